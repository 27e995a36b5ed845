"""Traces and shots that differ from their neighbours as no wave can make them.

The sea floor and guided waves are strong, but the neighbours share them. So each is compared with the running
median of its neighbours, in the energy of three bands and in the correlation with the next one. Every
threshold rises with the scatter that the data show anyway.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .faults import Fault, Faults
from .running import running_median, scatter_of, with_sudden_edges

FEWEST = 7  # among which one can be the odd one out
# Neighbours to each side, the least ratio of energies, and the least number of standard deviations.
_NEARBY, _WIDER = (3, 2.0, 6), (15, 5.0, 10)
_AT_END = np.log(3.8)  # the least jump of energy at an end, where events leave the record
_PATCHY = 0.25  # the most that the log energy scatters in one part of a row alone
_FAR_OFF = 0.3  # periods: no structure shifts one trace so much
_HARMLESS = 0.05  # of a usual trace's energy: an error this small costs a gather under 1 dB in 30
_ALIKE = 0.5  # correlation of neighbours, below which it tells nothing
_TURNED = 1.0  # radians
_FOCUSED = 12  # times the usual energy, which focusing does not reach
_LONGEST_RUN = 24  # a streamer's section

# The complex correlation of pairs, at the peak of its envelope, and that peak's lag in periods.
Correlate = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class _Chain:
    """The ``links`` and ``lags`` from each of the traces ``row`` to the next, which is ``gaps`` away.

    ``turned`` are the links less the phase of those nearby, ``usual`` is their size there, and ``expected``
    their lag. Only where the chain ``is_plain`` does a link's phase tell anything.
    """

    row: np.ndarray
    links: np.ndarray
    lags: np.ndarray
    gaps: np.ndarray
    mistimed: float
    turned: np.ndarray
    usual: np.ndarray
    expected: np.ndarray
    is_plain: np.ndarray

    @classmethod
    def of(
        cls, row: np.ndarray, links: np.ndarray, lags: np.ndarray, gaps: np.ndarray, mistimed: float
    ) -> "_Chain":
        # Mixed dips turn all nearby correlations alike, and a reversal does not change the square.
        turn = np.angle(running_median(np.c_[(links**2).real, (links**2).imag], 3, True) @ (1, 1j)) / 2
        turned = links * np.exp(-1j * turn)
        usual, aside = running_median(np.c_[np.abs(turned.real), np.abs(turned.imag)], 3, True).T
        # Where aliased dips cross, the phase may be anything.
        is_plain = (usual > _ALIKE) & (aside < 0.5 * usual) & (np.abs(turn) < _TURNED)
        is_plain &= running_median(turned.real, 8, True) > 0
        expected = gaps * running_median(lags / gaps, 4, is_level=True)
        return cls(row, links, lags, gaps, mistimed, turned, usual, expected, is_plain)


def find_outliers(levels: np.ndarray, correlate: Correlate, places: np.ndarray, mistimed: float) -> Faults:
    """In a row with these log energies ``(count, 3)``. A shift of ``mistimed`` periods is a fault."""
    faults, row = Faults.none(len(levels)), np.arange(len(levels))
    if len(row) < FEWEST:
        return faults
    links, lags = correlate(row[:-1], row[1:])
    if np.median(np.abs(links)) < _ALIKE / 2:
        links = np.zeros_like(links)
    levels = np.clip(levels - np.median(np.logaddexp.reduce(levels, axis=1)), -25, 300)
    is_comparable = _mark_levels(faults, levels, np.abs(links)) & (levels[:, 1] > np.log(_HARMLESS))
    for marks in ([_mark_lost], [_mark_reversed, _mark_mistimed]):
        kept = np.flatnonzero(is_comparable & (faults.factors != 0))
        if len(kept) < FEWEST:
            break
        if not np.array_equal(kept, row):
            row, (links, lags) = kept, correlate(kept[:-1], kept[1:])
        gaps = np.diff(places[row])
        gaps = np.maximum(gaps, 0.3 * np.median(gaps) + 1e-9)
        # Most rows are smooth, and are spared the running medians.
        if links.real.min() > 0.45 and np.minimum(*np.abs(_bends(lags, gaps))).max() < 0.7 * mistimed:
            break
        chain = _Chain.of(row, links, lags, gaps, mistimed)
        for mark in marks:
            mark(faults, chain)
    return faults


def only_gross(faults: Faults, levels: np.ndarray) -> Faults:
    """For a section, where heave moves single traces, and the sea's crests or the earth's focus them."""
    if faults.flags.any():
        is_gross = np.abs(levels - running_median(levels, _WIDER[0], True)).max(axis=1) > np.log(_FOCUSED)
        is_good = ~is_gross & (faults.flags != Fault.POLARITY)
        faults.flags[is_good], faults.factors[is_good], faults.left_out[is_good] = 0, 1, False
    return faults


def _mark_levels(faults: Faults, levels: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """Levels are relative to the energy of a usual trace. Returns where the middle band is free of noise."""
    jumps, energies = np.abs(np.diff(levels, axis=0)), np.exp(levels)
    if not np.any((jumps > 0.8 * np.log(_NEARBY[1])) & (np.abs(np.diff(energies, axis=0)) > _HARMLESS / 2)):
        return np.ones(len(levels), bool)
    scatter, excess, is_odd = scatter_of(levels, _PATCHY), np.zeros_like(levels), np.zeros(len(levels), bool)
    for reach, ratio, deviations in (_WIDER, _NEARBY):
        usual = running_median(levels, reach)
        least, change = np.maximum(np.log(ratio), deviations * scatter), energies - np.exp(usual)
        least[[0, -1]] *= 1.5  # an end has neighbours on one side only
        is_new = np.any((levels - usual > least) & (change > _HARMLESS), axis=1)
        is_new |= (usual - levels > least)[:, 1] & (change[:, 1] < -_HARMLESS)
        # The earth has bright spots and shadows too, but not with sudden edges.
        is_jump = jumps > 0.8 * np.minimum(least[1:], least[:-1])
        is_new = with_sudden_edges(is_new, is_jump.any(axis=1), np.any(is_jump & (jumps > _AT_END), axis=1))
        excess[is_new], is_odd = (levels - usual)[is_new], is_odd | is_new
    is_scaled = np.all(np.abs(excess - excess[:, 1:2]) < 0.4 + 4 * scatter, axis=1)
    usual_correlation = _either_side(running_median(correlation, 7))
    is_alike = (_either_side(correlation) > 0.85 * usual_correlation) & (usual_correlation > _ALIKE)
    is_scaled &= is_odd & is_alike
    # Where two events cancel, a trace is weak too. But it is like its neighbours, or they fade towards it.
    is_odd &= is_scaled | ~(is_alike | _is_in_notch(levels[:, 1])) | (excess[:, 1] > -np.log(_NEARBY[1]))
    faults.mark(is_scaled, Fault.STRENGTH, np.exp(0.5 * excess[is_scaled, 1]), leave_out=True)
    is_lost = is_odd & ~is_scaled & (excess[:, 1] < -np.log(_NEARBY[1]))
    faults.mark(is_lost, Fault.SIGNAL_LOST, 0, leave_out=True)
    faults.mark(is_odd & ~is_scaled & ~is_lost, Fault.NOISE, leave_out=True)
    return is_scaled | (np.abs(excess[:, 1]) < 0.25)


def _is_in_notch(levels: np.ndarray) -> np.ndarray:
    """Whether three steps lead down to a trace from either side, of which none makes most of the fall."""
    steps = sliding_window_view(np.diff(np.pad(levels, 3, "edge")), 3)
    falls = np.array([-steps[:-3], steps[3:]])
    return np.all((falls.min(axis=2) > 0) & (falls.max(axis=2) < 0.6 * falls.sum(axis=2)), axis=0)


def _mark_lost(faults: Faults, chain: _Chain) -> None:
    correlation = np.abs(chain.links)
    level = running_median(correlation, 7)
    is_lost = (_either_side(correlation) < 0.45 * _either_side(level)) & (_either_side(level) > 1.4 * _ALIKE)
    # Towards the source the direct wave takes over, and the correlation fades with no sudden edge.
    is_lost[[0, -1]] &= correlation[[0, -1]] < 0.45 * correlation[[1, -2]]
    faults.mark(chain.row[is_lost], Fault.SIGNAL_LOST, 0, leave_out=True)
    # A run that is shifted beyond all trial lags is alike within itself, and breaks off at both ends.
    breaks = np.flatnonzero(
        (correlation < 0.45 * level) & (level > 1.6 * _ALIKE) & ~(is_lost[1:] | is_lost[:-1])
    )
    for first, stop in (breaks + 1).reshape(-1, 2) if len(breaks) % 2 == 0 else ():
        if stop - first <= min(_LONGEST_RUN, len(chain.row) // 4):
            faults.mark(chain.row[first:stop], Fault.TIMING, 0, leave_out=True)


def _mark_reversed(faults: Faults, chain: _Chain) -> None:
    links, usual = chain.turned, chain.usual
    # Aliasing turns the phase too, but gradually. Next to a gap there is no phase to tell by.
    change = chain.links[1:] * chain.links[:-1].conj()
    is_sudden = (np.abs(np.angle(change)) > 2) | (np.abs(change) < 1.5 * _ALIKE**2)
    is_flip = chain.is_plain & (links.real < -0.7 * usual) & (np.abs(links.imag) < -0.7 * links.real)
    is_flip &= np.abs(chain.lags - chain.expected) < 0.15 + 0.3 * np.abs(chain.expected)
    is_flip = with_sudden_edges(is_flip, is_sudden, is_sudden)
    flips, is_reversed = list(np.flatnonzero(is_flip) + 1), np.zeros(len(chain.row), bool)
    unclear = np.flatnonzero((links.real < 0.4 * usual) & ~is_flip) + 1
    while flips:
        first = flips.pop(0)
        if flips and flips[0] - first <= _LONGEST_RUN and (first > 1 or len(flips) % 2):
            is_reversed[first : flips.pop(0)] ^= True
        elif links.real[first - 1] < -max(0.8, 0.9 * usual[first - 1]):
            # The other end may lie at a gap, across which nothing correlates.
            near = sorted(unclear[np.abs(unclear - first) <= _LONGEST_RUN], key=lambda at: abs(at - first))
            is_reversed[slice(*sorted((first, near[0] if near else len(is_reversed))))] ^= True
    faults.mark(chain.row[is_reversed ^ (is_reversed.mean() > 0.5)], Fault.POLARITY, -1)


def _mark_mistimed(faults: Faults, chain: _Chain) -> None:
    """Moveout and structure change the lags smoothly. A wrong time break goes out and comes back."""
    excess, usual = chain.lags - chain.expected, chain.usual
    shifts = np.r_[0, np.cumsum(excess)]
    least = np.maximum(chain.mistimed, 8 * scatter_of(shifts, _FAR_OFF / 8))
    # A jump is one lag that stands out from the next on both sides. Where dips cross, lags change for good.
    before, after = _bends(chain.lags, chain.gaps) * np.sign(excess)
    is_jump = chain.is_plain & (np.abs(chain.turned.real) > 0.85 * usual) & (usual > 1.5 * _ALIKE)
    is_jump &= np.minimum(np.abs(excess), np.minimum(before, after)) > 0.7 * least[1:]
    # At an end nothing comes back, so only a large shift counts, or one of a trace that is else the same.
    is_sure = (np.abs(excess) > _FAR_OFF) | (np.abs(chain.links) > 0.99)
    # In a long run the moveout would blur the shift, so there only the jumps are summed.
    steps = np.r_[0, np.cumsum(excess * is_jump)]
    for off in (shifts - running_median(shifts, 3), steps - running_median(steps, 15, is_level=True)):
        is_mistimed = with_sudden_edges(np.abs(off) > least, is_jump, is_sure)
        faults.mark(chain.row[is_mistimed], Fault.TIMING, 0, leave_out=True)


def _bends(lags: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """By how much each lag exceeds the one before and the one after; zero where it lies between them."""
    slopes = np.pad(lags / gaps, 1, "reflect")
    before, after = slopes[1:-1] - slopes[:-2], slopes[1:-1] - slopes[2:]
    return np.array([before, after]) * gaps * (before * after > 0)


def _either_side(links: np.ndarray) -> np.ndarray:
    return np.maximum(np.r_[links[:1], links], np.r_[links, links[-1:]])
