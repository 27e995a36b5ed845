"""A line with only every other station, whose products take an eighth of the time.

Internal multiples are made of steep waves, and lines are often sampled for far slower ones. Those are
filtered out along both the sources and the receivers, so that nothing is aliased.
"""

from dataclasses import replace

import numpy as np

from .. import report
from ..engine import Geometry, Job, RegularGathers
from ..engine.gathers import EMPTY
from ..operators import lanczos
from ..subtract import Sample

_HALF = 9  # stations to each side of the filter
_LEAST_REACH = 40  # stations of a spread, under which little time is saved
_STEEP = 0.7  # offset over the distance travelled, beyond which no multiple can be predicted
_LOST, _MOST_LOST = 0.75, 0.04  # of the energy: times the square of the evenness, and at most
_COST = 3  # gathers of memory


def thinned(job: Job, products: int) -> Job:
    """For so many products. It stays as it is unless it is a line that loses next to nothing."""
    fine = job.geometry
    if not fine.is_line or fine.reach < _LEAST_REACH:
        return job
    count, reach = fine.count // 2 + 1, -(-fine.reach // 2)
    width = count if fine.is_fixed else 2 * reach + 1
    grid = replace(fine, count=count, width=width, dx=2 * fine.dx, reach=reach)
    if not _lost(job, grid) < tolerated_loss(job):
        return job
    report.note(f"multiples are predicted {grid.dx / job.survey.metres:g} apart, unless spacing= is given")

    def make(rows: np.ndarray) -> np.ndarray:
        shots = np.arange(rows[0] // grid.width, rows[-1] // grid.width + 1)
        return _gathers(job, grid, shots).reshape(-1, job.band.nt)[rows - shots[0] * grid.width]

    shape = count * grid.width, job.band.nt
    traces = job.workspace.table("thinning", make, shape, _COST * 4 * job.band.nt)
    shots, cells = np.arange(count), len(job.survey.order) + np.arange(shape[0]).reshape(count, -1)
    cells = np.where(np.abs(grid.steps(shots)) <= reach, cells, EMPTY)
    grid = replace(grid.for_products(products * len(job.fourier.band)), is_antialiased=True)
    line = job.gathers
    return replace(job, gathers=RegularGathers(grid, cells, line.reflections, traces, line.spreading))


def tolerated_loss(job: Job) -> float:
    """The share of the energy that may be left out. Among thin beds, other errors are larger anyway."""
    line, shots = job.gathers, job.passes.pilot(4).shots
    near = line.traces(line.cells[shots][job.geometry.offsets(shots) <= job.c0 * job.period])
    evenness = Sample(near, [near], np.array([0, len(near)]), job.period / job.band.dt).evenness
    return min(_LOST * evenness**2, _MOST_LOST)


def _low_pass(distances: np.ndarray) -> np.ndarray:
    """Lanczos's filter for half of the wavenumbers, at these distances in stations of the fine grid."""
    return lanczos(distances / 2, (_HALF + 1) // 2) / 2


def _receivers(grid: Geometry, shot: int) -> np.ndarray:
    return shot + grid.steps(np.array([shot]))[0]


def _gathers(job: Job, grid: Geometry, shots: np.ndarray) -> np.ndarray:
    line, gathers = job.gathers, np.zeros((len(shots), grid.width, job.band.nt), np.float32)
    for source in range(max(2 * shots[0] - _HALF, 0), min(2 * shots[-1] + _HALF + 1, line.geometry.count)):
        distances = source - 2 * shots
        near = np.flatnonzero((np.abs(distances) <= _HALF) & ((distances % 2 == 1) | (distances == 0)))
        if not len(near):
            continue
        first, last = _receivers(grid, shots[near[0]])[0], _receivers(grid, shots[near[-1]])[-1]
        across = _low_pass(2 * np.arange(first, last + 1)[:, None] - _receivers(line.geometry, source))
        traces = across @ line.traces(line.cells[source])
        for i, weight in zip(near, _low_pass(distances[near]), strict=True):
            gathers[i] += weight * traces[_receivers(grid, shots[i]) - first]
    return gathers


def _lost(job: Job, grid: Geometry) -> float:
    """The share of the pilots' energy that the filter takes, with a gain of time."""
    line, times, shots = job.gathers, np.maximum(job.band.times, 0), job.passes.pilot(4).shots
    fine, gathers, sums = line.geometry, line.traces(line.cells[shots]), np.zeros(2)
    for shot, traces in zip(shots, gathers, strict=True):
        receivers, steps = _receivers(fine, shot), np.abs(_receivers(fine, shot) - shot)
        is_inside = np.minimum.reduce([fine.reach - steps, receivers, fine.count - 1 - receivers]) >= _HALF
        weights = times * is_inside[:, None] * (steps[:, None] * fine.dx < _STEEP * job.c0 * times)
        across = _low_pass(2 * _receivers(grid, shot // 2)[:, None] - receivers)
        lost = traces - 2 * across.T @ (across @ traces)
        sums += [np.sum((weights * each) ** 2) for each in (lost, traces)]
    return float(sums[0] / sums[1]) if sums[1] else 1.0
