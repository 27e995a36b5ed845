"""Regression in the f-k spectra of small windows, where a primary does not count if it has another dip.

Each coefficient is weighed by one over the power that is left around it. That minimises the sum of the
logarithm of that power: the result is as sparse as possible in time, offset, dip and frequency.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..condition.interference import unmuted
from ..operators.patches import Patches
from .matching import GlobalFit
from .windows import gaussian_mean

_WINDOW = 36, 6  # traces and periods
_HIGHEST = 3.2  # times the dominant frequency
_NEARBY = (0, 0.8, 0, 0.8)  # radii of a power spectrum: see `gaussian_mean`

_FLOORS = 1e-3, 1e-2, 1e-4  # of the power: of the multiples there, of the window, and of the gather
_HALF = 1  # periods of a filter to each side


class SpectralFit:
    """Finds filters a step at a time, and keeps their sum small.

    There is one for each of the ``dampings``, which are shares of the first filter's weight in the fit.
    """

    def __init__(self, period: float, dampings: np.ndarray) -> None:
        self._period, self._lags = period, np.arange(-round(_HALF * period), round(_HALF * period) + 1)
        self._dampings = np.repeat(dampings, len(self._lags))
        self.nothing = GlobalFit(np.zeros((len(dampings), len(self._lags))), self._lags, 0.0)

    def step(
        self,
        so_far: GlobalFit,
        data: np.ndarray,
        left: np.ndarray,
        jacobian: Sequence[np.ndarray],
        starts: np.ndarray,
    ) -> GlobalFit:
        """The ``jacobian`` says how the multiples change with each filter. Gathers begin at ``starts``."""
        is_valid, count, windows = unmuted(data), len(jacobian), []
        for rows in (slice(*ends) for ends in pairwise(starts)):
            patches = Patches(
                data[rows].shape, (_WINDOW[0], _WINDOW[1] * self._period), _HIGHEST / self._period
            )
            traces = (left, data - left, *jacobian)
            windows.append(np.array([patches(each[rows] * is_valid[rows]) for each in traces]))
        delays = np.exp(-2j * np.pi * np.outer(patches.frequencies, self._lags))
        change = np.zeros_like(so_far.filters)
        for _ in range(2):
            responses = (change @ delays.T).astype(np.complex64)
            cross = np.sum([_cross_spectra(each, responses) for each in windows], axis=0)
            normal = np.einsum("fa,fij,fb->iajb", delays.conj(), cross[..., 1:], delays, optimize=True).real
            right = np.einsum("fa,fi->ia", delays.conj(), cross[..., 0]).real.ravel()
            ridge = self._dampings * normal[0, 0, 0, 0] + 1e-30
            normal = normal.reshape(len(right), -1) + np.diag(ridge)
            change = np.linalg.solve(normal, right - ridge * so_far.filters.ravel()).reshape(count, -1)
        return replace(so_far, filters=so_far.filters + change)


def _cross_spectra(windows: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """Of the Jacobian with the residual and with itself, as ``(frequencies, filters, 1 + filters)``."""
    left, multiples, jacobian = windows[0], windows[1], windows[2:]
    power = (
        np.abs(left - np.einsum("k...f,kf->...f", jacobian, responses)) ** 2
        + _FLOORS[0] * np.abs(multiples) ** 2
    )
    usual = power.mean(axis=(1, 3), keepdims=True)
    weights = 1 / (gaussian_mean(power, _NEARBY) + _FLOORS[1] * usual + _FLOORS[2] * usual.mean() + 1e-30)
    rows, columns = (
        each.reshape(len(each), -1, left.shape[-1]).T
        for each in (jacobian.conj() * weights, np.concatenate([left[None], jacobian]))
    )
    return np.ascontiguousarray(rows.swapaxes(1, 2)) @ np.ascontiguousarray(columns)
