"""Follow a reflector across a migrated section."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

_STIFFNESS = 0.5  # what a slope of 45 degrees costs, in typical amplitudes


def strongest_path(section: NDArray, aspect: float) -> tuple[NDArray, NDArray]:
    """The strongest reflector of either polarity: its sample and its amplitude (made positive) by station."""
    stations = np.arange(len(section))
    paths = [(path := _track(sign * section, aspect), sign * section[stations, path]) for sign in (1, -1)]
    return max(paths, key=lambda each: each[1].sum())


def _track(section: NDArray, aspect: float) -> NDArray:
    """The sample at each station of the path with the greatest sum, by dynamic programming.

    ``section`` is ``(stations, depths)``, and ``aspect`` the depth samples in one station's spacing.
    No step is steeper than 45 degrees.
    """
    reach = max(1, round(aspect))
    steps = np.arange(-reach, reach + 1)
    cost = _STIFFNESS * np.median(section.max(axis=1)) * (steps / aspect) ** 2
    total, moves = np.full(section.shape[1] + 2 * reach, -np.inf), np.zeros(section.shape, int)
    total[reach:-reach], windows = 0, sliding_window_view(total, len(steps))
    for station, column in enumerate(section):
        options = windows - cost
        moves[station] = steps[options.argmax(axis=1)]
        total[reach:-reach] = options.max(axis=1) + column
    path = np.full(len(section), total[reach:-reach].argmax())
    for station in range(len(section) - 1, 0, -1):
        path[station - 1] = path[station] + moves[station, path[station]]
    return path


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
