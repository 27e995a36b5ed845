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
_AT_END = np.log(3.8)  # the least jump of energy at an end, where events leave the record
_PATCHY = 0.25  # the most that the log energy scatters in one part of a row alone
_FAR_OFF = 0.3  # periods: no structure shifts one trace so much
_HARMLESS = 0.05  # of a usual trace's energy: an error this small costs a gather under 1 dB in 30
_ALIKE = 0.5  # correlation of neighbours, below which it tells nothing
_LONGEST_RUN = 24  # a streamer's section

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


def normalised(traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each over its own peak, in place, so that no spike is too large to be squared; and those peaks."""
    peaks = np.maximum(np.maximum(traces.max(axis=1), -traces.min(axis=1)), np.float32(1e-37))
    traces /= peaks[:, None]
    return traces, peaks


def find_outliers(levels: np.ndarray, correlate: Correlate, places: np.ndarray, mistimed: float) -> Faults:
    """In a row with these log energies ``(count, 3)``. A shift of ``mistimed`` periods is a fault."""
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
    is_comparable = _mark_levels(faults, levels, np.abs(links)) & (levels[:, 1] > np.log(_HARMLESS))
    for mark in (_mark_lost, _mark_reversed_and_mistimed):
        kept = np.flatnonzero(is_comparable & (faults.factors != 0))
        if len(kept) < FEWEST:
            break
        if not np.array_equal(kept, row):
            row, (links, lags) = kept, correlate(kept[:-1], kept[1:])
        mark(faults, row, links, lags, np.diff(places[row]), mistimed)
    return faults


def _mark_levels(faults: Faults, levels: np.ndarray, likeness: np.ndarray) -> np.ndarray:
    """Levels are relative to the energy of a usual trace. Returns where the middle band is free of noise."""
    scatter, excess, is_odd = _scatter(levels, _PATCHY), np.zeros_like(levels), np.zeros(len(levels), bool)
    jumps = np.abs(np.diff(levels, axis=0))
    for reach, ratio, deviations in (_WIDER, _NEARBY):
        usual = running_median(levels, reach)
        least, change = np.maximum(np.log(ratio), deviations * scatter), np.exp(levels) - np.exp(usual)
        least[[0, -1]] *= 1.5  # an end has neighbours on one side only
        is_new = np.any((levels - usual > least) & (change > _HARMLESS), axis=1)
        is_new |= (usual - levels > least)[:, 1] & (change[:, 1] < -_HARMLESS)
        # The earth has bright spots and shadows too, but not with sudden edges.
        is_jump = jumps > 0.8 * np.minimum(least[1:], least[:-1])
        is_new = _with_sudden_edges(is_new, is_jump.any(axis=1), np.any(is_jump & (jumps > _AT_END), axis=1))
        excess[is_new], is_odd = (levels - usual)[is_new], is_odd | is_new
    is_scaled = np.all(np.abs(excess - excess[:, 1:2]) < 0.4 + 4 * scatter, axis=1)
    usual_likeness = _either_side(running_median(likeness, 7))
    is_scaled &= is_odd & (_either_side(likeness) > 0.85 * usual_likeness) & (usual_likeness > _ALIKE)
    faults.mark(is_scaled, Fault.STRENGTH, np.exp(0.5 * excess[is_scaled, 1]), leave_out=True)
    is_lost = is_odd & ~is_scaled & (excess[:, 1] < -np.log(_NEARBY[1]))
    faults.mark(is_lost, Fault.SIGNAL_LOST, 0, leave_out=True)
    faults.mark(is_odd & ~is_scaled & ~is_lost, Fault.NOISE, leave_out=True)
    return is_scaled | (np.abs(excess[:, 1]) < 0.25)


def _with_sudden_edges(is_marked: np.ndarray, is_jump: np.ndarray, is_enough: np.ndarray) -> np.ndarray:
    """Only those runs of marks that begin and end with a jump, or have one that ``is_enough`` and an end."""
    kept, is_edge, suffices = (
        np.zeros_like(is_marked),
        np.r_[True, is_jump, True],
        np.r_[True, is_enough, True],
    )
    for first, stop in np.flatnonzero(np.diff(np.r_[False, is_marked, False])).reshape(-1, 2):
        is_inside = first > 0 and stop < len(kept)
        kept[first:stop] = is_edge[[first, stop]].all() and (is_inside or suffices[[first, stop]].all())
    return kept


def _mark_lost(faults: Faults, row: np.ndarray, links: np.ndarray, *_: object) -> None:
    usual = _either_side(running_median(np.abs(links), 7))
    is_lost = (_either_side(np.abs(links)) < 0.45 * usual) & (usual > 1.4 * _ALIKE)
    faults.mark(row[is_lost], Fault.SIGNAL_LOST, 0, leave_out=True)
    # A run that is shifted beyond all trial lags is alike within itself, and breaks off at both ends.
    level = running_median(np.abs(links), 7)
    breaks = np.flatnonzero(
        (np.abs(links) < 0.45 * level) & (level > 1.6 * _ALIKE) & ~(is_lost[1:] | is_lost[:-1])
    )
    for first, stop in (breaks + 1).reshape(-1, 2) if len(breaks) % 2 == 0 else ():
        if stop - first <= min(_LONGEST_RUN, len(row) // 4):
            faults.mark(row[first:stop], Fault.TIMING, 0, leave_out=True)


def _mark_reversed_and_mistimed(
    faults: Faults, row: np.ndarray, links: np.ndarray, lags: np.ndarray, gaps: np.ndarray, mistimed: float
) -> None:
    gaps = np.maximum(gaps, 0.3 * np.median(gaps) + 1e-9)
    usual, turned = running_median(np.c_[np.abs(links.real), np.abs(links.imag)], 3, True).T
    lag = gaps * running_median(lags / gaps, 4, is_level=True)
    # Where aliased dips cross, the phase of a correlation may be anything.
    is_plain = (usual > _ALIKE) & (turned < 0.5 * usual)
    is_flip = is_plain & (links.real < -0.7 * usual) & (np.abs(links.imag) < -0.7 * links.real)
    is_flip &= np.abs(lags - lag) < 0.15 + 0.3 * np.abs(lag)
    flips, is_reversed = list(np.flatnonzero(is_flip) + 1), np.zeros(len(row), bool)
    while flips:
        first = flips.pop(0)
        if flips and flips[0] - first <= _LONGEST_RUN and (first > 1 or len(flips) % 2):
            is_reversed[first : flips.pop(0)] ^= True
        elif links.real[first - 1] < -max(0.8, 0.9 * usual[first - 1]):
            # The other end may lie at a gap, across which nothing correlates.
            gaps_at = np.flatnonzero(np.abs(links.real) < 0.4 * usual) + 1
            near = sorted(gaps_at[np.abs(gaps_at - first) <= _LONGEST_RUN], key=lambda at: abs(at - first))
            is_reversed[slice(*sorted((first, near[0] if near else len(row))))] ^= True
    faults.mark(row[is_reversed ^ (is_reversed.mean() > 0.5)], Fault.POLARITY, -1)
    # Moveout and structure change the lags smoothly. A wrong time break goes out and comes back.
    is_clear = is_plain & (np.abs(links.real) > 0.85 * usual) & (usual > 1.5 * _ALIKE)
    shifts = np.r_[0, np.cumsum(lags - lag)]
    least = np.maximum(mistimed, 8 * _scatter(shifts, _FAR_OFF / 8))
    # A jump is one lag that stands out from the next on both sides. Where dips cross, lags change for good.
    slopes = np.pad(lags / gaps, 1, "reflect")
    before, after = ((slopes[1:-1] - each) * gaps * np.sign(lags - lag) for each in (slopes[:-2], slopes[2:]))
    is_jump = is_clear & (np.minimum(np.abs(lags - lag), np.minimum(before, after)) > 0.7 * least[1:])
    # At an end nothing comes back, so only a large shift counts, or one of a trace that is else the same.
    is_sure = (np.abs(np.diff(shifts)) > _FAR_OFF) | (np.abs(links) > 0.99)
    is_mistimed = np.zeros(len(row), bool)
    # Between the jumps the lags follow the moveout, so only the jumps are summed.
    steps = np.r_[0, np.cumsum(np.diff(shifts) * is_jump)]
    for series, reach in ((shifts, 3), (steps, 15)):
        is_off = np.abs(series - running_median(series, reach, is_level=series is steps)) > least
        is_mistimed |= _with_sudden_edges(is_off, is_jump, is_sure)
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


def _scatter(values: np.ndarray, most: float) -> np.ndarray:
    """The standard deviation about a smooth curve, from the smaller bends, which no outlier is part of.

    It may rise locally up to ``most``: beyond that lies a cluster of outliers.
    """
    bends = np.abs(np.diff(values, 2, axis=0))
    # For Gaussian scatter of 1, a third of the second differences are under 1.06.
    padded = np.concatenate([bends[5::-1], bends, bends[:-7:-1]])
    size = len(padded) - len(values) + 1
    nearby = np.sort(sliding_window_view(padded, size, 0))[..., size // 3]
    return np.maximum(np.sort(bends, axis=0)[len(bends) // 3], np.minimum(0.6 * nearby, most)) / 1.06
