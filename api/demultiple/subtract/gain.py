"""The one rule for every choice: it is taken if primaries gain on multiples by more than the error of that.

Taking out real events leaves quiet where they were, so the mean level in decibels falls. Any freedom lowers
it too, by fitting primaries, and probes tell by how much. What is left of the fall is the gain::

    gain = fall + 20 log10(kept)

A mute or a change of scale gains nothing. This is generalised cross-validation (Craven and Wahba, 1979),
with the degrees of freedom measured as Girard (1989) did: it estimates the fall on data that were not fitted.
"""

from dataclasses import dataclass

import numpy as np

from ..operators import ramp
from .blocks import around

_QUIET, _SILENT = 1e-3, 1e-5  # of the power nearby, and of the mean: less is no better than that
_RESOLUTION = 0.01  # dB: nobody can see less, however sure it is
_CELL = 4, 4  # blocks across and down, which are taken to err together


@dataclass(frozen=True)
class Gain:
    """In decibels, with its standard error."""

    decibels: float = 0.0
    error: float = 0.0

    @classmethod
    def of(cls, falls: list[np.ndarray], count: float) -> "Gain":
        """From the `falls` of some gathers, as a mean over so many blocks."""
        cells = np.concatenate([_cell_sums(each).ravel() for each in falls])
        cells = cells[cells != 0]
        # No fewer than one cell's worth of doubt, so that one coincidence proves nothing.
        scatter = np.sum(cells**2) - np.sum(cells) ** 2 / (len(cells) + 1)
        return cls(float(cells.sum() / max(count, 1)), float(np.sqrt(max(scatter, 0)) / max(count, 1)))

    def keeping(self, kept: float, error: float) -> "Gain":
        """What is left if primaries keep only this share of their amplitude, to within that ``error``."""
        kept = max(kept, 1e-3)
        spread = float(np.hypot(self.error, 20 / np.log(10) * error / kept))
        return Gain(self.decibels + 20 * float(np.log10(kept)), spread)

    def beyond(self, chance: "Gain") -> "Gain":
        if chance.decibels <= 0:
            return self
        return Gain(self.decibels - chance.decibels, float(np.hypot(self.error, chance.error)))

    @property
    def confidence(self) -> float:
        """From 0 with no gain to 1 at two errors."""
        return float(np.clip(self.decibels / (2 * self.error + _RESOLUTION), 0, 1))

    @property
    def share(self) -> float:
        """How much of a choice to take. It rises from none at one error to all at two, so nothing jumps."""
        return float(ramp(2 * self.confidence - 1))

    @property
    def is_real(self) -> bool:
        """For a choice that is taken whole or not at all."""
        return self.share > 0.5

    def __str__(self) -> str:
        return f"{self.decibels:.2f} ± {self.error:.2f} dB"


def falls(before: np.ndarray, after: np.ndarray, data: np.ndarray) -> np.ndarray:
    """In decibels, for each block, from the powers there."""
    quiet = _QUIET * around(data) + _SILENT * data.mean() + 1e-30
    return 10 * np.log10((np.maximum(before, 0) + quiet) / (np.maximum(after, 0) + quiet))


def _cell_sums(values: np.ndarray) -> np.ndarray:
    for axis, size in enumerate(_CELL):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], size), axis)
    return values
