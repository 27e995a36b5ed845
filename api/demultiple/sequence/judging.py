"""The gain of one result over another, and of a method that is probed as a whole. See `subtract.gain`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..dataset import Dataset
from ..job import Job
from ..subtract import Gain, Removal, Sample
from ..subtract.probes import Gather
from ..subtract.trial import GATHERS, Pilot, Trial, regions_for
from .steps import Step

_KEPT_ERROR = 0.005  # of the difference between what two trials keep
_PASSES = 2


@dataclass(frozen=True)
class Outcome:
    """A step, its result, and what it removed."""

    step: Step
    result: Dataset
    removal: Removal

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


def gain_of_method(gather: Gather, multiples: Callable[[np.ndarray], np.ndarray]) -> Gain:
    """With probes through the prediction too, since a generator's own tail can pass for its multiples."""
    plain = multiples(gather.data)
    sample = Sample(gather.data, [plain], np.array([0, len(plain)]), gather.radius)
    fall = replace(sample, is_given=True).gain(plain)
    # Probes could only lower it. Among a few events there is no such tail, and they would be generators.
    if not fall.is_real or not sample.is_dense:
        return fall
    regions = regions_for(np.zeros(2), gather.times[0], gather.times[-1], gather.period)
    pilot = Pilot(gather, lambda data: [plain if data is gather.data else multiples(data)])
    return Trial.of([lambda: pilot], regions, keep=0, passes=_PASSES).gain
