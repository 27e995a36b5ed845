"""The direct wave and the sea floor cross a spread at the speed of sound, which checks its geometry."""

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import DemultipleError
from ..operators import local_power
from ..units import FOOT, Sampling

_SPEEDS = np.linspace(0.95, 1.05, 11)[:, None]  # times c0: seas differ
_LEAST_MOVEOUT = 2.5  # periods
_MOST, _MARGIN = 0.6, 0.25  # the share of traces that must fit, and by how much more than as they are stated
_SHORTEST_INTERVAL = 2e-5  # s: no field recorder samples faster
_FASTEST = 10_000  # m/s
_FACTORS = (10, 100, 1000, 10_000, 0.1, 0.01, 0.001)

# Each as its offsets and its traces.
Gathers = Sequence[tuple[np.ndarray, np.ndarray]]


def onsets(traces: np.ndarray, sampling: Sampling, period: float) -> np.ndarray:
    """The sample at which each trace first gets strong."""
    power = local_power(traces, 0.5 * period / sampling.dt)
    return np.argmax(power >= 0.1 * power.max(axis=1, keepdims=True), axis=1)


def check_interval(offsets: np.ndarray, sampling: Sampling) -> None:
    """Headers hold microseconds, and some programs write milliseconds there."""
    end = sampling.nt * sampling.dt + max(sampling.t0, 0)
    if sampling.dt < _SHORTEST_INTERVAL and np.median(np.abs(offsets)) > _FASTEST * end:
        raise DemultipleError(
            f"with a sample interval of {sampling.dt:g} s the record ends before any wave reaches the "
            f"receivers, as if it were given in ms; load the file with dt={1000 * sampling.dt:g}, "
            "or correct d1="
        )


def _share(delays: np.ndarray, times: np.ndarray, period: float) -> float:
    """Of the ``times`` that follow a line or a hyperbola, for these offsets over the velocity."""
    best, delays = 0.0, delays / _SPEEDS
    lags, squares = (
        np.quantile(each, [0.25, 0.5, 0.75], axis=1)[..., None]
        for each in (times - delays, times**2 - delays**2)
    )
    lines = np.where(np.abs(lags) < 4 * period + 0.1, lags + delays, np.inf)
    for curve in np.concatenate([lines, np.sqrt(np.maximum(squares, 0) + delays**2)]).reshape(-1, len(times)):
        fitting = curve[np.abs(curve - times) < 0.5 * period]
        if len(fitting) > best * len(times) and np.ptp(fitting) > _LEAST_MOVEOUT * period:
            best = len(fitting) / len(times)
    return best


def _fit(gathers: Gathers, sampling: Sampling, c0: float, period: float) -> Callable[..., float]:
    """The usual share of a gather's first arrivals that fit, if its offsets are too long by some factor."""
    picks = [
        (np.abs(x), sampling.times[onsets(traces, sampling, period)]) for x, traces in gathers if len(x) >= 8
    ]

    def fit(factor: float = 1, is_reversed: bool = False) -> float:
        shares = (
            _share((x.min() + x.max() - x if is_reversed else x) / factor / c0, t, period) for x, t in picks
        )
        return float(np.median(list(shares) or 0))

    return fit


def velocity_warning(
    given: float, gathers: Gathers, sampling: Sampling, c0: float, period: float
) -> str | None:
    """If the velocity that is ``given`` for the sea floor is twice or half that of the first arrivals."""
    factor = next((each for each in (2, 0.5) if 0.85 < given / c0 / each < 1.25), None)
    if factor is None or _fit(gathers, sampling, c0, period)() < _MOST:
        return None
    return (
        f"velocity= is {'twice' if factor > 1 else 'half'} that of the first arrivals, {given:.0f} against "
        f"{c0:.0f} m/s, as when sfvscan has the wrong half=; scan again, or scale the velocities"
    )


def geometry_warning(
    gathers: Gathers, sampling: Sampling, c0: float, period: float, metres: float
) -> str | None:
    """What is wrong with the offsets, if most first arrivals fit them only once it is mended."""
    fit = _fit(gathers, sampling, c0, period)
    if (needed := max(_MOST, fit() + _MARGIN)) > 1:
        return None
    if fit(is_reversed=True) >= needed:
        return (
            "the first arrivals come earlier with offset, as if the channels were the wrong way round; "
            "reverse them in the headers, or load the file with the far offset as h0= and a negative dh="
        )
    factor, stated, meant = (FOOT, "feet", "m") if metres == FOOT else (1 / FOOT, "metres", "ft")
    if fit(factor) >= needed:
        return (
            f"the first arrivals travel at {factor * c0:.0f} m/s, and at c0 if the distances are in "
            f"{'metres' if meant == 'm' else 'feet'}, not {stated}; set unit2={meant}, or SEG-Y's "
            f"measurement system (byte 3255), or give c0={factor * c0 / metres:.4g}"
        )
    if scale := next((each for each in _FACTORS if fit(each) >= needed), None):
        return (
            f"by the first arrivals the offsets are {scale:g} times what they should be, as if a scalar were "
            "lost or wrong; correct scalco, or the unit of the distances"
        )
    return None


def sea_floor_time(
    offsets: np.ndarray, traces: np.ndarray, sampling: Sampling, c0: float, period: float
) -> float | None:
    """At zero offset, if the nearest traces agree on it and the direct wave is clear of it."""
    near = np.argsort(np.abs(offsets))[:6]
    direct = np.abs(offsets[near]) / c0
    clear = direct + 3 * period + 0.02
    times = sampling.times[onsets(traces[near] * (sampling.times > clear[:, None]), sampling, period)]
    vertical = np.sqrt(np.maximum(times**2 - direct**2, 0))
    is_sure = len(near) > 2 and np.all(times > clear + period) and np.ptp(vertical) < period
    return float(np.median(vertical)) if is_sure else None
