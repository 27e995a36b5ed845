"""From the spreading of a point source to that of a line source, which the methods assume, and back."""

from dataclasses import dataclass

import numpy as np

from ..operators import fourier as fft
from ..operators.tapers import ramp
from ..units import Sampling

WIDEN = 1.5  # how much wider than its data a gather must be for the way back
_EDGE = 0.15  # of the offsets, tapered before they are integrated


class Spreading:
    """Data from a line source need no change."""

    def to_line(self, gathers: np.ndarray) -> np.ndarray:
        return gathers

    def from_line(self, gathers: np.ndarray) -> np.ndarray:
        return gathers


class CylindricalSpreading(Spreading):
    """Exact over a flat earth, where a line source is a row of points: l(x) = ∫ p(√(x² + y²)) dy.

    Both have the same plane waves, L(k) = ∫ l(x) cos(kx) dx = 2π ∫ p(r) J₀(kr) r dr, so each way is one
    matrix on the offsets, the same at all times. Gathers have ``half`` offsets to each side of zero, of
    which ``reach`` hold data.
    """

    def __init__(self, half: int, reach: int, dx: float) -> None:
        from scipy.special import j0, roots_legendre

        steps = np.arange(half + 1)
        nodes, weights = roots_legendre(2 * half + 32)
        k, dk = np.pi * (nodes + 1) / 2, np.pi * weights / 2
        r, dr = half * (nodes + 1) / 2, half * weights / 2
        both_sides = np.where(steps, 2, 1)
        cosines = np.cos(np.outer(k, steps))
        between_samples = (np.sinc(r[:, None] - steps) + np.sinc(r[:, None] + steps)) * both_sides / 2
        hankel = 2 * np.pi * (j0(np.outer(k, r)) * r * dr) @ between_samples
        taper = ramp((reach + 1 - steps) / (1 + _EDGE * reach))
        self._to_line = (dx / np.pi * (cosines.T * dk) @ hankel * taper).astype(np.float32)
        taper = ramp((half + 1 - steps) / (1 + half - reach))
        back = (j0(np.outer(steps, k)) * k * dk) @ cosines * both_sides * taper
        self._from_line = (back / (2 * np.pi * dx)).astype(np.float32)

    def to_line(self, gathers: np.ndarray) -> np.ndarray:
        return _on_each_side(self._to_line, gathers)

    def from_line(self, gathers: np.ndarray) -> np.ndarray:
        return _on_each_side(self._from_line, gathers)


def _on_each_side(matrix: np.ndarray, gathers: np.ndarray) -> np.ndarray:
    half = len(matrix) - 1
    left, right = matrix @ np.ascontiguousarray(gathers[:, half::-1]), matrix @ gathers[:, half:]
    return np.concatenate([left[:, :0:-1], (left[:, :1] + right[:, :1]) / 2, right[:, 1:]], axis=1)


@dataclass(frozen=True)
class StationaryPhaseSpreading(Spreading):
    """The usual correction for a line: that integral by stationary phase, l = p c₀ √(2πt / iω).

    It takes every wave to have travelled at ``c0``.
    """

    sampling: Sampling
    c0: float
    period: float

    def _gain(self, nt: int) -> np.ndarray:
        times = self.sampling.t0 + self.sampling.dt * np.arange(nt)
        return (self.c0 * np.sqrt(2 * np.pi * np.maximum(times, self.period))).astype(np.float32)

    def _derivative(self, gathers: np.ndarray, order: float) -> np.ndarray:
        nt = gathers.shape[-1]
        nfft = fft.next_fast_len(nt + nt // 4, real=True)
        # A little loss keeps the half integral finite at zero frequency.
        laplace = 2j * np.pi * fft.rfftfreq(nfft, self.sampling.dt) + 0.1 / self.period
        result, response = np.empty_like(gathers), (laplace**order).astype(np.complex64)
        for gather, out in zip(gathers, result, strict=True):
            out[...] = fft.irfft(fft.rfft(gather, nfft) * response, nfft)[:, :nt]
        return result

    def to_line(self, gathers: np.ndarray) -> np.ndarray:
        return self._derivative(gathers * self._gain(gathers.shape[-1]), -0.5)

    def from_line(self, gathers: np.ndarray) -> np.ndarray:
        return self._derivative(gathers, 0.5) / self._gain(gathers.shape[-1])
