"""What decomposition leaves of the waves that run along the surface, and its mute.

The Rayleigh wave is gone, but the force itself stays near zero offset, and so do the direct P and S
waves. None of them has been reflected, so none may take part in a prediction.
"""

from dataclasses import dataclass

import numpy as np

from .. import report
from ..operators import onset, ramp
from ..operators.elastic import Medium
from .multicomponent import Records

_SIGNATURE = 3  # periods in which the source has died away


@dataclass(frozen=True)
class LandMute:
    """``first`` is the zero-offset time of the first PP reflection. All is in metres and seconds."""

    medium: Medium
    first: float
    period: float
    times: np.ndarray

    @classmethod
    def found(cls, records: Records, medium: Medium) -> "LandMute | None":
        """None if the data hold no direct waves."""
        job = records.job
        shots, times = job.passes.pilot(most=4).shots, job.band.times
        vertical = records.traces(shots, job.geometry.zero_offset(shots), [0])[0]
        early = np.abs(vertical[:, times < 1.5 * job.period]).max(initial=0)
        later = vertical * (times > _SIGNATURE * job.period)
        if not job.survey.has_offsets or early <= 0.2 * np.abs(later).max():
            return None
        first = float(np.median(times[onset(later)]))
        report.note(f"direct waves are muted down to the first reflection, at {first:.3f} s")
        return cls(medium, first, job.period, times)

    def __call__(self, record: int, offsets: np.ndarray) -> np.ndarray:
        """Weights ``(..., nt)`` for PP, PS, SP or SS. Head waves that overtake the direct wave stay."""
        distance, vp, vs = np.abs(offsets)[..., None], self.medium.vp, self.medium.vs
        first = self.first * (1 + (vp / vs - 1) * (0, 0.5, 0.5, 1)[record])
        start, end = distance / vp - 2 * self.period, np.hypot(distance / vp, first) - 0.5 * self.period
        inside = np.minimum(self.times - start, end - self.times)
        if record == 3:
            inside = np.maximum(inside, 1.5 * self.period - np.abs(self.times - distance / vs))
        return ramp(1 - 2 * inside / self.period)
