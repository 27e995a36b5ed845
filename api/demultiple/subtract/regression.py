"""Robust regression of traces on shifted predictions.

Least squares bends a prediction onto any primary that crosses it. So each sample is weighed down by
the size of what is left around it: the L1 norm by iteratively reweighted least squares (Guitton and
Verschuur, 2004), taken on the envelope.

L1 can still be talked into a primary that runs parallel to a strong multiple. Cauchy's weights cannot,
but they lean on the faintest events, such as internal multiples, and are the less accurate for it.
So both are fitted, and L1 is believed as long as it stays close to Cauchy.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..condition.interference import unmuted
from ..operators import local_power
from ..runtime import for_each, results_of, serial_blas, slices
from ..solvers import least_squares, reweighted

_RIDGE = 1e-6
_QUIET = 0.03  # of the data's amplitude: below it, a residual counts as in least squares
_AGREEMENT = 0.05  # relative difference up to which the L1 and Cauchy fits count as the same
_RANK = 1e-8  # of the largest power among the shifted predictions
_BLOCK = 1 << 17  # numbers of the design that are worked on at a time


def misfit(traces: np.ndarray, multiples: np.ndarray, period: float) -> float:
    """The amplitude of what is left over that of the multiples, in the quarter where they are clearest.

    Primaries add to it elsewhere, so this is the nearest that the data come to telling a match's error.
    """
    multiples = multiples * unmuted(traces)
    size = np.sqrt(local_power(multiples, period)).ravel()
    ratio = np.sqrt(local_power(traces - multiples, period)).ravel() / (size + 1e-30)
    order = np.argsort(ratio)
    share = np.cumsum(size[order], dtype=float)
    return float(ratio[order[np.searchsorted(share, share[-1] / 4)]]) if share[-1] > 0 else np.inf


def regression(
    traces: np.ndarray, predictions: Sequence[np.ndarray], lags: np.ndarray, period: float, norm: str
) -> tuple[np.ndarray, float]:
    """``filters[prediction, lag]`` that turn the predictions into the traces, and their `misfit`.

    ``period`` is in samples.
    """
    target, floor = traces.ravel(), _QUIET**2 * np.mean(traces**2) + 1e-30

    def weigh(exponent: float, residual: np.ndarray) -> np.ndarray:
        return (1 + local_power(residual.reshape(traces.shape), period / 2).ravel() / floor) ** -exponent

    with serial_blas():  # BLAS's threads only spin on matrices this thin
        basis, to_filters = _shifted_basis(predictions, lags, unmuted(traces))
        coefficients = least_squares(basis, target, np.ones_like(target), _RIDGE)
        if norm == "l1":
            l1 = reweighted(basis, target, partial(weigh, 0.5), coefficients, _RIDGE)
            cauchy = reweighted(basis, target, partial(weigh, 1.0), l1, _RIDGE)
            gap = float(np.linalg.norm(l1 - cauchy) / (np.linalg.norm(cauchy) + 1e-30))
            coefficients = cauchy + (l1 - cauchy) / (1 + min(gap / _AGREEMENT, 1e3) ** 4)
        multiples = (basis @ coefficients).reshape(traces.shape)
    return (to_filters @ coefficients).reshape(len(predictions), len(lags)), misfit(traces, multiples, period)


def _shifted_basis(
    predictions: Sequence[np.ndarray], lags: np.ndarray, valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal basis ``(samples, rank)`` of the shifted predictions, and the filters that make it.

    Shifts of a band-limited signal are nearly parallel; once that is undone, single precision serves.
    """
    sizes = np.array([np.abs(each).max() or 1 for each in predictions], float)
    times = np.arange(-lags[-1], valid.shape[1] - lags[0])
    blocks = slices(len(valid), _BLOCK // (valid.shape[1] * len(predictions) * len(lags)))

    def design(rows: slice) -> np.ndarray:
        """Transposed, as is the basis: NumPy is slow along an axis as short as the lags."""
        shifted = np.empty((len(predictions), len(lags), *valid[rows].shape))
        for i, each in enumerate(predictions):
            padded = each[rows].take(times, axis=1, mode="clip") * ((times >= 0) & (times < each.shape[1]))
            windows = sliding_window_view(padded / sizes[i], valid.shape[1], -1)
            np.multiply(windows[:, ::-1].swapaxes(0, 1), valid[rows].astype(float), out=shifted[i])
        return shifted.reshape(-1, valid[rows].size)

    power, vectors = np.linalg.eigh(sum(results_of(lambda rows: (part := design(rows)) @ part.T, blocks)))
    kept = power > _RANK * power[-1]
    whitening = vectors[:, kept] / np.sqrt(power[kept])
    basis = np.empty((kept.sum(), *valid.shape), np.float32)

    def whiten(rows: slice) -> None:
        basis[:, rows] = (whitening.T @ design(rows)).reshape(basis[:, rows].shape)

    for_each(whiten, blocks)
    return basis.reshape(kept.sum(), valid.size).T, whitening / np.repeat(sizes, len(lags))[:, None]
