"""All surface multiples, with the help of the water layer.

They are those of the model, and those that SRME predicts below the floor. Where thin beds at the floor are
as strong as it is, the model misses them, and SRME of the whole data does better. The errors of the two
are largely independent, so each gets the weight that leaves the sparsest primaries.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ... import report
from ...condition.fits import reusable
from ...condition.interference import unmuted
from ...engine import Chunk, Gathers, OtherField
from ...engine.divergence import bounded
from ...geometry import Wavefield
from ...operators import ALL
from ...runtime import Stored
from ...solvers import LogPower
from ..srme.equation import iterate
from ..srme.estimation import estimate
from ..srme.surface import sea_surface
from .layer import WaterLayer

_STEPS_BELOW = 3  # at most: without the floor, few orders are strong
_STEPS_IN_3D = 2
_SHARES = np.linspace(0, 1, 11)
_HANDICAP = 0.08  # mean log power: what the fit of its signature gains SRME by chance on one gather


def surface_multiples(layer: WaterLayer) -> Callable[[np.ndarray], np.ndarray] | None:
    """Their field for any shots, or None if no one signature matches SRME's prediction."""
    job, waves = layer.job, layer.waves
    if (steps := estimate(waves, sea_surface(waves))) is None:
        return None
    surfaces, below = [each.on(waves) for each in steps], job.passes.kernel(layer.reciprocal)

    def modelled(shots: np.ndarray) -> np.ndarray:
        (multiples, left), window = layer.split(shots), waves.window(shots)
        loop = OtherField(below(shots), window(left))
        return multiples + iterate(loop, surfaces[-1:] * min(len(steps), _STEPS_BELOW), window, ALL)

    def whole(shots: np.ndarray) -> np.ndarray:
        return iterate(waves.whole()(shots), surfaces, waves.window(shots), ALL)

    share = reusable("weight of the model", partial(_best_share, waves, modelled, whole))
    report.note(f"the water layer's model has a weight of {share:.1f}, and SRME of the whole data the rest")
    parts = [(np.float32(weight), each) for weight, each in ((share, modelled), (1 - share, whole)) if weight]
    return lambda shots: sum((weight * each(shots) for weight, each in parts), np.zeros(1, np.complex64))


def _best_share(waves: Wavefield, modelled: Gathers, whole: Gathers) -> float:
    pilot, job = waves.pilot(), waves.job
    recorded = waves.reflections(pilot)
    first, second = (
        recorded - bounded(waves.sampled, pilot, each(pilot.shots)) * unmuted(recorded)
        for each in (modelled, whole)
    )
    level = LogPower.of(recorded, job.period / job.band.dt)
    levels = [level(x * first + (1 - x) * second) for x in _SHARES]
    return _SHARES[np.argmin(levels - _SHARES * _HANDICAP / np.sqrt(len(pilot.members)))]


def deeper_multiples(layer: WaterLayer, multiples: list[Stored]) -> list[Stored] | None:
    """The water layer's ``multiples`` and the others, where legs must come from recorded traces.

    Those cannot tell a source from a receiver, so B is taken without the ringing on either side.
    """
    job, waves = layer.job, layer.waves
    if (steps := estimate(waves, sea_surface(waves))) is None:
        return None
    left, surfaces = waves.split(multiples[0])[0], [steps[-1].on(waves)]
    below = waves.reading(lambda traces: left(traces) * layer.below_floor(traces))
    first = job.recording.of(multiples[0])

    def task(chunk: Chunk) -> list[np.ndarray]:
        field = iterate(
            below.at(chunk.shots), surfaces * _STEPS_IN_3D, waves.window(chunk.shots), chunk.columns
        )
        return [first(chunk.traces) + bounded(waves.sampled, chunk, field)]

    return job.passes.map(
        task, 1, "predicting", job.geometry.product_cost(job.survey, 2), waves.sections(), True, True
    )
