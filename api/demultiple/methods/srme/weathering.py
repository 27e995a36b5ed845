"""Whether the surface multiples of a land line meet the receivers' statics at their bounce.

They do where the weathering makes the statics. They do not where the recording does, or after statics were
applied in part. So the pilots decide.
"""

import numpy as np

from ... import report
from ...engine import Convolution
from ...geometry import Wavefield
from ...geometry.screen import WeatheredWavefield
from ...subtract import Matching, Sample
from .surface import Surface


def with_statics_at_bounce(waves: Wavefield, given: Surface) -> Wavefield:
    """The wavefield whose first product explains more."""
    if (weathered := WeatheredWavefield.under(waves)) is None:
        return waves
    job, pilot, surface = waves.job, waves.pilot(), given.designatured(waves)
    level, recorded = waves.at(pilot.shots), waves.reflections(pilot)
    terms = [waves.angle_filter(each) for each in surface.terms(waves.fourier)]

    def multiples(data: Convolution) -> np.ndarray:
        predictions = [waves.sampled(pilot, each) for each in data.after_each(terms, data.field)]
        return surface.refitted(recorded, predictions, Matching.for_period(job.period), job.band.dt, None)[1]

    flat, rough = multiples(level), multiples(weathered.screened(level, pilot.shots))
    gain = Sample(recorded, [flat], pilot.starts, job.period / job.band.dt).gain(rough, flat)
    report.note(f"statics at the bounce gain {gain}" + ", so they are left out" * (not gain.is_real))
    if not gain.is_real:
        return waves
    waves.release()
    return weathered
