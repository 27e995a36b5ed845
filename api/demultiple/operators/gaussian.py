"""Sums and means under a Gaussian, along several axes of small arrays."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

WHOLE = np.inf  # the radius that takes in a whole axis


def gaussian_sum(
    values: np.ndarray, radii: Sequence[float], periodic: int, is_mean: bool = False, step: int = 1
) -> np.ndarray:
    """Of single-precision values, with ``radii`` for their last axes.

    The axis ``periodic`` among those wraps around, and is kept at every ``step``-th place.
    """
    first = values.ndim - len(radii)
    for axis in sorted(range(len(radii)), key=lambda axis: (radii[axis] != WHOLE, axis != periodic, axis)):
        radius, before, (count, *after) = (
            radii[axis],
            values.shape[: first + axis],
            values.shape[first + axis :],
        )
        if radius and count > 1:
            kernel = _kernel(count, radius, axis == periodic, is_mean)[:: step if axis == periodic else 1]
            if math.prod(after) == 1:
                summed = values.reshape(-1, count) @ kernel.T
            else:
                summed = kernel @ values.reshape(-1, count, math.prod(after))
            values = summed.reshape(*before, len(kernel), *after)
    return values


@lru_cache(64)
def _kernel(count: int, radius: float, is_periodic: bool, is_mean: bool) -> np.ndarray:
    distance = np.abs(np.arange(count) - np.arange(1 if radius == WHOLE else count)[:, None])
    distance = np.minimum(distance, count - distance) if is_periodic else distance
    kernel = np.exp(-0.5 * (distance / radius) ** 2) * (distance <= 4 * radius)
    return (kernel / kernel.sum(axis=1, keepdims=True) if is_mean else kernel).astype(np.float32)
