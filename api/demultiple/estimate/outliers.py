"""Traces and shots that differ from their neighbours as no wave can make them.

The sea floor and guided waves are strong, but the neighbours share them. So each is compared with the running
median of its neighbours, in the energy of three bands and in the correlation with the next one. Every
threshold rises with the scatter that the data show anyway.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..engine import fourier as fft
from ..engine.tapers import ramp
from ..geometry.units import Sampling
from .faults import Fault, Faults

FEWEST = 7  # among which one can be the odd one out
_EDGE = 0.03  # of the energy lies in the low band, and as much in the high one
_LAGS = np.arange(-2.5, 2.51, 1 / 8)  # periods
# Neighbours to each side, the least ratio of energies, and the least number of standard deviations.
_NEARBY, _WIDER = (3, 2.0, 6), (15, 5.0, 10)
_HARMLESS = 0.05  # of a usual trace's energy: an error this small costs a gather under 1 dB in 30
_ALIKE = 0.5  # correlation of neighbours, below which it tells nothing
_LONGEST_REVERSAL = 24  # a streamer's section

# The complex correlation of pairs, at the peak of its envelope, and that peak's lag in periods.
Correlate = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Comparison:
    """How traces are measured: under a ``gain``, in three ``bands``, and by ``delays`` for each lag.

    A usual trace has these ``shares`` of its energy in the bands.
    """

    gain: np.ndarray
    bands: np.ndarray
    delays: np.ndarray
    period: float
    shares: np.ndarray

    @classmethod
    def for_traces(cls, traces: np.ndarray, sampling: Sampling) -> "Comparison":
        """By the median spectrum of some, each with a peak of 1."""
        times, nfft = np.abs(sampling.times), fft.next_fast_len(sampling.nt, real=True)
        # Late samples must count, but not the record's end, which cuts events off.
        gain = (times / times.max() + 0.15) * ramp(np.arange(sampling.nt, 0, -1) / (1 + 0.05 * sampling.nt))
        gain, frequencies = gain.astype(np.float32), fft.rfftfreq(nfft, sampling.dt)
        power = np.abs(fft.rfft((traces - traces.mean(axis=1, keepdims=True)) * gain, nfft)) ** 2
        usual = np.median(power / (power.sum(axis=1, keepdims=True) + 1e-30), axis=0) + 1e-12
        low, middle, high = np.searchsorted(np.cumsum(usual) / usual.sum(), (_EDGE, 0.5, 1 - _EDGE))
        bands = np.eye(3, dtype=np.float32)[np.digitize(np.arange(len(usual)), (low, high + 1))]
        period = 1 / frequencies[max(middle, 1)]
        delays = np.exp(2j * np.pi * np.outer(frequencies[low : high + 1], _LAGS * period))
        return cls(
            gain, bands, delays.astype(np.complex64), float(period), usual @ bands / usual.sum() + 1e-9
        )

    def measure(self, traces: np.ndarray, peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of traces divided by their ``peaks``: log energies, and the middle band at unit energy."""
        spectra = fft.rfft(traces * self.gain, fft.next_fast_len(traces.shape[1], real=True))
        energies = (spectra.real**2 + spectra.imag**2) @ self.bands + 1e-20
        first = int(self.bands[:, 1].argmax())
        middle = spectra[:, first : first + len(self.delays)] / np.sqrt(energies[:, 1:2])
        return np.log(energies) + 2 * np.log(peaks[:, None], dtype=float), middle

    def correlated(self, ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `Correlate` gives it, for two arrays of such spectra."""
        values = (ours * theirs.conj()) @ self.delays
        size, rows = np.abs(values), np.arange(len(values))
        step = np.clip(size.argmax(axis=1), 1, len(_LAGS) - 2)
        before, at, after = (size[rows, step + i] for i in (-1, 0, 1))
        fraction = np.clip(0.5 * (after - before) / (2 * at - before - after + 1e-9), -0.5, 0.5)
        peak = values[rows, step] * np.exp(2j * np.pi * fraction * (_LAGS[1] - _LAGS[0]))
        return peak, _LAGS[step] + fraction * (_LAGS[1] - _LAGS[0])


def find_outliers(levels: np.ndarray, correlate: Correlate, mistimed: float) -> Faults:
    """In a row with these log energies ``(count, 3)``. From ``mistimed`` periods on, a shift is a fault."""
    faults, row = Faults.none(len(levels)), np.arange(len(levels))
    if len(row) < FEWEST:
        return faults
    links, lags = correlate(row[:-1], row[1:])
    is_even = np.abs(np.diff(levels, axis=0)).max() < 0.5 * np.log(_NEARBY[1])
    if is_even and links.real.min() > _ALIKE and np.abs(np.diff(lags)).max() < mistimed:
        return faults
    if np.median(np.abs(links)) < _ALIKE / 2:
        links = np.zeros_like(links)
    levels = np.clip(levels - np.median(np.logaddexp.reduce(levels, axis=1)), -25, 300)
    _mark_levels(faults, levels, np.abs(links))
    for mark in (_mark_lost, _mark_reversed_and_mistimed):
        kept = np.flatnonzero(~faults.left_out & (levels[:, 1] > np.log(_HARMLESS)))
        if len(kept) < FEWEST:
            break
        if not np.array_equal(kept, row):
            row, (links, lags) = kept, correlate(kept[:-1], kept[1:])
        mark(faults, row, links, lags, mistimed)
    return faults


def _mark_levels(faults: Faults, levels: np.ndarray, likeness: np.ndarray) -> None:
    """Levels are relative to the energy of a usual trace."""
    scatter, excess, is_odd = _scatter(levels), np.zeros_like(levels), np.zeros(len(levels), bool)
    jumps = np.abs(np.diff(levels, axis=0))
    for reach, ratio, deviations in (_WIDER, _NEARBY):
        usual = running_median(levels, reach)
        least, change = np.maximum(np.log(ratio), deviations * scatter), np.exp(levels) - np.exp(usual)
        least[[0, -1]] *= 1.5  # an end has neighbours on one side only
        is_new = np.any((levels - usual > least) & (change > _HARMLESS), axis=1)
        is_new |= (usual - levels > least)[:, 1] & (change[:, 1] < -_HARMLESS)
        # The earth has bright spots and shadows too, but not with sudden edges.
        is_new = _with_sudden_edges(is_new, np.any(jumps > 0.8 * np.minimum(least[1:], least[:-1]), axis=1))
        excess[is_new], is_odd = (levels - usual)[is_new], is_odd | is_new
    is_scaled = np.all(np.abs(excess - excess[:, 1:2]) < 0.4 + 4 * scatter, axis=1)
    usual_likeness = _either_side(running_median(likeness, 7))
    is_scaled &= is_odd & (_either_side(likeness) > 0.85 * usual_likeness) & (usual_likeness > _ALIKE)
    faults.mark(is_scaled, Fault.STRENGTH, np.exp(0.5 * excess[is_scaled, 1]), leave_out=True)
    is_lost = is_odd & ~is_scaled & (excess[:, 1] < -np.log(_NEARBY[1]))
    faults.mark(is_lost, Fault.SIGNAL_LOST, 0, leave_out=True)
    faults.mark(is_odd & ~is_scaled & ~is_lost, Fault.NOISE, leave_out=True)


def _with_sudden_edges(is_marked: np.ndarray, is_jump: np.ndarray) -> np.ndarray:
    """Only those runs of marks that begin and end with a jump, or with the row."""
    kept, is_edge = np.zeros_like(is_marked), np.r_[True, is_jump, True]
    for first, stop in np.flatnonzero(np.diff(np.r_[False, is_marked, False])).reshape(-1, 2):
        kept[first:stop] = is_edge[first] and is_edge[stop]
    return kept


def _mark_lost(faults: Faults, row: np.ndarray, links: np.ndarray, *_: object) -> None:
    usual = _either_side(running_median(np.abs(links), 7))
    is_lost = (_either_side(np.abs(links)) < 0.45 * usual) & (usual > 1.4 * _ALIKE)
    faults.mark(row[is_lost], Fault.SIGNAL_LOST, 0, leave_out=True)


def _mark_reversed_and_mistimed(
    faults: Faults, row: np.ndarray, links: np.ndarray, lags: np.ndarray, mistimed: float
) -> None:
    usual, turned, lag = running_median(np.c_[np.abs(links.real), np.abs(links.imag), lags], 3, True).T
    # Where aliased dips cross, the phase of a correlation may be anything.
    is_plain = (usual > _ALIKE) & (turned < 0.5 * usual)
    is_flip = is_plain & (links.real < -0.7 * usual) & (np.abs(links.imag) < -0.7 * links.real)
    is_flip &= np.abs(lags - lag) < 0.15 + 0.3 * np.abs(lag)
    flips, is_reversed = list(np.flatnonzero(is_flip) + 1), np.zeros(len(row), bool)
    while flips:
        first = flips.pop(0)
        if flips and flips[0] - first <= _LONGEST_REVERSAL and (first > 1 or len(flips) % 2):
            is_reversed[first : flips.pop(0)] ^= True
        elif links.real[first - 1] < -max(0.8, 0.9 * usual[first - 1]):
            is_reversed[first:] ^= True
    faults.mark(row[is_reversed ^ (is_reversed.mean() > 0.5)], Fault.POLARITY, -1)
    # Moveout and structure change the lags smoothly. A wrong time break goes out and comes back.
    is_clear = is_plain & (np.abs(links.real) > 0.85 * usual) & (usual > 1.5 * _ALIKE)
    shifts = np.r_[0, np.cumsum(lags - running_median(lags, 4, is_level=True))]
    least = np.maximum(mistimed, 8 * _scatter(shifts))
    is_mistimed = np.abs(shifts - running_median(shifts, 3)) > least
    is_mistimed = _with_sudden_edges(is_mistimed, is_clear & (np.abs(np.diff(shifts)) > 0.8 * least[1:]))
    faults.mark(row[is_mistimed], Fault.TIMING, 0, leave_out=True)


def _either_side(links: np.ndarray) -> np.ndarray:
    return np.maximum(np.r_[links[:1], links], np.r_[links, links[-1:]])


def running_median(values: np.ndarray, reach: int, is_level: bool = False) -> np.ndarray:
    """Along the first axis. Each end is continued along its own robust line, which may be held level."""
    reach = min(reach, (len(values) - 1) // 2)

    def continued(end: np.ndarray) -> np.ndarray:
        steps = np.arange(-reach, len(end)).reshape(-1, *[1] * (end.ndim - 1))
        slope = 0 if is_level or not reach else _median(np.diff(end, axis=0))
        return _median(end - slope * steps[reach:]) + slope * steps[:reach]

    size = 2 * reach + 1
    padded = np.concatenate([continued(values[:size]), values, continued(values[: -size - 1 : -1])[::-1]])
    return np.sort(sliding_window_view(padded, size, 0))[..., reach]


def _median(values: np.ndarray) -> np.ndarray:
    """Along the first axis; for so few values, much quicker than NumPy's."""
    ordered = np.sort(values, axis=0)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def _scatter(values: np.ndarray) -> np.ndarray:
    """The standard deviation about a smooth curve, from the smaller bends, which no outlier is part of."""
    bends = np.abs(np.diff(values, 2, axis=0))
    # For Gaussian scatter of 1, a third of the second differences are under 1.06.
    padded = np.concatenate([bends[5::-1], bends, bends[:-7:-1]])
    size = len(padded) - len(values) + 1
    nearby = np.sort(sliding_window_view(padded, size, 0))[..., size // 3]
    return np.maximum(np.sort(bends, axis=0)[len(bends) // 3], 0.6 * nearby) / 1.06
