"""The Marchenko equations for primaries (Zhang and Slob), solved window after window.

With R the reflection response, A a window that ends near the time t, and B one that starts at ``eps``::

    y = A (d + K y)        K = R B conj(R)

and d + K y is free of internal multiples at t. K is symmetric, and under 1 because the earth makes no
energy. So for x = y / √A the system 1 - √A K √A is positive definite: conjugate gradients solve it, each
window from the last one's solution, and a direction in which it is not positive proves R too large.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...operators import diagonal, ramp
from ...solvers import conjugate_gradients, inner
from .systems import Systems

_RETREATS = (0.95, 0.9, 0.8, 0.7, 0.5, 0.25)  # factors on a row's share of K, at each failure in one window
_NEGLIGIBLE = 1e-4  # of the data's energy
_EDGE = 1.4  # length of a window's edge, in eps
_FASTER = 0.8  # moveout of B's edge against A's: virtual events must pass, and theirs is the smaller


@dataclass(frozen=True)
class Scheme:
    """Windows keep ``eps`` seconds from their ends and move by ``step``.

    To undo ``transmission`` losses they end after the time of the output, not before. They follow hyperbolas
    with the asymptote ``delays``, ``(offsets, 1)``. The ``tolerance`` is a share of the change to the data.
    What a window has not reached after so many ``iterations`` is left to the next. Below the curvature
    ``singular``, errors in R would be raised without bound.
    """

    eps: float
    step: float
    transmission: bool
    delays: np.ndarray
    tolerance: float = 0.01
    iterations: int = 8
    singular: float = 0.02

    def curve(self, time: float) -> np.ndarray:
        return np.hypot(time, self.delays)

    def edge(self, times: np.ndarray, middle: np.ndarray) -> np.ndarray:
        return ramp((times - middle) / (_EDGE * self.eps) + 0.5)

    def window(self, times: np.ndarray, time: float) -> np.ndarray:
        """A for the output within a step of ``time``, as ``(offsets, nt)``."""
        margin = self.eps + self.step / 2
        return 1 - self.edge(times, self.curve(time) + (margin if self.transmission else -margin))


@dataclass(frozen=True)
class Solution:
    """The ``change`` to the data, and the ``shares`` of K with which each row had a solution."""

    change: np.ndarray
    shares: np.ndarray


def solve(systems: Systems, scheme: Scheme) -> Solution:
    """K does not depend on the window A, so moving that takes no product: x and K y carry on.

    A row that proves R too large goes on with a smaller share of K, and keeps part of its later multiples.
    """
    data, offsets, times = systems.data, systems.offsets, systems.band.times.astype(np.float32)
    lags = scheme.edge(times, np.hypot(scheme.eps, _FASTER * scheme.delays))
    (x, ky, change), shares = np.zeros((3, *data.shape), np.float32), np.ones((len(data), 1, 1), np.float32)
    # A generator's time is that of a deeper event less their lag, so the two windows can weigh it.
    time_gains = np.broadcast_to(np.float32(systems.time_gains), len(data))[:, None, None]
    gain, scale = np.exp(time_gains * times / 2), np.sqrt(systems.taper[..., None])
    negligible, last_root = _NEGLIGIBLE * inner(data, data, 2), np.zeros_like(lags)
    for time in np.arange(scheme.step, times[-1] + scheme.step, scheme.step):
        root = np.sqrt(scheme.window(times, time))
        inside = np.s_[..., : max(int(np.count_nonzero(root.any(0))), 1)]
        x[inside] *= (last_root / np.maximum(root, 1e-10))[inside][offsets]
        last_root, root = root, root[inside][offsets] * scale * gain[inside]
        # The output passes smoothly from one window's solution to the next.
        earlier, later = scheme.curve(time - scheme.step), scheme.curve(time)
        first = max(int(earlier.min() / systems.band.dt), 0)
        blend = np.clip((times[first:] - earlier) / (later - earlier), 0, 1).astype(np.float32)
        is_open = np.ones(len(data), bool)
        for retreat in _RETREATS:
            residual = root * (data[inside] + ky[inside]) - x[inside]
            enough = scheme.tolerance**2 * (inner(ky, ky, 2) + negligible)
            rows = np.flatnonzero(is_open & (inner(residual, residual, 2) > enough).ravel())
            if not len(rows):
                break
            normal = partial(
                _normal, systems, rows, root[rows], lags[inside], shares[rows] / gain[inside][rows] ** 2
            )
            (step, update), is_definite = conjugate_gradients(
                normal, residual[rows], enough[rows], scheme.iterations, 2, scheme.singular
            )
            is_open[:], failed = False, ~is_definite.ravel()
            is_open[rows[failed]] = True
            shares[is_open] *= retreat
            step[failed], update[failed] = 0, (retreat - 1) * ky[is_open]
            x[inside][rows] += step
            ky[rows] += update
            change[rows, :, first:] += blend[offsets[rows]] * update[..., first:]
    return Solution(change, shares.ravel())


def before_divergence(systems: Systems, solution: Solution, scheme: Scheme, allowed: float) -> np.ndarray:
    """The change to each row, up to the time from which it adds more than the ``allowed`` share of energy.

    That is judged with a gain of time, since a resonance builds up late. Weakened rows may add none.
    """
    data, change, times = systems.data, solution.change, systems.band.times
    added = np.sum(change * (2 * data + change), axis=1) * times**2
    later = np.cumsum(added[:, ::-1], axis=1)[:, ::-1]
    growth = later.max(axis=1) / (np.sum(data**2, axis=1) @ times**2 + 1e-300)
    for row in np.flatnonzero(growth > np.where(solution.shares < 1, 0, allowed)):
        change[row] *= 1 - scheme.edge(times, times[later[row].argmax()])
    return change


def _normal(
    systems: Systems,
    rows: np.ndarray,
    root: np.ndarray,
    lags: np.ndarray,
    weights: np.ndarray,
    x: np.ndarray,
    is_active: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """(1 - √A K √A) x and K y, for those of the ``rows`` that are active."""
    band, active, count = systems.band, np.flatnonzero(is_active), x.shape[-1]
    some, ky = rows[active], np.zeros((len(rows), *systems.data.shape[1:]), np.float32)
    response = systems.response(some)
    window = diagonal(lags[systems.offsets[some]] * systems.taper[some, :, None] * weights[active])
    k = band.inverse @ response @ band @ window @ band.inverse_to(count) @ response.H @ band
    ky[active] = k((root * x)[active])
    return x - root * ky[..., :count], ky
