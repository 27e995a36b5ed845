"""The signature and the near offsets that leave the sparsest primaries in a few gathers."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...condition.fits import reusable
from ...engine import Chunk, Job
from ...geometry import Wavefield
from ...geometry.near import NearOffsets
from ...solvers import GaussNewton, LogPower
from ...subtract import GlobalFit
from ...subtract.spectral import SpectralFit
from ..srme.surface import angle_terms
from .equation import ClosedLoop

PILOTS, COST = 16, 24  # gathers, and the memory for each in gathers
_ROUNDS, _SETTLED = 6, 1e-3  # the second is a fall of the mean log power
_DAMPINGS = 0.03, 0.005  # of the filters on A and on the near offsets, with that many gathers
_MOST_STEPS, _SOLVED = 20, 0.01  # of the loop, and the misfit at which it ends
UNSOLVED = 0.05  # the misfit from which the loop has not converged


@dataclass(frozen=True)
class Solution:
    """The ``job`` with its near offsets rebuilt, A for each step of the loop, and the misfit after those."""

    job: Job
    weights: list[np.ndarray]
    misfit: float


class _Solved(NamedTuple):
    """The multiples as a ``field`` and as traces after so many ``steps``, and ‖D - P - P·A·D‖ / ‖D‖."""

    field: np.ndarray
    multiples: np.ndarray
    steps: int
    misfit: float


def invert_pilot(waves: Wavefield, near: NearOffsets, start: list[np.ndarray]) -> Solution:
    """Gauss-Newton steps from the A of ``start``, towards the sparsest primaries."""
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

    first = _solved(waves, pilot, loop, recorded)
    if not first.misfit < UNSOLVED:
        return Solution(job, start, first.misfit)

    def refined() -> tuple[GlobalFit, int, float]:
        fit, level = SpectralFit(period, dampings), LogPower.of(recorded, period)

        def evaluate(filters: np.ndarray) -> tuple[float, _Solved]:
            close(replace(fit.nothing, filters=filters))
            found = _solved(waves, pilot, loop, recorded) if filters.any() else first
            return level(recorded - found.multiples) if found.misfit < UNSOLVED else np.inf, found

        def linearised(filters: np.ndarray, found: _Solved) -> np.ndarray:
            jacobian = [waves.sampled(pilot, each) for each in loop.jacobian(found.field)]
            so_far = replace(fit.nothing, filters=filters)
            return (
                fit.step(so_far, recorded, recorded - found.multiples, jacobian, pilot.starts).filters
                - filters
            )

        search = GaussNewton(fit.nothing.filters, evaluate, linearised)
        search.descend(_ROUNDS, lambda: search.fall < _SETTLED)
        return replace(fit.nothing, filters=search.values), search.state.steps, search.state.misfit

    filters, steps, misfit = reusable(f"{len(dampings)} filters", refined)
    rebuilt = near.filtered(replace(filters, filters=filters.filters[len(terms) :]))
    return Solution(rebuilt, [close(filters)] * steps, misfit)


def _part(waves: Wavefield, near: NearOffsets, part: int, shots: np.ndarray) -> np.ndarray:
    return waves.tapered(near.gathers(shots, part), shots)


def _solved(waves: Wavefield, pilot: Chunk, loop: ClosedLoop, recorded: np.ndarray) -> _Solved:
    """The multiples that come nearest to solving the equation."""
    field = loop.multiples()
    best = last = _Solved(field, waves.sampled(pilot, field), 1, np.inf)
    for steps in range(2, _MOST_STEPS + 1):
        multiples = waves.sampled(pilot, field := loop.multiples(last.field))
        misfit = float(np.linalg.norm(multiples - last.multiples) / np.linalg.norm(recorded))
        last = _Solved(field, multiples, steps, misfit)
        best = last if misfit < best.misfit else best
        if not _SOLVED < misfit < 2 * best.misfit:
            break
    return best
