"""The energies before and after a subtraction, and the harm that they can show without any probe."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..operators import onset
from .blocks import Blocks
from .gain import falls
from .probes import Gather

_GROWN_IN_ALL, GROWN = 1.01, 1.3  # the second is for one gather, where multiples can cancel primaries
_CHANGED = 0.01  # of the energy above the first multiple
_MARGIN = 1.5  # periods by which a wavelet's front may lead
_NEAREST = 3  # traces
# The columns of a row. Those of energy come in pairs: as it is, and with a gain of time.
_DATA, _REMOVED, _LEFT, _ABOVE, _FALL = (slice(i, i + 2) for i in range(0, 10, 2))
COLUMNS = 10


def row_of(gather: Gather, multiples: np.ndarray, reflections: np.ndarray, earliest: float) -> np.ndarray:
    """For one gather. No multiple comes before ``earliest`` times the first of its `nearest` reflections."""
    data, times, rows = gather.data, gather.times, nearest(gather)
    blocks, powers = Blocks(data.shape, gather.radius), np.array([data, multiples, data - multiples])
    by_time = np.square(powers, out=powers).sum(axis=1).astype(float)
    arrivals, offsets = times[onset(reflections)], gather.offsets[rows]
    floor = np.sqrt(np.maximum(arrivals**2 - offsets**2, 0)).min(initial=times[-1])
    is_above = times < earliest * floor - _MARGIN * gather.period
    return np.r_[
        np.c_[by_time.sum(axis=1), by_time @ times**2].ravel(),
        by_time[0].sum() * _CHANGED**2 + by_time[0, is_above].sum(),
        by_time[1, is_above].sum(),
        weighted_fall(*blocks.sums(powers)),
    ]


def weighted_fall(before: np.ndarray, removed: np.ndarray, after: np.ndarray) -> tuple[float, float]:
    """From powers in blocks: the sum of their falls, weighted by their change, and of the weights."""
    weights = np.minimum(removed / (before + 1e-30), 1) * (before > 0)
    return float(np.sum(weights * falls(before, after, before))), float(weights.sum())


def nearest(gather: Gather) -> np.ndarray:
    """The live traces nearest to the source; in a section, where the floor may change, all of them."""
    live = np.flatnonzero(gather.data.any(axis=1))
    return live[np.argsort(np.abs(gather.offsets[live]))[:_NEAREST]] if gather.has_moveout else live


@dataclass(frozen=True)
class Balance:
    """A `row_of` each gather."""

    rows: np.ndarray

    @classmethod
    def joined(cls, some: Sequence["Balance"]) -> "Balance":
        return cls(np.sum([each.rows for each in some], axis=0))

    @property
    def is_empty(self) -> bool:
        return not self.rows[:, _DATA].any()

    @property
    def removed(self) -> np.ndarray:
        """The share of the energy: as it is, and with a gain of time, as a processor views it."""
        total = self.rows.sum(axis=0)
        return total[_REMOVED] / np.maximum(total[_DATA], 1e-300)

    @property
    def attenuation(self) -> float:
        """The mean fall of the level in decibels, each place counting as far as it was changed."""
        fall, weight = self.rows[:, _FALL].sum(axis=0)
        return float(fall / max(weight, 1e-30))

    def harms(self) -> list[str]:
        growth = np.max(self.rows[:, _LEFT] / np.maximum(self.rows[:, _DATA], 1e-300), axis=1)
        change = self.rows[:, _ABOVE][:, 1] / np.maximum(self.rows[:, _ABOVE][:, 0], 1e-300)
        found = []
        total = self.rows.sum(axis=0)
        has_grown = total[_LEFT][0] > _GROWN_IN_ALL * total[_DATA][0]
        if (is_grown := growth > (_GROWN_IN_ALL if has_grown else GROWN)).any():
            found.append(
                f"the result has up to {growth.max():.2f} times the input's energy{_where(is_grown)}"
            )
        if (is_changed := change > _CHANGED).any():
            found.append(
                f"the result differs from the input above the first multiple, by up to {change.max():.0%} "
                f"of the energy there{_where(is_changed)}"
            )
        return found


def _where(is_harmed: np.ndarray) -> str:
    return f", in {is_harmed.sum()} of {len(is_harmed)} gathers" * (len(is_harmed) > 1)
