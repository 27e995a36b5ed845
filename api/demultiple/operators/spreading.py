"""From the spreading of a point source to that of a line source, which the methods assume, and back."""

from functools import partial

import numpy as np

from ..units import Sampling
from . import fourier as fft
from .base import FunctionOperator, Operator, Transform
from .tapers import edge_taper

WIDEN = 1.5  # how much wider than its data a gather must be for the way back
_EDGE = 0.15  # of the offsets, tapered before they are integrated
_LOSS = 0.1  # in a period: it keeps the half integral finite at zero frequency


def cylindrical_spreading(half: int, reach: int, dx: float) -> Transform:
    """Exact over a flat earth, where a line source is a row of points: l(x) = ∫ p(√(x² + y²)) dy.

    Both have the same plane waves, L(k) = ∫ l(x) cos(kx) dx = 2π ∫ p(r) J₀(kr) r dr, so each way is one
    matrix on the offsets, the same at all times. Gathers have ``half`` offsets to each side of zero, of
    which ``reach`` hold data.
    """
    from scipy.special import j0, roots_legendre

    steps = np.arange(half + 1)
    nodes, weights = roots_legendre(2 * half + 32)
    k, dk = np.pi * (nodes + 1) / 2, np.pi * weights / 2
    r, dr = half * (nodes + 1) / 2, half * weights / 2
    both_sides = np.where(steps, 2, 1)
    cosines = np.cos(np.outer(k, steps))
    between_samples = (np.sinc(r[:, None] - steps) + np.sinc(r[:, None] + steps)) * both_sides / 2
    hankel = 2 * np.pi * (j0(np.outer(k, r)) * r * dr) @ between_samples
    there = dx / np.pi * (cosines.T * dk) @ hankel * edge_taper(steps, reach, _EDGE * reach)
    back = (j0(np.outer(steps, k)) * k * dk) @ cosines * both_sides * edge_taper(steps, half, half - reach)
    return Transform(_on_each_side(there), _on_each_side(back / (2 * np.pi * dx)))


def _on_each_side(matrix: np.ndarray) -> Operator:
    """Zero offset gets the mean of the two sides."""
    half, halved = len(matrix) - 1, matrix.astype(np.float32)
    halved[0] /= 2

    def apply(weights: np.ndarray, gathers: np.ndarray) -> np.ndarray:
        left, right = weights @ np.ascontiguousarray(gathers[:, half::-1]), weights @ gathers[:, half:]
        return np.concatenate([left[:, :0:-1], left[:, :1] + right[:, :1], right[:, 1:]], axis=1)

    return FunctionOperator(partial(apply, halved), partial(apply, halved.T))


class StationaryPhaseSpreading(Transform):
    """The usual correction for a line: that integral by stationary phase, l = p c₀ √(2πt / iω).

    It takes every wave to have travelled at ``c0``.
    """

    def __init__(self, sampling: Sampling, c0: float, period: float) -> None:
        self._sampling, self._c0, self._period = sampling, c0, period
        gain, loss = (FunctionOperator(*[partial(self._gained, power)] * 2) for power in (1, -1))
        integral, slope = (
            FunctionOperator(partial(self._derivative, n, 1), partial(self._derivative, n, -1))
            for n in (-0.5, 0.5)
        )
        super().__init__(integral @ gain, loss @ slope)

    def gain(self, times: np.ndarray) -> np.ndarray:
        return (self._c0 * np.sqrt(2 * np.pi * np.maximum(times, self._period))).astype(np.float32)

    def response(self, laplace: np.ndarray, order: float = -0.5) -> np.ndarray:
        """Of the filter that follows the `gain`, at iω."""
        return ((laplace + _LOSS / self._period) ** order).astype(np.complex64)

    def _gained(self, power: int, gathers: np.ndarray) -> np.ndarray:
        times = self._sampling.t0 + self._sampling.dt * np.arange(gathers.shape[-1])
        return gathers * self.gain(times) ** power

    def _derivative(self, order: float, sign: int, gathers: np.ndarray) -> np.ndarray:
        nt = gathers.shape[-1]
        nfft = fft.next_fast_len(nt + nt // 4, real=True)
        laplace = sign * 2j * np.pi * fft.rfftfreq(nfft, self._sampling.dt)
        return fft.filtered(gathers, self.response(laplace, order), nfft, nt)
