"""Surface multiples of P and S waves (Verschuur and others, 1988, eq. 9).

`BlockLoop` has the products. This file checks the input, and finds the wavelet and the number of steps.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ... import report
from ...dataset import Dataset
from ...errors import DemultipleError, check_choice
from ...geometry.survey import Survey
from ...job.chunk import Chunk
from ...job.job import Job, Shared
from ...multicomponent.components import split_records
from ...multicomponent.ground import in_metres, solid
from ...multicomponent.multicomponent import on_own_spacing, start_records, survey_for
from ...operators.elastic import MODES, Medium
from ...subtract.matching import GlobalFit, Matching, fit_global, is_as_good
from ...subtract.regression import misfit
from ...subtract.removal import SURFACE, Removal
from .block_loop import BlockLoop, loop_cost
from .operator import NOT_GLOBAL, is_global

_MOST_STEPS = 15
_SETTLED = 1e-4  # of the multiples' energy, changed by one more step
_PILOT = 4  # gathers that the estimates are made on
_FIT_COST = 16  # more gathers in memory for each of them


def elastic_medium(
    elastic: bool, vp: float | None, vs: float | None, rho: float | None, method: str, is_marine: bool
) -> Medium:
    """The solid at the surface, if the other parameters of `srme` go with one."""
    if not elastic:
        raise DemultipleError(
            "vp=, vs= and rho= describe a solid surface; add elastic=y, or give water's as c0="
        )
    if is_marine:
        raise DemultipleError("r0=, zs=, zr= and c0= describe the sea; leave them out with elastic=y")
    if method == "inverse":
        raise DemultipleError("method=inverse is acoustic; with elastic=y use method=iterate or series")
    return solid(vp, vs, rho)


def elastic_srme(
    data: Dataset,
    medium: Medium,
    output: str,
    method: str,
    count: int | None,
    taper: int,
    wavelet: Dataset | None,
    shared: Shared,
) -> Dataset:
    """`srme` for the records PP, PS, SP and SS. ``count`` is its ``niter`` or ``order``."""
    parts, _ = split_records(data, [MODES], "decompose the four records zz zx xz xx with sfpsdecomp")
    survey = survey_for(parts[0], shared)
    _check_spread(survey)
    medium = in_metres(medium, survey)
    shared = {**on_own_spacing(survey, shared), "c0": medium.vs / survey.metres}
    # A job's own corrections are for a scalar wave in water.
    source, mute = shared.get("source", "line"), shared.get("mute", True)
    check_choice("source", source, ("line", "point"))
    shared.update({"source": "line", "mute": False})
    is_bare = method == "iterate" and output == "prediction" and count is None
    is_fitted = not is_bare and not (wavelet and (method != "iterate" or output == "prediction"))

    def need(job: Job) -> float:
        cost = loop_cost(job, medium)
        pilots = job.pilot_bytes(_PILOT, cost + _FIT_COST if is_fitted or method == "series" else 6)
        return max(pilots, job.chunk_bytes(cost), job.finish_bytes(output))

    with start_records(parts, MODES, shared, need, wavelet, margin=min(taper, 8)) as records:
        loop, job = BlockLoop(records, medium, taper, source == "point" and survey.dim > 1, mute), records.job
        cost = loop_cost(job, medium)
        pilot = partial(job.pilot, _PILOT, cost + _FIT_COST)
        steps: Sequence[GlobalFit | None] = [None] * (count or 1)
        matching = replace(Matching.for_period(job.period), is_calibrated=wavelet is not None)
        if is_fitted and (found := _estimate(loop, pilot(), count if method == "iterate" else None)):
            steps, matching = found, Matching.local(job.period)
        elif is_fitted:
            say = report.warn if output == "prediction" else report.note
            say(NOT_GLOBAL)
            steps, method, matching = [None], "iterate", Matching.for_period(job.period)
        if method == "series":
            steps = [steps[-1]] * (count or _orders(loop, pilot(), steps[-1]))
        multiples = records.map(loop.iterated(steps), 4, "predicting", cost)
        if output == "prediction":
            return records.flagged(data.like(records.dataset(multiples, MODES).data))
        results, removals = zip(
            *(
                each.subtracted(output, own, matching, in_place=True)
                for each, own in zip(records.jobs, multiples, strict=True)
            ),
            strict=True,
        )
        joined = records.dataset([each.data.reshape(-1, job.band.nt) for each in results], MODES)
        energies = np.sum([each.energies for each in removals], axis=0)
        return Removal(energies, max(each.confidence for each in removals)).recorded_in(
            records.flagged(data.like(joined.data)), SURFACE
        )


def _check_spread(survey: Survey) -> None:
    short, long = sorted((survey.offset.max(), -survey.offset.min()))
    if survey.dim == 2 and short < 0.25 * long:
        raise DemultipleError(
            "the spread is one-sided, and PS traces are not the reciprocals of SP traces; "
            "give a split spread, or use dim=1.5"
        )


def _estimate(loop: BlockLoop, pilot: Chunk, niter: int | None) -> Sequence[GlobalFit | None] | None:
    """Iterate on a few shots. At each step one inverse wavelet is fitted to all four records.

    Returns None if the prediction is right only locally, or not at all.
    """
    job = loop.records.job
    matching, band = Matching.for_period(job.period), job.band
    local = loop.at(pilot.shots)
    recorded = np.concatenate(loop.reflections(pilot))
    # The filters look ahead, so they need the prediction past the end of the record.
    beyond = min(band.nt + int(7 * job.period / band.dt), band.nfft)
    primaries, last, steps = [each.field for each in local], np.zeros_like(recorded), []
    change, starts = np.inf, np.r_[0, np.cumsum(np.tile(np.diff(pilot.starts), 4))]
    for step in report.progress(range(niter or _MOST_STEPS), "estimating"):
        bounced = loop.bounced(local, primaries)
        prediction = np.concatenate(loop.sample(pilot, bounced, None, beyond))
        fit = fit_global(recorded, [prediction], matching, band.dt)
        steps.append(fit)
        if not step and not is_global(recorded, prediction, starts, fit, job.period / band.dt):
            return None
        multiples = fit([prediction], band.nt)[0]
        previous, change = change, np.sum((multiples - last) ** 2) / np.sum(multiples**2)
        if not niter and _is_settled(step + 1, previous, change):
            break
        suited = matching.suited_to(fit.misfit)
        if not step or suited.length > 1.1 * matching.length:
            matching = suited
        primaries, last = loop.step(local, bounced, fit), multiples
    if job.wavelet:
        with suppress(DemultipleError):  # a wavelet on the wrong scale diverges, and the fit has mended that
            series = [None] * (niter or _orders(loop, pilot, None))
            physical = misfit(recorded, np.concatenate(loop.iterated(series)(pilot)), job.period / band.dt)
            if is_as_good(physical, steps[-1].misfit):
                report.note("wavelet= explains the multiples as it is")
                return series
    report.note(f"niter={len(steps)}, inverse wavelet of {matching.length:.3g} s")
    return steps


def _is_settled(steps: int, previous: float, change: float) -> bool:
    """Whether the multiples changed negligibly, or not much less than at the previous step.

    Guided waves lose nothing at a bounce, so from there on their errors would only grow.
    """
    return change <= _SETTLED or (steps > 3 and not change < 0.7 * previous)


def _orders(loop: BlockLoop, pilot: Chunk, fit: GlobalFit | None) -> int:
    """The terms that the series needs."""
    local = loop.at(pilot.shots)
    primaries, last, change = [each.field for each in local], np.zeros(1), np.inf
    for order in range(1, _MOST_STEPS + 1):
        bounced = loop.bounced(local, primaries)
        multiples = loop.sample(pilot, bounced, fit).astype(float)
        previous, change = change, np.sum((multiples - last) ** 2) / (np.sum(multiples**2) or 1)
        if _is_settled(order, previous, change):
            break
        primaries, last = loop.step(local, bounced, fit), multiples
    report.note(f"order={order}")
    return order
