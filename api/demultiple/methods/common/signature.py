"""The wavelet of a job, given or estimated, and the filter that takes it out of the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...engine.band import Band
from .job import Job, Wavelet
from .wavelet import estimate_wavelet

_DAMPING = 0.007  # of the peak amplitude
_NOISE = 0.6  # share of the data's amplitude below which the wavelet is taken to be drowned


@dataclass(frozen=True)
class Signature:
    """A wavelet's ``spectrum`` on a ``band``, and ``inverse``, a stable 1/|spectrum|.

    The phase is left alone, because it cancels in every product of a field with a conjugate one.
    """

    band: Band
    spectrum: np.ndarray
    inverse: np.ndarray

    @classmethod
    def of(cls, job: Job) -> Signature:
        """From ``wavelet=``, or else the zero-phase wavelet of the data's spectrum, with peak 1."""
        seen = np.abs(apparent_wavelet(job).on(job.band))
        spectrum = job.wavelet.on(job.band) if job.wavelet else seen.astype(np.complex64)
        amplitude = np.abs(spectrum).astype(float)
        peak = amplitude.max() or 1.0
        amplitude /= peak
        # As in Wiener's filter, what the data hold beyond the wavelet's share is noise and is not raised.
        strong = amplitude >= 0.5 * amplitude.max()
        noise = _NOISE * seen * np.median(amplitude[strong] / (seen[strong] + 1e-30))
        inverse = amplitude / (np.maximum(amplitude, noise) ** 2 + _DAMPING**2) / peak
        return cls(job.band, spectrum, inverse.astype(np.float32))

    def deconvolve(self, traces: np.ndarray) -> np.ndarray:
        """Traces ``(..., nt)`` as a reflection response."""
        return filtered(self.band, traces, self.inverse)


def filtered(band: Band, traces: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Traces ``(..., nt)`` through a filter that is given at the band's frequencies."""
    spectra = band.forward(traces)
    spectra *= response.reshape(-1, *[1] * (spectra.ndim - 1))
    return band.inverse(spectra)


def apparent_wavelet(job: Job) -> Wavelet:
    shots = job.pilot().shots
    traces = job.gathers(shots)
    if job.dim > 1:
        traces = traces[np.abs(job.grid.offsets(shots)) <= max(job.c0 * job.period, job.grid.dx)]
    return Wavelet(*estimate_wavelet(traces, job.band.dt, job.dim > 1), job.band.dt)
