"""The steepest waves that a job's internal multiples may be made from."""

import numpy as np

from ..condition.critical import plane_wave_energy, precritical_slowness
from .geometry import Gathers
from .job import Job

_POST_CRITICAL = 1.1  # times the energy at normal incidence, just past the limit


def slowness_limit(
    job: Job, gathers: Gathers, angle: float | None = None, most: int = 8
) -> tuple[float, bool]:
    """In s/m, from an ``angle`` in degrees or from at ``most`` so many gathers;
    and whether strong waves lie beyond it.
    """
    if angle or job.geometry.dimensions != 1:
        return float(np.sin(np.radians(angle or 90)) / job.c0) * bool(job.geometry.dimensions), False
    pilot, dt, dx = gathers(job.passes.pilot(most).shots), job.band.dt, job.geometry.dx
    limit = precritical_slowness(pilot, dt, dx, job.c0)
    vertical, beyond = plane_wave_energy(pilot, dt, dx, np.array([0, 1.03 * limit]))
    return limit, beyond > _POST_CRITICAL * vertical
