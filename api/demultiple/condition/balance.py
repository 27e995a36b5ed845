"""The uneven strengths of shots and channels.

The earth changes the energy of a trace smoothly along the line and with offset, since no wave sees less
than its Fresnel zone. What jumps from one shot or one channel to the next is the equipment's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..operators import fourier as fft
from ..runtime import for_slices, slices
from ..solvers.smoothing import third_differences
from ..survey import Survey, receiver_spacing

_LEAST = 16  # shots or channels, among which a smooth trend can be told from jumps
_GATHERS, _CHANNELS = 48, 24  # that tell the strength of a channel, and of a shot
_PROBES = np.linspace(0.1, 0.9, 6)  # places along a cable
_NEGLIGIBLE = 0.008  # rms of the logarithms of the strengths
_STIFFNESS = 10.0 ** np.arange(-3, 6.1, 0.5)
_OUTLIER = 4  # standard deviations, beyond which a value no longer bends the trend
_SAMPLES = 1 << 18  # read at a time


@dataclass(frozen=True)
class Balance:
    """The strength of each gather, and of each channel: an offset in steps of ``spacing`` from ``first``."""

    shots: np.ndarray
    channels: np.ndarray
    first: float
    spacing: float

    def channel(self, survey: Survey, traces: np.ndarray) -> np.ndarray:
        return np.rint((survey.offset[traces] - self.first) / self.spacing).astype(int)

    def __call__(self, survey: Survey, traces: np.ndarray) -> np.ndarray:
        """The strengths of some traces, as a column."""
        shots = self.shots[np.searchsorted(survey.starts, traces, "right") - 1]
        return (shots * self.channels[self.channel(survey, traces)])[:, None].astype(np.float32)


def find_balance(survey: Survey, read: Callable[[np.ndarray], np.ndarray], period: float) -> Balance | None:
    """From the energy near the dominant period, which swell and hiss hardly add to. None if all are even."""
    if not survey.is_one_earth or not survey.has_cables:
        return None
    if sail_lines := survey.sail_lines():
        return _shot_balance(survey, *sail_lines, read, period)
    count, spacing, first = survey.gather_count, receiver_spacing(survey), float(survey.offset.min())
    if count < _LEAST or np.ptp(survey.offset) > spacing * len(survey.order):
        return None
    even = Balance(np.ones(count), np.ones(round(np.ptp(survey.offset) / spacing) + 2), first, spacing)

    def levels(gathers: np.ndarray, every: int) -> np.ndarray:
        """The log amplitude ``(gathers, channels)`` of some traces; NaN where there is none."""
        table = np.full((len(gathers), -(-len(even.channels) // every)), np.nan, np.float32)

        def measure(part: slice) -> None:
            traces = survey.traces_of(gathers[part])
            traces = traces[survey.live[traces] & (even.channel(survey, traces) % every == 0)]
            rows = np.searchsorted(survey.starts[gathers], traces, "right") - 1
            table[rows, even.channel(survey, traces) // every] = _level(read(traces), survey, period)

        for_slices(measure, len(gathers), _SAMPLES // (table.shape[1] * survey.sampling.nt))
        return table

    some = np.unique(np.linspace(0, count - 1, _GATHERS).round().astype(int))
    channels = _jumps(_column_effects(levels(some, 1)))
    shots = _jumps(_column_effects(levels(np.arange(count), -(-len(even.channels) // _CHANNELS)).T))
    if not shots.any() and not channels.any():
        return None
    return Balance(np.exp(shots), np.exp(channels), first, spacing)


def _shot_balance(
    survey: Survey,
    lines: np.ndarray,
    cables: np.ndarray,
    read: Callable[[np.ndarray], np.ndarray],
    period: float,
) -> Balance | None:
    """Of the shots along each sail line, from a few traces of all their cables."""
    shots = survey.shots
    probes = survey.starts[:-1, None] + (np.diff(survey.starts)[:, None] * _PROBES).astype(int)
    levels, jumps = np.empty(probes.shape), np.zeros(len(lines))
    for part in slices(len(probes), _SAMPLES // (len(_PROBES) * survey.sampling.nt)):
        levels[part] = _level(read(probes[part].ravel()), survey, period).reshape(-1, len(_PROBES))
    for line in np.unique(lines):
        first, stop = np.searchsorted(lines, [line, line + 1])
        some = np.flatnonzero((lines[shots] == line) & (cables >= 0))
        names = np.unique(cables[some], return_inverse=True)[1]
        table = np.full((names.max() + 1, len(_PROBES), stop - first), np.nan)
        table[names, :, shots[some] - first] = levels[some]
        jumps[first:stop] = _jumps(_column_effects(table.reshape(-1, stop - first)))
    return Balance(np.exp(jumps[shots]), np.ones(1), 0.0, np.inf) if jumps.any() else None


def _level(traces: np.ndarray, survey: Survey, period: float) -> np.ndarray:
    nt, dt = survey.sampling.nt, survey.sampling.dt
    nfft = fft.next_fast_len(nt, real=True)
    band = np.exp(-4 * (fft.rfftfreq(nfft, dt) * period - 1) ** 2)
    # With a gain of time, many events count and no single one.
    energy = np.abs(fft.rfft(traces * np.abs(survey.sampling.times, dtype=np.float32), nfft)) ** 2 @ band
    return 0.5 * np.log(np.where(energy > 0, energy, np.nan))


def _column_effects(table: np.ndarray) -> np.ndarray:
    """c in table[i, j] = r[i] + c[j]. NaN for a column with too few values to tell."""
    is_known = np.isfinite(table)
    values, columns = np.where(is_known, table, 0), np.zeros(table.shape[1])
    across, down = np.maximum(is_known.sum(axis=1), 1), is_known.sum(axis=0)
    for _ in range(8):
        rows = (values.sum(axis=1) - is_known @ columns) / across
        columns = (values.sum(axis=0) - rows @ is_known) / np.maximum(down, 1)
    return np.where(down >= max(0.5 * np.median(down[down > 0]) if down.any() else 1, 4), columns, np.nan)


def _jumps(series: np.ndarray) -> np.ndarray:
    """What Whittaker's smoother leaves of a series, at the stiffness that makes the series most likely."""
    is_known, count = np.isfinite(series), len(series)
    # Third differences make white jumps √20 times as large. A smooth series need not wait for SciPy.
    if is_known.sum() < _LEAST or np.diff(series[is_known], 3).std() < np.sqrt(20) * _NEGLIGIBLE / 2:
        return np.zeros(count)
    from scipy.linalg import cho_solve_banded, cholesky_banded

    values, penalty = np.where(is_known, series, 0), third_differences(count)

    def smoothed(weights: np.ndarray, stiffness: float) -> tuple[float, np.ndarray]:
        factor = cholesky_banded(stiffness * penalty + np.outer([1, 0, 0, 0], weights + 1e-9), lower=True)
        left = (values - cho_solve_banded((factor, True), weights * values)) * is_known
        cost = (is_known.sum() - 3) * np.log(abs(left @ (weights * values)) + 1e-30)
        return cost + 2 * np.log(factor[0]).sum() - (count - 3) * np.log(stiffness), left

    values -= values[is_known].mean() * is_known
    weights = is_known.astype(float)
    for _ in range(3):
        _, left = min((smoothed(weights, each) for each in _STIFFNESS), key=lambda pair: pair[0])
        usual = max(1.5 * np.median(np.abs(left[is_known])), _NEGLIGIBLE)
        weights = is_known / (1 + (left / (_OUTLIER * usual)) ** 4)
    return left if np.sqrt(np.mean(left[is_known] ** 2)) > _NEGLIGIBLE else np.zeros(count)
