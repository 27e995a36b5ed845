"""The loops of interpolation that neither BLAS nor the FFT can take, compiled by Numba."""

import math

import numpy as np

from ..runtime.compiling import compiled

_TIE = np.float32(0.1)  # m²: it keeps the search going among equals, of which a reciprocal trace loses


@compiled
def _below(known: np.ndarray, first: int, stop: int, path: float) -> int:
    """The last of these traces whose path is no longer, or the first."""
    count = stop - first
    while count > 1:
        half = count >> 1
        first += half * (known[np.uint64(first + half), 2] <= path)
        count -= half
    return first


@compiled
def _distances(known: np.ndarray, j: int, place: tuple[float, ...]) -> tuple[float, float]:
    """Squared: in midpoint and path, and with the azimuth too."""
    (x, y, path, hx, hy), row = place, np.uint64(j)
    apart = (known[row, 0] - x) ** 2 + (known[row, 1] - y) ** 2 + (known[row, 2] - path) ** 2
    is_reciprocal = known[row, 3] * hx + known[row, 4] * hy < 0
    return apart + _TIE, apart + (known[row, 3] * hy - known[row, 4] * hx) ** 2 + _TIE * np.float32(
        is_reciprocal
    )


@compiled
def nearest(
    wanted: np.ndarray,
    known: np.ndarray,
    starts: np.ndarray,
    rows: int,
    cell: float,
    rings: int,
    azimuth: float,
    enough: float,
    found: np.ndarray,
    distances: np.ndarray,
) -> None:
    """For each ``wanted`` trace the nearest ``known`` one within so many ``rings`` of cells, or -1.

    A trace is (midpoint x, y, path, offset x, y). The known ones are sorted by cell, which are ``cell``
    metres wide and begin at ``starts``, and then by path. The search ends with the four nearest cells
    if they have one within ``enough`` metres.
    """
    columns = (len(starts) - 1) // rows
    for i in range(len(wanted)):
        x, y, path = wanted[i, 0], wanted[i, 1], wanted[i, 2]
        turn, best, apart, choice = np.float32(azimuth) / path, np.float32(1e30), np.float32(1e30), -1
        place = x, y, path, turn * wanted[i, 3], turn * wanted[i, 4]
        column, row = math.floor(x / cell - 0.5), math.floor(y / cell - 0.5)
        for a in range(max(column, 0), min(column + 2, columns)):
            for b in range(max(row, 0), min(row + 2, rows)):
                first, stop = starts[a * rows + b], starts[a * rows + b + 1]
                low = _below(known, first, stop, path)
                for step in range(-1, 3 if stop > first else -1):
                    j = min(max(low + step, first), stop - 1)
                    far, cost = _distances(known, j, place)
                    apart, choice = (far, j) if cost < best else (apart, choice)
                    best = min(best, cost)
        column, row = math.floor(x / cell), math.floor(y / cell)
        for ring in range(rings + 1 if apart >= enough**2 else 0):
            if ring > 1 and ((ring - 1) * cell) ** 2 >= apart:
                break
            for a in range(max(column - ring, 0), min(column + ring + 1, columns)):
                across = max(a * cell - x, x - (a + 1) * cell, 0.0) ** 2
                for b in range(row - ring, row + ring + 1, 1 if abs(a - column) == ring else 2 * ring):
                    least = across + max(b * cell - y, y - (b + 1) * cell, 0.0) ** 2
                    if b < 0 or b >= rows or least >= apart:
                        continue
                    first, stop = starts[a * rows + b], starts[a * rows + b + 1]
                    low = _below(known, first, stop, path)
                    for step in (-1, 1):
                        j = low + (step > 0)
                        while first <= j < stop and (known[j, 2] - path) ** 2 + least < apart:
                            far, cost = _distances(known, j, place)
                            if cost < best:
                                best, apart, choice = cost, far, j
                            j += step
        found[i], distances[i] = choice, math.sqrt(apart)


@compiled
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
    envelope: np.ndarray,
    out: np.ndarray,
) -> None:
    """The traces ``fine[rows]``, at the places ``known``, as they would be at the places ``wanted``.

    `slopes.Slopes` has the equation. Each of its ``nodes`` has a row of ``slopes`` at these ``times``.
    The result has ``weights`` by trace and an ``envelope`` by time.
    """
    count, one, quarter = len(times), np.float32(1), np.float32(0.25)
    origin, rate, end = np.float32(t0), np.float32(1 / dt), np.float32(fine.shape[1] - 2)
    places, gains = np.empty(count, np.float32), np.empty(count, np.float32)
    for i in range(len(out)):
        trace, weight = out[i], weights[i]
        if weight == 0:
            trace[:count] = 0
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
            gains[k] = weight * envelope[k] * (one + power * (one + np.float32(0.5) * power))
            place = (t + delay - origin) * rate
            places[k] = min(place, end) if place > np.float32(-0.01) else end
        for k in range(count):
            below = np.uint32(max(places[k], np.float32(0)))
            lower, upper = samples[below], samples[below + np.uint32(1)]
            trace[k] = gains[k] * (lower + (places[k] - np.float32(below)) * (upper - lower))


@compiled
def stack_moved(
    fine: np.ndarray,
    times: np.ndarray,
    t0: float,
    rate: float,
    curvature: np.ndarray,
    nodes: np.ndarray,
    targets: np.ndarray,
    rows: np.ndarray,
    groups: np.ndarray,
    squares: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """``out[targets] += weights * fine[rows]`` at t'² = t² + ``squares`` · ``curvature[nodes[groups]]``.

    A trace is moved once for a run of terms with the same row and group, and the times are found once for a
    run with the same square and group.
    """
    count, zero = len(times), np.float32(0)
    origin, scale, end = np.float32(t0), np.float32(rate), np.float32(fine.shape[1] - 2)
    below, fractions, moved = (
        np.empty(count, np.uint32),
        np.empty(count, np.float32),
        np.empty(count, np.float32),
    )
    for i in range(len(rows)):
        is_new = not i or groups[i] != groups[i - 1]
        if is_new or squares[i] != squares[i - 1]:
            slowness, square = curvature[nodes[groups[i]]], squares[i]
            for k in range(count):
                t = times[k]
                place = (
                    (t if t < zero else np.sqrt(max(t * t + slowness[k] * square, zero))) - origin
                ) * scale
                place = min(place, end) if place >= zero else end
                below[k] = np.uint32(place)
                fractions[k] = place - np.floor(place)
        if is_new or rows[i] != rows[i - 1]:
            samples = fine[rows[i]]
            for k in range(count):
                lower, upper = samples[below[k]], samples[below[k] + np.uint32(1)]
                moved[k] = lower + fractions[k] * (upper - lower)
        trace, weight = out[targets[i]], weights[i]
        for k in range(count):
            trace[k] += weight * moved[k]


@compiled
def spread(
    spectra: np.ndarray, first: int, factors: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    """``out[:, columns] = (spectra[:, first:] * factors).T``, in strips that stay in the cache."""
    for start in range(0, len(columns), 32):
        for k in range(len(factors)):
            row, factor, frequency = out[k], factors[k], np.uint64(first + k)
            for i in range(np.uint64(start), np.uint64(min(start + 32, len(columns)))):
                row[np.uint64(columns[i])] = spectra[i, frequency] * factor
