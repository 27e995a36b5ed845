"""The water-layer multiples of one shot gather over a sea floor that dips on its own.

SRME on one gather needs the earth to look the same from every bounce point. Where it does not, the multiples
whose last leg is in the water still follow from the gather alone: it is continued down to the floor and back
up (Berryhill and Kim, 1986; Wiggins, 1988). That needs no wavelet.

The floor is the plane that stands out when the multiples are migrated with the gather as their source
(Berkhout and Verschuur, 1994). So it does not depend on the source's position, which headers may have wrong.
The floor's first multiple is left out of that search, or the plane could be fitted to a primary near it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ... import report
from ...condition.series import on_land
from ...engine import Chunk, Job
from ...geometry.dip import is_one_sided
from ...geometry.wavefield import PILOT_COST
from ...operators import IDENTITY, analytic_of_spectrum, lanczos, local_power, onset, ramp, smooth
from ...operators import fourier as fft
from ...runtime import Stored

_STEEPEST = np.tan(np.radians(12))
_EARLIER = 1.5  # wavelengths by which a late source deepens that reflection
_SHALLOWEST = 3  # wavelengths: in less water, the gather would be correlated with its own wavelet
_FAINT = 0.1  # of the peak amplitude, where the band ends
_SEARCHED = 1.6  # times the dominant frequency: the same while the floor is looked for
_GRAZING = 0.7, 0.9  # sines between which waves fade out
_TAPS = 4  # depth steps to each side of the floor
_BETTER = 1.5  # times SRME's correlation with the data, since two numbers were fitted to reach it


@dataclass(frozen=True)
class _Continuation:
    """Phase shifts in water (Gazdag, 1978) for traces at the offsets ``x``, in steps of ``dz`` metres."""

    x: np.ndarray
    nfft: int
    dz: float
    kz: np.ndarray
    passed: np.ndarray

    @classmethod
    def of(cls, job: Job, x: np.ndarray, deepest: float, highest: float) -> Self:
        """For water down to ``deepest`` metres, and up to ``highest`` Hz."""
        nfft = fft.next_fast_len(job.band.nt + int(3 * deepest / job.c0 / job.band.dt), real=True)
        frequencies = fft.rfftfreq(nfft, job.band.dt)
        k = 2 * np.pi * frequencies[frequencies <= highest, None] / job.c0
        kx = 2 * np.pi * np.abs(fft.fftfreq(fft.next_fast_len(3 * len(x) // 2), x[1] - x[0]))
        passed = ramp((_GRAZING[1] - kx / (k + 1e-9)) / np.ptp(_GRAZING)) * ramp(5 * (1 - k / k.max()))
        return cls(x, nfft, job.c0 / (5 * highest), np.sqrt(np.maximum(k**2 - kx**2, 0)), passed.astype("f"))

    def waves(self, traces: np.ndarray) -> np.ndarray:
        return fft.fft(fft.rfft(traces, self.nfft)[:, : len(self.kz)].T, self.kz.shape[1]) * self.passed

    def _shifts(self, depths: np.ndarray) -> Iterator[np.ndarray]:
        shift, step = (np.exp(-1j * self.kz * each).astype("F") for each in (depths[0], self.dz))
        for _ in depths:
            yield shift
            shift = shift * step

    def image(self, sources: np.ndarray, traces: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """``(depth, offset)``: the sources' downgoing waves, correlated with the traces' upcoming ones."""
        down, up = self.waves(sources), self.waves(traces)
        products = (
            fft.ifft(up * each.conj()) * fft.ifft(down * each).conj() for each in self._shifts(depths)
        )
        return -np.array([each.real.sum(axis=0) for each in products])[:, : len(self.x)]

    def bounced(self, traces: np.ndarray, floor: np.ndarray) -> np.ndarray:
        """After one more trip through water of these depths at each offset."""
        depths = np.arange(floor.min() - _TAPS * self.dz, floor.max() + _TAPS * self.dz, self.dz)
        reflectivity, waves = lanczos((depths[:, None] - floor) / self.dz, _TAPS), self.waves(traces)
        upcoming = np.zeros_like(waves)
        for row, shift in zip(reflectivity, self._shifts(depths), strict=True):
            upcoming -= shift * fft.fft(fft.ifft(waves * shift)[:, : len(row)] * row, waves.shape[1])
        spectra = fft.ifft(upcoming * self.passed)[:, : len(self.x)]
        return fft.irfft(spectra.T, self.nfft)[:, : traces.shape[1]]


def or_water_multiples(job: Job, given: list[Stored]) -> list[Stored]:
    """These multiples, unless the gathers are one-sided and the floor's match them clearly better."""
    if on_land() or not is_one_sided(job):
        return given
    pilot, period = job.passes.pilot(2), job.period / job.band.dt
    data, predicted = pilot.recorded, _predicted(job, pilot)
    srme = job.recording.of(given[0])(pilot.traces)
    ours, theirs = (_correlation(data, each, period) for each in (predicted, srme))
    report.note(f"the data correlate by {theirs:.2f} with SRME's multiples, {ours:.2f} with the floor's")
    if not ours > _BETTER * theirs:
        return given

    def task(chunk: Chunk) -> list[np.ndarray]:
        return [predicted if np.array_equal(chunk.members, pilot.members) else _predicted(job, chunk)]

    return job.passes.map(task, 1, "predicting", PILOT_COST, is_result=True)


def _predicted(job: Job, chunk: Chunk) -> np.ndarray:
    line = job.gathers
    # A point source's waves spread as those of a line source do, but for this gain.
    gain = np.maximum(job.band.times, job.period).astype("f") ** (0.5 * (line.spreading is not IDENTITY))
    gathers = np.array([_gather(job, line.traces(line.cells[shot]) * gain) for shot in chunk.shots]) / gain
    return line.reflections.restored(chunk.sampler(gathers), chunk.traces)


def _gather(job: Job, traces: np.ndarray) -> np.ndarray:
    """The multiples of a mirrored gather, of which one side is real."""
    grid, period, wavelength = job.geometry, job.period / job.band.dt, job.c0 * job.period
    zero, gap = grid.width // 2, float(np.abs(job.survey.offset[job.survey.live]).min())
    depth = job.c0 * job.band.times[onset(traces[zero : zero + 1])[0]] / 2
    if depth < (_SHALLOWEST + _EARLIER) * wavelength:
        return np.zeros_like(traces)
    zone = np.sqrt(2 * depth * wavelength)  # Fresnel's
    behind = min(round(zone / grid.dx), grid.reach)
    x, side = grid.dx * np.arange(-behind, grid.reach + 1), traces[zero - behind : zero + grid.reach + 1]
    # Extrapolation raises noise and steep events. They must be no stronger than where the record begins.
    power = local_power(side, 3 * period) + 1e-30
    level = power[np.searchsorted(x, gap - grid.dx / 2)]
    side = side * np.where(x[:, None] < gap, np.sqrt(np.minimum(level / power, 1)), 1).astype("f")
    edges = (ramp(1 + x / zone) * ramp(2 * (x[-1] - x) / zone))[:, None].astype("f")
    floor = _floor(job, edges * _balanced(side, period), x, gap, depth)
    water = _Continuation.of(job, x, floor.max(), max(job.spectrum.highest(_FAINT), 2 / job.period))
    multiples, gather = water.bounced(edges * side, floor)[behind:], np.zeros_like(traces)
    gather[zero - grid.reach : zero + grid.reach + 1] = np.concatenate([multiples[:0:-1], multiples])
    return gather


def _floor(job: Job, traces: np.ndarray, x: np.ndarray, gap: float, depth: float) -> np.ndarray:
    """Its depth at each offset: the plane along which the recorded traces' image is strongest."""
    wavelength = job.c0 * job.period
    first = np.hypot(4 * depth, x) + 2 * _STEEPEST * x + 2 * wavelength  # the first multiple's longest path
    recorded = traces * ((x >= gap)[:, None] & (job.c0 * job.band.times > first[:, None]))
    # The first reflection's depth was extrapolated across the gap as if the floor were flat.
    doubt, top = _STEEPEST * gap / 2, _SHALLOWEST * wavelength
    starts = np.arange(depth - doubt - _EARLIER * wavelength, depth + doubt + wavelength / 2, wavelength / 32)
    slopes = np.arange(-_STEEPEST, _STEEPEST, wavelength / (16 * x[-1]))

    def planes(slope: float, offsets: np.ndarray) -> np.ndarray:
        return np.clip(starts[:, None] + slope * offsets, max(top, depth / 3), 5 * depth / 3)

    some = slice(None, None, max(int(wavelength / (2 * _SEARCHED * job.geometry.dx)), 1))
    low, high = planes(slopes[0], x).min(), planes(slopes[-1], x).max()
    water = _Continuation.of(job, x[some], high, _SEARCHED / job.period)
    depths = np.arange(low - _TAPS * water.dz, high + _TAPS * water.dz, water.dz)
    image = water.image(traces[some], recorded[some], depths)
    fine = fft.irfft(fft.rfft(image.T, 2 * len(depths)), 8 * len(depths))
    sums = [_along(fine, (planes(each, x[some]) - depths[0]) * 4 / water.dz) for each in slopes]
    best, start = divmod(int(np.argmax(sums)), len(starts))
    if job.survey.gather_count == 1:
        under, dip = starts[start] / job.survey.metres, np.degrees(np.arctan(slopes[best]))
        report.note(f"the sea floor is {under:.0f} deep, with a dip of {dip:.1f} degrees")
    return planes(slopes[best], x)[start]


def _along(traces: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The stack along each curve ``samples[curve, trace]``."""
    return traces[np.arange(len(traces)), np.clip(np.rint(samples).astype(int), 0, traces.shape[1] - 1)].sum(
        1
    )


def _balanced(traces: np.ndarray, period: float) -> np.ndarray:
    """With all frequencies of the signal, and all times, about equally strong."""
    nfft = fft.next_fast_len(2 * traces.shape[1], real=True)
    spectra = fft.rfft(traces, nfft)
    size = smooth(np.abs(spectra).mean(axis=0), 0.1 * nfft / period)
    size /= size.max() or 1
    white = fft.irfft(spectra * size / (size**2 + 0.1), nfft)[:, : traces.shape[1]]
    power = local_power(white, 5 * period)
    return (white / np.sqrt(power + 1e-5 * power.mean() + 1e-30)).astype("f")


def _correlation(data: np.ndarray, prediction: np.ndarray, period: float) -> float:
    """At the best lag and phase, as a share of what their local powers allow."""
    pair = [_balanced(each / (np.abs(each).max() or 1), period) for each in (data, prediction)]
    nfft = fft.next_fast_len(2 * data.shape[1], real=True)
    cross = np.sum(fft.rfft(pair[0], nfft) * fft.rfft(pair[1], nfft).conj(), axis=0)
    lags = np.arange(round(-5 * period), round(2 * period)) % nfft  # a source may be late
    possible = np.sum(np.sqrt(local_power(pair[0], 5 * period) * local_power(pair[1], 5 * period)))
    return float(np.abs(analytic_of_spectrum(cross, nfft)[lags]).max() / (possible + 1e-30))
