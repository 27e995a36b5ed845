"""From a plane-wave response to traces, by discrete wavenumbers at complex frequency (Bouchon).

Nothing here knows what the response is. Time does not wrap because the transform is twice as long
as the record and damped; offset does not wrap because the series describes an earth whose side
wall is too far away to be heard.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..engine.threads import for_slices
from ..errors import DemultipleError
from .layers import Complex, Real
from .wavelets import REACH, Wavelet

Response = Callable[[Complex, Real], Complex]  # of omega (nf, 1) and kx (nk,); returns ([records,] nf, nk)

WRAP = 1e-6  # what is left of an event that arrives one transform length late
FLOOR = 1e-7  # spectrum and evanescent waves are followed down to this
BLOCK = 1 << 14  # plane waves at a time, so that the work arrays stay in cache
MOST_PLANE_WAVES = 1 << 28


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

    def traces(self, spectra: Complex) -> Real:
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


def sum_plane_waves(
    response: Response,
    record: Record,
    offsets: Real,
    *,
    point: bool,
    slowest: float,
    fastest: float,
    path: float,
    odd: Sequence[bool] = (False,),
) -> Complex:
    """Spectra (records, frequencies, offsets) of responses that are even in `kx`, or `odd`.

        line source:   1/(2 pi) * integral over all kx of  response * cos(kx x)
        point source:  1/(2 pi) * integral over kx > 0 of  response * J0(kx x) kx

    An odd response has -i sin and -i J1 in their place. Waves slower than `slowest` are taken to
    decay over the vertical distance `path`; none is faster than `fastest`.
    """
    from scipy.special import j0, j1

    farthest = float(np.abs(offsets).max())
    wall = 1.05 * max(farthest, (farthest + fastest * record.duration) / 2)
    reach = np.hypot(record.omega.real / slowest, -math.log(FLOOR) / path)
    counts = np.ceil(reach * wall / np.pi).astype(int) + 1
    if int(counts[-1]) * len(counts) * len(odd) > MOST_PLANE_WAVES:
        raise DemultipleError(
            f"the model needs {counts[-1]} wavenumbers at {len(counts)} frequencies, which is too many; "
            "check that "
            "depths, offsets and velocities share one unit, shorten the record, or thicken the top layer"
        )
    if point:
        roots = _bessel_roots(int(counts[-1]))
        kx, weights = roots / wall, 1 / (np.pi * (wall * j1(roots)) ** 2)
    else:
        kx, weights = (np.arange(counts[-1]) + 0.5) * np.pi / wall, np.full(counts[-1], 1 / wall)

    waves = np.zeros((len(odd), len(kx), len(counts)), complex)

    def fill(band: slice) -> None:
        n = counts[band][-1]
        waves[:, :n, band] = (response(record.omega[band, None], kx[:n]) * weights[:n]).swapaxes(-1, -2)

    for_slices(fill, len(counts), BLOCK // (len(kx) * len(odd)))

    spectra = np.empty((len(odd), len(offsets), len(counts)), complex)
    kernels = (j0, j1) if point else (np.cos, np.sin)
    for first in range(0, len(offsets), 256):
        phase = np.outer(offsets[first : first + 256], kx)
        for is_odd in set(odd):
            kernel = kernels[is_odd](phase)
            for i in np.flatnonzero(np.equal(odd, is_odd)):
                spectra[i, first : first + 256] = (kernel @ waves[i].view(float)).view(complex)
    spectra[list(odd)] *= -1j
    return spectra.swapaxes(1, 2)


def _bessel_roots(count: int) -> Real:
    """The first zeros of J0, by Newton's method from their asymptote."""
    from scipy.special import j0, j1

    roots = (np.arange(count) + 0.75) * np.pi
    for _ in range(4):
        roots += j0(roots) / j1(roots)
    return roots
