"""What the first arrival at a node tells: roughly its depth, a reduction velocity, an overloaded recorder."""

import numpy as np

from ..operators import envelope

_SLOWEST = 3000.0  # m/s, of a reduction
_CLEARER = 1.6  # times the stack without one
_OVERLOADED = 1.6  # total reflection at the floor lifts the oblique arrivals by less
_ROUND = 500.0  # m/s


def arrival_depth(traces: np.ndarray, distances: np.ndarray, times: np.ndarray, c0: float) -> float:
    """From the first peak of the nearest traces. It is too deep by the delay of the source's wavelet."""
    nearest, found = np.argsort(distances)[:3], []
    for size, distance in zip(envelope(traces[nearest]), distances[nearest], strict=True):
        start = int(np.argmax(size > 0.5 * size.max()))
        peak = start + int(np.argmax(np.diff(size[start:], append=0) <= 0))
        found.append(np.sqrt(max((c0 * times[peak]) ** 2 - distance**2, 0)))
    return float(np.median(found))


def is_overloaded(traces: np.ndarray, distances: np.ndarray, depth: float, is_point: bool) -> bool:
    """Whether the direct wave fails to grow towards the node. A filter hides clipping, but not this."""
    peaks = np.abs(traces).max(axis=1) * np.hypot(distances, depth) ** (1 if is_point else 0.5)
    near, far = peaks[distances < 0.6 * depth], peaks[(distances > depth) & (distances < 2 * depth)]
    return min(len(near), len(far)) > 2 and bool(np.median(far) > _OVERLOADED * np.median(near))


def reduction(
    traces: np.ndarray, distances: np.ndarray, times: np.ndarray, c0: float, period: float, depth: float
) -> float:
    """The slowness by whose product with the distance all times were reduced, as is usual in refraction."""
    rows = np.flatnonzero(distances < 4 * depth)
    rows = rows[:: 1 + len(rows) // 100]
    if len(rows) < 8 or np.ptp(distances[rows]) < 8 * c0 * period:
        return 0.0
    sizes, distances = envelope(traces[rows]) ** 2, distances[rows]
    sizes /= sizes.max(axis=1, keepdims=True) + 1e-30
    slownesses = np.arange(0, 1 / _SLOWEST, period / 8 / distances.max())
    lags = period * np.arange(-3, 3, 0.125)
    stacks = np.zeros((len(slownesses), len(lags)))
    for size, distance in zip(sizes, distances, strict=True):
        arrivals = np.hypot(distance, depth) / c0 - distance * slownesses[:, None] + lags
        stacks += np.interp(arrivals, times, size, 0, 0)
    best = stacks.max(axis=1)
    slowness = float(slownesses[best.argmax()])
    # A wrong depth bends the arrival too, but by less than any velocity of rock would.
    if best.max() < max(_CLEARER * best[0], len(rows) / 3) or slowness < 1 / (4 * _SLOWEST):
        return 0.0
    usual = _ROUND * round(1 / slowness / _ROUND)
    return 1 / usual if abs(usual * slowness - 1) < 0.03 else slowness
