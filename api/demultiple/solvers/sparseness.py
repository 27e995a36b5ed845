"""The objective of every fit that seeks the sparsest primaries."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..operators import local_power

_QUIET = 1e-3  # of the mean power: less is no better than that


@dataclass(frozen=True)
class LogPower:
    """The mean logarithm of the local power. Cancelling an event lowers it far more than weakening many."""

    radius: float
    floor: float

    @classmethod
    def of(cls, data: np.ndarray, period: float) -> Self:
        """For what is left of these traces, whose dominant ``period`` is in samples."""
        return cls(0.5 * period, _QUIET * np.sum(data**2) / max(data.size, 1))

    def power(self, traces: np.ndarray) -> np.ndarray:
        return local_power(traces, self.radius) + self.floor

    def __call__(self, traces: np.ndarray) -> float:
        return float(np.log(self.power(traces)).mean())
