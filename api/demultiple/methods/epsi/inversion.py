"""The signature and the near offsets that leave the sparsest primaries in a few gathers."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ... import report
from ...condition.fits import reusable
from ...engine import Chunk, Job
from ...geometry import Wavefield
from ...geometry.near import NearOffsets
from ...solvers import LogPower
from ...subtract import GlobalFit
from ...subtract.spectral import SpectralFit
from ..srme.surface import angle_terms
from .equation import ClosedLoop

PILOTS, COST = 16, 24  # gathers, and the memory for each in gathers
_ROUNDS, _SETTLED = 6, 1e-3  # the second is a share of the multiples' energy, changed by a round
_DAMPINGS = 0.03, 0.005  # of the filters on A and on the near offsets, with that many gathers
_MOST_STEPS, _SOLVED = 20, 0.01  # of the loop, and the misfit at which it ends
UNSOLVED = 0.05  # the misfit from which the loop has not converged


@dataclass(frozen=True)
class Solution:
    """The ``job`` with its near offsets rebuilt, A for each step of the loop, and the misfit after those."""

    job: Job
    weights: list[np.ndarray]
    misfit: float


def invert_pilot(waves: Wavefield, near: NearOffsets, start: list[np.ndarray]) -> Solution:
    """Gauss-Newton steps from the A of ``start``, while the primaries stay sparser than they were there."""
    job, pilot = waves.job, waves.job.passes.pilot(PILOTS, COST)
    recorded, period = waves.reflections(pilot), job.period / job.band.dt
    kernels = (job.passes.convolution(partial(_part, waves, near, i)) for i in range(len(near)))
    terms = [start[-1] * each for each in angle_terms(job.c0, job.fourier)]
    loop = ClosedLoop(
        waves.at(pilot.shots),
        [each(pilot.shots) for each in kernels],
        list(map(waves.angle_filter, terms)),
        waves.window(pilot.shots),
    )
    dampings = np.repeat(_DAMPINGS, (len(terms), len(near))) * PILOTS / len(pilot.members)

    def close(filters: GlobalFit) -> np.ndarray:
        responses = filters.on(job.band)
        weights = terms[0] + sum(each[:, None] * term for each, term in zip(responses, terms, strict=False))
        loop.close(waves.angle_filter(weights), responses[len(terms) :])
        return weights

    field, steps, misfit = _solved(waves, pilot, loop, recorded)
    if not misfit < UNSOLVED:
        return Solution(job, start, misfit)

    def refined(field: np.ndarray, steps: int, misfit: float) -> tuple[GlobalFit, int, float]:
        fit, level = SpectralFit(period, dampings), LogPower.of(recorded, period)
        filters, multiples = fit.nothing, waves.sampled(pilot, field)
        at_start = level(recorded - multiples)
        for _ in report.progress(range(_ROUNDS), "inverting"):
            jacobian = [waves.sampled(pilot, each) for each in loop.jacobian(field)]
            close(trial := fit.step(filters, recorded, recorded - multiples, jacobian, pilot.starts))
            new_field, new_steps, new_misfit = _solved(waves, pilot, loop, recorded)
            new = waves.sampled(pilot, new_field)
            if not (level(recorded - new) < at_start and new_misfit < UNSOLVED):
                break
            is_settled = np.sum((new - multiples) ** 2) < _SETTLED * np.sum(new**2)
            filters, field, multiples, steps, misfit = trial, new_field, new, new_steps, new_misfit
            if is_settled:
                break
        return filters, steps, misfit

    filters, steps, misfit = reusable(f"{len(dampings)} filters", partial(refined, field, steps, misfit))
    rebuilt = near.filtered(replace(filters, filters=filters.filters[len(terms) :]))
    return Solution(rebuilt, [close(filters)] * steps, misfit)


def _part(waves: Wavefield, near: NearOffsets, part: int, shots: np.ndarray) -> np.ndarray:
    return waves.tapered(near.gathers(shots, part), shots)


def _solved(
    waves: Wavefield, pilot: Chunk, loop: ClosedLoop, recorded: np.ndarray
) -> tuple[np.ndarray, int, float]:
    """The multiples that come nearest to solving the equation, their steps, and ‖D - P - P·A·D‖ / ‖D‖."""
    field = loop.multiples()
    multiples, best = waves.sampled(pilot, field), (field, 1, np.inf)
    for steps in range(2, _MOST_STEPS + 1):
        field = loop.multiples(field)
        last, multiples = multiples, waves.sampled(pilot, field)
        misfit = float(np.linalg.norm(multiples - last) / np.linalg.norm(recorded))
        best = (field, steps, misfit) if misfit < best[2] else best
        if not _SOLVED < misfit < 2 * best[2]:
            break
    return best
