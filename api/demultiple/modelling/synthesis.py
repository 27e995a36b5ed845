"""From a plane-wave response to traces, by discrete wavenumbers at complex frequency (Bouchon).

Nothing here knows what the response is. Time does not wrap because the transform is twice as long
as the record and damped; offset does not wrap because the series describes an earth whose side
wall is too far away to be heard.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..errors import DemultipleError
from ..operators import REACH, Wavelet
from ..runtime import Stored, Workspace, in_parallel, pieces, slices
from .layers import Complex, Real

Response = Callable[[Complex, Real], Complex]  # of omega (nf, 1) and kx (nk,); returns ([records,] nf, nk)

WRAP = 1e-6  # what is left of an event that arrives one transform length late
FLOOR = 1e-7  # spectrum and evanescent waves are followed down to this
BLOCK = 1 << 14  # plane waves at a time, so that the work arrays stay in cache
MOST_PLANE_WAVES = 1 << 28
_SUMMED = 256  # offsets in one matrix product


@dataclass(frozen=True)
class Wavefield:
    """``at(offsets)`` gives spectra (records, frequencies, offsets), and takes ``cost`` bytes an offset."""

    at: Callable[[Real], Complex]
    cost: int


class Record:
    """The complex frequencies `omega` that make `nt` samples at `dt` from time zero, and the way back."""

    def __init__(self, nt: int, dt: float, wavelet: Wavelet) -> None:
        from scipy.fft import next_fast_len

        lead = max(0.0, REACH * wavelet.dt - wavelet.t0)
        self.nt, self.dt = nt, dt
        self.duration = nt * dt - min(0.0, wavelet.span()[0])  # of the impulse response that is heard
        self.nfft = next_fast_len(2 * (nt + math.ceil(lead / dt)))
        period = self.nfft * dt
        self.damping = -math.log(WRAP) / period
        count = math.ceil(wavelet.highest_frequency(FLOOR) * period) + 1
        self.omega: Complex = 2 * np.pi / period * np.arange(count) - 1j * self.damping
        self.signature = wavelet.spectrum(self.omega)

    def closed_form(self, at: Callable[[Real], Complex]) -> Wavefield:
        """Spectra that need no sum, only a few arrays of their own size."""
        return Wavefield(at, 10 * self.omega.nbytes)

    def traces(
        self, fields: Sequence[Wavefield], offsets: Real, records: int, workspace: Workspace
    ) -> list[Stored]:
        """The sum of the fields with the wavelet, as (offsets, nt) for each record."""
        results = [workspace.array((len(offsets), self.nt), float) for _ in range(records)]
        cost = (
            max(field.cost for field in fields)
            + (2 * len(fields) + 1) * records * self.omega.nbytes
            + 48 * self.nfft
        )
        for part in pieces(workspace, len(offsets), cost, most=_SUMMED):
            spectra = np.sum([field.at(offsets[part]) for field in fields], axis=0)
            for result, each in zip(results, spectra, strict=True):
                result[part] = self._in_time(each)
        return results

    def _in_time(self, spectra: Complex) -> Real:
        """Impulse responses (frequencies, traces) -> samples with the wavelet (traces, nt)."""
        from scipy.fft import ifft

        gain = 2 / self.dt * np.exp(self.damping * self.dt * np.arange(self.nt))
        weights = self.signature.copy()
        weights[0] /= 2
        out = np.empty((spectra.shape[1], self.nt))
        for first in range(0, len(out), 64):
            weighted = spectra[:, first : first + 64].T * weights
            # Frequencies past Nyquist fold back, so the samples are those of the continuous signal.
            folded = np.zeros((len(weighted), self.nfft), complex)
            for start in range(0, len(weights), self.nfft):
                part = weighted[:, start : start + self.nfft]
                folded[:, : part.shape[1]] += part
            out[first : first + 64] = ifft(folded, overwrite_x=True)[:, : self.nt].real * gain
        return out


def vertical_wave(response: Response, record: Record, workspace: Workspace, cost: int) -> Wavefield:
    """The field of one plane wave at normal incidence, which is the same at every offset."""
    workspace.capacity(cost * len(record.omega), "one trace")
    spectra = response(record.omega[:, None], np.zeros(1)).reshape(-1, len(record.omega), 1)
    return Wavefield(lambda offsets: np.repeat(spectra, len(offsets), axis=-1), 0)


def sum_plane_waves(
    response: Response,
    record: Record,
    farthest: float,
    workspace: Workspace,
    *,
    point: bool,
    slowest: float,
    fastest: float,
    path: float,
    cost: int,
    odd: Sequence[bool] = (False,),
) -> Wavefield:
    """The field, out to the `farthest` offset, of responses that are even in `kx`, or `odd`.

        line source:   1/(2 pi) * integral over all kx of  response * cos(kx x)
        point source:  1/(2 pi) * integral over kx > 0 of  response * J0(kx x) kx

    An odd response has -i sin and -i J1 in their place. Waves slower than `slowest` are taken to
    decay over the vertical distance `path`; none is faster than `fastest`. The response takes
    `cost` bytes for each plane wave that it is given.
    """
    from scipy.special import j0, j1

    wall = 1.05 * max(farthest, (farthest + fastest * record.duration) / 2)
    reach = np.hypot(record.omega.real / slowest, -math.log(FLOOR) / path)
    counts = np.ceil(reach * wall / np.pi).astype(int) + 1
    if int(counts[-1]) * len(counts) * len(odd) > MOST_PLANE_WAVES:
        raise DemultipleError(
            f"the model needs {counts[-1]} wavenumbers at {len(counts)} frequencies, which is too many; "
            "check that "
            "depths, offsets and velocities share one unit, shorten the record, or thicken the top layer"
        )
    batch = max(BLOCK // len(odd), int(counts[-1]))
    step, cost = batch // int(counts[-1]), cost * batch
    workspace.reserve(cost, "a batch of plane waves")
    if point:
        roots = _bessel_roots(int(counts[-1]))
        kx, weights = roots / wall, 1 / (np.pi * (wall * j1(roots)) ** 2)
    else:
        kx, weights = (np.arange(counts[-1]) + 0.5) * np.pi / wall, np.full(counts[-1], 1 / wall)

    # With real and imaginary parts in rows of their own, the sums are products of real matrices.
    waves = [workspace.array((len(counts), 2, len(kx)), float) for _ in odd]

    def fill(band: slice) -> None:
        n = counts[band][-1]
        values = (response(record.omega[band, None], kx[:n]) * weights[:n]).reshape(len(odd), -1, n)
        parts = np.zeros((values.shape[1], 2, len(kx)))
        for stored, each in zip(waves, values, strict=True):
            parts[:, 0, :n], parts[:, 1, :n] = each.real, each.imag
            stored[band] = parts

    for _ in in_parallel(fill, slices(len(counts), step), workspace.capacity(cost)):
        pass

    def at(offsets: Real) -> Complex:
        spectra = np.empty((len(odd), len(offsets), len(counts)), complex)
        # Whole batches, whose last frequency has the most waves, and about as many frequencies as offsets.
        bands = slices(len(counts), step * max(1, len(offsets) // step))
        for is_odd in set(odd):
            kernel = ((j0, j1) if point else (np.cos, np.sin))[is_odd](np.outer(offsets, kx))
            for i, band in product(np.flatnonzero(np.equal(odd, is_odd)), bands):
                n = counts[band][-1]
                sums = kernel[:, :n] @ waves[i][band].reshape(-1, len(kx))[:, :n].T
                spectra[i, :, band] = sums.view(complex)
        spectra[list(odd)] *= -1j
        return spectra.swapaxes(1, 2)

    return Wavefield(at, 32 * len(kx))


def _bessel_roots(count: int) -> Real:
    """The first zeros of J0, by Newton's method from their asymptote."""
    from scipy.special import j0, j1

    roots = (np.arange(count) + 0.75) * np.pi
    for _ in range(4):
        roots += j0(roots) / j1(roots)
    return roots
