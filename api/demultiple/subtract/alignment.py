"""Time shifts between a prediction and the data that vary smoothly, and may reach several periods.

The two are correlated in small windows. A plane of shifts through all windows is found first: it has too few
degrees of freedom to skip a cycle. Departures from it follow by semi-global matching (Hirschmüller, 2008).
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..interpolate.moveout import Resampler
from ..operators import fourier as fft
from ..operators import local_power, smooth
from ..operators.patches import Patches
from ..units import Sampling
from .matching import first_lead

_STEPS = 8  # trial shifts in a period
_TRACES = 7  # in a window
_ACROSS, _DOWN = np.arange(-4, 4.1, 0.25), np.arange(-2, 2.1, 0.5)  # periods from one edge to the other
_TILT = 0.03  # share of the correlation that a period of those must gain
_DEPARTURE = 1.5  # periods from the plane
_FREER = 0.05  # share of the correlation that a freer path must gain
_MUCH_FREER = 1.4  # the factor by which a path without a plane must win, since chance gives it more
_JUMP = 3  # periods from one window to the next, at most
_BEND = 0.6  # the cost of a period's change between windows, as the correlation of one window


@dataclass(frozen=True)
class Alignment:
    """``shifts`` delay a prediction, in samples for each of its own.

    The others are its correlation with the data: after those shifts, and after one shift.
    """

    shifts: np.ndarray
    shifted: float
    fixed: float


def align(data: np.ndarray, prediction: np.ndarray, period: float, is_matched: bool) -> Alignment:
    """For one gather; ``period`` is in samples. Unless it ``is_matched``, the prediction may have any phase.

    It is never advanced so far that its first multiple would meet the first primary.
    """
    earliest, latest, gate = (4, 4, 8) if is_matched else (7, 3, 10)
    earliest = np.clip(first_lead(data, prediction) / period - 1.5, 0.5, earliest)
    lags = np.arange(-earliest, latest, 1 / _STEPS) * period
    patches = Patches(data.shape, (_TRACES, gate * period), 2.5 / period)
    panel, possible = _correlations(patches, data, prediction, lags, period)
    total = float(possible.sum())
    if not total > 0:
        return Alignment(np.zeros(data.shape, np.float32), 0, 0)
    plane, stack = _plane(panel, possible, is_matched)
    fixed = np.abs(panel.sum(axis=(0, 1))).max()
    found, steps = _path(panel * (1 if is_matched else np.exp(-1j * np.angle(stack))), plane, _DEPARTURE)
    if fixed < (1 - _FREER) * found:
        # Shifts that bend back and forth have no plane, and the one that was found only misleads.
        level, enough = np.full_like(plane, len(lags) // 2), _MUCH_FREER * found
        for phase in (1,) if is_matched else (1, 1j, -1, -1j):
            other, free = _path(panel * phase, level, len(lags) / 2 / _STEPS)
            if (1 - _FREER) * other > found:
                found, steps = (1 - _FREER) * other, free if other > enough else steps
    shifts = patches.interpolated(lags[0] + steps * period / _STEPS)
    return Alignment(shifts, found / total, fixed / total)


def _path(panel: np.ndarray, centre: np.ndarray, reach: float) -> tuple[float, np.ndarray]:
    """The correlation along the best smooth steps within ``reach`` periods of ``centre``, and those steps."""
    steps, count = np.arange(-round(reach * _STEPS), round(reach * _STEPS) + 1), panel.shape[-1]
    trials = centre[..., None] + steps
    near = np.take_along_axis(panel, np.clip(trials, 0, count - 1), -1) * (trials >= 0) * (trials < count)
    path = _smoothest(near.real.astype(np.float32)).argmax(axis=-1)
    found = np.take_along_axis(near, path[..., None], -1)[..., 0]
    # The phase that is left gives the fraction of a step.
    departure = steps[path] - np.clip(np.angle(found), -1, 1) * _STEPS / (2 * np.pi) * (found.real > 0.1)
    return float(found.real.sum()), centre + _mean_nearby(departure, np.maximum(found.real, 0) ** 2 + 1e-4)


def matched_shifts(data: np.ndarray, multiples: np.ndarray, delay: float, period: float) -> np.ndarray:
    """For multiples of the right phase, about ``delay`` samples early. A second try sees steep shifts."""
    shifts = np.full(data.shape, delay, np.float32)
    for _ in range(2):
        shifts += align(data, shifted(multiples, shifts), period, True).shifts
    return shifts


def shifted(prediction: np.ndarray, shifts: np.ndarray | float) -> np.ndarray:
    count, nt = prediction.shape
    times = np.broadcast_to(np.arange(nt, dtype=np.float32) - shifts, prediction.shape)
    return Resampler(prediction, Sampling(nt, 1.0, 0.0))(np.arange(count), times)


def whitened(data: np.ndarray, prediction: np.ndarray, period: float) -> np.ndarray:
    """The prediction with the amplitude spectrum that the data have where it has events."""
    nt, power = data.shape[1], local_power(prediction, 3 * period)
    nfft = fft.next_fast_len(2 * nt, real=True)
    inside = smooth((power > 1e-3 * np.quantile(power, 0.9)).astype(np.float32), period)
    wanted, present = (
        smooth(
            np.mean(np.abs(fft.rfft(inside * _balanced(each, 4 * period), nfft)) ** 2, 0),
            0.15 * nfft / period,
        )
        for each in (data, prediction)
    )
    gain = np.sqrt(np.abs(wanted * present) / (present**2 + (1e-3 * present.max()) ** 2 + 1e-30))
    return fft.filtered(prediction, gain.astype(np.float32), nfft, nt)


def _balanced(traces: np.ndarray, radius: float, faint: float = 0.0) -> np.ndarray:
    """Of even power, so that no strong event decides alone, down to ``faint`` times the usual power."""
    power = smooth(local_power(traces, radius), _TRACES / 2, 0)
    return traces / np.sqrt(power + faint * np.quantile(power, 0.75) + 1e-7 * power.mean() + 1e-30)


def _correlations(
    patches: Patches, data: np.ndarray, prediction: np.ndarray, lags: np.ndarray, period: float
) -> tuple[np.ndarray, np.ndarray]:
    """The analytic correlation ``(across, down, lags)``, and the most that each window could have."""
    ours, theirs = (
        patches.forward(_balanced(data, 2 * period)),
        patches.forward(_balanced(prediction, 2 * period, 1e-3)),
    )
    possible = np.sqrt(np.sum(np.abs(ours) ** 2, (1, 3)) * np.sum(np.abs(theirs) ** 2, (1, 3)))
    turns, largest = np.exp(2j * np.pi * np.outer(patches.frequencies, lags)), possible.max() + 1e-30
    return np.sum(ours * theirs.conj(), axis=1) @ turns.astype(np.complex64) / largest, possible / largest


def _plane(panel: np.ndarray, possible: np.ndarray, is_matched: bool) -> tuple[np.ndarray, complex]:
    """The steps ``(across, down)`` of the plane along which the correlations add up most, and their sum."""
    across, down, count = panel.shape
    middle = possible.sum(axis=0) @ np.arange(down) / possible.sum()
    sideways = np.rint(_STEPS * np.outer(_ACROSS, (np.arange(across) + 0.5) / across - 0.5)).astype(int)
    downward = np.rint(_STEPS * np.outer(_DOWN, (np.arange(down) - middle) / down)).astype(int)

    def slanted(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Sums over the first axis, for each row of steps along the last."""
        pad = int(np.abs(steps).max())
        moved = sliding_window_view(np.pad(values, ((0, 0), (0, 0), (pad, pad))), count, -1)
        return np.array([moved[np.arange(len(values)), :, row + pad].sum(axis=0) for row in steps])

    stacks = slanted(slanted(panel, sideways).swapaxes(0, 1), downward)
    tilts = np.abs(_DOWN)[:, None, None] + np.abs(_ACROSS)[:, None]
    worth = (stacks.real if is_matched else np.abs(stacks)) * (1 - _TILT * tilts)
    i, j, step = np.unravel_index(worth.argmax(), worth.shape)
    return sideways[j][:, None] + downward[i] + step, complex(stacks[i, j, step])


def _smoothest(scores: np.ndarray) -> np.ndarray:
    """For each window and shift, the best total score of smooth paths through it, across and down."""
    change = np.arange(min(_JUMP * _STEPS + 1, scores.shape[-1])) / _STEPS
    costs = (_BEND * change * (1 + change)).astype(np.float32)
    reach, count = len(costs) - 1, scores.shape[-1]
    costs = np.r_[costs[:0:-1], costs][:, None, None, None]

    def along(values: np.ndarray, axis: int) -> np.ndarray:
        values = values.swapaxes(0, axis).swapaxes(1, 2)
        both = np.stack([values, values[::-1]], axis=2)
        last = np.full((count + 2 * reach, *both.shape[2:]), -np.inf, np.float32)
        moved = np.moveaxis(sliding_window_view(last, count, 0), -1, 1)
        for i in range(1, len(both)):
            last[reach : reach + count] = both[i - 1] - both[i - 1].max(axis=0)
            both[i] += np.max(moved - costs, axis=0)
        total = both[:, :, 0] + both[::-1, :, 1] - values
        return (total - total.max(axis=1, keepdims=True)).swapaxes(1, 2).swapaxes(0, axis)

    return along(along(scores, 0), 1) + along(along(scores, 1), 0)


def _mean_nearby(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(values * weights, 0.6) / gaussian_filter(weights, 0.6)
