"""SRME under waves. Each pass predicts from the last one's primaries, and so mends one more order.

The sea floor's reflection tells the waves along the cable, but only roughly those at the source and ahead of
it. What is most in doubt there is fitted to the multiples of each shot.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ... import report
from ...condition.interference import unmuted
from ...engine import Chunk, Convolution
from ...engine.divergence import bounded
from ...geometry.grid import fresnel_zone
from ...geometry.moving import MovingWavefield
from ...operators import ALL, Operator
from ...runtime import Stored
from ...solvers import LogPower
from .equation import iterate
from .estimation import fitted_steps, orders_in_record
from .surface import Surface

_MOST_PASSES, _MOST_ORDERS = 4, 8
_SHAPES = 4  # of the sea, that are fitted to a shot's multiples
_ROUNDS = 2  # of Gauss and Newton, in each pass


def swell_multiples(
    waves: MovingWavefield, surface: Surface, niter: int | None = None
) -> tuple[Stored, bool]:
    """On the recorded traces, and whether one filter has matched them. ``niter`` counts the passes."""
    job, orders = waves.job, min(orders_in_record(waves.job), _MOST_ORDERS)
    zone = fresnel_zone(job) / 2
    shapes = waves.swell.doubts(job.survey.offset[waves.pilot().traces], zone, _SHAPES)
    for number in range(passes := niter or int(np.clip(orders - 1, 2, _MOST_PASSES))):
        waves = waves.stored()
        count = max(orders, 2) if number else 2
        schedule, is_global = fitted_steps(waves, surface, count)
        heights = job.workspace.array(waves.swell.heights.shape)
        surfaces = [schedule.steps[-1].on(waves)] * count
        multiples = waves.each_sea(partial(_predicted, waves, surfaces, shapes, heights))
        if number + 1 < passes:
            waves = waves.without(multiples, heights[:])
    report.note(f"niter={passes}, under the waves of each shot")
    return multiples, is_global


def _predicted(
    waves: MovingWavefield,
    surfaces: Sequence[Operator],
    shapes: np.ndarray,
    found: Stored,
    calm: Convolution,
    chunk: Chunk,
) -> np.ndarray:
    """The chunk's multiples. The heights that fit them best are ``found``."""
    table, window, band = waves.swell.heights[chunk.members], waves.window(chunk.shots), waves.fourier.band
    recorded, period = waves.reflections(chunk), waves.job.period / band.dt
    derivative = (-2 * (1j * band.damped_omega)).astype(np.complex64)[:, None, None]
    changes = [waves.heights(chunk, np.tile(each, (len(table), 1))).astype("f") for each in shapes]
    for _ in range(_ROUNDS):
        data = waves.moving(calm, waves.heights(chunk, table))
        field = iterate(data, surfaces[:2], window, ALL)
        left = recorded - waves.sampled(chunk, field) * unmuted(recorded)
        bouncing = derivative * surfaces[-1](data.minus(window(field)))
        jacobian = np.array([waves.sampled(chunk, data(bouncing * each)) for each in changes])
        table = table + _step(jacobian, left, recorded, chunk.starts, period) @ shapes
    found[chunk.members] = table
    data = waves.moving(calm, waves.heights(chunk, table))
    return bounded(lambda: waves.sampled(chunk, iterate(data, surfaces, window, ALL)))


def _step(
    jacobian: np.ndarray, left: np.ndarray, recorded: np.ndarray, starts: np.ndarray, period: float
) -> np.ndarray:
    """The most probable size of each shape in each gather, where a period of a trace is one measurement."""
    sizes = np.zeros((len(starts) - 1, len(jacobian)))
    for gather, rows in enumerate(map(slice, starts[:-1], starts[1:])):
        if recorded[rows].any():
            own = jacobian[:, rows].reshape(len(jacobian), -1)
            weighted = own / (period * LogPower.of(recorded[rows], period).power(left[rows]).ravel())
            sizes[gather] = np.linalg.solve(
                weighted @ own.T + np.eye(len(own)), weighted @ left[rows].ravel()
            )
    return sizes
