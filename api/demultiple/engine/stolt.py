"""Constant-velocity migration and demigration by Stolt's (1978) change of variable."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

_TAPS = 4  # with twofold oversampling, Kaiser-Bessel interpolation of a spectrum is then good to 1e-3
_BETA = 9.0


@dataclass(frozen=True)
class Stolt:
    """The map between time and depth for pairs of lateral wavenumbers.

    A pair's spectrum at frequency f is its image's spectrum at the vertical wavenumber

        kz = sqrt((f / up)² - kg²) + sqrt((f / down)² - ks²),

    with no Jacobian, so that `demigrate` is the inverse of `migrate` for waves that propagate, and a
    flat reflector keeps its reflection coefficient. Wavenumbers are in cycles a metre. Traces are
    complex, (pairs, samples), from time and depth zero. ``down`` and ``up`` are the velocities of the
    source's and the receiver's leg: they differ for converted waves.
    """

    kg: NDArray
    ks: NDArray
    down: float
    up: float
    nt: int
    dt: float
    nz: int
    dz: float

    def vertical_wavenumber(self, frequency: NDArray) -> NDArray:
        """kz of each pair and frequency, (pairs, frequencies); NaN where a leg is evanescent."""
        with np.errstate(invalid="ignore"):
            receiver = np.sqrt((frequency / self.up) ** 2 - self.kg[:, None] ** 2)
            source = np.sqrt((frequency / self.down) ** 2 - self.ks[:, None] ** 2)
        return np.sign(frequency) * (receiver + source)

    def frequency(self, kz: NDArray) -> NDArray:
        """The inverse of `vertical_wavenumber`; NaN where no frequency gives that kz."""
        kg2, ks2, size = self.kg[:, None] ** 2, self.ks[:, None] ** 2, np.abs(kz)
        ratio = (self.up / self.down) ** 2
        # With q the receiver's leg, (kz - q)² + ks² = ratio (q² + kg²): this root stays finite at ratio 1.
        constant = size**2 + ks2 - ratio * kg2
        with np.errstate(invalid="ignore", divide="ignore"):
            q = constant / (size + np.sqrt(size**2 - (1 - ratio) * constant))
        q[(size == 0) & (kg2 + ks2 == 0)] = 0
        q[~((q >= 0) & (q <= size))] = np.nan
        return np.sign(kz) * self.up * np.sqrt(q**2 + kg2)

    def migrate(self, traces: NDArray) -> NDArray:
        """(pairs, nt) in time to (pairs, nz) in depth."""
        return self._to_depth(traces)

    def demigrate(self, image: NDArray) -> NDArray:
        """(pairs, nz) in depth to (pairs, nt) in time."""
        return self._to_time(image)

    @cached_property
    def _to_depth(self) -> _Remap:
        return _Remap(self.nt, self.nz, self.frequency(_grid(self.nz, self.dz)) * self.dt)

    @cached_property
    def _to_time(self) -> _Remap:
        return _Remap(self.nz, self.nt, self.vertical_wavenumber(_grid(self.nt, self.dt)) * self.dz)


def _grid(n: int, step: float) -> NDArray:
    """Frequencies of an output of n samples, padded for what the map sends outside it."""
    from scipy import fft

    return fft.fftfreq(fft.next_fast_len(3 * n // 2), step)


class _Remap:
    """Traces whose regular spectrum is the input's at given frequencies (cycles a sample; NaN for none).

    The interpolation is that of a non-uniform FFT, kept as a sparse matrix because iterations reuse it.
    """

    def __init__(self, n_in: int, n_out: int, wanted: NDArray) -> None:
        from scipy import fft, sparse, special

        self.n_out, self.shape = n_out, wanted.shape
        self.length = length = fft.next_fast_len(2 * n_in)
        centre = n_in // 2
        root = np.sqrt(_BETA**2 - (np.pi * _TAPS * (np.arange(n_in) - centre) / length) ** 2)
        self.correction = (root / (_TAPS * np.sinh(root))).astype(np.float32)

        fine = 2048
        distance = (np.arange(fine)[:, None] + 0.5) / fine + (_TAPS // 2 - 1 - np.arange(_TAPS))
        table = special.i0(_BETA * np.sqrt(1 - (2 * distance / _TAPS) ** 2))
        table = (table * np.exp(-2j * np.pi * distance * centre / length)).astype(np.complex64)

        live = np.abs(wanted) <= 0.5
        position = np.floor(wanted[live] * (length * fine)).astype(np.int64)
        index = np.int32 if 2 * _TAPS * len(wanted) * max(length, wanted.shape[1]) < 2**31 else np.int64
        columns = (position // fine).astype(index)[:, None] + np.arange(
            1 - _TAPS // 2, 1 + _TAPS // 2, dtype=index
        )
        columns %= length
        columns += (np.nonzero(live)[0] * length).astype(index)[:, None]
        starts = np.zeros(live.size + 1, index)
        np.cumsum(live.ravel() * index(_TAPS), out=starts[1:])
        self.matrix = sparse.csr_array(
            (table[position % fine].ravel(), columns.ravel(), starts), shape=(live.size, len(wanted) * length)
        )

    def __call__(self, traces: NDArray) -> NDArray:
        from scipy import fft

        spectra = fft.fft((traces * self.correction).astype(np.complex64, copy=False), self.length)
        mapped = (self.matrix @ spectra.ravel()).reshape(self.shape)
        return fft.ifft(mapped, overwrite_x=True)[:, : self.n_out]
