"""Where the traces of a SEG-Y or SU file are, worked out from headers that may be wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import report
from ..errors import DemultipleError
from .segy_format import BINARY, FORMATS, TEXT, TRACE, binary_order, binary_type, is_revision_2, trace_type

NS_PLACE = 114  # where a trace header has its number of samples
_MOST_TEXTS = _MOST_EXTRA = 1000
_WRAP = 1 << 16  # more samples do not fit the two bytes of a trace header
_UNREAD = {4: "fixed point with gain", 7: "3-byte integers", 15: "3-byte integers"}


class UnalignedError(DemultipleError):
    """The traces have no one length. Each of the ``guesses`` is how the first might lie."""

    def __init__(self, message: str, guesses: Sequence["Layout"] = ()) -> None:
        super().__init__(message)
        self.guesses = guesses


@dataclass(frozen=True)
class Layout:
    """Traces of ``ns`` samples in the format ``code``, from the byte ``start`` of the file ``raw``.

    Each has ``extra`` more headers, and so many ``trailers`` of text follow the last.
    """

    raw: np.ndarray
    order: str
    code: int
    ns: int
    start: int
    extra: int = 0
    trailers: int = 0
    is_swapped: bool = False  # the samples have the other byte order
    most: int | None = None  # traces, if the rest is damaged

    @property
    def header_bytes(self) -> int:
        return TRACE * (1 + self.extra)

    @property
    def end(self) -> int:
        return len(self.raw) - TEXT * self.trailers

    @property
    def stride(self) -> int:
        return self.header_bytes + self.ns * np.dtype(FORMATS[self.code]).itemsize

    @property
    def count(self) -> int:
        """Of whole traces."""
        whole = max(self.end - self.start, 0) // self.stride
        return whole if self.most is None else min(whole, self.most)

    @property
    def spare(self) -> int:
        return self.end - self.start - self.count * self.stride

    @property
    def traces(self) -> np.ndarray:
        dtype = trace_type(self.order, self.code, self.ns, self.extra, self.is_swapped)
        return np.frombuffer(self.raw, dtype, self.count, self.start)

    @property
    def stated_lengths(self) -> np.ndarray:
        """What the first few trace headers, if they are where this layout expects them, give as ``ns``."""
        places = range(self.start + NS_PLACE, self.end - 1, self.stride)[:64]
        return np.array([word(self.raw, place, self.order) for place in places])

    @property
    def is_confirmed(self) -> bool:
        """Whether the file's size or a second trace header bears out the first."""
        stated = self.stated_lengths
        if not self.ns or not self.count:
            return False
        if self.ns >= _WRAP and len(set(stated)) == 1 and stated[0] in (0, 0x7FFF, 0xFFFF):
            return not self.spare
        return bool((stated == self.ns % _WRAP).all() and (len(stated) > 1 or not self.spare))

    def wrapped(self) -> Iterator["Layout"]:
        """The longer traces that fill the file, if ``ns`` is what two bytes have kept of their length."""
        for ns in range(self.ns + _WRAP, min(len(self.raw), 32 * _WRAP), _WRAP):
            longer = replace(self, ns=ns)
            if self.ns and longer.count > 1 and not longer.spare and (longer.stated_lengths == self.ns).all():
                yield longer


def word(raw: np.ndarray, place: int, order: str) -> int:
    return int.from_bytes(raw[place : place + 2].tobytes(), "big" if order == ">" else "little")


def su_layout(raw: np.ndarray, name: str, order: str | None, code: int | None, ns: int | None) -> Layout:
    found = _as_su(raw, order, code, ns)
    if found is not None:
        return found
    if len(raw) >= TEXT + BINARY and binary_order(raw[TEXT : TEXT + BINARY].tobytes()):
        raise DemultipleError(f"{name} is not SU but looks like SEG-Y; use su=n")
    raise UnalignedError(
        f"{name} is not SU, or is truncated in its first traces; check the file and endian=",
        [Layout(raw, o, code or 5, word(raw, NS_PLACE, o), 0) for o in order or "><" if not ns],
    )


def _as_su(raw: np.ndarray, order: str | None, code: int | None, ns: int | None) -> Layout | None:
    layouts = [Layout(raw, o, code or 5, ns or word(raw, NS_PLACE, o), 0) for o in order or "><"]
    possible = [layout for layout in layouts if layout.is_confirmed or (ns and layout.count)]
    possible = possible or [longer for layout in layouts for longer in layout.wrapped()]

    def oddness(layout: Layout) -> tuple[bool, float]:
        """Bytes in the wrong order make small header values large."""
        return bool(layout.spare), float(np.log1p(np.abs(layout.traces["keys"][0].tolist()[:71])).sum())

    return min(possible, key=oddness, default=None)


def segy_layout(raw: np.ndarray, name: str, order: str | None, code: int | None, ns: int | None) -> Layout:
    binary = raw[TEXT : TEXT + BINARY].tobytes()
    detected = binary_order(binary) if len(binary) == BINARY else None
    su = _as_su(raw, None, None, None)
    # Text can pass for an SU header in one long trace, but not in several.
    if su is not None and (detected is None or su.count > 2):
        raise DemultipleError(f"{name} is SU, which has no SEG-Y file header; add su=y")
    if len(raw) < TEXT + BINARY + TRACE:
        raise DemultipleError(f"{name} has {len(raw)} bytes, so it is truncated or not SEG-Y; check the file")
    if not (order or detected):
        order = min("><", key=lambda o: word(raw, TEXT + 20, o) + word(raw, TEXT + 16, o))
    order = order or detected or ">"
    head = np.frombuffer(binary, binary_type(order))[0]
    code = code or int(head["format"])
    if code in _UNREAD:
        raise DemultipleError(
            f"{name} has the sample format {code}, {_UNREAD[code]}, which is not read; have it written as "
            "floats, or give the true format= if the header is wrong"
        )
    if code not in FORMATS:
        raise DemultipleError(
            f"{name} gives the sample format {code}, which is not known; if it is SEG-Y, check endian= "
            "or give format=1 (IBM) or 5 (IEEE)"
        )
    is_2, short, long = is_revision_2(binary), int(head["ns"]), int(head["long_ns"])
    lengths = [ns] if ns else [n for n in ((long, short) if is_2 else (short, long)) if n] or [0]
    stated, frames = lengths[0], _frames(Layout(raw, order, code, 0, 0), head, is_2)
    by_binary = [replace(frame, ns=length) for length in lengths for frame in frames]
    by_binary = [_with_open_trailer(layout, head) for layout in by_binary] if is_2 else by_binary
    by_trace = [replace(frame, ns=ns or word(raw, frame.start + NS_PLACE, order)) for frame in frames]
    wrapped = [longer for layout in by_binary if not ns for longer in layout.wrapped()]
    for layout in (*by_binary, *by_trace, *wrapped):
        if layout.is_confirmed:
            if layout.ns % _WRAP != stated % _WRAP and layout.ns != long:
                report.warn(
                    f"the binary header gives {stated} samples; the traces have {layout.ns}, which is used"
                )
            return layout
    by_binary = by_binary[: len(frames)]
    for other, kind in ((5, "format=5, 1 or 2"), (3, "format=3"), (6, "format=6"), (8, "format=8")):
        rival = replace(by_binary[0], code=other)
        if rival.is_confirmed and not rival.spare and rival.count > 1:
            raise DemultipleError(
                f"the traces of {name} are not all {stated} samples of format {code}, but fit samples of "
                f"{np.dtype(FORMATS[other]).itemsize} bytes; give {kind}"
            )
    # Trace headers often keep a stale length, or none, but then all keep the same.
    for layout in by_binary:
        if layout.ns and layout.count and (ns or len(set(layout.stated_lengths)) == 1):
            return layout
    if stated and not by_binary[-1].count:
        message = f"{name} is truncated inside its first trace of {stated} samples; copy it again"
    elif frames[0].extra:
        message = (
            f"the traces of {name} do not all have {stated} samples and {frames[0].extra} extra headers; "
            "have it written with as many headers for each trace"
        )
    else:
        message = (
            f"the traces of {name} are not all {stated} samples of format {code}; if they have one length, "
            "give ns= or format="
        )
    raise UnalignedError(message, by_trace)


def _frames(blank: Layout, head: np.void, is_2: bool) -> list[Layout]:
    """What may lie around the samples: first as the binary header says, and last nothing.

    The fields that tell it were free space in earlier revisions, and may hold anything.
    """
    raw = blank.raw
    starts = [TEXT + BINARY + TEXT * count for count in (_text_count(raw, int(head["texts"])), 0)]
    extras, trailers = [0], [0]
    if is_2:
        starts[:0] = [int(head["start"])] if TEXT + BINARY <= head["start"] < len(raw) else []
        most = [int(head[field]) for field in ("extra", "short_extra") if 0 < head[field] < _MOST_EXTRA]
        extras = list(range(most[0], -1, -1)) if most else [0]
        trailers[:0] = [int(head["trailers"])] if 0 < int(head["trailers"]) * TEXT < len(raw) else []
    return [
        replace(blank, start=start, extra=extra, trailers=count)
        for start in dict.fromkeys(starts)
        for extra in extras
        for count in trailers
    ]


def _with_open_trailer(layout: Layout, head: np.void) -> Layout:
    """Where revision 2 leaves the number of trailers open, that of the traces tells it."""
    rest = layout.end - layout.start - int(head["traces"]) * layout.stride
    is_open = head["trailers"] == -1 and head["traces"] and rest > 0 and not rest % TEXT
    return replace(layout, trailers=rest // TEXT) if is_open else layout


def _text_count(raw: np.ndarray, stated: int) -> int:
    """-1 means that the last extended header says so itself."""
    if stated != -1:
        return stated if 0 <= stated * TEXT < len(raw) else 0
    for count in range(1, _MOST_TEXTS):
        text = raw[BINARY + count * TEXT :][:TEXT].tobytes()
        if any("ENDTEXT" in text.decode(encoding).upper() for encoding in ("latin-1", "cp500")):
            return count
    return 0
