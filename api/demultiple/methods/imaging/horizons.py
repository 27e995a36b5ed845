"""Follow a reflector across a migrated section."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from ...engine.paths import best_path

_STIFFNESS = 0.5  # what a slope of 45 degrees costs, in typical amplitudes


def strongest_path(section: NDArray, aspect: float) -> tuple[NDArray, NDArray]:
    """The strongest reflector of either polarity: its sample and its amplitude (made positive) by station."""
    stations = np.arange(len(section))
    paths = [(path := _track(sign * section, aspect), sign * section[stations, path]) for sign in (1, -1)]
    return max(paths, key=lambda each: each[1].sum())


def _track(section: NDArray, aspect: float) -> NDArray:
    """The strongest path through ``(stations, depths)`` that is nowhere steeper than 45 degrees.

    ``aspect`` is the depth samples in one station's spacing.
    """
    return best_path(section, max(1, round(aspect)), _STIFFNESS * np.median(section.max(axis=1)) / aspect**2)


def smoothed(depths: NDArray, amplitudes: NDArray, radius: float) -> NDArray:
    """A horizon smoothed over ``radius`` stations, and carried straight on where it fades."""
    strength = np.maximum(amplitudes, 0) / max(np.quantile(np.abs(amplitudes), 0.75), 1e-30)
    weights = np.clip(2 * strength - 0.4, 0, 1) ** 2 + 1e-6
    count = len(depths)
    if count < 3:
        return depths
    bands = radius**4 * np.array(
        [np.convolve(np.ones(count - 2), row) for row in ([0, 0, 1], [0, -2, -2], [1, 4, 1])]
    )
    bands[2] += weights
    return solveh_banded(bands, weights * depths)
