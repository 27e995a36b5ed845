"""The direct wave: finding it, and muting it together with the refractions that overtake it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.tapers import ramp, smooth
from .moveout import Resampler
from .units import Sampling

_NEAREST = 6  # traces of a gather: further out, reflections close in on the direct wave
_FAINT = 1e-3  # of their energy
_WEAK = 0.03  # of their energy: no sea floor is so weak beside what follows it
_PERIODS = 8  # the longest source signature
_EARLY = 1.5  # periods after offset / velocity, within which the wave has its peak

# Each as its offsets and its traces.
Gathers = Sequence[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class DirectWave:
    """It has passed ``length`` seconds after offset / ``velocity``; ``fade`` is the mute's edge.

    The first reflection begins at the zero-offset time ``sea_floor``. It closes in on the direct wave
    at long offsets, and there the mute gives way: multiples cannot be predicted without it.
    """

    velocity: float
    length: float
    sea_floor: float
    fade: float

    def mute(self, offsets: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Weights ``(traces, nt)``."""
        distinct, which = np.unique(np.abs(offsets), return_inverse=True)
        direct = distinct[:, None] / self.velocity
        end = np.minimum(direct + self.length, np.hypot(direct, self.sea_floor) - 2 * self.fade)
        return ramp((times - end) / self.fade)[which]


def find_direct_wave(gathers: Gathers, sampling: Sampling, c0: float, period: float) -> DirectWave | None:
    """Look along t = offset / c0 in the nearest traces of some gathers."""
    return _by_its_line(gathers, sampling, c0, period) or _by_its_strength(gathers, sampling, c0, period)


def _by_its_line(gathers: Gathers, sampling: Sampling, c0: float, period: float) -> DirectWave | None:
    # Beside the source the wave changes its shape from trace to trace, so it is recognised further out.
    offsets, traces = _nearest(gathers, 0.3 * c0 * period, 1.5 * c0 * period)
    if len(np.unique(offsets)) < 3:
        return None
    read, lags = Resampler(traces, sampling), _lags(sampling, period)
    early = lags < _EARLY * period
    velocities = c0 * np.linspace(0.9, 1.1, 21)
    flat = read(np.arange(len(traces)), offsets[:, None] / velocities[:, None, None] + lags)
    # Under its ghost it falls as 1 / offset², so the traces are balanced before they are stacked.
    strength = np.linalg.norm(flat[len(flat) // 2][:, early], axis=1, keepdims=True)
    balanced = flat / (strength + 0.01 * strength.max() + 1e-20)
    stacks = np.sum(balanced.mean(axis=1)[:, early] ** 2, axis=1)
    best = stacks.argmax()
    power = np.mean(balanced[best] ** 2, axis=0)
    share = np.sum(flat[best][:, early] ** 2) / (np.sum(traces**2) + 1e-30)
    if best in (0, len(stacks) - 1) or share <= _FAINT or stacks[best] <= 0.4 * power[early].sum():
        return None

    def is_reflection(place: int) -> bool:
        return _is_reflection(read, offsets, lags[place], c0, period)

    envelope = smooth(power, 0.5 * period / sampling.dt)
    peak = int(envelope[early].argmax())
    # A shallow reflection is still growing there; the direct wave has peaked.
    if peak == early.sum() - 1 or (share > _WEAK and is_reflection(peak)):
        return None
    end = _end(envelope, peak, is_reflection)
    return _measured(offsets, traces, sampling, float(velocities[best]), lags[end], period) if end else None


def _by_its_strength(gathers: Gathers, sampling: Sampling, c0: float, period: float) -> DirectWave | None:
    """In shallow water only a trace beside the source shows the wave alone. No reflection fades as fast."""
    offsets, traces = _nearest(gathers, 0, 0, count=1)
    further, others = _nearest(gathers, offsets.max(initial=0) + 0.15 * c0 * period, 0, count=1)
    if not len(further) or further.max() > 1.2 * c0 * period:
        return None
    lags = _lags(sampling, period)
    early = lags < _EARLY * period
    beside, beyond = (
        np.mean(Resampler(each, sampling)(np.arange(len(x)), x[:, None] / c0 + lags) ** 2, axis=0)
        for x, each in ((offsets, traces), (further, others))
    )
    if beside[early].sum() <= max(10 * beyond[early].sum(), 0.3 * np.sum(traces**2) / len(traces)):
        return None
    envelope = smooth(beside, 0.5 * period / sampling.dt)
    end = _end(envelope, int(envelope[early].argmax()), lambda _: False)
    return _measured(offsets, traces, sampling, c0, lags[end], period) if end else None


def _lags(sampling: Sampling, period: float) -> np.ndarray:
    return np.arange(-period, _PERIODS * period, sampling.dt)


def _measured(
    offsets: np.ndarray, traces: np.ndarray, sampling: Sampling, velocity: float, length: float, period: float
) -> DirectWave:
    """The wave, with the time of the first strong arrival that follows it."""
    later = np.abs(traces) * (sampling.times > offsets[:, None] / velocity + length)
    arrivals = sampling.times[np.argmax(later >= 0.3 * later.max(axis=1, keepdims=True), axis=1)]
    sea_floor = np.sqrt(np.quantile(np.maximum(arrivals**2 - (offsets / velocity) ** 2, 0), 0.2))
    return DirectWave(velocity, float(length), float(sea_floor), 0.5 * period)


def _nearest(
    gathers: Gathers, start: float, span: float, count: int = _NEAREST
) -> tuple[np.ndarray, np.ndarray]:
    """A few traces of each gather from the offset ``start`` on, which cover at least ``span``."""
    offsets, traces = [], []
    for signed, gather in gathers:
        distances, first = np.unique(np.abs(signed).round(1), return_index=True)
        first, distances = first[distances >= start], distances[distances >= start]
        among = min(len(first), max(count, int(np.sum(distances <= distances[:1] + span))))
        chosen = first[np.linspace(0, among - 1, min(among, count)).round().astype(int)]
        offsets.append(np.abs(signed[chosen]))
        traces.append(gather[chosen])
    return np.concatenate(offsets), np.concatenate(traces)


def _is_reflection(read: Resampler, offsets: np.ndarray, lag: float, c0: float, period: float) -> bool:
    """Whether the event that comes ``lag`` after offset / c0 follows a hyperbola better than a line.

    A delay in the source keeps that lag at all offsets; that of a shallow sea floor shrinks.
    """
    window = np.linspace(-0.6 * period, 0.6 * period, 25)
    direct = offsets / c0
    start = direct.min()

    def coherence(arrivals: np.ndarray) -> float:
        pieces = read(np.arange(len(offsets)), (arrivals + start + lag)[..., None] + window)
        pieces /= np.linalg.norm(pieces, axis=-1, keepdims=True) + 1e-20
        return float(np.max(np.sum(pieces.mean(axis=-2) ** 2, axis=-1)))

    line = coherence((direct - start) * np.linspace(0.965, 1.035, 8)[:, None])
    late = np.maximum(lag * np.array([[0.5], [0.75], [1], [1.3], [1.7]]), 0.25 * period)
    hyperbolas = np.sqrt(direct**2 + 2 * start * late + late**2) - start - late
    return line < max(0.7, coherence(hyperbolas))


def _end(envelope: np.ndarray, peak: int, is_reflection: Callable[[int], bool]) -> int | None:
    """The first trough after the peak that is deep, or that a reflection follows rather than a bubble."""
    is_rising = np.diff(envelope, append=0) > 0
    for trough in np.flatnonzero(is_rising[1:] & ~is_rising[:-1]) + 1:
        crest = int(trough + is_rising[trough:].argmin())
        is_deep = envelope[trough] < 0.1 * envelope[peak]
        if trough > peak and (is_deep or (envelope[crest] > 1.5 * envelope[trough] and is_reflection(crest))):
            return int(trough)
    has_died = envelope[peak:] < 1e-3 * envelope[peak]
    return len(envelope) - 1 if has_died.any() else None
