"""A pass that changes each recorded trace, and predicts nothing."""

from collections.abc import Callable

import numpy as np

from ..dataset import Dataset
from ..engine import Job
from ..errors import DemultipleError

_COST = 40  # gathers in memory


def pass_bytes(job: Job) -> float:
    return _COST * 4 * job.band.nt * int(np.diff(job.survey.starts).max())


def filtered(job: Job, task: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Dataset:
    """``task(samples, traces)`` for each gather. It gets bad traces as they are, but no declared gain."""
    recording, survey = job.recording, job.survey
    result = job.workspace.result(recording.samples.shape)

    def run(gathers: slice) -> None:
        for gather in range(gathers.start, gathers.stop):
            traces = survey.traces_of(np.array([gather]))
            samples = recording.raw(traces) / recording.unscaled(np.ones(job.band.nt, np.float32))
            result[survey.order[traces]] = recording.unscaled(task(samples, traces))

    job.workspace.run("filtering", run, survey.gather_count, pass_bytes(job), forks=True)
    return job.results.dataset(result)


def check_phase(job: Job) -> None:
    if job.recording.is_envelope:
        raise DemultipleError(
            "the traces are envelopes, which have no phase to filter; give the full waveform"
        )
