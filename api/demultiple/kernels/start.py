"""From any input to its wavefield."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ..dataset import Dataset
from ..job import ITERATED, MARGIN, Job, Shared, chosen_gathers, start_job
from .area import AreaWavefield, announce_cost
from .wavefield import PILOT_COST, Plan, Wavefield, index_bytes


def wavefield_type(job: Job) -> type[Wavefield]:
    return AreaWavefield if job.survey.area else Wavefield


@contextmanager
def start_wavefield(
    data: Dataset, shared: Shared, wavelet: Dataset | None, plan: Plan
) -> Iterator[Wavefield]:
    def need(job: Job) -> float:
        pilots = job.pilot_bytes(cost=PILOT_COST) * plan.has_pilot, job.pilot_bytes(4) * bool(wavelet)
        steps = job.chunk_bytes(wavefield_type(job).cost(job, 0 if plan.is_inverted else 2))
        return max(*pilots, steps, job.finish_bytes(plan.output)) + index_bytes(job)

    margin = min(plan.taper, MARGIN)
    with start_job(
        data,
        shared,
        wavelet,
        margin,
        need,
        reads_once=True,
        takes_area=plan.takes_area,
        aperture=plan.aperture,
        may_damp=not plan.is_inverted,
        rolls=True,
        products=ITERATED if plan.has_pilot else 1,
    ) as job:
        job.workspace.pin(index_bytes(job))
        if plan.shots is not None:
            job = replace(job, wanted=chosen_gathers(job, plan.shots))
        if job.survey.area:
            announce_cost(job)
        waves = wavefield_type(job)(job, plan.taper, plan.is_fitted and not plan.is_inverted)
        yield waves.stored() if plan.is_fitted else waves
