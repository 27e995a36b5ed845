"""Fits that primaries do not pull aside, by iteratively reweighted least squares."""

import numpy as np
from numpy.typing import NDArray

from ..operators import Map
from ..runtime import results_of, slices

Values = np.ndarray | float

_REWEIGHTINGS = 4
_BLOCK = 1 << 18  # numbers of a basis that are worked on at a time
_FIT_SAMPLES = 100_000
_FAINT = 0.01  # of a prediction's peak: weaker samples say nothing of its gain


def least_squares(basis: np.ndarray, target: np.ndarray, weights: np.ndarray, damping: Values) -> np.ndarray:
    """The x that minimises Σ weights (target - basis x)², for each system of ``basis[..., sample, unknown]``.

    ``damping`` is for each unknown, as a share of the first one's weight.
    """
    count, rank = basis.shape[-2:]
    normal, right = np.zeros((*basis.shape[:-2], rank, rank)), np.zeros((*basis.shape[:-2], rank, 1))

    def sums(part: slice) -> tuple[np.ndarray, np.ndarray]:
        root = np.sqrt(weights[..., part, None])
        weighted = basis[..., part, :] * root
        return weighted.mT @ weighted, weighted.mT @ (root * target[..., part, None])

    for products, projections in results_of(sums, slices(count, _BLOCK // max(rank, 1))):
        normal += products
        right += projections
    normal += np.eye(rank) * damping * (normal[..., :1, :1] + 1e-100)
    return np.linalg.solve(normal, right)[..., 0].astype(basis.dtype)


def reweighted(
    basis: np.ndarray, target: np.ndarray, weigh: Map, start: np.ndarray, damping: Values
) -> np.ndarray:
    """`least_squares` again and again from ``start``, with the weights ``weigh(residual)``."""
    for _ in range(_REWEIGHTINGS):
        start = least_squares(basis, target, weigh(target - (basis @ start[..., None])[..., 0]), damping)
    return start


def l1_gain(data: NDArray, prediction: NDArray) -> tuple[float, float]:
    """The c >= 0 that minimises |data - c prediction| in the L1 norm, which is a weighted median.

    Also the fall of that norm as a share of |c prediction|: 1 if all that is subtracted was in the data.
    """
    size = np.abs(prediction).ravel()
    cells = np.flatnonzero(size > _FAINT * size.max())
    cells = cells[:: 1 + len(cells) // _FIT_SAMPLES]
    if not len(cells):
        return 0.0, 0.0
    weights, ratios = size[cells].astype(float), data.ravel()[cells] / prediction.ravel()[cells].astype(float)
    order = np.argsort(ratios)
    gain = float(ratios[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])
    if gain <= 0:
        return 0.0, 0.0
    return gain, float(weights @ (np.abs(ratios) - np.abs(ratios - gain)) / (gain * weights.sum()))
