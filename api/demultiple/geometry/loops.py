"""The two loops of a 3-D prediction that neither BLAS nor the FFT can take, compiled by Numba.

Importing this takes a good part of a second, so only 3-D jobs do.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np


def _compiled(loop: Callable[..., None]) -> Any:
    options = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(loop)
    except RuntimeError:  # there is no folder to keep the code in
        return numba.njit(**options)(loop)


@_compiled
def nearest(
    wanted: np.ndarray,
    known: np.ndarray,
    starts: np.ndarray,
    rows: int,
    cell: float,
    rings: int,
    azimuth: float,
    found: np.ndarray,
    distances: np.ndarray,
) -> None:
    """For each ``wanted`` trace the nearest ``known`` one within so many ``rings`` of cells, or -1.

    A trace is (midpoint x, y, path, offset x, y). The known ones are sorted by cell, which are ``cell``
    metres wide and begin at ``starts``, and then by path.
    """
    columns = (len(starts) - 1) // rows
    for i in range(len(wanted)):
        x, y, path, hx, hy = wanted[i, 0], wanted[i, 1], wanted[i, 2], wanted[i, 3], wanted[i, 4]
        column, row = math.floor(x / cell), math.floor(y / cell)
        turn, best, apart, choice = np.float32(azimuth) / path, np.float32(1e30), np.float32(1e30), -1
        for ring in range(rings + 1):
            if ring > 1 and ((ring - 1) * cell) ** 2 >= apart:
                break
            for a in range(max(column - ring, 0), min(column + ring + 1, columns)):
                across = max(a * cell - x, x - (a + 1) * cell, 0.0) ** 2
                for b in range(row - ring, row + ring + 1, 1 if abs(a - column) == ring else 2 * ring):
                    least = across + max(b * cell - y, y - (b + 1) * cell, 0.0) ** 2
                    if b < 0 or b >= rows or least >= apart:
                        continue
                    first, stop = starts[a * rows + b], starts[a * rows + b + 1]
                    low, count = first, stop - first
                    while count > 1:
                        half = count >> 1
                        low += half * (known[low + half, 2] <= path)
                        count -= half
                    for step in (-1, 1):
                        j = low + (step > 0)
                        while first <= j < stop:
                            far = (known[j, 2] - path) ** 2
                            if far + least >= apart:
                                break
                            far += (known[j, 0] - x) ** 2 + (known[j, 1] - y) ** 2
                            cost = far + (turn * (known[j, 3] * hy - known[j, 4] * hx)) ** 2
                            if cost < best:
                                best, apart, choice = cost, far, j
                            j += step
        found[i], distances[i] = choice, math.sqrt(apart)


@_compiled
def move(
    fine: np.ndarray,
    t0: float,
    dt: float,
    rows: np.ndarray,
    known: np.ndarray,
    wanted: np.ndarray,
    weights: np.ndarray,
    slopes: np.ndarray,
    nodes: np.ndarray,
    times: np.ndarray,
    out: np.ndarray,
) -> None:
    """The traces ``fine[rows]``, at the places ``known``, as they would be at the places ``wanted``.

    `slopes.Slopes` has the equation. Each of its ``nodes`` has a row of ``slopes`` at these ``times``.
    """
    count, one, quarter = len(times), np.float32(1), np.float32(0.25)
    origin, rate, end = np.float32(t0), np.float32(1 / dt), np.float32(fine.shape[1] - 2)
    places, gains = np.empty(count, np.float32), np.empty(count, np.float32)
    for i in range(len(out)):
        trace, weight = out[i], weights[i]
        if weight == 0:
            trace[:] = 0
            continue
        dx, dy = known[i, 0] - wanted[i, 0], known[i, 1] - wanted[i, 1]
        kx, ky, wx, wy = known[i, 3], known[i, 4], wanted[i, 3], wanted[i, 4]
        squares, node, samples = kx * kx + ky * ky - wx * wx - wy * wy, slopes[nodes[i]], fine[rows[i]]
        for k in range(count):
            t, ax, ay = times[k], node[1, k], node[2, k]
            shift, theirs, ours = ax * dx + ay * dy, ax * kx + ay * ky, ax * wx + ay * wy
            change = node[0, k] * squares + shift
            change += node[4, k] * (shift * shift + quarter * (ours * ours - theirs * theirs))
            delay = np.sqrt(max(t * t + change, np.float32(0))) - abs(t)
            stretch = min(max(delay / (abs(t) + np.float32(0.01)), np.float32(-0.4)), np.float32(0.4))
            power = node[3, k] * stretch * (one - np.float32(0.5) * stretch)
            gains[k] = weight * (one + power * (one + np.float32(0.5) * power))
            place = (t + delay - origin) * rate
            places[k] = min(place, end) if place > np.float32(-0.01) else end
        for k in range(count):
            below = np.uint32(max(places[k], np.float32(0)))
            lower, upper = samples[below], samples[below + np.uint32(1)]
            trace[k] = gains[k] * (lower + (places[k] - np.float32(below)) * (upper - lower))
