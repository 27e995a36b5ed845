"""A few gathers over an earth that is flat nearby, whatever the survey is."""

from dataclasses import replace

import numpy as np

from ..job import Job
from .water import flat_geometry, midpoint_cells


def flat_pilot(job: Job, most: int, cost: float) -> tuple[Job, np.ndarray]:
    """A job that has such gathers, and their numbers. The arguments are those of `Job.pilot`.

    On a line they are midpoint gathers, which have no recorded traces to go back to.
    """
    grid = job.geometry
    if not grid.is_line:
        return job, job.pilot(most, cost).shots
    recorded, half = grid.locate(job.survey, job.survey.starts[:-1])[0], min(grid.reach, grid.count - 1) // 2
    midpoints = np.rint(np.quantile(recorded, (np.arange(most) + 0.5) / most)).astype(int)
    cells = midpoint_cells(job, np.unique(np.clip(midpoints, half, grid.count - 1 - half)))
    flat = replace(flat_geometry(job), count=len(cells))
    return replace(job, gathers=replace(job.gathers, geometry=flat, cells=cells)), np.arange(len(cells))
