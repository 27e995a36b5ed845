"""A few traces near the source, which cost far less than the gathers that they stand in."""

import numpy as np

from ..dataset import Dataset
from .job import Job


def nearest_reflections(job: Job, data: Dataset | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The nearest live trace of a few gathers, of the job's input or other ``data``; and offsets over c0."""
    reflections = job.gathers.reflections if data is None else job.gathers.reflections.of(data.data)
    survey = reflections.recording.survey
    gathers = (survey.traces_of(each[None]) for each in job.recording.pilot_gathers(8))
    live = [each[survey.live[each]] for each in gathers]
    traces = np.array([each[np.abs(survey.offset[each]).argmin()] for each in live if len(each)] or [0])
    return reflections(traces), np.abs(survey.offset[traces]) / job.c0 * survey.has_offsets


def zero_offset_reflections(job: Job) -> np.ndarray:
    """Recorded or interpolated, with the source's own spreading."""
    shots = job.passes.pilot(4).shots
    cells = job.gathers.cells[shots][job.geometry.offsets(shots) == 0]
    return job.gathers.traces(cells[:: 1 + len(cells) // 8])
