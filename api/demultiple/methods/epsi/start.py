"""Where the inversion starts: at the signature of SRME, unless a primary on a multiple has misled that.

Such a primary scales the signature. The later orders then do not cancel, since the n-th goes with the n-th
power of the scale. So other scales are tried, and so is the first reflection as a signature.
"""

from typing import cast

import numpy as np

from ...engine import first_reflection
from ...geometry import Wavefield
from ...operators import damped_inverse, local_power
from ...subtract import GlobalFit
from ..srme.estimation import fitted_steps, orders_in_record
from ..srme.surface import sea_surface
from .equation import ClosedLoop

_GAINS = (np.geomspace(0.125, 8, 121) * [[1], [-1]]).ravel()
_FEW_ORDERS = 10  # in the record: with more, SRME has seen enough of them
_CANCELLED, _QUIET = 0.01, 1e-6  # of an event's power and of the mean: no one event can count for more
_CLEARER = 0.1  # fall of the mean log power
_LEVEL = 0.03  # of the first reflection's peak amplitude, below which it is not divided out
_TRACES = 100


def first_surface(waves: Wavefield) -> list[np.ndarray] | None:
    """A as weights, for each step of the loop. None if no A makes the data sparser."""
    job, pilot, given = waves.job, waves.pilot(), sea_surface(waves)
    schedule, is_global = fitted_steps(waves, given)
    steps = schedule.steps
    fitted, count = steps[-1].weights(job.fourier), orders_in_record(job)
    start = [each.weights(job.fourier) for each in steps] if is_global else None
    if count > _FEW_ORDERS:
        return start
    data, window, recorded = waves.at(pilot.shots), waves.window(pilot.shots), waves.reflections(pilot)
    # The nearer offsets, whose multiples the spread's end does not spoil.
    rows = np.argsort(np.abs(job.survey.offset[pilot.traces]), kind="stable")[: -(-len(recorded) * 2 // 3)]
    rows, radius = rows[:: 1 + len(rows) // _TRACES], 0.5 * job.period / job.band.dt
    quiet = _QUIET * np.mean(recorded**2) + 1e-30
    before = local_power(recorded[rows], radius) + quiet

    def measure(left: np.ndarray) -> float:
        change = (local_power(left, radius) + quiet) / before
        return float(np.log(np.minimum(change, 1 / _CANCELLED) + _CANCELLED).mean())

    def measures(weights: np.ndarray, gains: np.ndarray) -> np.ndarray:
        loop = ClosedLoop(data, [], [waves.angle_filter(weights)], window)
        with np.errstate(over="ignore", invalid="ignore"):
            orders = np.array([waves.sampled(pilot, each)[rows] for each in loop.orders(count)])
            lefts = (
                recorded[rows] - np.tensordot(gain ** np.arange(1, count + 1), orders, 1) for gain in gains
            )
            return np.nan_to_num(list(map(measure, lefts)), nan=np.inf)

    pulse = first_reflection(job)[0]
    # An iteration whose fit grew worse has been misled, and has no claim to be preferred.
    first, last = (cast(GlobalFit, steps[i].fit).misfit for i in (0, -1))
    least = measures(fitted, np.array([float(is_global)]))[0] - _CLEARER * (last <= 2 * first)
    trusted = fitted if last <= 2 * first else steps[0].weights(job.fourier)
    for weights in [trusted, -damped_inverse(pulse, _LEVEL)[:, None]] if pulse.any() else []:
        if (scan := measures(weights, _GAINS)).min() < least:
            start, least = [weights * _GAINS[scan.argmin()]] * count, scan.min()
    return start
