"""A job as the methods for internal multiples want it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .. import report
from ..dataset import Dataset
from ..engine import Job
from ..geometry import GridPlan
from ..geometry.line_end import continuation_bytes, continued_along_dip
from ..geometry.thinning import thinned
from .start import ITERATED, Shared, start_job


@contextmanager
def start_internal(
    data: Dataset,
    shared: Shared,
    wavelet: Dataset | None,
    need: Callable[[Job], float],
    is_whole: bool = False,
    products: int = ITERATED,
    keeps_grid: bool = False,
) -> Iterator[Job]:
    """`start_job`, without the frequencies whose multiples would drown in the errors of the products.

    The time of these methods grows with up to the fourth power of the highest frequency. A band that
    ``is_whole``, or that the user has set, stays as it is. So does such a spacing, and if it ``keeps_grid``.
    """

    def narrowed(job: Job) -> Job:
        if is_whole or shared.get("fmax"):
            return job
        highest = job.spectrum.highest(job.geometry.accuracy**2)
        stop = job.band.first + int(np.searchsorted(job.band.frequencies, highest)) + 1
        return replace(job, band=replace(job.band, stop=min(stop, job.band.stop)))

    def whole_need(job: Job) -> float:
        return need(narrowed(job)) + continuation_bytes(job)

    with start_job(data, shared, wavelet, GridPlan(products=products), whole_need) as job:
        job = continued_along_dip(narrowed(job))
        job = job if is_whole or keeps_grid or shared.get("spacing") else thinned(job, products)
        report.note(f"multiples are predicted up to {job.band.frequencies[-1]:.3g} Hz")
        yield job
