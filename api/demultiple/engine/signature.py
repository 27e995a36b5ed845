"""The wavelet of a job, given or estimated, and the filter that takes it out of the data."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..condition.wavelet import estimate_wavelet
from ..dataset import Axis, Dataset
from ..operators import Wavelet, envelope, onset, ramp, smooth
from .geometry import Gathers
from .job import Job

USUAL_REFLECTION = 0.3  # assumed for the strongest event when nothing tells the wavelet's size
_PULSE = 1.2  # periods to each side of its peak, and as many over which it fades
_DEEP = 8  # periods to the sea floor
_DAMPING = 0.007  # of the peak amplitude
_NOISE = 0.6  # share of the data's amplitude below which the wavelet is taken to be drowned


@dataclass(frozen=True)
class Deconvolution:
    """A wavelet's ``spectrum`` on the job's band, and ``inverse``, a stable 1/|spectrum|.

    The phase is left alone, because it cancels in every product of a field with a conjugate one.
    """

    spectrum: np.ndarray
    inverse: np.ndarray

    @classmethod
    def of(cls, job: Job) -> Self:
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
        return cls(spectrum, inverse.astype(np.float32))

    def with_gain(self, gain: np.ndarray) -> Self:
        """That of the wavelet which makes the response so many times larger at each frequency."""
        return type(self)(self.spectrum / gain, self.inverse * gain)


def deconvolved(job: Job, gathers: Gathers, deconvolution: Deconvolution) -> Gathers:
    """As a reflection response. That comes before any cut, whose low frequencies it would raise."""
    return job.passes.line(
        lambda shots: job.band.filter(deconvolution.inverse)(gathers(shots)), "deconvolving"
    )


def apparent_wavelet(job: Job, denoise: bool = False) -> Wavelet:
    """The zero-phase wavelet with the spectrum of the traces within a wavelength of the source."""
    geometry, shots = job.geometry, job.passes.pilot().shots
    traces = job.gathers(shots)[geometry.offsets(shots) <= max(job.c0 * job.period, geometry.dx)]
    return estimate_wavelet(traces, job.band.dt, geometry.dimensions, denoise)


def zero_offset_traces(job: Job) -> np.ndarray:
    """Those of the pilot that are live."""
    shots = job.passes.pilot().shots
    gathers = job.gathers(shots)
    offsets = job.geometry.offsets(shots)
    traces = gathers[offsets == offsets.min(axis=1, keepdims=True)]
    return traces[traces.any(axis=1)] if traces.any() else gathers.sum(axis=1)


def first_reflection(job: Job) -> tuple[np.ndarray, float]:
    """Its spectrum at normal incidence over the usual coefficient, at the direct wave's delay; and when."""
    band, traces, direct = job.band, zero_offset_traces(job), job.gathers.reflections.direct
    if not traces.any():
        return np.zeros(len(band), complex), 0.0
    traces = traces - smooth(traces, 4 * job.period / band.dt)  # swell
    size = envelope(traces)
    since = (np.arange(band.nt) - onset(size)[:, None]) * band.dt / job.period
    weights = size**4 * (since >= 0) * (since < 2 * _PULSE) + 1e-30
    times = (weights @ band.times / weights.sum(axis=1))[:, None]
    pulses = band.forward(traces * ramp(2 - np.abs(band.times - times) / (_PULSE * job.period))).T
    pulses = pulses * np.exp(1j * band.omega * (times - (direct.delay if direct else 0)))
    # From one trace to the sum over its gather, by stationary phase.
    fresnel = job.c0 * np.sqrt(2 * np.pi * np.abs(times) / (1j * band.omega + 0.1 / job.period))
    pulses *= fresnel**job.geometry.dimensions
    return pulses.mean(axis=0) / USUAL_REFLECTION, float(np.median(times))


def first_pulse(job: Job) -> Wavelet | None:
    """`first_reflection` in time, with a peak of 1. None in shallow water, where other events overlap it."""
    spectrum, time = first_reflection(job)
    samples, middle = centred_samples(job, spectrum), job.band.nfft // 2
    if time < _DEEP * job.period:
        return None
    peak, reach = int(np.abs(samples).argmax()), round(4 * job.period / job.band.dt)
    first = max(peak - reach, 0)
    return Wavelet(
        samples[first : peak + reach + 1] / abs(samples[peak]), job.band.dt, (first - middle) * job.band.dt
    )


def centred_samples(job: Job, spectrum: np.ndarray) -> np.ndarray:
    """The signal with this spectrum on the job's band, with time zero at the sample ``nfft // 2``."""
    return np.fft.fftshift(np.fft.irfft(np.pad(spectrum, (job.band.first, 0)), job.band.nfft))


def wavelet_dataset(job: Job, spectrum: np.ndarray, is_point: bool) -> Dataset:
    """A wavelet of the job's gathers as ``wavelet=`` takes it: with the bubble, at the data's scale."""
    band = job.band
    samples = (
        centred_samples(job, spectrum)
        * job.recording.scale
        / job.survey.metres ** job.survey.spreading(is_point)
    )
    peak, reach = int(np.abs(samples).argmax()), round(6 * job.period / band.dt)
    first, bubble = max(peak - reach, 0), job.gathers.reflections.bubble
    if bubble:
        tail = round(bubble.times[-1] / band.dt)
        samples = bubble.applied(np.pad(samples, (0, tail))[first : peak + reach + tail + 1], band.dt)
    else:
        samples = samples[first : peak + reach + 1]
    time = Axis(len(samples), (first - band.nfft // 2) * band.dt, band.dt, "Time", "s")
    return Dataset(samples.astype(np.float32), [time])
