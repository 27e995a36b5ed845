"""The result of a step, and its gain over that of another. See `subtract.gain`."""

from dataclasses import dataclass

import numpy as np

from ..condition.fits import Fits
from ..dataset import Dataset
from ..engine import Job
from ..methods.step import Call
from ..subtract import Gain, Removal, Sample
from ..subtract.trial import GATHERS

_KEPT_ERROR = 0.005  # of the difference between what two trials keep


@dataclass(frozen=True)
class Outcome:
    call: Call
    result: Dataset
    removal: Removal
    warnings: list[str]
    fits: Fits

    @property
    def kept(self) -> float:
        return self.removal.trial.kept.share

    def gain_over(self, other: "Outcome", job: Job) -> Gain:
        """On the pilots of the ``job`` that has read the input of both."""
        gathers = [job.survey.traces_of(each[None]) for each in job.recording.pilot_gathers(GATHERS)]
        traces, reflections = np.concatenate(gathers), job.gathers.reflections
        data, starts = reflections(traces), np.cumsum([0, *map(len, gathers)])
        ours, theirs = (data - reflections.of(each.result.data)(traces) for each in (self, other))
        fall = Sample(data, [ours], starts, job.period / job.band.dt).gain(ours, theirs)
        # That is a mean over the whole record, and the probes lie only below the first multiple.
        below = np.mean(job.band.times > self.removal.trial.limits.regions.times[0])
        return fall.keeping((self.kept / max(other.kept, 1e-3)) ** below, _KEPT_ERROR * below)
