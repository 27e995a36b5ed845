"""Sources and receivers between the nodes of a grid: a sinc under a Kaiser window (Hicks)."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .layers import Real

RADIUS = 4  # cells over which a source or a receiver is spread
_NEIGHBOURS = np.arange(1 - RADIUS, RADIUS + 1)


@dataclass(frozen=True)
class Probe:
    """Weights, down a column of the grid, through which pressure or vertical velocity is driven or read."""

    velocity: bool
    weights: Real


def spread(cells: Real, n: int) -> Real:
    """Weights (points, n) that place points on an axis of `n` nodes."""
    return _weights(np.arange(n) - cells[:, None])


def footprint(point: Real, shape: tuple[int, ...]) -> Real:
    """The weights of one point on all the lateral nodes."""
    return reduce(np.multiply.outer, (spread(point[i : i + 1], n)[0] for i, n in enumerate(shape)))


def sampler(points: Real, shape: tuple[int, ...], shift: Real | None = None) -> Any:
    """The sparse matrix (points, nodes) that reads a field at points (points, lateral axes).

    With `shift`, it reads what the field would be if its source were moved by so many cells.
    """
    from scipy.sparse import csr_array

    count = len(points)
    nodes, weights = np.zeros((count, 1), int), np.ones((count, 1), "f4")
    for axis, n in enumerate(shape):
        first, own = _taps(points[:, axis])
        if shift is not None:
            # A source between nodes is a sum of sources on them.
            start, source = _taps(shift[axis : axis + 1])
            own = np.apply_along_axis(np.convolve, 1, own, source[0, ::-1])
            first = first - start - (len(_NEIGHBOURS) - 1)
        along = first[:, None] + np.arange(own.shape[1])
        nodes = (n * nodes[:, :, None] + along[:, None]).reshape(count, -1)
        weights = (weights[:, :, None] * own[:, None].astype("f4")).reshape(count, -1)
    starts = nodes.shape[1] * np.arange(count + 1)
    return csr_array((weights.ravel(), nodes.ravel(), starts), (count, math.prod(shape)))


def _taps(cells: Real) -> tuple[np.ndarray, Real]:
    """The first node that each point touches, and its weights from there on."""
    nodes = np.floor(cells).astype(int)[:, None] + _NEIGHBOURS
    return nodes[:, 0], _weights(nodes - cells[:, None])


def _weights(lag: Real) -> Real:
    inside = np.abs(lag) < RADIUS
    weights = np.zeros_like(lag)
    weights[inside] = (
        np.sinc(lag[inside]) * np.i0(6.3 * np.sqrt(1 - (lag[inside] / RADIUS) ** 2)) / np.i0(6.3)
    )
    return weights
