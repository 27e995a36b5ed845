"""Radon demultiple as a step."""

from dataclasses import replace

from ...engine import Job
from ...picking.velocity_field import to_pick
from ...subtract import Gain
from ...survey import Survey
from ...survey.midpoints import Midpoints
from ..step import Call, Program, Situation
from ..virtual.step import zero_offset_gain
from .evidence import most_gain
from .radmult import has_moveout, midpoints_of, radon_bytes
from .separation import midpoint_gather, pilots_among

# The share of the later energy that must be slow if nothing else has shown multiples. Converted and guided
# waves bring up to 9% in shallow water.
_CLEARLY_SLOW = 0.2
_NEGLIGIBLE = Gain(0.1)  # as a bound, of which a separation reaches a fraction


class Radmult(Program):
    """It comes last, since the methods that predict need the multiples as they were recorded."""

    name, removes, rank, takes_wavelet = "radmult", "other", 200, False
    summary = "Slow multiples were removed by Radon demultiple"

    def suits(self, survey: Survey) -> bool:
        """A reflection from a shot to the sea floor has no midpoint to share with others."""
        return survey.is_reciprocal

    def objection(self, now: Situation) -> str | None:
        if not has_moveout(now.job, midpoints := midpoints_of(now.job)):
            return "the midpoint gathers have too few offsets"
        if not now.wants_internal and (not now.had_surface or zero_offset_gain(now).is_real):
            return "the slow events may be internal multiples"
        if now.kept and now.job.keep and midpoints.are_joined:
            gain = _most_gain(now, midpoints)
            if not gain.beyond(_NEGLIGIBLE).share:
                return f"so little is left that primaries could gain {gain} at most"
        return None

    def needed_bytes(self, job: Job) -> float:
        return radon_bytes(job) if has_moveout(job, midpoints_of(job)) else 0

    def call(self, now: Situation, is_chosen: bool) -> Call:
        keywords = {"protect": True} | ({} if now.had_surface else {"least": _CLEARLY_SLOW})
        return Call(self, keywords if is_chosen else {}, bool(now.kept))


def _most_gain(now: Situation, midpoints: Midpoints) -> Gain:
    """Picking the velocities of a line takes far longer."""
    pairs, left = [], now.job.gathers.reflections.of(now.data.data)
    for number in pilots_among(to_pick(now.job, midpoints)):
        gather, data = midpoint_gather(now.job, midpoints[number]), left(midpoints[number])
        pairs.append((replace(gather, data=data), gather.data - data))
    return most_gain(pairs)


Radmult().register()
