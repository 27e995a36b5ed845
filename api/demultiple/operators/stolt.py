"""Constant-velocity migration and demigration by Stolt's (1978) change of variable."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse, special

from ..runtime import cached_without_lock, thread_count
from .base import Operator

_TAPS = 4  # with twofold oversampling, Kaiser-Bessel interpolation of a spectrum is then good to 1e-3
_BETA = 9.0
_FINE = 2048  # tabulated positions between two bins

# A filter's value at positive frequencies (Hz) and the wavenumbers kg, ks, all of one shape.
Response = Callable[[NDArray, NDArray, NDArray], NDArray]


@dataclass(frozen=True)
class Stolt:
    """The map between time and depth for pairs of lateral wavenumbers.

    A pair's spectrum at frequency f is its image's spectrum at the vertical wavenumber

        kz = sqrt((f / v)² - kg²) + sqrt((f / v)² - ks²),

    with no Jacobian, so that `demigrate` is the inverse of `migrate` for waves that propagate, and a
    flat reflector keeps its reflection coefficient. Wavenumbers are in cycles a metre. Traces are complex,
    ``(pairs, samples, ...)``, from time and depth zero. The map ignores the wavenumbers' signs, so pairs
    that differ only in those can share it on the last axes. Either way, a ``response`` filters for free.
    A ``one_sided`` migration leaves out the negative frequencies, which analytic traces do not have. Of
    real traces it gives half the analytic image.
    """

    kg: NDArray
    ks: NDArray
    velocity: float
    nt: int
    dt: float
    nz: int
    dz: float
    response: Response | None = None
    one_sided: bool = False

    @cached_without_lock
    def migrate(self) -> Operator:
        """``(pairs, nt, ...)`` in time to ``(pairs, nz, ...)`` in depth."""
        kz = _grid(self.nz, self.dz)
        length, kz = len(kz), kz[kz >= 0] if self.one_sided else kz
        kg, ks = np.abs(self.kg)[:, None], np.abs(self.ks)[:, None]
        with np.errstate(invalid="ignore", divide="ignore"):
            f = self.velocity / 2 * np.sqrt((kz**2 + (kg + ks) ** 2) * (kz**2 + (kg - ks) ** 2)) / kz
            f[:, :1] = self.velocity * kg
        live = (kz**2 >= np.abs(kg**2 - ks**2)) & (np.abs(f) * self.dt <= 0.5)
        weights = self._weights(f, live)
        weights[:, 0] /= 1 + self.one_sided
        return _Remap(self.nt, self.nz, length, f * self.dt, weights)

    @cached_without_lock
    def demigrate(self) -> Operator:
        f = _grid(self.nt, self.dt)
        with np.errstate(invalid="ignore"):
            legs = [np.sqrt((f / self.velocity) ** 2 - k[:, None] ** 2) for k in (self.kg, self.ks)]
        kz = np.sign(f) * (legs[0] + legs[1]) * self.dz
        live = (np.abs(kz) <= 0.5) & (np.abs(f) * self.dt < 0.4999)  # the Nyquist bin has no phase
        return _Remap(self.nz, self.nt, len(f), kz, self._weights(np.broadcast_to(f, kz.shape), live))

    def _weights(self, frequency: NDArray, live: NDArray) -> NDArray:
        weights = live.astype(np.complex64)
        if self.response:
            pair, f = np.nonzero(live)[0], frequency[live]
            values = self.response(np.abs(f), self.kg[pair], self.ks[pair])
            weights[live] = np.where(f < 0, values.conj(), values)
        return weights


def _grid(n: int, step: float) -> NDArray:
    """Frequencies of an output of n samples, padded for what the map sends outside it."""
    return fft.fftfreq(fft.next_fast_len(3 * n // 2), step)


@cache
def _kernel() -> tuple[NDArray, NDArray]:
    """For each tabulated position, the distances in bins to the taps, and their weights."""
    distance = (np.arange(_FINE)[:, None] + 0.5) / _FINE + (_TAPS // 2 - 1 - np.arange(_TAPS))
    return distance, special.i0(_BETA * np.sqrt(1 - (2 * distance / _TAPS) ** 2))


class _Remap(Operator):
    """Traces whose regular spectrum is the input's at given frequencies (cycles a sample), weighted.

    ``wanted`` holds those for the first bins of ``n_bins``, and the other bins are zero.
    The interpolation is that of a non-uniform FFT, kept as a sparse matrix because iterations reuse it.
    """

    def __init__(self, n_in: int, n_out: int, n_bins: int, wanted: NDArray, weights: NDArray) -> None:
        self.n_out, self.n_bins, self.length = n_out, n_bins, fft.next_fast_len(2 * n_in)
        centre = n_in // 2
        root = np.sqrt(_BETA**2 - (np.pi * _TAPS * (np.arange(n_in) - centre) / self.length) ** 2)
        self.correction = (root / (_TAPS * np.sinh(root))).astype(np.float32)[:, None]
        distance, kernel = _kernel()
        table = (kernel * np.exp(-2j * np.pi * distance * centre / self.length)).astype(np.complex64)

        live = weights != 0
        bins, fraction = np.divmod(np.floor(wanted[live] * (self.length * _FINE)).astype(np.int64), _FINE)
        columns = (bins[:, None] + np.arange(1 - _TAPS // 2, 1 + _TAPS // 2)) % self.length
        columns += self.length * np.nonzero(live)[0][:, None]
        self.matrix = sparse.csr_array(
            (
                (table[fraction] * weights[live][:, None]).ravel(),
                columns.ravel(),
                np.r_[0, _TAPS * live.cumsum()],
            ),
            shape=(live.size, len(wanted) * self.length),
        )

    def forward(self, traces: NDArray) -> NDArray:
        pairs, n_in, *shared = traces.shape
        corrected = (traces.reshape(pairs, n_in, -1) * self.correction).astype(np.complex64, copy=False)
        spectra = fft.fft(corrected, self.length, axis=1, workers=thread_count())
        mapped = (self.matrix @ spectra.reshape(pairs * self.length, -1)).reshape(pairs, -1, *shared)
        remapped = fft.ifft(mapped, self.n_bins, axis=1, overwrite_x=True, workers=thread_count())
        return remapped[:, : self.n_out]

    def adjoint(self, traces: NDArray) -> NDArray:
        pairs, _, *shared = traces.shape
        mapped = fft.fft(traces, self.n_bins, axis=1, norm="forward")[:, : self.matrix.shape[0] // pairs]
        spectra = (self.matrix.conj().T @ mapped.reshape(self.matrix.shape[0], -1)).reshape(
            pairs, self.length, -1
        )
        corrected = fft.ifft(spectra, axis=1, norm="forward")[:, : len(self.correction)] * self.correction
        return corrected.reshape(pairs, -1, *shared)
