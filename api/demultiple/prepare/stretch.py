"""A stretch of a long survey, on which methods can be compared in a time that does not grow with it."""

import numpy as np

from ..dataset import Dataset
from ..engine import Job
from ..survey.lines import straight_line, stretch_around
from .start import Shared

_GATHERS = 4  # in a stretch, where each stands alone
_WORTHWHILE = 2.5  # times a stretch: a shorter survey is taken whole, and its best result kept


def stretch_of(job: Job, shared: Shared) -> tuple[Dataset, Shared] | None:
    """Its traces from the middle, and the parameters with headers for them. None if the survey is short."""
    survey, middle = job.survey, job.recording.pilot_gathers(1)[0]
    if (gathers := stretch_around(survey, middle)) is None:
        gathers = job.recording.pilot_gathers(_GATHERS)
    if survey.gather_count < _WORTHWHILE * len(gathers):
        return None
    traces = survey.traces_of(gathers)
    traces = traces[job.recording.with_left_out.live[traces]]
    sources = survey.source[traces] - survey.source[traces[0]]
    shots, live = survey.gather_of(traces), np.ones(len(traces), bool)
    data, table = straight_line(
        job.recording.raw(traces), job.data.axis(1), survey, traces, shots, sources, live
    )
    return data, shared | Shared(tfile=table, absoff=None, half=False, dim=survey.dim_keyword())
