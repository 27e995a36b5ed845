"""Traces at any places to a regular grid and back. Places are rows of coordinates, in spacings."""

from typing import Any

import numpy as np

from ..operators import fourier as fft
from ..runtime import slices

_NEIGHBOURS = {1: 12, 2: 36}  # along a line and in a plane
_WIDTH, _NUGGET = 1.1, 1e-4  # of the covariance: waves pass up to 0.8 of Nyquist, and twins share a weight
_TAPS = np.arange(-3, 5)
_FINER = 8  # samples to one, between which traces are taken to be straight


def kriging(known: np.ndarray, wanted: np.ndarray) -> Any:
    """The sparse matrix from the ``known`` places to the ``wanted`` ones. Far from any, it gives zero."""
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

    count = min(_NEIGHBOURS[known.shape[1]], len(known))
    # The small shift breaks ties alike everywhere, so that a regular survey has few patterns to solve.
    nearest = KDTree(known).query(wanted + np.array([1e-2, 3e-3])[: known.shape[1]], count)[1]
    nearest = nearest.reshape(len(wanted), count)
    steps = (known[nearest] - wanted[:, None]).round(3)
    labels = steps.reshape(len(wanted), -1) @ np.random.default_rng(0).random(steps[0].size)
    _, firsts, pattern = np.unique(labels.round(7), return_index=True, return_inverse=True)
    weights = np.empty((len(firsts), count), np.float32)
    for part in slices(len(firsts), 256):
        own = steps[firsts[part]] / _WIDTH
        squares = np.sum(own**2, axis=-1) / 2
        between = np.exp(own @ own.swapaxes(1, 2) - squares[:, None] - squares[..., None])
        weights[part] = np.linalg.solve(between + _NUGGET * np.eye(count), np.exp(-squares)[..., None])[
            ..., 0
        ]
    starts = count * np.arange(len(wanted) + 1)
    return csr_array((weights[pattern].ravel(), nearest.ravel(), starts), (len(wanted), len(known)))


def sinc_sampling(places: np.ndarray, shape: tuple[int, ...]) -> Any:
    """The sparse matrix from a periodic grid to places on it. Those beyond half of it get zero."""
    from scipy.sparse import csr_array

    weights, cells = np.ones((len(places), 1), np.float32), np.zeros((len(places), 1), np.int32)
    for along, count in zip(places.T, shape, strict=True):
        nodes = np.floor(along).astype(np.int32)[:, None] + _TAPS.astype(np.int32)
        steps = nodes - along[:, None]
        own = np.sinc(steps) * np.i0(4.5 * np.sqrt(1 - (steps / _TAPS[-1]) ** 2)) / np.i0(4.5)
        own = (own * (np.abs(along) < count / 2)[:, None]).astype(np.float32)
        weights = (weights[..., None] * own[:, None]).reshape(len(places), -1)
        cells = (cells[..., None] * count + nodes[:, None] % count).reshape(len(places), -1)
    starts = weights.shape[1] * np.arange(len(places) + 1)
    weights[np.abs(weights) < 1e-5] = 0
    matrix = csr_array((weights.ravel(), cells.ravel(), starts), (len(places), int(np.prod(shape))))
    matrix.eliminate_zeros()
    return matrix


def along_hyperbolas(
    traces: np.ndarray, known: np.ndarray, wanted: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Each wanted trace from its two neighbours by differential NMO. Offsets are over the velocity."""
    order, nt = np.argsort(known), len(times)
    after = np.clip(np.searchsorted(known[order], wanted), 1, len(known) - 1)
    pairs = order[np.c_[after - 1, after]]
    shares = np.clip((wanted - known[pairs[:, 0]]) / (np.diff(known[pairs])[:, 0] + 1e-12), 0, 1)
    result, nfft = np.zeros((len(wanted), nt), np.float32), fft.next_fast_len(nt + 16, real=True)
    fine_times = times[0] + (times[1] - times[0]) / _FINER * np.arange(nt * _FINER)
    for trace in np.unique(pairs):
        fine = _FINER * fft.irfft(fft.rfft(traces[trace], nfft), nfft * _FINER)[: nt * _FINER]
        rows, side = np.nonzero(pairs == trace)
        squares = times**2 + (known[trace] ** 2 - wanted[rows, None] ** 2)
        values = np.interp(np.sqrt(np.maximum(squares, 0)), fine_times, fine, 0, 0) * (squares > 0)
        result[rows] += values * np.where(side, shares[rows], 1 - shares[rows])[:, None]
    return result
