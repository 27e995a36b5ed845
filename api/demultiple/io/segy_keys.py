"""SEG-Y's trace headers as tables (traces, 91), a few traces at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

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

# A new table for some traces.
Table = Callable[[slice], np.ndarray]


def extra_headers(tfile: Dataset | None) -> int:
    """How many of revision 2's follow the keys. Madagascar's own extra keys are not written."""
    count = (tfile.axis(1).n - len(WIDTHS)) // WORDS if tfile else 0
    return (
        count if tfile and tfile.keys.get("segyextra") == str(count) and tfile.data.dtype.kind == "i" else 0
    )


def given_keys(tfile: Dataset, count: int, extra: int) -> Table:
    width = len(WIDTHS)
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
        release(table)
        return rounded

    return keys


def _time_scales(keys: np.ndarray, su: bool) -> np.ndarray:
    """Milliseconds in a unit of ``delrt``. Old files and SU keep other things in the scalar's place."""
    scalar = keys[:, KEYS["tscalar"]].astype(float)
    scalar[su | ~np.isin(np.abs(scalar), (10, 100, 1000, 10000))] = 1
    return np.asarray(np.abs(scalar) ** np.sign(scalar))


def delays(keys: np.ndarray, su: bool) -> np.ndarray:
    """In seconds."""
    return np.asarray(keys[:, KEYS["delrt"]] * _time_scales(keys, su) / 1000)


@dataclass
class Times:
    """The delays (s) and intervals (microseconds) in the headers of the live traces, each in its order.

    Dead and auxiliary traces, and traces of zeros, count only where there are no others.
    """

    su: bool
    delays: list[float] = field(default_factory=list)
    intervals: set[int] = field(default_factory=set)
    _rank: int = -1

    def add(self, keys: np.ndarray, samples: np.ndarray) -> None:
        codes = keys[:, KEYS["trid"]]
        is_sensor = np.isin(codes, (*trid.PLAIN, *trid.SENSORS))
        ranks = 2 * (is_sensor + 1 * ~np.isin(codes, (*trid.DEAD, *trid.AUXILIARY))) + samples.any(axis=1)
        if ranks.max() > self._rank:
            self.delays, self.intervals, self._rank = [], set(), int(ranks.max())
        keys = keys[ranks == self._rank]
        self.delays = list(dict.fromkeys([*self.delays, *delays(keys, self.su).tolist()]))
        self.intervals.update(np.unique(keys[:, KEYS["dt"]] & 0xFFFF).tolist())


def brought_up_to_date(
    table: Table,
    traces: np.ndarray,
    parts: Callable[[], Iterable[slice]],
    time: Sampling,
    su: bool,
    is_stale: bool,
) -> Table:
    """With all delays moved by as much as the time origin has moved since they were loaded.

    If ``is_stale``, with the new sampling too. All the ``parts`` are checked now, before any is written.
    """
    times, limits, first = Times(su), 1 << 8 * np.array(WIDTHS), table(slice(0, 1))
    for part in parts():
        times.add(table(part), traces[part])
    # sfsegyread takes the origin from the first trace, even if that is dead.
    origins = [*times.delays, *delays(first, su)]
    is_as_loaded = (first[0, KEYS["ns"]] - time.nt) % 0x10000 == 0 or not is_stale
    is_unmoved = is_as_loaded and np.isclose(origins, time.t0, 0, 1e-7).any()
    shift = 0 if is_unmoved else time.t0 - origins[0]

    def updated(traces: slice) -> tuple[np.ndarray, float]:
        """The keys, and how far a delay was rounded."""
        keys = table(traces)
        wanted = (delays(keys, su) + shift) * 1000 / _time_scales(keys, su)
        if shift and np.abs(wanted).max() > 0x7FFF:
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
