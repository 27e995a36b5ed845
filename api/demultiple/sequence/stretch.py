"""A stretch of a long survey, on which methods can be compared in a time that does not grow with it."""

import numpy as np

from .. import units
from ..dataset import Axis, Dataset
from ..geometry.keys import COLUMNS, KEY_COUNT
from ..job import Job, Shared

_SPREADS, _GATHERS = 2, 4  # in a stretch of a line, and where each gather stands alone
_WORTHWHILE = 2.5  # times a stretch: a shorter survey is taken whole, and its best result kept
_SCALE = 100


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
    table = np.zeros((len(traces), KEY_COUNT), np.int32)
    keys = {"fldr": survey.gather_of(traces) + 1, "trid": 1, "scalco": -_SCALE, "sy": 1, "gy": 1}
    places = {"sx": sources, "gx": sources + survey.offset[traces]}
    for name, values in (
        keys | {name: each * _SCALE / survey.metres for name, each in places.items()}
    ).items():
        table[:, COLUMNS[name]] = np.rint(values)
    data = Dataset(
        job.recording.raw(traces), (job.data.axis(1), Axis(len(traces), unit=units.NAMES[survey.metres]))
    )
    return data, shared | Shared(tfile=Dataset(table), dim=survey.dim, absoff=None, half=False)
