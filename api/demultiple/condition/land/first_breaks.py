"""The direct wave and the refractions on land, whose velocities are not known beforehand."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...operators import ramp
from ...units import Sampling
from ..arrivals import Gathers, onsets

_BINS, _LEAST = 12, 6  # of offset; and traces
_FASTEST = 7000  # m/s
_LENGTH = 2.5  # periods


@dataclass(frozen=True)
class FirstBreaks:
    """Their ``times`` at some ``distances``."""

    distances: np.ndarray
    times: np.ndarray
    period: float

    @classmethod
    def found(cls, gathers: Gathers, sampling: Sampling, period: float) -> Self | None:
        """None if the first strong arrival is a reflection, which does not head for the source's time."""
        x = np.abs(np.concatenate([offsets for offsets, _ in gathers]))
        if len(x) < _LEAST:
            return None
        picks = sampling.times[np.concatenate([onsets(traces, sampling, period) for _, traces in gathers])]
        bins = np.array_split(np.argsort(x), min(_BINS, len(x) // 2))
        distances, times = (np.array([np.median(each[rows]) for rows in bins]) for each in (x, picks))
        near = max(len(bins) // 3, 3)
        if not np.all(np.diff(distances[:near]) > 0):
            return None
        slowness, start = np.polyfit(distances[:near], times[:near], 1)
        is_straight = np.abs(start + slowness * distances - times)[:near].max() < period
        if not is_straight or slowness * _FASTEST < 1 or start > min(0.1 + period, 0.5 * times[near - 1]):
            return None
        # Refractions only ever overtake the direct wave: a later pick is on a reflection.
        times = np.minimum(times, start + slowness * distances)
        beyond = times[-1] + max((times[-1] - times[-2]) / (distances[-1] - distances[-2] + 1), 0) * x.max()
        return cls(np.r_[0, distances, distances[-1] + x.max()], np.r_[start, times, beyond], period)

    @property
    def velocity(self) -> float:
        return float(self.distances[2] / (self.times[2] - self.times[0] + 1e-9))

    def mute(self, offsets: np.ndarray, times: np.ndarray) -> np.ndarray:
        arrivals = np.interp(np.abs(offsets), self.distances, self.times)
        return ramp((times - arrivals[:, None]) / self.period - _LENGTH + 0.5)
