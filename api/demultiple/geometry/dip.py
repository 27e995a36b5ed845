"""The surface multiples of one shot gather over layers that all dip alike.

Under a dip θ, a plane wave that comes up at the angle φ went down at φ - 2θ. So the product of SRME pairs
each wave of the primaries with another one of the data::

    M(φ) = D(φ - 2θ) A P(φ)

A one-sided spread has no negative angles, but reflections are symmetric about θ, which supplies them.
"""

import numpy as np

from .. import report
from ..engine import Convolution, Job, Kernel, OtherField
from ..operators import analytic_of_spectrum, local_power, ramp, smooth
from ..operators import fourier as fft

_STEEPEST = np.radians(6)
_STEP = 0.3  # periods by which the next trial dip moves a multiple at the longest offset
_TRIALS = 12  # to each side, at most
_FINER = 8  # wavenumbers for each offset, between which straight lines serve
_HIGHEST = 1.8  # times the dominant frequency, in the search
_TRACES = 32  # that are compared
_FLAT = 0.55  # correlation of a prediction with the data, from which no dip is looked for
_LEAST, _GAIN = 0.25, 1.25  # the correlation that a dip must reach, and by what factor it must raise it


def is_one_sided(job: Job) -> bool:
    offsets = job.survey.offset[job.survey.live]
    return job.survey.dim == 1.5 and len(offsets) > 0 and min(offsets.max(), -offsets.min()) < job.geometry.dx


def dipping(job: Job, flat: Kernel) -> Kernel:
    """The kernel that multiplies each gather as its own dip asks."""
    dips: dict[int, float] = {}

    def kernel(shots: np.ndarray) -> Convolution:
        field = flat(shots).field
        turned = field.copy()
        for i, shot in enumerate(shots.tolist()):
            waves = _Waves(job, field[:, i])
            if shot not in dips:
                dips[shot] = _find_dip(job, shot, waves)
            if dips[shot]:
                turned[:, i] = waves.turned(dips[shot])
        return OtherField(Convolution(turned), field)

    return kernel


class _Waves:
    """The ``field`` ``(frequencies, wavenumbers)`` of a mirrored gather, at any angle."""

    def __init__(self, job: Job, field: np.ndarray) -> None:
        self.field, self._spread, self._omega = field, job.geometry, job.band.omega
        self._total = np.maximum(self._omega[:, None] / job.c0, 1e-9).astype(np.float32)
        self._fine: np.ndarray | None = None

    def turned(self, dip: float, highest: float = np.inf) -> np.ndarray:
        """D(φ - 2θ) for each φ, up to the ``highest`` ω. With a positive dip, receivers are down-dip."""
        half, dx, columns = self._spread.width // 2, self._spread.dx, self._spread.columns
        count, rows = fft.next_fast_len(_FINER * half, real=True), self._omega <= highest
        if self._fine is None:
            self._fine = fft.dct(self._spread.spatial.inverse(self.field)[:, half:] * dx, 1, count + 1)
        own, total = (
            np.abs(self._spread.wavenumbers[: columns // 2 + 1]).astype(np.float32),
            self._total[rows],
        )
        angle = np.arcsin(np.minimum(own / total, 1))
        other = np.minimum(np.abs(angle - 3 * float(dip)) + float(dip), np.pi / 2)
        wanted = np.abs(own + total * (np.sin(other) - np.sin(angle)))
        share, below = np.modf(np.minimum(wanted * np.float32(dx * count / np.pi), count - 1))
        left, right = (np.take_along_axis(self._fine[: len(total)], below.astype(int) + i, 1) for i in (0, 1))
        mirrored = np.minimum(np.arange(columns), columns - np.arange(columns))
        return (left + share * (right - left))[:, mirrored]


def _find_dip(job: Job, shot: int, waves: _Waves) -> float:
    """The one whose prediction correlates best with the gather, or zero if none is clearly better."""
    survey, period = job.survey, job.period / job.band.dt
    traces = survey.traces_of(np.array([shot]))
    offsets = np.abs(survey.offset[traces[survey.live[traces]]])
    if len(offsets) < _TRACES / 2 or not waves.field.any():
        return 0.0
    columns = job.geometry.width // 2 + np.rint(
        np.quantile(offsets, np.linspace(0, 0.9, _TRACES)) / job.geometry.dx
    )
    columns, nfft = columns.astype(int), fft.next_fast_len(2 * job.band.nt, real=True)
    # The product has the wavelet twice.
    size = smooth(np.sqrt(np.mean(np.abs(waves.field) ** 2, axis=1)), 0.1 * job.band.nfft / period)
    highest = max(_HIGHEST * 2 * np.pi / job.period, job.band.omega[0])
    count = int(np.count_nonzero(job.band.omega <= highest))
    passed = ramp(4 * (1.01 - job.band.omega[:count, None] / highest))
    whitened = (waves.field * (size / (size**2 + (0.1 * size.max()) ** 2) / size.max())[:, None])[
        :count
    ] * passed
    lags = np.arange(round(-5 * period), round(2 * period)) % nfft  # a source may be late

    def balanced(field: np.ndarray) -> np.ndarray:
        spectra = job.geometry.spatial.inverse(field)[:, columns]
        values = job.band.inverse(np.pad(spectra, ((0, len(job.band) - count), (0, 0))))
        power = local_power(values, 2 * period)
        values /= np.sqrt(power + 1e-3 * np.quantile(power, 0.75) + 1e-30)
        return values

    data = balanced(waves.field[:count] * passed)
    spectra, known = fft.rfft(data, nfft), {}

    def correlation(dip: float) -> float:
        if dip not in known:
            prediction = balanced(whitened * waves.turned(dip, highest))
            cross = np.sum(spectra * fft.rfft(prediction, nfft).conj(), axis=0)
            possible = np.sum(np.sqrt(local_power(data, 5 * period) * local_power(prediction, 5 * period)))
            known[dip] = np.abs(analytic_of_spectrum(cross, nfft)[lags]).max() / (possible + 1e-30)
        return known[dip]

    if correlation(0.0) > _FLAT:
        return 0.0
    step = min(_STEP * job.period * job.c0 / offsets.max(), _STEEPEST / 3)
    reach = min(round(_STEEPEST / step), _TRIALS)
    best = max((i * step for i in range(-reach, reach + 1)), key=correlation)
    if correlation(best) < max(_LEAST, _GAIN * correlation(0.0)):
        return 0.0
    for finer in (step / 2, step / 4):
        best = max((best, best - finer, best + finer), key=correlation)
    if job.survey.gather_count == 1:
        report.note(f"the layers dip by {np.degrees(best):.1f} degrees towards the receivers")
    return best
