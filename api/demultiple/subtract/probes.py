"""Probes: faint primaries that are added to a gather, to see what a subtraction leaves of them.

They have the gather's own spectrum and velocities, lie below its first multiple, and are as strong at their
peak as the data around them are on average.
"""

from dataclasses import dataclass

import numpy as np

from ..condition.spectrum import Spectrum
from ..condition.velocities import VelocitySpectrum
from ..operators import envelope, ramp, smooth
from ..operators import fourier as fft
from ..units import Sampling

KINDS = ("flat", "dipping", "reversing", "diffracted", "on a multiple")
USUAL, ON_MULTIPLE = 3, 4  # so many of the kinds stand for most primaries; and the number of the last
_APART = 6  # periods from one probe to the next, so that they change the data's statistics little
_MOST = 40  # probes in a gather
_HALF, _FINER = 2, 16  # periods to each side of a probe's peak, and steps to a sample in its table
_LEVEL = 5, 8  # periods and traces over which the data's strength is taken
_FAINTEST = 0.03  # of the data's amplitude, where nothing else is left
_QUIET = 1e-6  # of the strongest power: below that, a probe would drown in rounding
_ONSET = 1e-3  # of the multiples' energy, which comes before the first one
_DIPS = {True: (2, 8), False: (8, 25)}  # degrees, in a shot and in a midpoint gather, which feels dip less
_WIDEST = np.radians(40)  # from the vertical, at which a diffractor lies
_REVERSAL = 0.45  # offset over velocity times time, at which a reversing probe has its opposite strength
_SLOPE = 0.1  # periods a trace: the dip of probes where traces have no offsets
_LEAST_FOLD, LEAST_SPREAD = 6, 2  # traces, and wavelengths of offset, from which velocities can be picked


@dataclass(frozen=True)
class Gather:
    """Neighbouring traces, their ``offsets`` over the velocity of water, and the dominant ``period``.

    A gather that ``is_shot`` has one source, and else one midpoint. Its layers ``dip`` by so many radians.
    """

    data: np.ndarray
    offsets: np.ndarray
    sampling: Sampling
    period: float
    is_shot: bool = True
    dip: float = 0.0

    @property
    def times(self) -> np.ndarray:
        return self.sampling.times

    @property
    def radius(self) -> float:
        """The period in samples."""
        return self.period / self.sampling.dt

    @property
    def has_moveout(self) -> bool:
        distances = np.unique(np.abs(self.offsets[self.data.any(axis=1)]))
        return len(distances) >= _LEAST_FOLD and bool(np.ptp(distances) > LEAST_SPREAD * self.period)


@dataclass(frozen=True)
class Probes:
    """Their ``kinds``, and for each probe and trace its time, its ``samples`` and its waveform there.

    The ``waves`` are in units of the data's ``levels``, so that faint places count as much as strong ones.
    """

    kinds: np.ndarray
    times: np.ndarray
    samples: np.ndarray
    waves: np.ndarray
    levels: np.ndarray

    @property
    def energies(self) -> np.ndarray:
        return np.sum(self.waves**2, axis=-1)

    def added_to(self, data: np.ndarray) -> np.ndarray:
        values = (self.waves * self.levels[..., None]).ravel()
        return data + np.bincount(self.samples.ravel(), values, data.size).reshape(data.shape).astype("f")

    def found_in(self, traces: np.ndarray) -> np.ndarray:
        """How much of their `energies` these traces hold."""
        return np.sum(traces.ravel()[self.samples] * self.waves, axis=-1) / self.levels


class ProbeMaker:
    """For a gather and its ``multiples``.

    The primaries' ``curvatures`` (c0 / v)² and the time of the ``first`` multiple are found if not given.
    """

    def __init__(
        self, gather: Gather, multiples: np.ndarray, curvatures: np.ndarray | None, first: float | None
    ) -> None:
        self.gather, self.first, times = gather, first or first_multiple(gather, multiples), gather.times
        nearest = _nearest(gather, multiples)[0]
        self._near = abs(gather.offsets[nearest])
        self.is_below = (times >= np.hypot(self.first, gather.offsets)[:, None]) & (gather.data != 0)
        self._curvatures = self._picked(multiples) if curvatures is None else curvatures
        power = np.square(gather.data - multiples * (gather.data != 0)) + np.square(_FAINTEST * gather.data)
        power = smooth(smooth(power, _LEVEL[0] * gather.radius), _LEVEL[1], 0)
        power /= smooth(np.array(gather.data.any(axis=1), np.float32), _LEVEL[1])[:, None] + 1e-3
        self.level = np.sqrt(power + _QUIET * power.max() + 1e-30)
        self._prominence = envelope(multiples[nearest]) / self.level[nearest]
        self._wavelet = _wavelet(gather.data * self.is_below / self.level, gather)

    def _picked(self, multiples: np.ndarray) -> np.ndarray:
        gather = self.gather
        if not gather.has_moveout:
            return np.ones(gather.sampling.nt)
        live = gather.data.any(axis=1)
        left = (gather.data - multiples)[live]
        spectrum = VelocitySpectrum.of(left, gather.offsets[live], gather.sampling, gather.period)
        return np.interp(gather.sampling.times, spectrum.times, spectrum.primaries(self.first / 2))

    def __call__(self, seed: int) -> Probes:
        gather, random, times = self.gather, np.random.default_rng(seed), self.gather.sampling.times
        count = int(np.clip((times[-1] - self.first) / (_APART * gather.period), 1, _MOST))
        edges = np.linspace(self.first, max(times[-1], self.first + gather.period), count + 1)
        # Each seed moves the kinds on by one, so that all of them come to every place.
        kinds = (np.arange(count) * 2 - 1 - seed) % len(KINDS)
        # Harm is greatest on the first multiple and on the one that stands out most, so they take turns.
        own = np.sqrt(max(times[self._prominence.argmax()] ** 2 - self._near**2, 0))
        if count > 1:
            kinds[np.clip(np.searchsorted(edges, own) - 1, 0, count - 1) * (seed % 2)] = ON_MULTIPLE
        events = [self._event(kinds[i], edges[i], edges[i + 1], random) for i in range(count)]
        arrivals, strengths = np.moveaxis(np.array(events), 1, 0)
        place, rows = (arrivals - times[0]) / gather.sampling.dt, np.arange(len(gather.data))
        half = len(self._wavelet) // (2 * _FINER) - 1
        samples = np.rint(place).astype(int)[..., None] + np.arange(-half, half + 1)
        steps = np.rint((samples - place[..., None] + half + 1) * _FINER).astype(int)
        peaks = np.clip(samples[..., half], 0, len(times) - 1)
        is_inside = (samples >= 0) & (samples < len(times)) & (gather.data[rows, peaks] != 0)[..., None]
        waves = self._wavelet[steps] * is_inside * (strengths * random.choice((-1, 1), (count, 1)))[..., None]
        levels = np.exp(_running_mean(np.log(self.level[rows, peaks]), _LEVEL[1]))
        flat = np.clip(samples, 0, len(times) - 1) + (rows * len(times))[:, None]
        return Probes(kinds, arrivals, flat, waves.astype(np.float32), levels)

    def _event(self, kind: int, start: float, end: float, random: np.random.Generator) -> np.ndarray:
        """Its time and its strength on each trace."""
        gather, times, name = self.gather, self.gather.sampling.times, KINDS[kind]
        t0 = start + (end - start) * random.uniform(0.2, 0.8)
        slowness = np.sqrt(np.interp(t0, times, self._curvatures))
        if kind == ON_MULTIPLE:
            own = np.sqrt(np.maximum(times**2 - self._near**2, 0))
            peak = times[np.argmax(self._prominence * ((own >= start) & (own <= end)))]
            t0 = np.sqrt(max(peak**2 - (slowness * self._near) ** 2, start**2))
        if not gather.has_moveout:
            return _in_section(name, t0, len(gather.data), gather.period, random)
        x, dip = gather.offsets * slowness, gather.dip * random.uniform()
        strength = np.ones_like(x)
        if name == "reversing":
            strength = np.clip(1 - 2 * (x / (_REVERSAL * t0)) ** 2, -1, 1)
        if name == "dipping":
            dip += np.radians(random.uniform(*_DIPS[gather.is_shot])) * random.choice((-1, 1))
        if name == "diffracted":
            angle = random.uniform(-_WIDEST, _WIDEST)
            depth, aside = t0 / 2 * np.cos(angle), t0 / 2 * np.sin(angle)
            x = gather.offsets * np.sqrt(np.interp(2 * depth, times, self._curvatures))
            source, receiver = (0 * x, x) if gather.is_shot else (-x / 2, x / 2)
            return np.array([np.hypot(depth, source - aside) + np.hypot(depth, receiver - aside), strength])
        lean = 2 * x * t0 * np.sin(dip) if gather.is_shot else -((x * np.sin(dip)) ** 2)
        return np.array([np.sqrt(t0**2 + x**2 + lean), strength])


def first_multiple(gather: Gather, multiples: np.ndarray) -> float:
    """Its time at zero offset."""
    nearest, times = _nearest(gather, multiples), gather.times
    energy = np.cumsum(np.sum(multiples[nearest].astype(float) ** 2, axis=0))
    onset = times[min(np.searchsorted(energy, _ONSET * energy[-1]), len(times) - 1)]
    return float(np.sqrt(max(max(onset, 0) ** 2 - gather.offsets[nearest[0]] ** 2, gather.period**2)))


def _nearest(gather: Gather, multiples: np.ndarray) -> np.ndarray:
    """The three nearest traces that have any."""
    return np.lexsort((np.abs(gather.offsets), ~(multiples.any(axis=1) & gather.data.any(axis=1))))[:3]


def _in_section(name: str, t0: float, count: int, period: float, random: np.random.Generator) -> np.ndarray:
    """Without offsets, a primary on a multiple can only be told from it if it crosses."""
    x = np.arange(count) - random.uniform(0, count)
    slope = _SLOPE * period * random.uniform(0.5, 1.5) * random.choice((-1, 1))
    delay = {"flat": 0 * x, "reversing": 0 * x, "diffracted": np.hypot(t0, 4 * slope * x) - t0}
    strength = np.tanh(8 * x / count) if name == "reversing" and count > 1 else np.ones(count)
    return np.array([t0 + delay.get(name, slope * x), strength])


def _wavelet(traces: np.ndarray, gather: Gather) -> np.ndarray:
    """Of zero phase and with the spectrum of these traces, at finer steps and with a sample to spare."""
    half = int(np.ceil(_HALF * gather.radius)) + 1
    amplitude = np.sqrt(Spectrum.of(traces[:: 1 + len(traces) // 32], gather.sampling.dt).power)
    lags = np.arange(-half * _FINER, half * _FINER + 1)
    wave = fft.irfft(amplitude, 2 * gather.sampling.nt * _FINER).take(lags, mode="wrap")
    return wave / wave.max() * ramp(2 - 2 * np.abs(lags) / lags[-1])


def _running_mean(values: np.ndarray, radius: float) -> np.ndarray:
    return smooth(values, radius) / smooth(np.ones(values.shape[-1]), radius)
