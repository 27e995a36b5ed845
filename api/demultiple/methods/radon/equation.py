"""High-resolution Radon demultiple (Thorson and Claerbout, 1985; Hampson, 1986; Sacchi and Ulrych, 1995).

L turns a panel m of velocities and times into a midpoint gather d. The panel is the sparsest that explains
the gather, and the multiples are its slow side::

    d ≈ L m        M = L (slow · m)

Sparseness is what tells an event from its aliases, and from neighbours closer than the spread resolves.
Only M is subtracted, so the noise and all that is no hyperbola stay in the data.
"""

from collections.abc import Callable

import numpy as np

from ...operators import smooth
from ...solvers.sparse import sparse_inverse
from .velocity_stack import VelocityStack

_STEPS = 15  # twice as many gain nothing on random earths
_FAINTEST, _NEARBY = 0.005, 6  # the last threshold, as a share of the strongest event within so many periods
_LEAK, _TANGENT_LEAK = 0.01, 0.3  # of the primaries' power: at any offset, and where the two moveouts agree
_TANGENT = 0.25  # periods of moveout between them
_PERIODS, _PARTS = 2, 8  # the window that powers are compared in: its length, and how many span a gather


def separated(
    stack: VelocityStack, gather: np.ndarray, slow: np.ndarray, support: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """The multiples and the primaries in one window of a gather.

    ``slow`` weighs the panel from 0 to 1, as does the ``support`` for the slow power at each of its times.
    """
    data = stack.stretched(gather)
    start = stack.stack(data)
    level = stack.nearby_peak(np.abs(start).max(axis=0), _NEARBY)
    panel = sparse_inverse(
        lambda model: stack.stack(data - stack.is_fitted * stack(model)), start, level, _FAINTEST, _STEPS
    )
    slow = slow * support(np.sum(np.abs(slow * panel) ** 2, axis=0))
    return np.array([stack.unstretched(stack(side * panel)) for side in (slow, 1 - slow)])


def without_leak(
    gather: np.ndarray, multiples: np.ndarray, primaries: np.ndarray, apart: np.ndarray, period: float
) -> np.ndarray:
    """Real primaries are no perfect hyperbolas, so a little of them always lands on the slow side.

    What correlates with them goes back (Chen and Fomel, 2015). Then Wiener's filter leaves the multiples that
    are no stronger than a leak would be. ``apart`` is the moveout between the two in periods, and ``period``
    is in samples.
    """

    def mean(values: np.ndarray, periods: float, parts: float) -> np.ndarray:
        return smooth(smooth(values, periods * period), len(gather) / parts, 0)

    both = np.maximum(mean(primaries**2 + multiples**2, 1, 1), 0)
    multiples = multiples - primaries * mean(multiples * primaries, 1, 1) / (both + 1e-9 * both.max() + 1e-30)
    found, rest = (np.maximum(mean(each**2, _PERIODS, _PARTS), 0) for each in (multiples, gather - multiples))
    leak = rest * (_LEAK + _TANGENT_LEAK * np.exp(-((apart / _TANGENT) ** 2)))
    return multiples * np.maximum(found - leak, 0) / (found + 1e-30)
