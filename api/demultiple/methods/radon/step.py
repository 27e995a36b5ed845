"""Radon demultiple as a step."""

from ...engine import Job
from ...survey import Survey
from ..step import Call, Program, Situation
from ..virtual.step import zero_offset_gain
from .radmult import has_moveout, midpoints_of, radon_bytes

# The share of the later energy that must be slow if nothing else has shown multiples. Converted and guided
# waves bring up to 9% in shallow water.
_CLEARLY_SLOW = 0.2


class Radmult(Program):
    """It comes last, since the methods that predict need the multiples as they were recorded."""

    name, removes, rank, takes_wavelet = "radmult", "other", 200, False
    summary = "Slow multiples were removed by Radon demultiple"

    def suits(self, survey: Survey) -> bool:
        """A reflection from a shot to the sea floor has no midpoint to share with others."""
        return survey.is_reciprocal

    def objection(self, now: Situation) -> str | None:
        if not has_moveout(now.job, midpoints_of(now.job)):
            return "the midpoint gathers have too few offsets"
        if not now.wants_internal and (not now.had_surface or zero_offset_gain(now).is_real):
            return "the slow events may be internal multiples"
        return None

    def needed_bytes(self, job: Job) -> float:
        return radon_bytes(job) if has_moveout(job, midpoints_of(job)) else 0

    def call(self, now: Situation, is_chosen: bool) -> Call:
        keywords = {"protect": True} | ({} if now.had_surface else {"least": _CLEARLY_SLOW})
        return Call(self, keywords if is_chosen else {}, bool(now.kept))


Radmult().register()
