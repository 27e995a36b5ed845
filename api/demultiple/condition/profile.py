"""What a section shows before any method: the direct wave, the sea floor along the line, and the heave."""

from dataclasses import dataclass

import numpy as np

from .. import report
from ..operators import envelope, onset, smooth
from ..runtime import for_slices
from ..solvers.smoothing import trend
from .direct import DirectWave
from .floor import FloorPulse, around, first_peaks, unlikeness
from .recording import Recording
from .reflections import Reflections
from .running import running_median
from .statics import Statics
from .swell import NEGLIGIBLE, can_matter

_SOME = 192  # traces along the line
_ARRIVAL, _QUIET = 0.1, 0.03  # of the strongest event, and of an event's own peak
_LONGEST, _AT_SOURCE = 12, 3  # periods that the direct wave lasts; and within which it has no offset to tell
_ALIKE, _WILD = 0.7, 1.5  # correlation with the floor's pulse, and periods from the neighbours' time
_HEAVES = (12, 18, 27, 40, 60, 90)  # traces: the longest wave that is taken for the sea's, not the floor's
_APART, _BETTER = 5, 0.9  # traces that are compared, and the share of their unlikeness that statics may leave
_UNFADED, _STEADY = 0.6, 0.3  # late over early amplitude, and the scatter of its logarithm, under an AGC


@dataclass(frozen=True)
class Profile:
    """The time of the sea floor on each trace, once the statics of the ``heave`` are out."""

    floors: np.ndarray
    heave: Statics | None = None


def some_traces(recording: Recording, count: int = _SOME) -> np.ndarray:
    """Live ones, all along the line."""
    live = np.flatnonzero(recording.survey.live)
    return live[:: -(-len(live) // count)] if len(live) else np.zeros(1, int)


def section_direct_wave(recording: Recording, c0: float, period: float) -> DirectWave | None:
    """The first event is the direct wave if it never moves, and lies at the offset or has no multiple.

    Its velocity is infinite, since its times hold for every trace.
    """
    survey, traces = recording.survey, recording(some_traces(recording))
    sizes, times = traces if recording.is_envelope else envelope(traces), survey.sampling.times
    radius, usual = period / survey.sampling.dt, np.median(sizes, axis=0)
    start = int(np.argmax(usual > _ARRIVAL * np.median(sizes.max(axis=1))))
    peak = start + int(usual[start : start + int(1.5 * radius) + 1].argmax())
    if not np.quantile(sizes[:, peak], 0.1) > 0.5 * usual[peak]:
        return None
    after = np.maximum(usual[peak : peak + int(_LONGEST * radius)], _QUIET * usual[peak])
    end, stated = peak + int(after.argmin()), np.median(np.abs(survey.offset)) / c0
    rest = sizes * (np.arange(len(times)) > end)

    def echoes(events: np.ndarray) -> bool:
        twice = 2 * events + round(times[0] / survey.sampling.dt)
        found = around(rest, twice, np.arange(-int(2 * radius), int(radius) + 1)).max(axis=1)
        return bool(np.median(found / (around(sizes, events, np.zeros(1, int))[:, 0] + 1e-30)) > _QUIET)

    is_placed = -period < times[start] - stated < _AT_SOURCE * period * (stated > 0 or times[start] < period)
    if not is_placed and (echoes(np.full(len(sizes), peak)) or not echoes(first_peaks(rest, radius))):
        return None
    report.note(f"the direct wave is at {times[peak]:.3g} s, and is muted down to {times[end]:.3g} s")
    return DirectWave(np.inf, 0.0, float(times[end]), np.inf, 0.5 * period, arrival=float(times[start]))


def follow_floor(reflections: Reflections, c0: float, period: float) -> Profile:
    """The first strong event after the direct wave. A pick far from its neighbours', as on fish, is wild."""
    recording, sampling = reflections.recording, reflections.recording.survey.sampling
    radius, found = period / sampling.dt, np.ones((2, len(recording.survey.order)))
    pulse = None if recording.is_envelope else FloorPulse.of(reflections(some_traces(recording)), radius)

    def measure(part: slice) -> None:
        traces = reflections(np.arange(part.start, part.stop))
        found[:, part] = pulse.times(traces) if pulse else (onset(traces), traces.any(axis=1))

    for_slices(measure, found.shape[1], (1 << 17) // sampling.nt)
    places, live = np.arange(found.shape[1]), np.flatnonzero(recording.survey.live)
    live = live if len(live) else places
    usual = np.interp(places, live, running_median(found[0, live], 3))
    is_near = recording.survey.live & (np.abs(found[0] - usual) < _WILD * radius)
    floors = sampling.t0 + sampling.dt * np.where(is_near, found[0], usual)
    heave = None
    if pulse and can_matter(c0, period):
        heave = _heave(reflections, floors, is_near & (found[1] > _ALIKE), period)
    return Profile(floors - heave.delays if heave else floors, heave)


def _heave(
    reflections: Reflections, floors: np.ndarray, is_clear: np.ndarray, period: float
) -> Statics | None:
    """The short waves in the floor's time, as far as the reflections below it share them."""
    survey, firsts = reflections.recording.survey, some_traces(reflections.recording)
    pairs = np.r_[firsts, np.minimum(firsts + _APART, len(floors) - 1)]
    traces, dt = reflections(pairs), survey.sampling.dt
    best, least = None, _BETTER * unlikeness(traces, period / dt)
    for wavelength in _HEAVES:
        delays = ((floors - trend(floors, is_clear * 1.0, wavelength)) * is_clear).astype(np.float32)
        statics = Statics(delays, np.ones_like(delays))
        if (left := unlikeness(statics.removed(traces, pairs, dt), period / dt)) < least:
            best, least = statics, left
    if best is None or best.delays.std() < NEGLIGIBLE * period:
        return None
    report.note(f"the heave is {1000 * best.delays.std():.2g} ms rms")
    return best


def has_agc(reflections: Reflections, floors: np.ndarray, period: float) -> bool:
    """Whether the level below the floor neither fades nor changes, as it does in no raw record."""
    some, sampling = some_traces(reflections.recording), reflections.recording.survey.sampling
    power, starts = reflections(some) ** 2, np.searchsorted(sampling.times, floors[some])
    length = sampling.nt - int(np.median(starts))
    if length * sampling.dt < 20 * period:
        return False
    levels = np.sqrt(np.median(around(smooth(power, length / 12), starts, np.arange(length)), axis=0))
    levels = levels[: int(0.9 * length)] + 1e-30
    early, *_, late = map(np.mean, np.array_split(levels, 4))
    return bool(late > _UNFADED * early and np.log(levels).std() < _STEADY)
