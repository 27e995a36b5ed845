"""A gain of a power of time between a prediction and its multiples.

One product counts a multiple of order n n times, and a wrong spreading adds half a power. So a filter that
fits the many late multiples leaves the first and strongest one half in.
"""

import numpy as np

from ..operators import local_power
from ..solvers import least_squares

_POWERS = (-1.2, 0.6)
_CLEARER = 0.25  # fall of the mean log power of what is left. Primaries bring about 0.1 by chance
_TAKEN = 0.5  # of the power: orders come in steps, which the local step follows better
_STEPS, _LONGEST_STEP = 6, 0.5


def fit_decay(data: np.ndarray, multiples: np.ndarray, period: float) -> np.ndarray | None:
    """The gain for each sample, if it explains the data clearly better than none. ``period`` in samples."""
    size = local_power(multiples, period)
    counts, floor = np.sqrt(size), 1e-3 * size + 1e-20
    if not counts.any():
        return None
    time = np.log(np.arange(data.shape[1]) + 2 * period)
    basis = np.array([np.ones_like(time), time - np.average(time, weights=counts.sum(axis=0))])
    exponents, gain = np.zeros(2), np.ones_like(time, np.float32)
    before = left = local_power(data - multiples, period) + floor
    for _ in range(_STEPS):  # Gauss-Newton, with Cauchy's weights
        weighted = counts / left * multiples
        weights = np.sum(weighted * multiples, axis=0) * gain**2
        errors = np.sum(weighted * (data - gain * multiples), axis=0) * gain / (weights + 1e-30)
        exponents += np.clip(least_squares(basis.T, errors, weights, 1e-12), -_LONGEST_STEP, _LONGEST_STEP)
        exponents[1] = np.clip(exponents[1], *_POWERS)
        gain = np.exp(exponents @ basis).astype(np.float32)
        left = local_power(data - gain * multiples, period) + floor
    return gain**_TAKEN if np.average(np.log(before / left), weights=counts) > _CLEARER else None
