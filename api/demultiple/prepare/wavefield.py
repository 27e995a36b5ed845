"""From any input to its wavefield."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from ..dataset import Dataset
from ..engine import Job
from ..geometry import MARGIN, GridPlan, Wavefield, wavefield_type
from ..geometry.area.wavefield import announce_cost
from ..geometry.wavefield import PILOT_COST
from ..survey.selection import chosen_gathers
from .start import ITERATED, Shared, start_job


@dataclass(frozen=True)
class Plan:
    """What a job will do with its wavefield, which tells its memory."""

    taper: int
    is_fitted: bool
    has_pilot: bool
    is_inverted: bool
    output: str
    takes_area: bool = False
    aperture: float | None = None
    shots: Sequence[int] | None = None


@contextmanager
def start_wavefield(
    data: Dataset, shared: Shared, wavelet: Dataset | None, plan: Plan
) -> Iterator[Wavefield]:
    def need(job: Job) -> float:
        pilots = (
            job.passes.pilot_bytes(cost=PILOT_COST) * plan.has_pilot,
            job.passes.pilot_bytes(4) * bool(wavelet),
        )
        steps = job.passes.chunk_bytes(job.geometry.product_cost(job.survey, 0 if plan.is_inverted else 2))
        return max(*pilots, steps, job.results.needed_bytes(plan.output)) + job.geometry.index_bytes

    grid = GridPlan(
        min(plan.taper, MARGIN),
        ITERATED if plan.has_pilot else 1,
        reads_once=True,
        rolls=True,
        may_damp=not plan.is_inverted,
        takes_area=plan.takes_area,
        aperture=plan.aperture,
    )
    with start_job(data, shared, wavelet, grid, need) as job:
        job.workspace.pin(job.geometry.index_bytes)
        if plan.shots is not None:
            job = replace(job, wanted=chosen_gathers(job.survey, job.data, plan.shots))
        announce_cost(job)
        waves = wavefield_type(job)(job, plan.taper, plan.is_fitted and not plan.is_inverted)
        yield waves.stored() if plan.is_fitted else waves
