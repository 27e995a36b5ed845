"""Smooth edges."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

_BLOCK = 64  # samples that are smoothed in one product


def ramp(x: ArrayLike) -> np.ndarray:
    """0 up to ``x = 0``, 1 from ``x = 1``, and a raised cosine between."""
    values = np.array(x, np.float32)  # windows are as large as gathers, so one buffer serves every step
    np.clip(values, 0, 1, out=values)
    values *= 0.5 * np.pi
    return np.square(np.sin(values, out=values), out=values)[()]


def lanczos(distances: np.ndarray, half: int) -> np.ndarray:
    """The weights of samples at these distances in an interpolation from ``half`` of them to each side."""
    return (np.sinc(distances) * np.sinc(distances / half) * (np.abs(distances) < half)).astype(np.float32)


def edge_taper(steps: ArrayLike, reach: float, length: float) -> np.ndarray:
    """Weights that fall to zero over the last ``length`` traces within ``reach`` steps of the middle."""
    return ramp((reach + 1 - np.abs(steps)) / (1 + length))


def end_taper(places: np.ndarray, count: int, length: float) -> np.ndarray:
    """`edge_taper` for both ends of ``count`` stations."""
    return edge_taper(places - (count - 1) / 2, (count - 1) / 2, length)


def smooth(values: np.ndarray, radius: float, axis: int = -1) -> np.ndarray:
    """A running mean under a triangle that reaches ``radius`` samples to each side, with zeros outside."""
    values, half = np.asarray(values), round(radius / 2)
    count, is_single = values.shape[axis], values.dtype in (np.float32, np.complex64)
    inner = math.prod(values.shape[axis:][1:])
    given = np.ascontiguousarray(values, np.result_type(values, np.float32)).reshape(-1, count, inner)
    result = np.empty_like(given)
    # As products with blocks of a banded matrix: quicker than a running sum, and faint samples stay exact.
    for first in range(0, count, _BLOCK):
        stop = min(first + _BLOCK, count)
        low, high = max(first - 2 * half, 0), min(stop + 2 * half, count)
        weights = _triangles(half, first - low, stop - first, high - stop, is_single)
        if inner == 1:
            result[:, first:stop, 0] = given[:, low:high, 0] @ weights.T
        else:
            np.matmul(weights, given[:, low:high], out=result[:, first:stop])
    return result.reshape(values.shape)


@lru_cache(64)
def _triangles(half: int, before: int, count: int, after: int, is_single: bool) -> np.ndarray:
    """Two running means of ``2 * half + 1`` samples, for ``count`` with so many before and after them."""
    inputs = np.arange(before + count + after)
    outputs = inputs[before : before + count, None]
    first = np.maximum(np.maximum(inputs, outputs) - half, 0)
    last = np.minimum(np.minimum(inputs, outputs) + half, inputs[-1])
    return (np.maximum(last - first + 1, 0) / (2 * half + 1) ** 2).astype("f" if is_single else "d")


def local_power(traces: np.ndarray, radius: float) -> np.ndarray:
    return smooth(traces**2, radius)
