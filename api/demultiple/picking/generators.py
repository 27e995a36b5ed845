"""Find the strong reflections from the top down, with their moveout, and follow them along the line."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .. import report
from ..engine import Gathers, Geometry, Job
from ..geometry import FixedSpread
from ..operators import analytic, envelope, ramp
from ..solvers import best_path

_STRONG = 0.06  # of the strongest reflection
_ABOVE_NOISE = 5.0  # times the envelope's lowest fifth
_APART = 1.1  # periods between reflections that can be told apart
_VELOCITIES = 128
_FASTEST = 7000.0  # m/s
_SCAN_TRACES = 48
_SCAN_STEP = 8  # stations between the velocity scans of a line


@dataclass(frozen=True)
class Generator:
    """A reflection: its zero-offset time ``t0`` (s, infinite where there is none) and moveout ``slowness``.

    Both are ``(gathers, 1)``, or ``(gathers, width)`` for ``dim=1``. On a line they belong to the midpoint.
    """

    t0: np.ndarray
    slowness: np.ndarray

    @property
    def exists(self) -> np.ndarray:
        return np.isfinite(self.t0)

    def times(self, job: Job, shots: np.ndarray) -> np.ndarray:
        """Its time on each trace of these gathers."""
        t0, slowness = (job.geometry.at_midpoints(each, shots) for each in (self.t0, self.slowness))
        return np.hypot(t0, slowness * job.geometry.offsets(shots))

    def describe(self, job: Job) -> str:
        text = f"t0={_span(self.t0[self.exists], '.3f')} s"
        if job.survey.has_offsets:
            text += f", v={_span(1 / self.slowness[self.exists] / job.survey.metres, '.4g')}"
        return text


def _span(values: np.ndarray, form: str) -> str:
    return " to ".join(dict.fromkeys(format(each, form) for each in (values.min(), values.max())))


def found_horizons(job: Job, current: Callable[[], Gathers]) -> Iterator[np.ndarray]:
    """A horizon below each strong reflection, top first. The ``current`` gathers may change in between."""
    generator, number = next_generator(job, current(), None), 1
    if generator is None:
        report.warn("no reflection stands out, so nothing is removed; give horizons as t0= v= or horizon=")
    while generator is not None:
        report.note(f"generator {number}: {generator.describe(job)}")
        below = next_generator(job, current(), generator)
        yield horizon_between(job, generator, below)
        generator, number = below, number + 1


def next_generator(job: Job, gathers: Gathers, above: Generator | None) -> Generator | None:
    """The first strong reflection below ``above``.

    It is a primary if ``gathers`` are rid of the multiples that were generated higher up than ``above``.
    """
    grid = job.geometry
    shape = grid.count, grid.earths(1)[1]
    top = np.full(shape, job.period / 2) if above is None else above.t0 + _APART * job.period

    t0 = job.own_kernel({FixedSpread: _followed, Geometry: _each_alone}, "picking")(job, gathers, top)
    if not np.isfinite(t0).any():
        return None
    return Generator(t0, _moveout(job, gathers, t0) if job.survey.has_offsets else np.zeros(shape))


def _each_alone(job: Job, gathers: Gathers, top: np.ndarray) -> np.ndarray:
    def pick(shots: np.ndarray) -> np.ndarray:
        return _first_peak(job, _strength(job, gathers(shots), shots), top[shots])

    return job.workspace.table("picking", pick, top.shape, 10 * job.gather_bytes)[:]


def _followed(job: Job, gathers: Gathers, top: np.ndarray) -> np.ndarray:
    def strength(shots: np.ndarray) -> np.ndarray:
        return _strength(job, gathers(shots), shots)[:, 0]

    section = job.workspace.table("picking", strength, (len(top), job.band.nt), 10 * job.gather_bytes)
    return _first_ridge(job, section[:], top[:, 0])[:, None]


def horizon_between(job: Job, upper: Generator, lower: Generator | None) -> np.ndarray:
    """A cut ``(gathers, width)`` halfway between two reflections, or two periods below the upper."""
    shots = np.arange(job.geometry.count)
    times = np.minimum(upper.times(job, shots), 1e6)
    if lower is None:
        return (times + 2 * job.period).astype(np.float32)
    # Where they converge, the upper keeps as much room as it has at zero offset.
    room = np.minimum((lower.t0 - np.minimum(upper.t0, 1e6)) / 2, job.period)
    half = (lower.times(job, shots) - times) / 2
    return (times + np.clip(half, job.geometry.at_midpoints(room, shots), 2 * job.period)).astype(np.float32)


def _strength(job: Job, gathers: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """The envelope at zero offset, in proportion to reflection coefficients: ``(shots, 1 or width, nt)``."""
    # Within a wavelength of the source, traces add up with no correction for moveout.
    near = ramp(1 - job.geometry.offsets(shots) / (job.c0 * job.period))
    total = job.geometry.stack(np.ones_like(near)[..., None], near)
    return envelope(job.geometry.stack(gathers, near) / total) * _spreading(job)


def _spreading(job: Job) -> np.ndarray:
    return np.maximum(job.band.times, job.period).astype(np.float32) ** (job.geometry.dimensions / 2)


def _threshold(job: Job, strength: np.ndarray) -> np.ndarray:
    """What a generator must exceed at each time: a share of the strongest, and the noise."""
    peak, gain = strength.max(-1, keepdims=True), _spreading(job)
    noise = _ABOVE_NOISE * np.quantile(strength / gain, 0.2, axis=-1, keepdims=True) * gain
    return np.clip(noise, _STRONG * peak, 0.5 * peak)


def _peaks(job: Job, strength: np.ndarray) -> np.ndarray:
    """The envelope at its crests and zero elsewhere, so that the flank of an event is never taken for one."""
    reach = max(round(0.4 * job.period / job.band.dt), 1)
    return strength * (strength >= ndimage.maximum_filter1d(strength, 2 * reach + 1, axis=-1))


def _first_peak(job: Job, strength: np.ndarray, top: np.ndarray) -> np.ndarray:
    found = (_peaks(job, strength) > _threshold(job, strength)) & (job.band.times > top[..., None])
    return np.where(found.any(-1), job.band.times[found.argmax(-1)], np.inf)


def _first_ridge(job: Job, strength: np.ndarray, top: np.ndarray) -> np.ndarray:
    """The strongest ridge of a section below ``top``, then the strongest above that, while one is strong."""
    times, stations = job.band.times, np.arange(len(strength))
    threshold, peaks = np.median(_threshold(job, strength), axis=0), _peaks(job, strength)
    steepest = max(round(1.5 * job.geometry.dx / job.c0 / job.band.dt), 1)
    ridge = np.full(len(strength), np.inf)
    while True:
        inside = (times > top[:, None]) & (times < ridge[:, None] - _APART * job.period)
        score = peaks * inside
        path = best_path(score, steepest, 0.1 * score.max(1).mean() / steepest**2)
        if np.mean((peaks * inside)[stations, path] - threshold[path]) <= 0:
            break
        # Where the event pinches out, the path is free to wander.
        ridge = np.clip(times[path], top, np.maximum(ridge, top))
    return ndimage.gaussian_filter1d(ridge, 1.5, mode="nearest") if np.isfinite(ridge).all() else ridge


def _moveout(job: Job, gathers: Gathers, t0: np.ndarray) -> np.ndarray:
    """The slowness of the hyperbola through ``t0`` along which each gather stacks best."""
    grid, band = job.geometry, job.band
    step = job.own_kernel({FixedSpread: _SCAN_STEP, Geometry: 1}, "picking")
    stations = np.arange(0, grid.count, step)
    trials = np.sqrt(np.linspace(_FASTEST**-2, (0.85 * job.c0) ** -2, _VELOCITIES))

    def stack(gather: np.ndarray, offsets: np.ndarray, apex: np.ndarray) -> np.ndarray:
        apex = np.broadcast_to(np.minimum(apex, band.times[-1]), offsets.shape)
        near = np.flatnonzero(offsets <= np.maximum(job.c0 * apex, 3 * grid.dx))
        near = near[:: 1 + len(near) // _SCAN_TRACES]
        samples = (np.hypot(apex[near], trials[:, None] * offsets[near]) - band.t0) / band.dt
        signal = np.pad(analytic(gather[near]), ((0, 0), (0, 1)))
        return np.abs(signal[np.arange(len(near)), np.clip(np.rint(samples), 0, band.nt).astype(int)].sum(1))

    def scan(rows: np.ndarray) -> np.ndarray:
        shots = stations[rows]
        return np.array(list(map(stack, gathers(shots), grid.offsets(shots), grid.at_midpoints(t0, shots))))

    stacks = job.workspace.table("scanning", scan, (len(stations), len(trials)), 2 * job.gather_bytes)
    if step == 1:
        return trials[stacks[:].argmax(1)][:, None]
    best = trials[ndimage.gaussian_filter1d(stacks[:], 2, axis=0).argmax(1)]
    best = ndimage.gaussian_filter1d(best, 1, mode="nearest")
    return np.interp(np.arange(grid.count), stations, best)[:, None]
