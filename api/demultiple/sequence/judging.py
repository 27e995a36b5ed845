"""Whether a step helped, on data that have no answer.

Taking out real events leaves quiet where they were, so the mean logarithm of the local power falls.
Taking out a prediction that only happens to match moves power about, and lowers it little.
"""

from dataclasses import dataclass

import numpy as np

from ..dataset import Dataset
from ..job import Job
from ..operators import local_power
from ..subtract.removal import DOUBTFUL

_QUIET = 1e-3  # of the mean power: less is no better than that
_SURFACE_FALL = 0.08  # on random earths, real multiples bring twice this or more
# A generator's own tail passes for its multiples. On random earths without any, that brings a fall of up to
# 0.22, and of up to 20 times the share of the energy that is removed.
_INTERNAL_FALL, _FOR_EACH_SHARE = (0.12, 0.4), 25


@dataclass(frozen=True)
class Change:
    """The ``fall`` of the mean log power, and the ``share`` of the energy removed, with a gain of time."""

    fall: float
    share: float
    confidence: float

    @classmethod
    def between(cls, job: Job, before: np.ndarray, after: np.ndarray, result: Dataset) -> "Change":
        before, after = (each * job.band.times[: each.shape[1]] for each in (before, after))
        radius, quiet = 0.5 * job.period / job.band.dt, _QUIET * np.mean(before**2) + 1e-30
        first, second = (np.log(local_power(each, radius) + quiet).mean() for each in (before, after))
        share = np.sum((before - after) ** 2) / (np.sum(before**2) + 1e-300)
        return cls(float(first - second), float(share), float(result.keys["confidence"]))

    @classmethod
    def on_pilot(cls, job: Job, data: Dataset, result: Dataset) -> "Change":
        """Both are read as the ``job`` reads its own traces."""
        reflections, traces = job.gathers.reflections, job.survey.traces_of(job.recording.pilot_gathers(8))
        before, after = (reflections.of(each.data)(traces) for each in (data, result))
        return cls.between(job, before, after, result)

    @property
    def shows_surface_multiples(self) -> bool:
        return self.confidence >= DOUBTFUL and self.fall > _SURFACE_FALL

    @property
    def shows_internal_multiples(self) -> bool:
        return self.confidence >= DOUBTFUL and self.fall > np.clip(
            _FOR_EACH_SHARE * self.share, *_INTERNAL_FALL
        )

    @property
    def decibels(self) -> float:
        return float(10 * np.log10(np.e) * self.fall)

    def __str__(self) -> str:
        return f"the confidence is {self.confidence:.2f}, and the mean level falls by {self.decibels:.2f} dB"
