"""What the product of two wavefields is, for each geometry.

A field has the shape ``(frequency, shot, column)``. The product of ``a`` and ``b`` is the wave that
follows ``a`` from the source to the surface and ``b`` from there on::

    c[s, r] = Σ_x a[s, x] b[x, r] dx

Over a flat earth the sum is a convolution, so the columns are plane waves and multiply one by one.
"""

from dataclasses import dataclass

import numpy as np

from ..runtime.threads import for_slices, thread_count
from . import fourier as fft


@dataclass(frozen=True)
class Traces:
    """``dim=1``: ``width`` traces a gather, each alone."""

    width: int

    @property
    def columns(self) -> int:
        return self.width

    @property
    def wavenumbers(self) -> np.ndarray:
        """In rad/m, in the order in which `weigh` takes its weights."""
        return np.zeros(1)

    def analyse(self, spectra: np.ndarray) -> np.ndarray:
        """Spectra of gathers to a field."""
        return spectra

    def synthesise(self, field: np.ndarray) -> np.ndarray:
        return field

    def weigh(self, field: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Scale each upcoming plane wave by ``weights[frequency, wavenumber]``; one column serves for all."""
        return field * weights[:, None].astype(np.complex64)


@dataclass(frozen=True)
class PlaneWaves(Traces):
    """``dim=1.5``: an odd number of offsets ``dx`` metres apart, with zero in the middle."""

    dx: float

    @property
    def columns(self) -> int:
        # A product reaches twice as far, and must not wrap back into the gather.
        return fft.next_fast_len(self.width + self.width // 2 + 1)

    @property
    def wavenumbers(self) -> np.ndarray:
        return 2 * np.pi * fft.fftfreq(self.columns, self.dx)

    def analyse(self, spectra: np.ndarray) -> np.ndarray:
        half = self.width // 2
        field = np.zeros((*spectra.shape[:-1], self.columns), np.complex64)
        np.multiply(spectra[..., half:], self.dx, out=field[..., : half + 1])
        np.multiply(spectra[..., :half], self.dx, out=field[..., self.columns - half :])
        return fft.fft(field, overwrite_x=True, workers=thread_count())

    def synthesise(self, field: np.ndarray) -> np.ndarray:
        spectra = fft.ifft(field, workers=thread_count()).take(np.arange(self.width) - self.width // 2, -1)
        spectra /= self.dx
        return spectra


@dataclass(frozen=True)
class FixedLine(Traces):
    """``dim=2``: ``width`` stations ``dx`` metres apart, each a shot into all. A product is dense."""

    dx: float

    @property
    def wavenumbers(self) -> np.ndarray:
        return 2 * np.pi * fft.fftfreq(fft.next_fast_len(self.width + min(self.width, 48)), self.dx)

    def weigh(self, field: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if weights.shape[1] == 1:
            return super().weigh(field, weights)
        weighed, weights = np.empty_like(field), weights[:, None].astype(np.complex64)

        def transform(part: slice) -> None:
            waves = fft.fft(field[part], len(self.wavenumbers))
            waves *= weights[part]
            weighed[part] = fft.ifft(waves, overwrite_x=True)[..., : self.width]

        for_slices(transform, len(field), (1 << 19) // field[0].nbytes)
        return weighed


@dataclass(frozen=True)
class RollingLine(FixedLine):
    """``dim=2``: each station a shot into ``width`` offsets, with zero in the middle. A product is banded."""
