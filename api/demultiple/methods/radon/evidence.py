"""What else shows that a slow event is a multiple. Diffractions, flanks and shots over dip are slow too.

Multiples have ancestors, so their power can be forecast even where their phase cannot. An event is taken for
a multiple as far as it is no stronger, against that forecast, than the likeliest multiples are.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...condition.velocities import VelocitySpectrum, first_reflection_time
from ...operators import fourier as fft
from ...operators import local_power, onset, smooth
from ...subtract.blocks import Blocks
from ...subtract.gain import Gain, falls
from ...subtract.probes import Gather

_NEAREST = 3  # traces
_TOLERANCE = 12  # times the usual ratio of slow power to its forecast, at which half of an event is taken
_LEFT = 6  # the same for what an earlier step has left, over its error
_BEST = 0.1  # the quantile of places in which an earlier step did best
_SAMPLES = 5000  # that a quantile is taken of
_LEAST_DIP = np.radians(1)  # an error of 2% in the velocity of water passes for less
_WIDEST = 0.4  # offset over c0 times the time, up to which the first reflection keeps its shape
_LEAST_PICKS = 6
_LATEST = 2  # periods by which a source may fire after time zero
_HYPERBOLIC = 0.3  # semblance. Shots over rough geology have half of that, and flat earths twice as much


def forecast_power(gather: Gather, predicted: np.ndarray | None) -> np.ndarray:
    """The power of the multiples at zero offset: as ``predicted``, or from that of each pair of events."""
    times = gather.times
    rows = np.flatnonzero(gather.data.any(axis=1))[:_NEAREST]
    source = gather.data if predicted is None else predicted
    powers = local_power(source[rows] * np.maximum(times, 0), gather.radius)
    arrivals = np.hypot(times, gather.offsets[rows, None])
    power = np.mean(
        [np.interp(at, times, each, right=0) for at, each in zip(arrivals, powers, strict=True)], 0
    )
    if predicted is not None:
        return power
    nfft = fft.next_fast_len(2 * len(times), real=True)
    pairs = np.fft.irfft(np.fft.rfft(power.astype(float), nfft) ** 2, nfft)
    return np.maximum(np.interp(times, 2 * times[0] + gather.sampling.dt * np.arange(nfft), pairs), 0)


def support_in_time(slow: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """From 0 to 1, from the power of the ``slow`` events at each time."""
    if not slow.any() or not forecast.any():
        return np.zeros_like(slow)
    ratio = slow / (forecast + 1e-9 * forecast.max())
    return _under(ratio, _TOLERANCE * _quantile(ratio, np.sqrt(slow), 0.5))


def left_at_best(gathers: Iterable[tuple[Gather, np.ndarray]]) -> float:
    """The power that an earlier step has left where it did best, over what it has removed there."""
    return _at_best([_left(*each) for each in gathers])


def _at_best(lefts: Sequence[tuple[np.ndarray, np.ndarray]]) -> float:
    ratio, weight = np.concatenate([np.reshape(each, (2, -1))[:, ::7] for each in lefts], axis=1)
    return _quantile(ratio, weight, _BEST)


def support_in_gather(gather: Gather, removed: np.ndarray, at_best: float) -> np.ndarray:
    """From 0 to 1, by how much of what is left may still be multiples.

    A step that left little ``at_best`` has a small error everywhere, and even that little is mostly
    primaries. One that left as much as it removed tells nothing of where multiples remain.
    """
    return _support(_left(gather, removed)[0], at_best)


def _support(ratio: np.ndarray, at_best: float) -> np.ndarray:
    return _under(ratio, _LEFT * (at_best / max(1 - at_best, 1e-3)) ** 2)


def most_gain(gathers: Sequence[tuple[Gather, np.ndarray]]) -> Gain:
    """If all that an earlier step has left were multiples, as far as it has `support_in_gather`."""
    lefts = [_left(*each) for each in gathers]
    at_best, found = _at_best(lefts), []
    for (gather, _), (ratio, _) in zip(gathers, lefts, strict=True):
        blocks = Blocks(gather.data.shape, gather.radius)
        before = blocks.sums(gather.data**2)
        after = blocks.sums((gather.data * (1 - _support(ratio, at_best))) ** 2)
        found.append(falls(before, after, before))
    return Gain.of(found, sum(each.size for each in found))


def _left(gather: Gather, removed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over the power that was removed, and how much each place counts."""
    left, own = (smooth(local_power(each, 3 * gather.radius), 6, 0) for each in (gather.data, removed))
    return left / (own + 1e-9 * own.max() + 1e-30), np.sqrt(own) * np.maximum(gather.times, 0) * (
        gather.data != 0
    )


def _quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    some = slice(None, None, 1 + len(values) // _SAMPLES)
    return float(np.quantile(values[some], share, weights=weights[some] + 1e-30, method="inverted_cdf"))


def _under(ratio: np.ndarray, limit: float) -> np.ndarray:
    return (1 / (1 + np.minimum(ratio.astype(float) / (limit + 1e-30), 1e6) ** 2)).astype(np.float32)


def as_shot_over_dip(gather: Gather) -> Gather:
    """Marked as a shot, unless it is made of hyperbolas with their apex at zero offset.

    Then it is a midpoint gather, or a shot over layers so flat that it makes no difference.
    """
    rows = np.flatnonzero(gather.data.any(axis=1))
    floor = first_reflection_time(gather.data[rows], gather.offsets[rows], gather.sampling)
    spectrum = VelocitySpectrum.of(gather.data[rows], gather.offsets[rows], gather.sampling, gather.period)
    weights = np.sqrt(spectrum.power.max(axis=1)) * (spectrum.times > 2 * floor) + 1e-30
    dip = _floor_dip(gather, rows, floor)
    is_symmetric = not dip and np.average(spectrum.semblance.max(axis=1), weights=weights) > _HYPERBOLIC
    return gather if is_symmetric else replace(gather, is_shot=True, dip=dip)


def _floor_dip(gather: Gather, rows: np.ndarray, floor: float) -> float:
    """In radians, from how far its apex lies beside zero offset: the part that no late source explains."""
    rows = rows[np.abs(gather.offsets[rows]) < _WIDEST * floor]
    if len(np.unique(offsets := gather.offsets[rows])) < _LEAST_PICKS:
        return 0.0
    arrivals, run, slopes = gather.times[onset(gather.data[rows])], np.subtract.outer(offsets, offsets), []
    for delay in (0, _LATEST * gather.period):
        squares = (arrivals - delay) ** 2 - offsets**2
        # Three pairs of traces in four must agree, since a pick can jump by a cycle.
        slopes += [*np.quantile(np.subtract.outer(squares, squares)[run > 0] / run[run > 0], (0.25, 0.75))]
    dip = float(np.arcsin(np.clip(np.clip(0, min(slopes), max(slopes)) / (2 * floor), -0.5, 0.5)))
    return dip if abs(dip) > _LEAST_DIP else 0.0
