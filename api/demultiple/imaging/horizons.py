"""Follow a reflector across a migrated section."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d, percentile_filter

from ..solvers import best_path

_STIFFNESS = 0.5  # what a slope of 45 degrees costs, in typical amplitudes
_DIMMEST = 0.05  # of its usual amplitude: a reflector that is any weaker has faded


def strongest_path(section: NDArray, aspect: float) -> tuple[NDArray, NDArray]:
    """The strongest reflector of either polarity: its sample and its amplitude (made positive) by station."""
    stations = np.arange(len(section))
    paths = [(path := _track(sign * section, aspect), sign * section[stations, path]) for sign in (1, -1)]
    return max(paths, key=lambda each: each[1].sum())


def followed(
    section: Callable[[slice], NDArray],
    count: int,
    seed: NDArray,
    picks: NDArray,
    aspect: float,
    width: float,
) -> tuple[NDArray, NDArray]:
    """A reflector that has these ``picks`` at the stations ``seed``, as `strongest_path` for all ``count``.

    Over a long line the strongest path would cross to whichever reflector is the stronger for a while. So
    this one looks only a little ahead, where no event, ``width`` samples long, counts as stronger than it.
    """
    path, amplitudes, step = np.zeros(count, int), np.zeros(count), len(seed) // 2 + 1
    values = section(slice(seed[0], seed[-1] + 1))[np.arange(len(seed)), picks]
    sign = -1 if values.sum() < 0 else 1
    path[seed], amplitudes[seed] = picks, sign * values
    usual = max(np.median(amplitudes[seed]), 1e-20)
    for stations in (np.arange(seed[-1], count), np.arange(seed[0], -1, -1)):
        level = usual
        for start in range(0, len(stations) - 1, step):
            ahead = stations[start : start + 2 * step]
            traces = sign * section(slice(ahead.min(), ahead.max() + 1))[ahead - ahead.min()]
            score = traces / np.maximum(maximum_filter1d(np.abs(traces), int(width) + 1), level)
            score[0] = np.where(np.arange(score.shape[1]) == path[ahead[0]], 1, -np.inf)
            kept = ahead[: step + 1]
            path[kept] = _track(score, aspect, 1)[: len(kept)]
            amplitudes[kept] = traces[np.arange(len(kept)), path[kept]]
            level = max(np.median(amplitudes[kept]), level / 2, _DIMMEST * usual)
    return path, amplitudes


def _track(section: NDArray, aspect: float, typical: float | None = None) -> NDArray:
    """The strongest path through ``(stations, depths)`` that is nowhere steeper than 45 degrees.

    ``aspect`` is the depth samples in one station's spacing.
    """
    price = _STIFFNESS * (typical or np.median(section.max(axis=1))) / aspect**2
    return best_path(section, max(1, round(aspect)), price)


def evened(amplitudes: NDArray, span: int) -> NDArray:
    """Without what changes over more than ``span`` stations: a long weak stretch is no fading."""
    size = np.abs(amplitudes)
    least = max(_DIMMEST * np.quantile(size, 0.75), 1e-20)
    return amplitudes / np.maximum(percentile_filter(size, 75, span), least)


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
