"""Gridded earths from horizons."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..dataset import Axis, Dataset
from ..errors import DemultipleError, check_positive

Horizon = float | Sequence[tuple[float, float]] | Callable[[np.ndarray], ArrayLike]
_SUBSAMPLES = 4  # across a cell, so that a steep horizon is as smooth as a flat one


def layered_grid(
    horizons: Sequence[Horizon],
    values: Sequence[float],
    *,
    nz: int,
    dz: float,
    nx: int,
    dx: float | None = None,
    x0: float = 0.0,
    unit: str = "m",
) -> Dataset:
    """A grid (nx, nz) with ``values[i]`` above ``horizons[i]``, and the last value below them all.

    A horizon is a depth, a list of (x, depth) corners, or a function of x. Each cell holds the mean
    over its area, so horizons lie between nodes and make no staircase. A later horizon that rises
    above an earlier one cuts it off.
    """
    dx = dz if dx is None else dx
    check_positive(nz=nz, dz=dz, nx=nx, dx=dx)
    if len(values) != len(horizons) + 1:
        raise DemultipleError(f"{len(horizons)} horizons have {len(values)} values; give {len(horizons) + 1}")
    x = x0 + dx * ((np.arange(nx * _SUBSAMPLES) + 0.5) / _SUBSAMPLES - 0.5)
    grid = np.full((len(x), nz), float(values[0]))
    depths = np.full(len(x), np.inf)
    for horizon, step in zip(horizons[::-1], np.diff(values)[::-1], strict=True):
        depths = np.minimum(depths, _depths(horizon, x))
        grid += step * np.clip(np.arange(nz) + 0.5 - depths[:, None] / dz, 0, 1)
    means = grid.reshape(nx, _SUBSAMPLES, nz).mean(axis=1).astype(np.float32)
    return Dataset(means, [Axis(nz, 0.0, dz, "Depth", unit), Axis(nx, x0, dx, "Distance", unit)])


def _depths(horizon: Horizon, x: np.ndarray) -> np.ndarray:
    if callable(horizon):
        return np.broadcast_to(np.asarray(horizon(x), float), x.shape)
    corners = np.asarray(horizon, float)
    return np.interp(x, *corners.T) if corners.ndim else np.full(len(x), corners)
