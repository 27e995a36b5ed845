"""A short pulse of zero phase for the interpreter: deghosting, and designature."""

from typing import Unpack

import numpy as np

from .. import report
from ..condition.floor import FloorPulse, around
from ..condition.series import once
from ..dataset import Dataset
from ..engine import Job
from ..errors import DemultipleError, check_not_negative
from ..interpolate.infill import scan_moveout
from ..operators import Wavelet, damped_inverse, delayed, envelope, ghost, ramp, smooth
from ..operators import fourier as fft
from ..operators.aperture import bounded_inverse
from ..prepare import Reading, Shared, start_job
from ..prepare.depths import nearest_traces, notches_of, towing_depths
from ..runtime import resumable
from ..survey.section import declared
from .traces import check_phase, filtered, pass_bytes

_WIDEST = 0.95  # the sine of the angle
_COSINES, _MOST_ANGLES = 0.04, 96  # the most that the cosine changes from one angle's filter to the next
_DOUBT, _EVENT = 0.05, 4  # of the sine, which blurs where the notches lie; and periods that share one
_BEFORE, _AFTER = 2.5, 3.5  # periods of the sea floor's pulse, around its peak
_USABLE, _LEVEL = 0.06, 0.02  # of the pulse's peak amplitude: its band, and what is not divided out


@resumable
def deghost(
    data: Dataset,
    *,
    zs: float | None = None,
    zr: float | None = None,
    eps: float = 0.1,
    **reading: Unpack[Reading],
) -> Dataset:
    """Remove the ghosts of the source and the receivers, trace by trace, in gathers or in a section.

    Parameters
    ----------
    zs, zr
        Their depths in the data's unit; 0 leaves that ghost in. By default they come from the trace headers
        or from the notches, and each receiver's is then refined by its own notch.
    eps
        Where a ghost, whose peak is 2, is weaker than this, it is not divided out.
    """
    check_not_negative(zs=zs, zr=zr)
    if not 1e-3 <= eps <= 1:
        raise DemultipleError(f"eps={eps:g} is out of range; give 0.001 to 1, more for noisier data")
    with start_job(data, _shared(data, reading), None, None, pass_bytes, as_recorded=True) as job:
        check_phase(job)
        job.check_depths(zs or 0, zr or 0)
        survey, depths = job.survey, towing_depths(job, zs, zr)
        if not any(map(np.any, depths)):
            raise DemultipleError(
                "no notch of a ghost lies in the band, nor a depth in tfile=; give zs= and zr="
            )
        for name, given, found in zip(("zs", "zr"), (zs, zr), depths, strict=True):
            if given is None and not found.any():
                report.warn(f"only one ghost shows a notch, so the other stays; give {name}= to remove it")
        direct, sines = job.gathers.reflections.direct, _Angles(job)

        def task(samples: np.ndarray, traces: np.ndarray) -> np.ndarray:
            source, receiver = (each.take(survey.order[traces], mode="clip") for each in depths)
            if zr is None:
                receiver = notches_of(job, traces).receiver_depths(source, receiver)
            # The direct wave runs along the surface, where its ghost leaves too little to restore.
            reflections = samples * direct.mute(survey, traces) if direct else samples
            both = np.array([source, receiver])
            return samples - reflections + _without_ghosts(job, reflections, sines(traces), both, eps)

        return filtered(job, task)


class _Angles:
    """The sine of the angle at which each sample arrives, from the moveout of the strongest events."""

    def __init__(self, job: Job) -> None:
        self._job, survey, read = job, job.survey, job.gathers.reflections
        self._moveout = None
        if survey.has_offsets:
            self._moveout = once("moveout", survey, lambda: scan_moveout(survey, read, job.c0, job.period))

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        job, offsets = self._job, np.abs(self._job.survey.offset[traces, None])
        curvature = np.array(job.c0**-2)
        if self._moveout:
            curvature = self._moveout.curvature[np.abs(self._moveout.nodes - offsets).argmin(axis=1)]
        return np.minimum(job.c0 * offsets * curvature / np.maximum(job.band.times, job.band.dt), _WIDEST)


def _without_ghosts(
    job: Job, traces: np.ndarray, sines: np.ndarray, depths: np.ndarray, eps: float
) -> np.ndarray:
    """Samples are shared out among a few angles, each with a filter. ``depths`` are in metres."""
    # An event and its ghosts must have one angle, though the angle changes with time.
    weights, radius = envelope(traces) ** 2, _EVENT * job.period / job.band.dt
    weights += np.float32(1e-8) * weights.max() + np.float32(1e-30)
    sines = smooth(weights * sines, radius) / smooth(weights, radius)
    cosines, nfft = np.sqrt(1 - sines**2), job.band.nfft
    # A notch is only ``eps`` wide, and moves with the angle.
    turns = job.spectrum.highest(0.01) * 2 * depths.max() / job.c0
    step = min(eps / (2 * np.pi * turns), _COSINES) if turns > 0.75 else _COSINES
    step = max(step, (1 - cosines.min()) / _MOST_ANGLES)
    k = 2 * np.pi * fft.rfftfreq(nfft, job.band.dt) / job.c0
    total = np.zeros((len(traces), len(k)), np.complex64)
    for cosine in 1 - step * np.arange(np.ceil((1 - cosines.min()) / step) + 1):
        part = traces * np.maximum(1 - np.abs(cosines - cosine) / step, 0).astype("f")
        rows = np.flatnonzero(part.any(axis=1))
        spectra = fft.rfft(part[rows], nfft)
        for depth in depths[:, rows, None]:
            doubt = _DOUBT * (1 - cosine**2) * 2 * k * depth
            spectra *= bounded_inverse(ghost(k * cosine, depth), np.hypot(eps, doubt).astype("f"))
        total[rows] += spectra
    return fft.irfft(total, nfft)[:, : job.band.nt]


@resumable
def zerophase(data: Dataset, *, wavelet: Dataset | None = None, **reading: Unpack[Reading]) -> Dataset:
    """Turn the source's signature into a short pulse of zero phase, which is flat over its usable band.

    Parameters
    ----------
    wavelet
        The signature, whose time zero then becomes the pulse's peak. By default it is the reflection of the
        sea floor, which is made positive and keeps the time of its envelope's peak.
    """
    with start_job(data, _shared(data, reading), wavelet, None, pass_bytes) as job:
        check_phase(job)
        band, bubble = job.band, job.gathers.reflections.bubble
        spectrum = (job.wavelet or _floor_pulse(job)).on(band)
        if not spectrum.any():
            raise DemultipleError(
                "the input holds no reflections; check that its traces are not dead or muted"
            )
        size = smooth(np.abs(spectrum), 0.15 / job.period * band.nfft * band.dt)
        low, high = band.frequencies[size >= _USABLE * size.max()][[0, -1]]
        report.note(f"the pulse has the band from {low:.3g} to {high:.3g} Hz")
        wanted = ramp((band.frequencies - low) / (0.2 * (high - low) + 1e-9))
        wanted *= ramp((high - band.frequencies) / (0.4 * (high - low) + 1e-9))
        wanted *= np.linalg.norm(spectrum) / (np.linalg.norm(wanted) + 1e-30)
        shaping = band.filter((wanted * damped_inverse(spectrum, _LEVEL)).astype(np.complex64))
        return filtered(job, lambda x, _: shaping(bubble.applied(x, band.dt, -1) if bubble else x))


def _floor_pulse(job: Job) -> Wavelet:
    """A stack along the line, in which the beds below the floor average out."""
    traces, radius = job.gathers.reflections(nearest_traces(job)), job.period / job.band.dt
    times, alike = FloorPulse.of(traces, radius).times(traces)
    lags = np.arange(-int((_BEFORE + 1) * radius), int((_AFTER + 1) * radius))
    stack = alike**4 @ delayed(around(traces, np.floor(times).astype(int), lags), -(times % 1))
    weights = envelope(stack).astype(float) ** 8 * (np.abs(lags) < radius) + 1e-200
    since = (lags - weights @ lags / weights.sum()) / radius
    stack *= ramp(_BEFORE + since) * ramp(_AFTER - since)
    return Wavelet(stack.astype(float), job.band.dt, float(since[0] * job.period))


def _shared(data: Dataset, reading: Reading) -> Shared:
    shared = Shared(**reading)
    return shared | Shared(dim=declared(data, shared))
