"""Smooth edges."""

import numpy as np
from numpy.typing import ArrayLike


def ramp(x: ArrayLike) -> np.ndarray:
    """0 up to ``x = 0``, 1 from ``x = 1``, and a raised cosine between."""
    return np.sin(0.5 * np.pi * np.clip(np.asarray(x, np.float32), 0, 1)) ** 2


def edge_taper(steps: ArrayLike, reach: float, length: float) -> np.ndarray:
    """Weights that fall to zero over the last ``length`` traces within ``reach`` steps of the middle."""
    return ramp((reach + 1 - np.abs(steps)) / (1 + length))


def end_taper(places: np.ndarray, count: int, length: float) -> np.ndarray:
    """`edge_taper` for both ends of ``count`` stations."""
    return edge_taper(places - (count - 1) / 2, (count - 1) / 2, length)


def smooth(values: np.ndarray, radius: float, axis: int = -1) -> np.ndarray:
    """A running mean under a triangle that reaches ``radius`` samples to each side, with zeros outside."""
    from scipy.ndimage import uniform_filter1d

    size = 2 * round(radius / 2) + 1
    for _ in range(2):
        values = uniform_filter1d(values, size, axis, mode="constant")
    return values


def local_power(traces: np.ndarray, radius: float) -> np.ndarray:
    return np.maximum(smooth(traces**2, radius), 0)
