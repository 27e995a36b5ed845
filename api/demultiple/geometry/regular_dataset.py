"""The regular grid as a dataset of its own."""

import numpy as np

from .. import units
from ..dataset import Axis, Dataset
from ..engine import Job
from ..engine.gathers import EMPTY
from ..errors import DemultipleError
from ..runtime import in_memory


def check_regular(job: Job) -> None:
    if job.survey.dim == 1:
        raise DemultipleError("single traces have no offsets to regularise; give gathers or a line")
    if job.survey.dim == 3:
        raise DemultipleError("dim=3 takes only cubes that are regular already; give one line at a time")


def regular_dataset(job: Job, has_headers: bool) -> Dataset:
    """The job's gathers with the spreading, the bubble and the scale of the input."""
    data, bubble = job.data, job.gathers.reflections.bubble
    grid, metres = job.geometry, job.survey.metres
    sources = job.survey.source
    stations, _ = grid.locate(job.survey, np.array([0, len(sources) - 1, sources.argmin(), sources.argmax()]))
    shots = np.arange(int(np.rint(stations.min())), int(np.rint(stations.max())) + 1)
    steps = np.arange(-grid.reach, grid.reach + 1)
    sense = job.survey.sense
    shots = shots[::sense] if grid.is_line else shots
    result = job.workspace.result((len(shots), len(steps), job.band.nt))
    gathers = job.gathers

    def collect(part: slice) -> None:
        columns = grid.zero_offset(shots[part])[:, None] + sense * steps
        cells = gathers.cells[shots[part, None], np.clip(columns, 0, grid.width - 1)]
        traces = gathers.traces(np.where((columns >= 0) & (columns < grid.width), cells, EMPTY))
        result[part] = job.recording.unscaled(bubble.applied(traces, job.band.dt) if bubble else traces)

    job.workspace.run("collecting", collect, len(shots), collecting_bytes(job))
    unit = units.NAMES[metres]
    step = float(grid.dx / metres)
    offsets = Axis(len(steps), -grid.reach * step, step, "Offset", unit)
    axes = (data.axis(1), offsets, *_gather_axes(job, shots, sense, unit, has_headers))
    shape = [axis.n for axis in axes[::-1]]
    regular = data.like(in_memory(result).reshape(shape if len(shots) > 1 else shape[-2:]), axes)
    if "head" in regular.keys:
        regular.keys["head"] = ""  # those trace headers no longer describe it
    return regular


def collecting_bytes(job: Job) -> int:
    """The memory in which one regular gather is collected."""
    return 12 * (2 * job.geometry.reach + 1) * job.band.nt


def _gather_axes(job: Job, shots: np.ndarray, sense: int, unit: str, has_headers: bool) -> tuple[Axis, ...]:
    if job.survey.dim == 2:
        origin = (
            round(sense * float(job.geometry.x0 + job.geometry.dx * shots[0]), 6) / job.survey.metres + 0.0
        )
        return (Axis(len(shots), origin, job.geometry.dx / job.survey.metres, "Shot", unit),)
    return (Axis(len(shots), 1, 1, "Gather"),) if has_headers else job.data.axes[2:]
