"""How deep a job's source and receivers are towed: as given, by the trace headers, or by their notches."""

import numpy as np

from .. import report
from ..condition.notches import Notches
from ..dataset import Dataset
from ..engine import Job
from .start import Shared, start_job

_SOME = 64  # traces


def nearest_traces(job: Job) -> np.ndarray:
    """Some live ones at the shortest offsets, from all along the line."""
    survey = job.survey
    traces = survey.traces_of(job.recording.pilot_gathers(_SOME, np.inf))
    distances = np.where(survey.live[traces], np.abs(survey.offset[traces]), np.inf)
    near = traces[distances <= distances.min() + job.c0 * job.period]
    return near[:: -(-len(near) // _SOME)]


def notches_of(job: Job, traces: np.ndarray) -> Notches:
    survey = job.survey
    return Notches.of(
        job.gathers.reflections(traces), survey.offset[traces], survey.sampling, job.c0, job.period
    )


def towing_depths(job: Job, zs: float | None, zr: float | None) -> tuple[np.ndarray, np.ndarray]:
    """In metres, for each trace of the input or one for all. Zero where nothing tells."""
    survey = job.survey
    stated = [
        np.maximum(header, 0) if given is None else np.array([given * survey.metres])
        for given, header in ((zs, survey.depths.source), (zr, survey.depths.receiver))
    ]
    is_open = [given is None and not each.any() for given, each in zip((zs, zr), stated, strict=True)]
    if any(is_open):
        known = (float(np.median(each)) for each in stated)
        found = notches_of(job, nearest_traces(job)).usual_depths(*known)
        # One notch goes to the end that is open, even if the other was said to have no ghost.
        found = found if all(is_open) or any(map(np.any, stated)) else (max(found),) * 2
        stated = [
            np.array([new]) if free else old for new, free, old in zip(found, is_open, stated, strict=True)
        ]
    report.note("zs={:.3g} zr={:.3g}".format(*(np.median(each) / survey.metres for each in stated)))
    return stated[0], stated[1]


def receiver_depth(data: Dataset, shared: Shared) -> float:
    """The usual one in the data's unit, or zero."""
    with start_job(data, shared, grid=None, as_recorded=True, is_quiet=True) as job:
        return float(np.median(towing_depths(job, None, None)[1])) / job.survey.metres
