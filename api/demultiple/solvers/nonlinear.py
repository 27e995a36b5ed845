"""A few numbers that a residual depends on in any way."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from ..operators import Map
from .robust import least_squares

_SHORTER = 3  # times, after a step that failed

State = TypeVar("State")


@dataclass
class GaussNewton(Generic[State]):
    """A search from some ``values``, at which ``evaluate`` gives the ``objective`` and a ``state``.

    ``linearised`` solves for a step from both. The last one that was taken lowered the objective by ``fall``.
    """

    values: np.ndarray
    evaluate: Callable[[np.ndarray], tuple[float, State]]
    linearised: Callable[[np.ndarray, State], np.ndarray]

    def __post_init__(self) -> None:
        (self.objective, self.state), self.fall = self.evaluate(self.values), np.inf

    @cached_property
    def step(self) -> np.ndarray:
        """The next to be tried."""
        return self.linearised(self.values, self.state)

    def descend(self, trials: int, is_settled: Callable[[], bool]) -> None:
        """A step that does not lower the objective is tried again, shorter."""
        for _ in range(trials):
            if is_settled():
                return
            objective, state = self.evaluate(values := self.values + self.step)
            if objective < self.objective:
                self.fall = self.objective - objective
                self.values, self.objective, self.state = values, objective, state
                del self.step
            else:
                self.step = self.step / _SHORTER


def fit_parameters(
    residual: Map,
    start: np.ndarray,
    unknowns: Sequence[Sequence[float]],
    power: Map,
    trials: int,
    settled: float,
    damping: float,
    length: float = 1.0,
) -> np.ndarray:
    """The values that lower the mean logarithm of the residual's ``power``, until it falls by ``settled``.

    Each of the ``unknowns`` has the step of its finite difference, its longest step, and its two bounds.
    A ``power`` that is local holds each step back, which a ``length`` over 1 makes up for.
    """
    differences, longest, low, high = np.transpose(unknowns)
    free = np.flatnonzero(high > low)

    def evaluate(values: np.ndarray) -> tuple[float, np.ndarray]:
        left = residual(values)
        return float(np.log(power(left)).mean()), left

    def linearised(values: np.ndarray, left: np.ndarray) -> np.ndarray:
        root, step = power(left) ** -0.5, np.zeros(len(values))
        changes = [left - residual(values + each) for each in np.diag(differences)[free]]
        target, *columns = ((each * root).ravel().view(root.dtype) for each in (left, *changes))
        step[free] = least_squares(np.array(columns, float).T, target, np.ones(len(target)), damping)
        return np.clip(np.clip(length * step * differences, -longest, longest), low - values, high - values)

    search = GaussNewton(start, evaluate, linearised)
    search.descend(trials, lambda: search.fall < settled)
    return np.clip(search.values, low, high)


def least(function: Callable[[float], float], low: float, high: float, step: float, finer: int = 3) -> float:
    """Where a function with several minima is least: a scan, and so many ``finer`` ones around its best."""
    found: dict[float, float] = {}
    places = np.linspace(low, high, int((high - low) / step + 0.5) + 1)
    for _ in range(1 + finer):
        found |= {each: function(each) for each in places.tolist() if each not in found}
        best, step = min(found, key=found.__getitem__), step / 2.5
        places = np.clip(best + step * np.array([-1, 1]), low, high)
    return best
