"""Single samples that are wrong, as from a lost bit or an electrical pulse.

No wave that has passed a recorder's anti-alias filter changes one sample alone. So a spike shows as the
amount by which a sample misses the polynomial through its neighbours, in a pattern that no wavelet makes.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_MISS = np.array([-1, 6, -15, 20, -15, 6, -1], np.float32) / 20
_REACH = 5  # samples to each side, which must show the pattern of a spike
_PATTERN = np.pad(_MISS, _REACH - 3) / np.linalg.norm(_MISS)
_LIKENESS = 0.97
_HARMLESS = 2e-3  # of a trace's energy
_STANDS_OUT = 5  # times what the next traces have nearby
_NEARBY = 12  # samples
_MOST = 12  # in a trace: more are noise


def find_spikes(traces: np.ndarray, peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their traces and samples, in neighbouring traces that were divided by their ``peaks``."""
    none = np.zeros(0, int), np.zeros(0, int)
    if len(traces) < 4:  # a modelled trace of spikes is told by its neighbours alone
        return none
    sizes = np.sqrt(np.einsum("ij,ij->i", traces, traces), dtype=float)
    # A far trace may hold nothing but the first sample of an event that the record's end cuts off.
    least = np.sqrt(_HARMLESS) * np.maximum(sizes, np.median(sizes * peaks) / peaks)
    least = np.minimum(least, 4).astype(np.float32)
    # A spike has all frequencies. With several, two cannot cancel in all.
    if not np.any(np.abs(traces @ _highest(traces.shape[1])).max(axis=1) > 0.5 * least):
        return none
    padded = np.pad(traces, ((0, 0), (_NEARBY + 3, _NEARBY + 3)))
    shifts = sliding_window_view(padded, padded.shape[1] - 6, 1)
    miss = shifts[:, 3].copy()
    for i in range(3):
        miss += _MISS[i] * (shifts[:, i] + shifts[:, 6 - i])
    miss[:, :_NEARBY] = miss[:, -_NEARBY:] = 0
    rows, samples = np.nonzero(np.abs(miss[:, _NEARBY:-_NEARBY]) > least[:, None])
    steps = np.arange(-_REACH, _REACH + 1)
    around = miss[rows[:, None], samples[:, None] + _NEARBY + steps]
    is_inside = (samples[:, None] + steps >= 0) & (samples[:, None] + steps < traces.shape[1])
    most = np.sum(around**2, axis=1) * (is_inside @ _PATTERN**2)
    is_spike = (around @ _PATTERN) ** 2 > _LIKENESS**2 * most
    # An event that the record cuts off has much the same pattern, but is not one sample wide.
    values = np.abs(padded[rows[:, None], samples[:, None] + _NEARBY + 3 + np.arange(-2, 3)])
    is_spike &= is_inside[:, 2:-2].all(axis=1) | (values[:, 2] > 4 * values[:, [0, 1, 3, 4]].max(axis=1))
    rows, samples = rows[is_spike], samples[is_spike]
    # The two nearest traces, which at an end lie on one side.
    others = np.clip(rows, 1, len(traces) - 2)[:, None] + np.arange(-1, 2)
    others = others[others != rows[:, None]].reshape(-1, 2, 1)
    beside = np.abs(miss[others, samples[:, None, None] + np.arange(2 * _NEARBY + 1)]).max(axis=2).min(axis=1)
    is_alone = np.abs(miss[rows, samples + _NEARBY]) > _STANDS_OUT * beside
    # Where most are shared, they are the events of a model, whose dips may be too steep to follow.
    if len(rows) > 3 and is_alone.mean() < 0.5:
        return none
    is_alone &= np.count_nonzero(traces[rows], axis=1) > 2 * _MOST  # else they are all that the trace has
    is_alone &= np.bincount(rows, minlength=len(traces))[rows] <= _MOST
    return rows[is_alone], samples[is_alone]


@lru_cache(4)
def _highest(nt: int) -> np.ndarray:
    """Waves ``(nt, 6)`` near the Nyquist frequency."""
    phases = np.pi * np.outer(np.arange(nt), (1, 0.97, 0.91))
    return np.c_[np.cos(phases), np.sin(phases)].astype(np.float32)


def despike(traces: np.ndarray, rows: np.ndarray, samples: np.ndarray) -> None:
    """Put these samples on the polynomial through their neighbours, in place."""
    around = samples[:, None] + np.arange(-3, 4)
    traces[rows, samples] = 0
    is_inside = (around >= 0) & (around < traces.shape[1])
    traces[rows, samples] = -(traces[rows[:, None], around * is_inside] * is_inside) @ _MISS
