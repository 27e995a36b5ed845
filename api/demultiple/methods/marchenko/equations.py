"""The Marchenko equations for primaries (Zhang and Slob), solved window after window.

With R the reflection response, A a window that ends near the time t, and B one that starts at ``eps``::

    y = A (d + K y)        K = R B conj(R)

and d + K y is free of internal multiples at t. K is symmetric, and under 1 because the earth makes no
energy. So for x = y / √A the system 1 - √A K √A is positive definite: conjugate gradients solve it, each
window from the last one's solution, and a direction in which it is not positive proves R too large.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...operators.band import Band
from ...operators.tapers import ramp

_MOST_ITERATIONS = 30  # for one window; the next carries on
_SINGULAR = 0.02  # curvature below which errors in R would be raised without bound
_EDGE = 1.4  # length of a window's edge, in eps
_FASTER = 0.8  # moveout of B's edge against A's: virtual events must pass, and theirs is the smaller


class Response(Protocol):
    """A reflection response that multiplies fields ``(frequencies, rows, width)``."""

    def convolve(self, field: np.ndarray, transposed: bool = False) -> np.ndarray: ...

    def correlate(self, field: np.ndarray, transposed: bool = False) -> np.ndarray: ...


@dataclass(frozen=True)
class Scheme:
    """Windows keep ``eps`` seconds from their ends and move by ``step``.

    To undo ``transmission`` losses they end after the time of the output, not before. They follow hyperbolas
    with the asymptote ``delays``, ``(offsets, 1)``. The ``tolerance`` is a share of the change to the data.
    """

    eps: float
    step: float
    transmission: bool
    delays: np.ndarray
    tolerance: float = 0.01

    def curve(self, time: float) -> np.ndarray:
        return np.hypot(time, self.delays)

    def edge(self, times: np.ndarray, middle: np.ndarray) -> np.ndarray:
        return ramp((times - middle) / (_EDGE * self.eps) + 0.5)

    def window(self, times: np.ndarray, time: float) -> np.ndarray:
        """A for the output within a step of ``time``, as ``(offsets, nt)``."""
        margin = self.eps + self.step / 2
        return 1 - self.edge(times, self.curve(time) + (margin if self.transmission else -margin))


@dataclass(frozen=True)
class Systems:
    """Independent systems, one a row: a trace, a gather over a flat earth, or a shot of a line.

    ``data`` is ``(rows, width, nt)`` on ``band``, which begins at time zero. ``offsets`` indexes a scheme's
    delays and ``taper`` weighs the traces; both are ``(rows, width)``. ``response(names)`` is R for the rows
    with these ``names``, and ``gains[frequency, row]`` scales it.
    """

    band: Band
    data: np.ndarray
    offsets: np.ndarray
    taper: np.ndarray
    names: np.ndarray
    response: Callable[[np.ndarray], Response]
    gains: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.data)

    def take(self, rows: np.ndarray) -> Systems:
        """Some rows, in rising order and perhaps repeated."""
        each = {name: getattr(self, name)[rows] for name in ("data", "offsets", "taper", "names")}
        return replace(self, **each, gains=None if self.gains is None else self.gains[:, rows])


@dataclass(frozen=True)
class Solution:
    """The ``change`` to the data, and for each row the time at which it ``failed``, or infinity.

    From then on a row keeps the last sound window, which still removes the multiples of all above it.
    """

    change: np.ndarray
    failed: np.ndarray


def solve(systems: Systems, scheme: Scheme) -> Solution:
    band = systems.band
    times = band.times.astype(np.float32)
    solver = _Solver(
        systems, scheme.edge(times, np.hypot(scheme.eps, _FASTER * scheme.delays)), scheme.tolerance
    )
    change, failed = np.zeros_like(systems.data), np.full(len(systems), np.inf)
    for time in np.arange(scheme.step, times[-1] + scheme.step, scheme.step):
        rows, update, unsound = solver.advance(scheme.window(times, time), np.isinf(failed))
        failed[unsound] = time
        if len(rows):
            # The output passes smoothly from one window's solution to the next.
            earlier, later = scheme.curve(time - scheme.step), scheme.curve(time)
            first = max(int(earlier.min() / band.dt), 0)
            blend = np.clip((times[first:] - earlier) / (later - earlier), 0, 1).astype(np.float32)
            change[rows, :, first:] += blend[systems.offsets[rows]] * update[..., first:]
    return Solution(change, failed)


class _Solver:
    """Holds x and K y of all rows. K does not depend on the window, so moving that costs no product."""

    def __init__(self, systems: Systems, lags: np.ndarray, tolerance: float) -> None:
        self.systems, self.tolerance = systems, tolerance
        self.taper = systems.taper[..., None]
        self.lags = lags
        self.x, self.ky = np.zeros_like(systems.data), np.zeros_like(systems.data)
        self.root = np.zeros_like(lags)
        self.negligible = 1e-4 * _dot(systems.data, systems.data)

    def _k(self, rows: np.ndarray, y: np.ndarray) -> np.ndarray:
        systems, band = self.systems, self.systems.band
        response = systems.response(systems.names[rows])

        def scaled(field: np.ndarray) -> np.ndarray:
            return field if systems.gains is None else field * systems.gains[:, rows, None]

        downgoing = band.inverse_to(y.shape[-1])(scaled(response.correlate(band.forward(y), True)))
        downgoing *= self.lags[:, : y.shape[-1]][systems.offsets[rows]] * self.taper[rows]
        return band.inverse(scaled(response.convolve(band.forward(downgoing))))

    def advance(self, window: np.ndarray, is_sound: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Solve for a longer window: the rows that changed, their change of K y, and the rows that failed."""
        count = max(int(np.count_nonzero(window.any(0))), 1)
        offsets, root = self.systems.offsets, np.sqrt(window[:, :count])
        x, ky = self.x[..., :count], self.ky[..., :count]
        x *= (self.root[:, :count] / np.maximum(root, 1e-10))[offsets]
        self.root[:, :count] = root
        root = root[offsets] * np.sqrt(self.taper)
        residual = root * (self.systems.data[..., :count] + ky) - x
        size = _dot(residual, residual)
        enough = self.tolerance**2 * (_dot(self.ky, self.ky) + self.negligible)
        rows = np.flatnonzero(is_sound & (size > enough))
        step, update, is_positive = self._descend(rows, root[rows], residual[rows], enough[rows])
        sound = rows[is_positive]
        x[sound] += step[is_positive]
        self.ky[sound] += update[is_positive]
        return sound, update[is_positive], rows[~is_positive]

    def _descend(
        self, rows: np.ndarray, root: np.ndarray, residual: np.ndarray, enough: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Conjugate gradients. Each row stops for itself, so no result depends on the size of a chunk."""
        step, update = np.zeros_like(residual), np.zeros((len(rows), *self.ky.shape[1:]), np.float32)
        is_positive, direction, size = np.ones(len(rows), bool), residual.copy(), _dot(residual, residual)
        active = np.arange(len(rows))
        for _ in range(_MOST_ITERATIONS):
            if not len(active):
                break
            product = self._k(rows[active], root * direction)
            image = direction - root * product[..., : root.shape[-1]]
            curvature = _dot(direction, image)
            is_positive[active] = curvature > _SINGULAR * _dot(direction, direction)
            length = (size / np.where(is_positive[active], curvature, np.inf))[:, None, None]
            step[active] += length * direction
            update[active] += length * product
            residual -= length * image
            size, last = _dot(residual, residual), size
            direction = residual + (size / last)[:, None, None] * direction
            if not (keep := is_positive[active] & (size > enough[active])).all():
                active, root, residual, direction, size = (
                    each[keep] for each in (active, root, residual, direction, size)
                )
        return step, update, is_positive


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.vecdot(a, b).sum(-1)
