"""Signs that traces are no longer as recorded, so that multiples are not products of their events."""

import numpy as np

from ..units import Sampling
from .arrivals import Gathers, onsets

_LEAST_MOVEOUT = 3  # periods that the first arrival would take to cross the spread
_FLAT = 0.12  # of that time
_FASTEST = 1500  # m/s: no faster than this does the first reflection cross it, unless c0 is
_UNFADED = (
    0.6  # late over early amplitude. Raw marine records have under 0.35, and with t² or AGC mostly over 0.65
)
_LEAST_LENGTH = 20  # periods after the first arrival, to tell how the record fades
_COHERENT = 0.5  # correlation of neighbours, without which late energy is only noise


def suitability_warnings(gathers: Gathers, sampling: Sampling, c0: float, period: float) -> list[str]:
    """A message for each sign that most of the gathers show."""
    found = []
    gathers = [(np.abs(x), traces) for x, traces in gathers if len(x) >= 8]
    if gathers and np.mean([_is_flat(*each, sampling, c0, period) for each in gathers]) > 0.5:
        found.append(
            "the first reflection is flat, as after moveout correction (NMO); undo that, or check the offsets"
        )
    if gathers and np.mean([_is_gained(*each, sampling, period) for each in gathers]) > 0.5:
        found.append(
            "the traces do not fade with time, as after a gain or AGC; give them without it, "
            "or declare a gain of a power of time with tpow="
        )
    if gathers and np.mean([_is_early(*each, sampling, c0, period) for each in gathers]) > 0.5:
        found.append(
            "the first arrival is too early for its moveout, as if the time origin were lost; "
            "set o1 (or delrt) to the time of the first sample after the shot"
        )
    return found


def _is_flat(offsets: np.ndarray, traces: np.ndarray, sampling: Sampling, c0: float, period: float) -> bool:
    times = sampling.times[onsets(traces, sampling, period)]
    order = np.argsort(offsets)
    # A stretch mute takes the first reflection from the far traces.
    for count in (len(order), len(order) // 2):
        near, far = order[: max(count // 4, 2)], order[count - max(count // 4, 2) : count]
        start, x = np.median(times[near]), np.array([np.median(offsets[each]) for each in (near, far)])
        expected = np.sqrt(start**2 + (x[1] ** 2 - x[0] ** 2) / max(c0, _FASTEST) ** 2) - start
        if expected > _LEAST_MOVEOUT * period and np.median(np.abs(times[far] - start)) < _FLAT * expected:
            return True
    return False


def _is_gained(offsets: np.ndarray, traces: np.ndarray, sampling: Sampling, period: float) -> bool:
    near = traces[np.sort(np.argsort(offsets)[: max(len(offsets) // 6, 4)])]
    first = int(np.median(onsets(near, sampling, period)))
    length = sampling.nt - first
    if length * sampling.dt < _LEAST_LENGTH * period:
        return False
    early, late = near[:, first : first + length // 4], near[:, first + int(0.6 * length) :]
    power = np.mean(late**2)
    is_signal = np.mean(late[1:] * late[:-1]) > _COHERENT * power
    return bool(is_signal and power > _UNFADED**2 * np.mean(early**2))


def _is_early(offsets: np.ndarray, traces: np.ndarray, sampling: Sampling, c0: float, period: float) -> bool:
    """Whether the first arrival, continued back to the source, would have left it before time zero."""
    times = sampling.times[onsets(traces, sampling, period)]
    far = offsets > np.median(offsets)
    if np.ptp(offsets[far]) < 2 * c0 * period:
        return False
    slowness, start = np.polyfit(offsets[far], times[far], 1)
    is_straight = np.std(times[far] - start - slowness * offsets[far]) < 0.3 * period
    return bool(is_straight and slowness > 0.5 / c0 and start < -1.5 * period - 0.05 * times[far].mean())
