"""A stretch of a long survey, on which methods can be compared in a time that does not grow with it."""

import numpy as np

from ..dataset import Dataset
from ..job import Job, Shared
from ..job.cables import straight_line

_SPREADS, _GATHERS = 2, 4  # in a stretch of a line, and where each gather stands alone
_WORTHWHILE = 2.5  # times a stretch: a shorter survey is taken whole, and its best result kept


def stretch_of(job: Job, shared: Shared) -> tuple[Dataset, Shared] | None:
    """Its traces from the middle, and the parameters with headers for them. None if the survey is short."""
    survey, middle = job.survey, job.recording.pilot_gathers(1)[0]
    if survey.dim == 2:
        sources, spread = survey.source[survey.starts[:-1]], np.abs(survey.offset).max()
        gathers = np.flatnonzero(np.abs(sources - sources[middle]) <= _SPREADS / 2 * spread)
    else:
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
    return data, shared | Shared(tfile=table, dim=survey.dim, absoff=None, half=False)
