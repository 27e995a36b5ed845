"""A job as the methods for internal multiples want it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .. import report
from ..dataset import Dataset
from ..geometry import EMPTY, FlatGathers
from .job import Job
from .start import Shared, start_job


@contextmanager
def start_internal(
    data: Dataset, shared: Shared, wavelet: Dataset | None, need: Callable[[Job], float]
) -> Iterator[Job]:
    """`start_job`, without the frequencies whose multiples would drown in the errors of the products.

    The time of these methods grows with up to the fourth power of the highest frequency.
    """

    def narrowed(job: Job) -> Job:
        if shared.get("fmax"):
            return job
        highest = job.spectrum.highest(job.geometry.accuracy**2)
        stop = job.band.first + int(np.searchsorted(job.band.frequencies, highest)) + 1
        return replace(job, band=replace(job.band, stop=min(stop, job.band.stop)))

    with start_job(data, shared, wavelet, need=lambda job: need(narrowed(job))) as job:
        job = narrowed(job)
        report.note(f"multiples are predicted up to {job.band.frequencies[-1]:.3g} Hz")
        yield job


def flat_pilot(job: Job, most: int, cost: float) -> tuple[Job, np.ndarray]:
    """A job with a few gathers over an earth that is flat nearby, and their numbers.

    On a line they are midpoint gathers. Only their plane waves are of use: they have no recorded traces.
    """
    line, grid = job.gathers, job.geometry
    if not grid.is_line:
        return job, job.pilot(most, cost).shots
    recorded = grid.locate(job.survey, job.survey.starts[:-1])[0]
    midpoints = np.quantile(recorded, (np.arange(2 * most) + 0.5) / (2 * most))
    reach = min(grid.reach, grid.count - 1)
    midpoints = np.unique(np.clip(np.rint(midpoints).astype(int), reach // 2, grid.count - 1 - reach // 2))
    steps = np.arange(-reach, reach + 1)
    # Odd offsets miss the midpoint by half a station, to opposite sides at the two ends of a gather.
    shots = midpoints[:, None] - (steps + (steps > 0)) // 2
    receivers = shots + steps
    inside = (np.minimum(shots, receivers) >= 0) & (np.maximum(shots, receivers) < grid.count)
    shots = np.clip(shots, 0, grid.count - 1)
    columns = np.clip(steps + grid.zero_offset(shots), 0, grid.width - 1)
    cells = np.where(inside, line.cells[shots, columns], EMPTY)
    flat = FlatGathers(len(cells), len(steps), grid.dx, reach)
    return replace(job, gathers=replace(line, geometry=flat, cells=cells)), np.arange(len(cells))
