"""The Radon transform along straight lines over uneven positions, by the Fourier slice theorem."""

import numpy as np

from . import fourier as fft
from .base import Operator

_OVERSAMPLING, _TAPS, _SHAPE = 1.5, 4, 8.1  # of the kernel exp(β √(1 - z²)): errors stay under -40 dB
_OVERLAP = 1.75  # how far the density of traces underrates the norm where they are few


class Radon(Operator):
    """From a model ``(slopes, frequencies)`` to spectra ``(positions, frequencies)``::

        d(y, f) = Σ_q m(q, f) exp(-2πi f q y)

    The ``slopes`` q are evenly spaced. With y the squared offset this is the parabolic transform. The sum
    is a non-uniform Fourier transform (Dutt and Rokhlin, 1993; Barnett and others, 2019), so no matrix is
    kept. A trace gets nothing above its ``highest`` frequency, nor where the slopes would be aliased.
    """

    def __init__(
        self, frequencies: np.ndarray, positions: np.ndarray, slopes: np.ndarray, highest: np.ndarray
    ) -> None:
        from scipy import sparse

        count, step = len(slopes), slopes[1] - slopes[0]
        self._size = size = fft.next_fast_len(int(_OVERSAMPLING * count) + _TAPS)
        turns = np.outer(positions * step, frequencies)
        self._is_kept = (turns < 1) & (frequencies <= highest[:, None])
        self._turns, self._shape = turns.astype(np.float32), (count, len(frequencies))
        trace, frequency = np.nonzero(self._is_kept)
        place = size * self._turns[self._is_kept, None]
        nodes = np.floor(place).astype(np.int32) + np.arange(1 - _TAPS // 2, 1 + _TAPS // 2, dtype=np.int32)
        # The model starts at the transform's first row, and the kernel wants it centred there.
        lag = (nodes - place).astype(np.float32)
        angle = np.float32(np.pi * (count - 1) / size) * lag
        angle -= (2 * np.pi * (slopes[0] * positions[trace] * frequencies[frequency] % 1)).astype("f")[
            :, None
        ]
        weights = _kernel(lag) * (np.cos(angle) + 1j * np.sin(angle))
        columns = nodes % size * len(frequencies) + frequency[:, None].astype(np.int32)
        starts = np.r_[0, _TAPS * np.cumsum(self._is_kept)].astype(np.int32)
        self._matrix = sparse.csr_array(
            (weights.ravel(), columns.ravel(), starts), (turns.size, size * len(frequencies))
        )
        self._transposed = self._matrix.conj().T
        lags = np.linspace(-_TAPS / 2, _TAPS / 2, 101)
        waves = np.cos(2 * np.pi / size * np.outer(np.arange(count) - (count - 1) / 2, lags))
        self._correction = (1 / np.trapezoid(waves * _kernel(lags), lags)).astype(np.float32)[:, None]

    def forward(self, model: np.ndarray) -> np.ndarray:
        spectrum = fft.fft(model * self._correction, self._size, axis=0)
        return (self._matrix @ spectrum.ravel()).reshape(self._turns.shape)

    def adjoint(self, spectra: np.ndarray) -> np.ndarray:
        spread = (self._transposed @ spectra.ravel()).reshape(self._size, -1)
        return fft.ifft(spread, axis=0, norm="forward", overwrite_x=True)[: self._shape[0]] * self._correction

    def density_weights(self) -> np.ndarray:
        """Weights W on the spectra that make Lᴴ W L nearly a projection, so that iterations settle fast.

        Traces that the slopes cannot tell apart at a frequency share one unit of weight.
        """
        count, columns = self._shape
        place = count * np.where(self._is_kept, self._turns, 0)
        below = np.floor(place)
        cells = [(below.astype(int) + i) % count * columns + np.arange(columns) for i in (0, 1)]
        shares = [(1 - (place - below)) * self._is_kept, (place - below) * self._is_kept]
        counts = sum(
            np.bincount(c.ravel(), s.ravel(), count * columns) for c, s in zip(cells, shares, strict=True)
        )
        density = sum(np.take(counts, c) * s for c, s in zip(cells, shares, strict=True))
        return (self._is_kept / (count * np.maximum(_OVERLAP * density, 1))).astype(np.float32)


def _kernel(lag: np.ndarray) -> np.ndarray:
    return np.exp(_SHAPE * (np.sqrt(np.maximum(1 - (lag * (2 / _TAPS)) ** 2, 0)) - 1))
