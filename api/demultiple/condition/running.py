"""Robust statistics along a row of traces or shots."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def running_median(values: np.ndarray, reach: int, is_level: bool = False) -> np.ndarray:
    """Along the first axis. Each end is continued along its own robust line, which may be held level."""
    reach = min(reach, (len(values) - 1) // 2)

    def continued(end: np.ndarray) -> np.ndarray:
        steps = np.arange(-reach, len(end)).reshape(-1, *[1] * (end.ndim - 1))
        slope = 0 if is_level or not reach else _median(np.diff(end, axis=0))
        return _median(end - slope * steps[reach:]) + slope * steps[:reach]

    size = 2 * reach + 1
    padded = np.concatenate([continued(values[:size]), values, continued(values[: -size - 1 : -1])[::-1]])
    return np.sort(sliding_window_view(padded, size, 0))[..., reach]


def _median(values: np.ndarray) -> np.ndarray:
    """Along the first axis; for so few values, much quicker than NumPy's."""
    ordered = np.sort(values, axis=0)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def scatter_of(values: np.ndarray, most: float) -> np.ndarray:
    """The standard deviation about a smooth curve, from the smaller bends, which no outlier is part of.

    It may rise locally up to ``most``: beyond that lies a cluster of outliers.
    """
    bends = np.abs(np.diff(values, 2, axis=0))
    # For Gaussian scatter of 1, a third of the second differences are under 1.06.
    padded = np.concatenate([bends[5::-1], bends, bends[:-7:-1]])
    size = len(padded) - len(values) + 1
    nearby = np.sort(sliding_window_view(padded, size, 0))[..., size // 3]
    return np.maximum(np.sort(bends, axis=0)[len(bends) // 3], np.minimum(0.6 * nearby, most)) / 1.06


def with_sudden_edges(is_marked: np.ndarray, is_jump: np.ndarray, is_enough: np.ndarray) -> np.ndarray:
    """Only those runs of marks that begin and end with a jump, or have one that ``is_enough`` and an end."""
    kept = np.zeros_like(is_marked)
    is_edge, suffices = np.r_[True, is_jump, True], np.r_[True, is_enough, True]
    for first, stop in np.flatnonzero(np.diff(np.r_[False, is_marked, False])).reshape(-1, 2):
        is_inside = first > 0 and stop < len(kept)
        kept[first:stop] = is_edge[[first, stop]].all() and (is_inside or suffices[[first, stop]].all())
    return kept
