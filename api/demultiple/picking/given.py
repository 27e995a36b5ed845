"""Horizons as the user gives them, checked and put on a job's grid, and the way back.

On the grid a horizon is an array ``(gathers, width)`` of times in seconds.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .. import report, units
from ..condition import trace_peaks
from ..dataset import Axis, Dataset
from ..engine import Job
from ..errors import DemultipleError
from ..prepare import Shared, read_survey

Values = Sequence[float] | np.ndarray | float | None

_MOST = 200


def given_horizons(
    job: Job, shared: Shared, t0: Values, v: Values, picks: Dataset | None
) -> list[np.ndarray]:
    """The horizons of ``t0= v=`` or of ``horizon=``, top first; none if neither is given."""
    if picks is not None and (t0 is not None or v is not None):
        raise DemultipleError("horizon= and t0= v= both place the cut; give one or the other")
    if picks is not None:
        times = _picked_times(job, picks)
        _check(job, times, "horizon=")
        return [_on_grid(job, each) for each in times]
    if t0 is None:
        if v is not None:
            raise DemultipleError("v= has no times to go with; add t0=, in seconds")
        return []
    starts = np.asarray(t0, float).ravel()
    _check_count(len(starts), "t0=")
    _check(job, starts[:, None], "t0=")
    offsets, metres = _offsets(job, shared, v is not None)
    slownesses = _slownesses(job, v, len(starts), metres)
    times = np.hypot(starts[:, None], slownesses[:, None] * offsets)
    _check_crossing(job, times, "t0= v=", offsets / metres)
    if not job.survey.has_offsets:
        return [_on_grid(job, each) for each in times]
    offsets = job.geometry.offsets(np.arange(job.geometry.count))
    return [np.hypot(t, p * offsets).astype(np.float32) for t, p in zip(starts, slownesses, strict=True)]


def picks_of(job: Job, horizons: Sequence[np.ndarray]) -> Dataset:
    """Horizons in the form that ``horizon=`` takes: a time for each input trace, then the horizons."""
    traces = np.arange(len(job.survey.order))
    shot, step = (np.rint(each).astype(int) for each in job.geometry.locate(job.survey, traces))
    shot = np.clip(shot, 0, job.geometry.count - 1)
    column = np.clip(step + job.geometry.zero_offset(shot), 0, job.geometry.width - 1)
    times = np.full((max(len(horizons), 1), len(traces)), job.band.times[-1], np.float32)
    for row, horizon in zip(times, horizons, strict=False):
        row[job.survey.order] = np.minimum(horizon[shot, column], job.band.times[-1])
    return stacked(times, job.data.axes[1 : job.data.data.ndim], "Horizon")


def stacked(values: np.ndarray, axes: Sequence[Axis], label: str) -> Dataset:
    """Arrays on these axes, one after another on a new last axis that counts from 1."""
    axes = [*axes, Axis(len(values), 1, 1, label)]
    return Dataset(values.reshape([axis.n for axis in reversed(axes)]), axes)


def _check_count(count: int, name: str) -> None:
    if not 0 < count <= _MOST:
        raise DemultipleError(f"{name} holds {count} horizons; give from 1 to {_MOST}")


def _offsets(job: Job, shared: Shared, is_needed: bool) -> tuple[np.ndarray, float]:
    """Each trace's offset in metres, in the survey's order, and the size of the data's unit."""
    if job.survey.has_offsets or not is_needed or len(job.survey.order) == 1:
        return job.survey.offset, job.survey.metres
    # Traces that are each treated alone may still be cut along the moveout of their gather.
    survey = read_survey(job.data, {**shared, "dim": 1.5})
    return survey.offset[np.argsort(survey.order)][job.survey.order], survey.metres


def _slownesses(job: Job, v: Values, count: int, metres: float) -> np.ndarray:
    if v is None:
        if job.survey.has_offsets:
            report.note(f"v={job.c0 / metres:g}")
        return np.full(count, 1 / job.c0)
    velocities = np.asarray(v, float).ravel()
    if len(velocities) not in (1, count):
        raise DemultipleError(
            f"v= has {len(velocities)} values and t0= has {count}; give one for each horizon, or one for all"
        )
    if not job.survey.has_offsets and len(job.survey.order) == 1:
        return np.zeros(count)
    return np.broadcast_to([1 / _velocity(each, metres) for each in velocities], count)


def _velocity(value: float, metres: float) -> float:
    # A huge velocity is how one asks for a flat cut.
    return value * metres if value >= 1e4 else units.velocity("v", value, metres)


def _picked_times(job: Job, picks: Dataset) -> np.ndarray:
    """``(horizons, traces)`` in the survey's order."""
    trace_peaks(picks, "horizon=")
    wanted = [n for n in job.data.shape[-2::-1] if n > 1]
    found = [n for n in picks.shape[::-1] if n > 1]
    for shape in (wanted, wanted[:1]):
        if found[: len(shape)] == shape and len(found) <= len(shape) + 1:
            times = picks.data.reshape(-1, int(np.prod(shape))).astype(float)
            _check_count(len(times), "horizon=")
            times *= 1e-3 if picks.keys.get("unit") == "ms" else 1.0
            return times[:, job.survey.order % times.shape[1]]
    raise DemultipleError(
        f"horizon= has the wrong shape, {_sizes(found)}; give a time for each trace, {_sizes(wanted)}, "
        "with any further horizons on the next axis"
    )


def _sizes(lengths: Sequence[int]) -> str:
    return " ".join(f"n{i}={n}" for i, n in enumerate(lengths or [1], 1))


def _check(job: Job, times: np.ndarray, name: str) -> None:
    """A horizon may run off the end of the record at far offsets, but not in a whole gather."""
    first, last = job.band.times[[0, -1]]
    starts = job.survey.starts[:-1] if times.shape[1] > 1 else [0]
    for number, each in enumerate(times, 1):
        earliest = np.minimum.reduceat(each, starts)
        outside = ~((earliest > max(first, 0)) & (earliest <= last + 1e-6))
        if outside.any():
            raise DemultipleError(
                f"horizon {number} of {name} at {earliest[outside][0]:g} s lies outside the record, "
                f"{max(first, 0):g} to {last:g} s; give times in seconds within it"
            )
    for number, (upper, lower) in enumerate(pairwise(times), 1):
        if (lower <= upper).all():
            raise DemultipleError(
                f"horizons {number} and {number + 1} of {name} are out of order, at {upper.min():g} and "
                f"{lower.min():g} s; list them from the top down"
            )
    _check_crossing(job, times, name)


def _check_crossing(job: Job, times: np.ndarray, name: str, offsets: np.ndarray | None = None) -> None:
    for number, (upper, lower) in enumerate(pairwise(times), 1):
        crossed = np.flatnonzero(lower < np.minimum(upper, job.band.times[-1]) - job.band.dt / 2)
        if not len(crossed):
            continue
        if offsets is None:
            place, cure = (
                f"trace {job.survey.order[crossed].min() + 1}",
                "pick the lower at or below the upper",
            )
        else:
            place, cure = f"offset {np.abs(offsets[crossed]).min():g}", "bring their velocities closer"
        raise DemultipleError(f"horizons {number} and {number + 1} of {name} cross at {place}; {cure}")


def _on_grid(job: Job, times: np.ndarray) -> np.ndarray:
    """Times of the survey's traces on the grid. A gap takes the time of the nearest trace."""
    grid, survey, cells = job.geometry, job.survey, job.gathers.cells
    is_recorded = (cells >= 0) & (cells < len(times))
    result = times[np.where(is_recorded, cells, 0)].astype(np.float32)
    if is_recorded.all() or not survey.has_offsets:
        return result
    from scipy.spatial import KDTree

    def places(shot: np.ndarray, step: np.ndarray) -> np.ndarray:
        along = grid.midpoint(shot, step) * (1 if grid.is_one_earth else 4.0 * grid.width)
        return np.column_stack([along, np.abs(step)])

    recorded = places(grid.locate(survey, np.arange(len(times)))[0], survey.offset / grid.dx)
    shot = np.nonzero(~is_recorded)[0]
    gaps = places(shot, grid.steps(np.arange(grid.count))[~is_recorded])
    result[~is_recorded] = times[KDTree(recorded).query(gaps)[1]]
    return result
