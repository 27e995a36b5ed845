"""The multiples of dipping and diffracted events, from offsets that are extrapolated out of the section."""

from dataclasses import dataclass

import numpy as np

from ...interpolate.moveout import Resampler
from ...operators import analytic, phase_ramps, ramp, smooth
from ...operators import fourier as fft
from ...units import Sampling
from .equation import bounced, inverse_dip_moveout

COST = 40  # times the traces, in memory
_STEP = 0.6  # wavelengths from one bounce point to the next
_APERTURE, _MOST_STEPS = 0.7, 100  # of the way down to the floor and up again; and in such steps
_FADING = 0.3  # of the aperture
_SEDIMENTS, _GRADIENT = 1.03, 0.2  # their velocity over the water's, and its usual rise in a second
_MISTIMED = 0.15  # periods


def needs_extrapolation(
    traces: np.ndarray, floors: np.ndarray, sampling: Sampling, period: float, crossing: float
) -> bool:
    """Whether dips make a trace's own multiples late. Sound takes ``crossing`` from one trace to the next."""
    if len(traces) < 2:
        return False
    signals = analytic((traces * sampling.times).astype(np.float32))
    steps = smooth(smooth(signals[1:] * signals[:-1].conj(), period / sampling.dt), 4, 0)
    sines = np.minimum(np.abs(np.angle(steps)) / (2 * np.pi) * period / (2 * crossing), 1)
    errors = floors[1:, None] * sines**2 / 4
    return bool(np.sum(np.abs(steps) * errors) > _MISTIMED * period * np.abs(steps).sum())


@dataclass(frozen=True)
class Extrapolation:
    """For traces ``spacing`` metres apart, under water of the velocity ``c0``."""

    sampling: Sampling
    spacing: float
    c0: float
    period: float

    def offsets(self, floor: float) -> np.ndarray:
        """From a trace to its bounce points on one side, where the sea floor has this time."""
        count = int(np.clip(_APERTURE * floor / (_STEP * self.period), 8, _MOST_STEPS))
        return (np.arange(count) + 0.5) * _STEP * self.c0 * self.period

    def halo(self, floor: float) -> int:
        """The traces to each side that a prediction reads."""
        return int(self.offsets(floor)[-1] / self.spacing) + 1

    def _velocities(self, times: np.ndarray, floor: float) -> np.ndarray:
        """A section has none of its own. They matter little, since the multiples run mostly in water."""
        below = np.minimum(_SEDIMENTS + _GRADIENT * (times - floor), 2)
        squares = np.where(times > floor, below, 1) ** 2
        return self.c0 * np.sqrt((times[0] / self.sampling.dt + squares.cumsum()) * self.sampling.dt / times)

    def __call__(self, traces: np.ndarray, floors: np.ndarray, wanted: slice) -> np.ndarray:
        """Σ D(x, x')² for the ``wanted`` traces, of which the others are neighbours."""
        sampling, floor = self.sampling, float(np.median(floors[wanted]))
        top = max(floors.min() - 3 * self.period, self.period, sampling.t0)
        first = int(np.searchsorted(sampling.times, top))
        # A leg that ends later has no room for another one.
        times = sampling.times[first:][sampling.times[first:] < sampling.times[-1] - top]
        multiples = np.zeros_like(traces[wanted])
        if len(times) < 2:
            return multiples
        step = sampling.dt / times[-1]
        count = int(np.log(times[-1] / top) / step)
        rows, nlog = np.arange(len(traces)), fft.next_fast_len(count + count // 12, real=True)
        stretched = Resampler(traces, sampling)(rows, top * np.exp(step * np.arange(count))[None], 0 * rows)
        stretched *= np.exp(step / 2 * np.arange(count), dtype="f")  # amplitudes as in a plane wave
        width = fft.next_fast_len(len(traces) + self.halo(floor))
        waves = fft.fft(fft.rfft(stretched, nlog), width, axis=0)
        omega = (2 * np.pi * fft.rfftfreq(nlog, step)).astype("f") + np.float32(1e-3)
        cycles, velocities = fft.fftfreq(width, self.spacing), self._velocities(times, floor)
        nfft, total, offsets = fft.next_fast_len(2 * len(times), real=True), 0, self.offsets(floor)
        for offset in offsets:
            moved = waves * inverse_dip_moveout((2 * np.pi * cycles).astype("f"), omega, offset)
            vertical = np.sqrt(np.maximum(times**2 - (offset / velocities) ** 2, top**2 / 2))
            places = 2 * np.log(vertical / top) / step
            gain = (places > 0) * (places < 2 * count - 2) / np.sqrt(times)
            gain = (gain * np.sqrt(ramp((1.01 - offset / offsets[-1]) / _FADING))).astype("f")
            below, share = np.clip(places, 0, 2 * count - 2).astype(int), (places % 1).astype("f")
            for side in (-1, 1):  # the leg's midpoint lies half its offset away
                at_ends = fft.ifft(moved * phase_ramps(side * offset / 2, cycles)[:, None], axis=0)
                fine = fft.irfft(at_ends[: len(traces)][wanted], 2 * nlog)
                legs = fine[:, below] * (gain - gain * share) + fine[:, below + 1] * (gain * share)
                total = total + bounced(legs, nfft)
        # The sum over a line turns the phase, and the product begins at twice the legs' first time.
        frequencies, start = fft.rfftfreq(nfft), (2 * times[0] - sampling.t0) / sampling.dt
        turned = total * (np.sqrt(1j * frequencies).astype("F") * phase_ramps(start % 1, frequencies))
        part = multiples[:, int(start) : int(start) + nfft]
        part[:] = fft.irfft(turned, nfft)[:, : part.shape[1]]
        return multiples
