"""The direct wave: finding it, and muting it together with the refractions that overtake it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..interpolate.infill import Traces
from ..interpolate.moveout import Resampler
from ..operators import envelope, local_power, ramp, smooth
from ..survey import Survey
from ..units import Sampling

_NEAREST = 6  # traces of a gather: further out, reflections close in on the direct wave
_FAINT = 3e-4  # of their strongest event's power
_PERIODS = 6  # the longest first pulse
_DELAY = 0.08  # s: the latest that a gun fires after time zero
_EARLY = 1.5  # periods after that and offset / velocity, within which the wave has its peak
_SLOWNESSES = np.arange(0.4, 1.3, 0.01)  # times that of c0
_COHERENT = 0.6  # semblance
_WEAKEST = 0.12  # reflection coefficient, for the strongest reflector
_ARRIVAL = 0.15  # of the strongest reflection: the least that counts as the first
_DIP = 0.1  # the sine of a dip of the sea floor that the mute leaves room for

# Each as its offsets and its traces.
Gathers = Sequence[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class DirectWave:
    """Its first pulse peaks ``delay`` seconds after offset / ``velocity``, and has passed after ``length``.

    The first reflection begins at the zero-offset time ``sea_floor``. It closes in on the direct wave
    at long offsets, and there the mute gives way: multiples cannot be predicted without it.
    ``fade`` is the edge of the mute. Ahead of
    ``sea_floors``, that time for each gather, there is nothing but the direct wave's tail and noise.
    Up to the offset ``drowned``, even what is left of that tail would outweigh the reflections.
    """

    velocity: float
    delay: float
    length: float
    sea_floor: float
    fade: float
    drowned: float = -1.0
    sea_floors: np.ndarray = field(default_factory=lambda: np.zeros(1))
    arrival: float = 0.0  # when it begins, in a section

    def mute(self, survey: Survey, traces: np.ndarray) -> np.ndarray:
        """Weights ``(traces, nt)``."""
        floors = self.sea_floors.take(np.searchsorted(survey.starts, traces, "right") - 1, mode="clip")
        return self.weights(survey.offset[traces], survey.sampling.times, floors)

    def weights(self, offsets: np.ndarray, times: np.ndarray, floor: np.ndarray | float = 0.0) -> np.ndarray:
        direct = np.abs(offsets) / self.velocity
        pulse = np.minimum(direct + self.length, np.hypot(direct, self.sea_floor) - 2 * self.fade)
        tail = np.sqrt(direct**2 + floor**2 - 2 * _DIP * direct * floor) - 3 * self.fade
        ends, which = np.unique(np.rint(np.maximum(pulse, tail) / self.fade * 16), return_inverse=True)
        return ramp(times / self.fade - ends[:, None] / 16)[which]


def find_direct_wave(gathers: Gathers, sampling: Sampling, c0: float, period: float) -> DirectWave | None:
    """Look along t = offset / c0 in the nearest traces of some gathers."""
    return _by_its_line(gathers, sampling, c0, period) or _by_its_strength(gathers, sampling, c0, period)


def find_with_tail(
    survey: Survey, read: Traces, pilots: np.ndarray, c0: float, period: float
) -> DirectWave | None:
    """The direct wave in the gathers ``pilots``, and how far its tail can be muted in every gather."""
    gathers = [(survey.offset[live], read(live)) for live in (_live(survey, each) for each in pilots)]
    direct = find_direct_wave(gathers, survey.sampling, c0, period)
    if direct is None:
        return None
    floors = _sea_floors(direct, survey, read, period)
    return replace(direct, sea_floors=floors, drowned=_drowned(direct, gathers, survey.sampling))


def _live(survey: Survey, gather: int) -> np.ndarray:
    traces = np.arange(*survey.starts[gather : gather + 2])
    return traces[survey.live[traces]]


def _drowned(direct: DirectWave, gathers: Gathers, sampling: Sampling) -> float:
    """The longest offset, within a wavelength of the source, whose late energy is far above that beyond."""
    wavelength = 2 * direct.fade * direct.velocity
    offsets = np.abs(np.concatenate([x for x, _ in gathers]))
    is_near = offsets < 2 * wavelength
    offsets, traces = offsets[is_near], np.concatenate([each for _, each in gathers])[is_near]
    weights = direct.weights(offsets, sampling.times)
    early, late = (np.sum((traces * each) ** 2, axis=1) for each in (1 - weights, weights))
    if not np.any(offsets > wavelength):
        return -1.0
    usual = np.median(late[offsets > wavelength])
    return float(
        offsets[(offsets <= wavelength) & (late > 1.3 * usual) & (early > 3 * usual)].max(initial=-1)
    )


def _sea_floors(direct: DirectWave, survey: Survey, read: Traces, period: float) -> np.ndarray:
    """For each gather, the zero-offset time of the first arrival that a few near traces share.

    The direct wave's tail follows another moveout and fades much faster, so they do not share that.
    """
    times, floors = survey.sampling.times, np.zeros(survey.gather_count)
    for gather in range(survey.gather_count):
        live = _live(survey, gather)
        live = live[np.argsort(np.abs(survey.offset[live]), kind="stable")]
        delays = np.abs(survey.offset[live]) / direct.velocity
        if len(live) < 3:
            continue
        chosen = np.minimum(
            np.searchsorted(delays, delays[0] + period * np.array([0, 1.5, 3])), len(live) - 1
        )
        sizes = np.sqrt(local_power(read(live[chosen]), 0.5 * period / survey.sampling.dt))
        sizes *= np.sqrt(np.maximum(times, 0)) * (times > delays[chosen, None] + direct.length)
        vertical = np.maximum(times, 0)
        flat = [
            np.interp(np.hypot(vertical, x), times, each)
            for x, each in zip(delays[chosen], sizes, strict=True)
        ]
        shared = np.min(flat, axis=0)
        floors[gather] = vertical[np.argmax(shared >= _ARRIVAL * shared.max())]
    if not survey.is_one_earth or survey.gather_count < 2:
        return floors
    # The reflection of a far trace comes from half a spread away, where the sea may be shallower.
    step = np.ptp(survey.source) / (survey.gather_count - 1)
    reach = int(min(np.abs(survey.offset).max() / (2 * step + 1e-9), survey.gather_count))
    lowest = _nearby(np.where(floors > 0, floors, np.inf), reach).min(axis=1)
    return np.where(np.isfinite(lowest), lowest, 0)


def _nearby(values: np.ndarray, reach: int) -> np.ndarray:
    """Each with its neighbours. SciPy's filters would take longer to import than a small job takes."""
    return sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1)


def _by_its_line(gathers: Gathers, sampling: Sampling, c0: float, period: float) -> DirectWave | None:
    """The first arrival is the direct wave if it crosses the nearest traces at the speed of sound."""
    # Beside the source the wave changes its shape from trace to trace, so it is recognised further out.
    offsets, traces = _nearest(gathers, 0.3 * c0 * period, c0 * period)
    if len(np.unique(offsets)) < 3:
        return None
    traces = _without_swell(traces, sampling.dt, period)
    lags, is_first = _lags(sampling, period), np.diff(offsets, prepend=np.inf) < 0
    power = _power(offsets[is_first], traces[is_first], sampling, c0, period)
    strongest = np.mean(np.max(traces[is_first] ** 2, axis=1))
    peak = _first_peak(
        power, max(_FAINT * strongest, 10 * power[lags < -period].mean()), period / sampling.dt
    )
    if peak is None or lags[peak] > _DELAY + _EARLY * period:
        return None
    # Its leading half, which even a shallow sea floor leaves alone.
    window, start = lags[peak] + period * np.linspace(-1, 0.25, 21), offsets.min()
    arrivals = start / c0 + (offsets - start) * _SLOWNESSES[:, None] / c0
    pieces = Resampler(traces, sampling)(np.arange(len(traces)), arrivals[..., None] + window)
    sizes = np.linalg.norm(pieces, axis=-1, keepdims=True) + 1e-20
    coherence = np.sum(np.mean(pieces / sizes, axis=1) ** 2, axis=-1)
    slowness = _SLOWNESSES[coherence.argmax()]
    end = _end(power, peak)
    later = np.abs(traces[is_first]) * (sampling.times > offsets[is_first, None] / c0 + lags[end])
    path = c0 * np.median(sampling.times[later.argmax(axis=1)])
    # In deep water nothing can be mistaken for it, and the offsets need not be exact.
    if not (0.85 if path > 12 * start else 0.955) < slowness < 1.12 or coherence.max() < _COHERENT:
        return None
    # Far out over a shallow sea its floor is as slow, but too strong: under its ghost, the direct wave is
    # c t / (2 R k x²) times a reflection R at the time t. A wave that fades as 1 / x has no ghost.
    most = np.median(later.max(axis=1)) * path * c0 * period / (4 * np.pi * _WEAKEST * start**2)
    fading = -np.polyfit(np.log(offsets), np.log(sizes[coherence.argmax(), :, 0]), 1)[0]
    if start > c0 * period and fading > 1.2 and power[peak] > most**2:
        return None
    return _measured(
        offsets, traces, sampling, c0 / slowness, lags[[peak, end]] + start / c0 * (1 - slowness), period
    )


def _by_its_strength(gathers: Gathers, sampling: Sampling, c0: float, period: float) -> DirectWave | None:
    """In shallow water only a trace beside the source shows the wave alone. No reflection fades as fast."""
    offsets, traces = _nearest(gathers, 0, 0, count=1)
    further, others = _nearest(gathers, offsets.max(initial=0) + 0.15 * c0 * period, 0, count=1)
    if not len(further) or further.max() > 1.2 * c0 * period:
        return None
    lags = _lags(sampling, period)
    early = lags < _DELAY + _EARLY * period
    beside, beyond = (_power(*each, sampling, c0, period) for each in ((offsets, traces), (further, others)))
    peak = int(beside[early].argmax())
    if (
        beside[peak] < 0.3 * np.mean(np.max(traces**2, axis=1))
        or beside[peak] <= 10 * beyond[: peak + 1].max()
    ):
        return None
    return _measured(offsets, traces, sampling, c0, lags[[peak, _end(beside, peak)]], period)


def _lags(sampling: Sampling, period: float) -> np.ndarray:
    return np.arange(-2 * period, _DELAY + _PERIODS * period, sampling.dt)


def _without_swell(traces: np.ndarray, dt: float, period: float) -> np.ndarray:
    return traces - smooth(traces, 1.5 * period / dt)


def _power(
    offsets: np.ndarray, traces: np.ndarray, sampling: Sampling, c0: float, period: float
) -> np.ndarray:
    """The mean squared envelope at each of `_lags` after offset / c0."""
    times = offsets[:, None] / c0 + _lags(sampling, period)
    return np.mean(Resampler(envelope(traces), sampling)(np.arange(len(traces)), times) ** 2, axis=0)


def _first_peak(power: np.ndarray, least: float, period: float) -> int | None:
    is_peak = (power > least) & (power == _nearby(power, round(0.6 * period)).max(axis=1))
    return int(is_peak.argmax()) if is_peak[:-1].any() else None


def _measured(
    offsets: np.ndarray,
    traces: np.ndarray,
    sampling: Sampling,
    velocity: float,
    lags: np.ndarray,
    period: float,
) -> DirectWave:
    """The wave whose peak and end have these lags, with the time of the first strong arrival after it."""
    delay, length = map(float, lags)
    later = np.abs(traces) * (sampling.times > offsets[:, None] / velocity + length)
    arrivals = sampling.times[np.argmax(later >= 0.3 * later.max(axis=1, keepdims=True), axis=1)]
    sea_floor = np.sqrt(np.quantile(np.maximum(arrivals**2 - (offsets / velocity) ** 2, 0), 0.2))
    return DirectWave(velocity, delay, length, float(sea_floor), 0.5 * period)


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


def _end(power: np.ndarray, peak: int) -> int:
    """The first trough after the peak that is deep, or that a stronger event follows."""
    is_rising = np.diff(power, append=np.inf) > 0
    for trough in peak + 1 + np.flatnonzero(is_rising[peak + 1 :] & ~is_rising[peak:-1]):
        crest = trough + is_rising[trough:].argmin()
        if power[trough] < 0.1 * power[peak] or power[crest] > 1.5 * power[trough]:
            return int(trough)
    return len(power) - 1
