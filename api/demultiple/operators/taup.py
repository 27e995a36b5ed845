"""Gathers to plane waves of fixed slowness (the tau-p transform) and back."""

from dataclasses import dataclass

import numpy as np

from ..runtime import for_slices
from . import fourier as fft
from .band import Band
from .base import FunctionOperator, Operator, diagonal


@dataclass(frozen=True)
class TauP(Operator):
    """Between ``width`` offsets ``dx`` apart and ``count`` slownesses ``dp`` apart, both centred on zero::

        u(p, ω) = Σ_x d(x, ω) exp(iωpx) dx        d(x, ω) = ω/2π Σ_p u(p, ω) exp(-iωpx) dp

    A plane wave u is a trace of ``dim=1``: the wavelet times the reflection response at that angle.
    Both sums are chirp-z transforms (Bluestein, 1970), so nothing is interpolated.
    """

    band: Band
    width: int
    dx: float
    count: int
    dp: float

    @classmethod
    def up_to(cls, slowness: float, band: Band, width: int, dx: float) -> "TauP":
        """With slownesses close enough that a product of two gathers does not wrap in offset."""
        half = int(np.ceil(slowness * band.frequencies[-1] * 1.5 * width * dx))
        return cls(band, width, dx, 2 * half + 1, slowness / max(half, 1))

    @property
    def slownesses(self) -> np.ndarray:
        return self.dp * (np.arange(self.count) - self.count // 2)

    def forward(self, spectra: np.ndarray) -> np.ndarray:
        """``(frequencies, gathers, width)`` to ``(frequencies, gathers, count)``. Aliased waves are zero."""
        return self._chirp(spectra, self.count, 1) * self._weights()

    def adjoint(self, waves: np.ndarray) -> np.ndarray:
        return self._chirp(waves * self._weights(), self.width, -1)

    @property
    def inverse(self) -> Operator:
        rho = diagonal((self.band.frequencies * self.dp).astype(np.float32)[:, None, None])
        return rho @ FunctionOperator(
            lambda y: self._chirp(y, self.width, -1), lambda x: self._chirp(x, self.count, 1)
        )

    def _weights(self) -> np.ndarray:
        unaliased = np.abs(np.outer(self.band.omega, self.slownesses)) <= np.pi / self.dx
        return (self.dx * unaliased).astype(np.float32)[:, None]

    def _chirp(self, values: np.ndarray, count: int, sign: int) -> np.ndarray:
        """Σ_j values[j] exp(i a j k) as a convolution, by jk = (j² + k² - (k - j)²) / 2."""
        length = values.shape[-1]
        nfft = fft.next_fast_len(length + count - 1)
        j, k = np.arange(length) - length // 2, np.arange(count) - count // 2
        lags = np.arange(k[0] - j[-1], k[-1] - j[0] + 1)
        squares = np.arange(np.abs(lags).max() + 1) ** 2.0
        result = np.empty((*values.shape[:-1], count), np.complex64)

        def transform(part: slice) -> None:
            turns = np.outer(sign * self.band.frequencies[part] * self.dp * self.dx / 2, squares)
            phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)[:, None]
            chirp = np.cos(phase) + 1j * np.sin(phase)
            spectrum = fft.fft(values[part] * chirp[..., np.abs(j)], nfft)
            spectrum *= fft.fft(chirp[..., np.abs(lags)].conj(), nfft)
            result[part] = fft.ifft(spectrum)[..., length - 1 : length - 1 + count] * chirp[..., np.abs(k)]

        for_slices(transform, len(values), (1 << 16) // (nfft * values.shape[1]))
        return result
