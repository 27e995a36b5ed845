"""Where the traces of a SEG-Y or SU file are, worked out from headers that may be wrong."""

from dataclasses import dataclass

import numpy as np

from .. import report
from ..errors import DemultipleError
from .segy_format import BINARY, FORMATS, TEXT, TRACE, binary_order, binary_type, trace_type

_NS = 114  # where a trace header has its number of samples
_MOST_TEXTS = 1000


@dataclass(frozen=True)
class Layout:
    """Traces of ``ns`` samples in the format ``code``, from the byte ``start`` of the file ``raw``."""

    raw: np.ndarray
    order: str
    code: int
    ns: int
    start: int

    @property
    def stride(self) -> int:
        return TRACE + self.ns * np.dtype(FORMATS[self.code]).itemsize

    @property
    def count(self) -> int:
        """Of whole traces."""
        return max(len(self.raw) - self.start, 0) // self.stride

    @property
    def spare(self) -> int:
        return len(self.raw) - self.start - self.count * self.stride

    @property
    def traces(self) -> np.ndarray:
        return np.frombuffer(self.raw, trace_type(self.order, self.code, self.ns), self.count, self.start)

    @property
    def stated_lengths(self) -> np.ndarray:
        """What the first few trace headers, if they are where this layout expects them, give as ``ns``."""
        places = range(self.start + _NS, len(self.raw) - 1, self.stride)[:64]
        return np.array([_word(self.raw, place, self.order) for place in places])

    @property
    def is_confirmed(self) -> bool:
        """Whether the file's size or a second trace header bears out the first."""
        stated = self.stated_lengths
        return bool(
            self.ns and self.count and (stated == self.ns).all() and (len(stated) > 1 or not self.spare)
        )


def _word(raw: np.ndarray, place: int, order: str) -> int:
    return int.from_bytes(raw[place : place + 2].tobytes(), "big" if order == ">" else "little")


def su_layout(raw: np.ndarray, name: str, order: str | None, code: int | None, ns: int | None) -> Layout:
    found = _as_su(raw, order, code, ns)
    if found is not None:
        return found
    if len(raw) >= TEXT + BINARY and binary_order(raw[TEXT : TEXT + BINARY].tobytes()):
        raise DemultipleError(f"{name} is not SU but looks like SEG-Y; use su=n")
    raise DemultipleError(
        f"{name} is not SU, is truncated in its first traces, or has traces of several lengths; "
        "check the file and endian="
    )


def _as_su(raw: np.ndarray, order: str | None, code: int | None, ns: int | None) -> Layout | None:
    layouts = [Layout(raw, o, code or 5, ns or _word(raw, _NS, o), 0) for o in order or "><"]
    possible = [layout for layout in layouts if layout.is_confirmed or (ns and layout.count)]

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
        order = min("><", key=lambda o: _word(raw, TEXT + 20, o) + _word(raw, TEXT + 16, o))
    order = order or detected or ">"
    head = np.frombuffer(binary, binary_type(order))[0]
    code = code or int(head["format"])
    if code not in FORMATS:
        raise DemultipleError(
            f"{name} gives the sample format {code}, which is not known; if it is SEG-Y, check endian= "
            "or give format=1 (IBM) or 5 (IEEE)"
        )
    stated = ns or int(head["ns"]) or int(head["long_ns"])
    # Before revision 1 the count of extended text headers was free space, so none is tried as well.
    starts = [TEXT + BINARY + TEXT * count for count in (_text_count(raw, int(head["texts"])), 0)]
    by_binary = [Layout(raw, order, code, stated, start) for start in starts]
    by_trace = [Layout(raw, order, code, ns or _word(raw, start + _NS, order), start) for start in starts]
    for layout in (*by_binary, *by_trace):
        if layout.is_confirmed:
            if layout.ns != stated:
                report.warn(
                    f"the binary header gives {stated} samples; the traces have {layout.ns}, which is used"
                )
            return layout
    # Trace headers often keep a stale length, or none, but then all keep the same.
    for layout in by_binary:
        if layout.ns and layout.count and (ns or len(set(layout.stated_lengths)) == 1):
            return layout
    if stated and not by_binary[-1].count:
        raise DemultipleError(
            f"{name} is truncated inside its first trace of {stated} samples; copy it again"
        )
    raise DemultipleError(
        f"the traces of {name} are not all {stated} samples of format {code}; if they have one length, "
        "give ns= or format="
    )


def _text_count(raw: np.ndarray, stated: int) -> int:
    """-1 means that the last extended header says so itself."""
    if stated != -1:
        return stated if 0 <= stated * TEXT < len(raw) else 0
    for count in range(1, _MOST_TEXTS):
        text = raw[BINARY + count * TEXT :][:TEXT].tobytes()
        if any("ENDTEXT" in text.decode(encoding).upper() for encoding in ("latin-1", "cp500")):
            return count
    return 0
