"""SEG-Y's trace headers as tables (traces, 91), a few traces at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .. import report
from ..dataset import Dataset
from ..errors import DemultipleError
from ..runtime import release
from ..units import Sampling
from . import trid
from .segy_extra import WORDS
from .segy_format import KEYS, WIDTHS
from .segy_headers import short_sampling

KEYS_COST = 24 * len(WIDTHS)  # bytes a trace while its keys are converted

# SU has no place for the unit of length, so this stands in its last four bytes, which are unassigned.
FEET_MARK = int.from_bytes(b"FEET", "big")
KEPT_KEY = "segykept"  # lists the keys whose values as they were in the file end each row of a table

# A new table for some traces.
Table = Callable[[slice], np.ndarray]


def extra_headers(tfile: Dataset | None) -> int:
    """How many of revision 2's follow the keys. Madagascar's own extra keys are not written."""
    count = (tfile.axis(1).n - len(WIDTHS)) // WORDS if tfile else 0
    return (
        count if tfile and tfile.keys.get("segyextra") == str(count) and tfile.data.dtype.kind == "i" else 0
    )


def kept_columns(tfile: Dataset | None) -> list[int]:
    """The keys that were replaced on loading, if the table still has what they were."""
    names = tfile.keys.get(KEPT_KEY, "").split(",") if tfile else []
    columns = [KEYS[name] for name in names if name in KEYS]
    return (
        columns
        if tfile and tfile.axis(1).n == len(WIDTHS) + WORDS * extra_headers(tfile) + len(columns)
        else []
    )


def sorting_code(keys: np.ndarray) -> int:
    """SEG-Y's, by what most neighbours among these traces share. Zero is unknown."""
    names = ("sx", "sy", "gx", "gy", "offset", "fldr", "cdp")
    sx, sy, gx, gy, offset, shot, cdp = (np.diff(keys[:, KEYS[name]]) for name in names)
    if sx.any() or sy.any():
        shared = {5: sx | sy, 2: (abs(sx + gx) > 1) | (abs(sy + gy) > 1), 6: gx | gy, 7: offset}
    else:
        shared = {2: cdp} if cdp.any() and not shot.any() else {1: shot}
    return next((code for code, steps in shared.items() if np.count_nonzero(steps) <= len(steps) / 2), 0)


def given_keys(tfile: Dataset, count: int, extra: int) -> Table:
    """As they were in the file, without any geometry that was given apart."""
    width, kept = len(WIDTHS), kept_columns(tfile)
    refusal = DemultipleError(
        f"tfile= is not a table of {width} keys a trace; give the one that sfsegyload wrote"
    )
    if tfile.axis(1).n < width or tfile.data.dtype.kind == "c":
        raise refusal
    table = tfile.data.reshape(-1, tfile.axis(1).n)
    if len(table) != count:
        raise DemultipleError(
            f"tfile= has headers for {len(table)} traces, the input {count}; window both alike"
        )

    def keys(traces: slice) -> np.ndarray:
        if not np.isfinite(table[traces]).all():
            raise refusal
        rounded = table[traces, : width + extra * WORDS].round().astype(np.int64)
        if kept:
            rounded[:, kept] = table[traces, -len(kept) :]
        release(table)
        return rounded

    return keys


def time_scales(keys: np.ndarray, has_scalar: bool) -> np.ndarray:
    """Milliseconds in a unit of ``delrt``. Revision 0 and SU keep other things in the scalar's place."""
    scalar = keys[:, KEYS["tscalar"]].astype(float)
    scalar[(not has_scalar) | ~np.isin(np.abs(scalar), (10, 100, 1000, 10000))] = 1
    return np.asarray(np.abs(scalar) ** np.sign(scalar))


def delays(keys: np.ndarray, has_scalar: bool) -> np.ndarray:
    """In seconds."""
    return np.asarray(keys[:, KEYS["delrt"]] * time_scales(keys, has_scalar) / 1000)


@dataclass
class Times:
    """The delays (s) and intervals (microseconds) in the headers of the live traces, each in its order.

    Dead and auxiliary traces, and traces of zeros, count only where there are no others.
    """

    delays: list[float] = field(default_factory=list)
    intervals: set[int] = field(default_factory=set)
    _rank: int = -1

    def add(self, keys: np.ndarray, samples: np.ndarray, has_scalar: bool) -> None:
        codes = keys[:, KEYS["trid"]]
        is_sensor = np.isin(codes, (*trid.PLAIN, *trid.SENSORS))
        ranks = 2 * (is_sensor + 1 * ~np.isin(codes, (*trid.DEAD, *trid.AUXILIARY))) + samples.any(axis=1)
        if ranks.max() > self._rank:
            self.delays, self.intervals, self._rank = [], set(), int(ranks.max())
        keys = keys[ranks == self._rank]
        self.delays = list(dict.fromkeys([*self.delays, *delays(keys, has_scalar).tolist()]))
        self.intervals.update(np.unique(keys[:, KEYS["dt"]] & 0xFFFF).tolist())


def brought_up_to_date(
    table: Table,
    traces: np.ndarray,
    parts: Callable[[], Iterable[slice]],
    time: Sampling,
    has_scalar: bool,
    is_stale: bool,
    origin: Literal["own", "common", "moved"],
) -> Table:
    """With delays that are each trace's own, all the time origin, or moved by as much as that has moved.

    If ``is_stale``, with the new sampling too. All the ``parts`` are checked now, before any is written.
    """
    times, limits, first = Times(), 1 << 8 * np.array(WIDTHS), table(slice(0, 1))
    for part in parts():
        times.add(table(part), traces[part], has_scalar)
    # sfsegyread takes the origin from the first trace, even if that is dead.
    origins = [*times.delays, *delays(first, has_scalar)]
    is_as_loaded = (first[0, KEYS["ns"]] - time.nt) % 0x10000 == 0 or not is_stale
    is_unmoved = origin == "own" or (is_as_loaded and np.isclose(origins, time.t0, 0, 1e-7).any())

    def updated(traces: slice) -> tuple[np.ndarray, float]:
        """The keys, and how far a delay was rounded."""
        keys = table(traces)
        own = delays(keys, has_scalar)
        shift = time.t0 - own if origin == "common" else 0 if is_unmoved else time.t0 - origins[0]
        wanted = (own + shift) * 1000 / time_scales(keys, has_scalar)
        if np.any(shift) and np.abs(wanted).max() > 0x7FFF:
            raise DemultipleError(f"SEG-Y cannot describe a delay of {time.t0:g} s; set o1= nearer to zero")
        keys[:, KEYS["delrt"]] = wanted.round()
        if is_stale:
            keys[:, KEYS["ns"]], keys[:, KEYS["dt"]] = short_sampling(time)
        return keys, np.abs(wanted - wanted.round()).max()

    is_rounded = False
    for keys, rounding in map(updated, parts()):
        is_rounded |= rounding > 0.01
        keys = keys[:, : len(WIDTHS)]
        if (wide := np.flatnonzero((keys.min(axis=0) < -limits // 2) | (keys.max(axis=0) >= limits))).size:
            raise DemultipleError(
                f"key number {wide[0]} (from 0) is too large for its field in SEG-Y; correct it"
            )
    if is_rounded:
        report.warn(f"SEG-Y holds delays in whole milliseconds, so o1={time.t0:g} s is rounded")
    return lambda traces: updated(traces)[0]
