"""A few numbers that a residual depends on in any way."""

from collections.abc import Callable, Sequence

import numpy as np

from ..operators import Map
from .robust import least_squares

_LENGTHS = 2, 1, 0.3  # of a step, that are tried


def gauss_newton(
    residual: Map,
    start: np.ndarray,
    unknowns: Sequence[Sequence[float]],
    power: Map,
    rounds: int,
    settled: float,
    damping: float,
) -> np.ndarray:
    """The values that lower the mean logarithm of the residual's ``power``, until it falls by ``settled``.

    Each of the ``unknowns`` has the step of its finite difference, its longest step, and its two bounds.
    """
    differences, longest, low, high = np.transpose(unknowns)
    free, values, left = np.flatnonzero(high > low), start, residual(start)

    def level(each: np.ndarray) -> float:
        return float(np.log(power(each)).mean())

    for _ in range(rounds):
        root, step = power(left) ** -0.5, np.zeros(len(values))
        changes = [left - residual(values + each) for each in np.diag(differences)[free]]
        target, *columns = ((each * root).ravel().view(root.dtype) for each in (left, *changes))
        step[free] = least_squares(np.array(columns, float).T, target, np.ones(len(target)), damping)
        step = np.clip(step * differences, -longest, longest)
        trials = (np.clip(values + length * step, low, high) for length in _LENGTHS)
        trial, after = min(((each, residual(each)) for each in trials), key=lambda each: level(each[1]))
        if (fall := level(left) - level(after)) > 0:
            values, left = trial, after
        if fall < settled:
            break
    return values


def least(function: Callable[[float], float], low: float, high: float, step: float, finer: int = 3) -> float:
    """Where a function with several minima is least: a scan, and so many ``finer`` ones around its best."""
    found: dict[float, float] = {}
    places = np.linspace(low, high, int((high - low) / step + 0.5) + 1)
    for _ in range(1 + finer):
        found |= {each: function(each) for each in places.tolist() if each not in found}
        best, step = min(found, key=found.__getitem__), step / 2.5
        places = np.clip(best + step * np.array([-1, 1]), low, high)
    return best
