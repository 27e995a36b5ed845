"""A file as runs of traces of one length. Most have one; others change length, or are joined files."""

import re
from dataclasses import dataclass, replace

import numpy as np

from .. import report
from ..errors import DemultipleError
from ..runtime import release
from .segy_format import BINARY, TEXT, TRACE, binary_order
from .segy_headers import FileHeaders
from .segy_layout import NS_PLACE, Layout, UnalignedError, segy_layout, su_layout, word

_LABEL = 128  # bytes that a copy of a tape may begin with
_MOST_MAPPED = 1 << 23  # bytes
_SEGD_FORMATS = re.compile(r"(00|80|90)(15|2[24]|3[68]|4[248]|58|80)")  # in binary-coded decimal


@dataclass(frozen=True)
class Tape:
    """One file. The last of its ``runs`` may have ``spare`` bytes that are no traces."""

    name: str
    runs: list[Layout]
    headers: FileHeaders | None

    @property
    def count(self) -> int:
        return sum(run.count for run in self.runs)


def tapes_in(
    raw: np.ndarray, name: str, su: bool, order: str | None, code: int | None, ns: int | None
) -> list[Tape]:
    """One, unless SEG-Y files were joined end to end."""
    tapes: list[Tape] = []
    while len(raw):
        if re.match(rb".{4}SY\d\.\d.{0,1}(RECORD|FIXREC)", raw[:16].tobytes(), re.S):
            report.note(f"{name} begins with a tape label, which is left out")
            raw = raw[_LABEL:]
        part = f"part {len(tapes) + 1} of {name}" if tapes else name
        runs = _runs(raw, part, su, order, code, ns)
        size = len(runs[-1].raw)
        tapes.append(Tape(part, runs, None if su else _headers(runs)))
        raw = raw[size:]
    if len(tapes) > 1:
        report.note(f"{name} is {len(tapes)} files that were joined; the first one's file headers are kept")
    return tapes


def _headers(runs: list[Layout]) -> FileHeaders:
    raw, texts = runs[-1].raw, (runs[0].start - TEXT - BINARY) // TEXT
    text = raw[:TEXT].tobytes() + raw[TEXT + BINARY :][: texts * TEXT].tobytes()
    return FileHeaders(text, raw[TEXT : TEXT + BINARY].tobytes(), raw[runs[-1].end :].tobytes())


def _runs(
    raw: np.ndarray, name: str, su: bool, order: str | None, code: int | None, ns: int | None
) -> list[Layout]:
    try:
        layout = (su_layout if su else segy_layout)(raw, name, order, code, ns)
    except DemultipleError as error:
        for first in error.guesses if isinstance(error, UnalignedError) else []:
            if first.ns and (runs := _followed(first, su)):
                return runs
        head = raw[:16].tobytes()
        if re.match(rb".{4}SD\d\.\d", head, re.S) or (
            head[:4].hex().isdigit() and _SEGD_FORMATS.match(head[2:4].hex())
        ):
            raise DemultipleError(
                f"{name} is SEG-D, which is not read; have it written as SEG-Y, or convert it to SU with "
                "Seismic Unix's segdread"
            ) from None
        raise
    runs = _followed(layout, su)
    return runs if runs and (not ns or all(run.ns == ns for run in runs)) else [_while_aligned(layout)]


def _stated(layout: Layout, first: int, most: int) -> np.ndarray:
    """``ns`` and ``dt`` in some of the headers."""
    count = min(most, layout.count - first, 1 + _MOST_MAPPED // layout.stride)
    start = layout.start + first * layout.stride + NS_PLACE
    view = np.ndarray((count, 2), layout.order + "u2", layout.raw, start, (layout.stride, 2))
    values = view.copy()
    release(layout.raw[start : start + count * layout.stride])
    return values


def _run_length(layout: Layout, stated: int) -> int:
    """How many traces in a row state this length."""
    count = 0
    while count < layout.count:
        is_same = _stated(layout, count, 4 * count + 4)[:, 0] == stated
        if not is_same.all():
            return count + int(is_same.argmin())
        count += len(is_same)
    return count


def _followed(first: Layout, su: bool) -> list[Layout] | None:
    """From header to header by the lengths that they state. None if that leads astray."""
    raw, runs, run = first.raw, list[Layout](), first
    usual, interval = (word(raw, first.start + NS_PLACE + at, first.order) for at in (0, 2))
    stated, is_steady = usual, bool(interval)
    while count := _run_length(run, stated):
        place = run.start + count * run.stride
        if place == first.end:
            return [*runs, run]
        if not su and _is_file_header(raw[place:]):
            return [*runs, replace(run, raw=raw[:place], trailers=0)]
        if not su and (trailers := _trailers(raw[place:])):
            return [*runs, replace(run, trailers=trailers)]
        if place + TRACE > first.end:
            break
        runs.append(replace(run, raw=raw[:place], trailers=0))
        stated = word(raw, place + NS_PLACE, first.order)
        is_steady &= not stated or word(raw, place + NS_PLACE + 2, first.order) == interval
        # The headers of dead traces may be blank.
        run = replace(first, start=place, ns=first.ns if stated == usual else stated or run.ns)
    if not runs or not is_steady or all(each.ns == first.ns for each in (*runs, run)):
        return None
    if not first.spare and _while_aligned(first) is first:  # only one header's length is wrong
        return None
    return [*runs, run]  # truncated


def _while_aligned(layout: Layout) -> Layout:
    """With the rest as spare, if the headers come to be misplaced: bytes were lost or added there."""
    usual = _stated(layout, 0, 1)[0]
    good, wrong, seen = _run_length(layout, usual[0]), 0, 0
    while good + seen < layout.count:
        stated = _stated(layout, good + seen, layout.count)
        wrong, seen = wrong + int(((stated != usual) & (stated != 0)).all(axis=1).sum()), seen + len(stated)
    return replace(layout, most=max(good - 1, 0)) if wrong > max(seen / 4, 1) else layout


def _is_text(raw: np.ndarray) -> bool:
    texts = (raw.tobytes().decode(encoding) for encoding in ("latin-1", "cp037"))
    return any(
        re.fullmatch(r"\s*\(\(.*|[ -~\s]+\0*", text, re.S | re.A) and text[7:8] != "\0" for text in texts
    )


def _is_file_header(raw: np.ndarray) -> bool:
    binary = raw[TEXT : TEXT + BINARY].tobytes()
    is_blank = not raw[:TEXT].any()
    return (
        len(raw) > TEXT + BINARY + TRACE and bool(binary_order(binary)) and (is_blank or _is_text(raw[:40]))
    )


def _trailers(raw: np.ndarray) -> int:
    """The last must be text too, or traces that follow a stray text would be lost in silence."""
    is_trailer = not len(raw) % TEXT and _is_text(raw[:40]) and _is_text(raw[-TEXT:][:40])
    return len(raw) // TEXT * is_trailer
