"""What turns a prediction into the multiples of any gather: one filter, and time shifts if they gain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..condition.interference import unmuted
from .alignment import align, matched_shifts, shifted, whitened
from .decay import fit_decay
from .evidence import Sample
from .gain import Gain
from .matching import LEAST_TRACES, GlobalFit, Matching, fit_global, fit_shortest


@dataclass(frozen=True)
class GlobalMatch:
    """After the filter comes a gain for each sample, ``decay``; or shifts, which start from a ``delay``.

    ``period`` and ``delay`` are in samples.
    """

    fit: GlobalFit
    period: float
    decay: np.ndarray | None = None
    delay: float | None = None

    @property
    def is_shifted(self) -> bool:
        return self.delay is not None

    def __call__(self, data: np.ndarray, predictions: Sequence[np.ndarray]) -> np.ndarray:
        """The multiples of one gather."""
        multiples = reduce(np.add, self.fit(predictions, data.shape[1]))
        if self.decay is not None:
            multiples *= self.decay
        if self.delay is not None:
            multiples = shifted(multiples, matched_shifts(data, multiples, self.delay, self.period))
        return multiples

    def on(self, sample: Sample) -> np.ndarray:
        return np.concatenate(
            [self(sample.data[rows], [each[rows] for each in sample.predictions]) for rows in sample.gathers]
        )


def unshifted(sample: Sample, matching: Matching) -> GlobalMatch:
    data, dt = sample.data, matching.period / sample.period
    fit, decay = fit_shortest(data, sample.predictions, matching, dt), None
    if matching.window and data.any(axis=1).sum() >= LEAST_TRACES:
        multiples = np.sum(fit(sample.predictions, data.shape[1]), axis=0)
        decay = fit_decay(data, multiples * unmuted(data), sample.period)
    return GlobalMatch(fit, sample.period, decay)


def with_shifts(sample: Sample, matching: Matching) -> GlobalMatch:
    data, period, total = sample.data, sample.period, sample.total

    def fitted(shifts: np.ndarray) -> GlobalFit:
        moved = [shifted(each[:, : data.shape[1]], shifts) for each in sample.predictions]
        return fit_global(data, moved, matching, matching.period / period)

    shifts = np.concatenate(
        [
            align(data[each], whitened(data[each], total[each], period), period, False).shifts
            for each in sample.gathers
        ]
    )
    # With the phase known, the shifts can be found more closely, and with those the filter.
    delay, total = float(np.median(shifts)), np.sum(fitted(shifts)(sample.predictions, data.shape[1]), axis=0)
    shifts = np.concatenate(
        [matched_shifts(data[each], total[each], delay, period) for each in sample.gathers]
    )
    return GlobalMatch(fitted(shifts), period, delay=delay)


def gain_by(
    way: Callable[[Sample, Matching], GlobalMatch],
    sample: Sample,
    matching: Matching,
    found: np.ndarray,
    earlier: np.ndarray | None = None,
) -> Gain:
    """Of the multiples that were ``found`` in this way, over nothing or the ``earlier`` ones."""
    return sample.gain_of(lambda decoy: way(decoy, matching).on(decoy), found, earlier, way is with_shifts)


def gain_of_shifts(sample: Sample, matching: Matching, earlier: np.ndarray | None) -> Gain:
    if not matching.window or not sample.is_mistimed:
        return Gain()
    return gain_by(with_shifts, sample, matching, with_shifts(sample, matching).on(sample), earlier)


def best_match(sample: Sample, matching: Matching) -> tuple[GlobalMatch, Gain]:
    few = sample.few()
    if matching.is_matched:
        match = GlobalMatch(GlobalFit.identity(len(sample.predictions)), sample.period)
        return match, few.gain(match.on(few))
    match = unshifted(sample, matching)
    gain = gain_by(unshifted, few, matching, multiples := match.on(few))
    more = gain_of_shifts(few, matching, multiples if gain.is_real else None)
    if more.is_real:
        return with_shifts(sample, matching), max(gain, more, key=lambda each: each.share)
    return match, gain
