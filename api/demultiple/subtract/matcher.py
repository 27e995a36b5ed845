"""What a few gathers tell about a prediction: its filter, its time shifts, and whether it is real."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from operator import attrgetter

import numpy as np

from ..estimate.interference import unmuted
from ..operators import ramp
from ..runtime import results_of
from .alignment import align, matched_shifts, shifted, whitened
from .decay import fit_decay
from .evidence import Evidence
from .limits import Limits
from .local import STAGES, left_over, refine, without_leak
from .matching import LEAST_TRACES, GlobalFit, Matching, fit_global, fit_shortest
from .probes import Gather
from .regression import misfit

PARTS = ("global filter", "coarse local filters", "fine local filters", "mask by dip")
_MISTIMED = 0.1  # share of the correlation that shifts must bring
_SLIGHT = 0.07  # of a period for shifts, and of the multiples for a misfit
_TRIED = 4  # gathers
# Local filters are idle if they change less than this share of the multiples' energy, and of their misfit.
_IDLE, _WITHIN_MISFIT = 1e-3, 0.25
_OF_STAGE = 0.1  # of that: what one stage may change and still be left out
_FEW_STAGES = 2  # with more at work, errors are many and differ from gather to gather
_WORSE = 0.15  # in `left_over`, which is 0.65 dB


@dataclass(frozen=True)
class Matcher:
    """Turns the predictions for one gather into its multiples.

    If they ``are_shifted``, that is first by ``delay`` samples and then window by window.
    ``decay`` is a gain for each sample, after the filter. A gather that has no more `left_over` than is
    ``usual`` gets only those ``stages`` of the local filters, with what chance fitted in the pilots.
    The ``limits`` say how much of each of the `PARTS` is taken.
    """

    matching: Matching
    dt: float
    fit: GlobalFit
    confidence: float
    are_shifted: bool = False
    delay: float = 0.0
    decay: np.ndarray | None = None
    usual: np.ndarray | None = None
    stages: Mapping[int, float] = field(default_factory=dict)
    limits: Limits | None = None

    @classmethod
    def fitted(
        cls,
        data: np.ndarray,
        predictions: Sequence[np.ndarray],
        starts: np.ndarray,
        matching: Matching,
        dt: float,
    ) -> "Matcher":
        """On a few gathers, which begin at the traces ``starts``."""
        period = matching.period / dt
        total = np.sum([each / (np.abs(each).max() or 1) for each in predictions], axis=0)
        evidence = max(
            (Evidence.of(data, each, starts, period, matching.is_given) for each in predictions),
            key=attrgetter("confidence"),
        )
        if matching.is_matched:
            if matching.is_calibrated and not evidence.is_dense:
                # Among a few events, a primary that a multiple cancels would pass for an error of the method.
                matching = replace(matching, window=0)
            return cls(matching, dt, GlobalFit.identity(len(predictions)), evidence.confidence)
        if evidence.mistimed < _MISTIMED or not evidence.confidence or not matching.window:
            fit, decay = fit_shortest(data, predictions, matching, dt), None
            if evidence.confidence and matching.window and data.any(axis=1).sum() >= LEAST_TRACES:
                decay = fit_decay(
                    data, np.sum(fit(predictions, data.shape[1]), axis=0) * unmuted(data), period
                )
            return cls(matching, dt, fit, evidence.confidence, decay=decay)
        gathers = [slice(*ends) for ends in pairwise(starts)]
        shifts = np.concatenate(
            [
                align(data[each], whitened(data[each], total[each], period), period, False).shifts
                for each in gathers
            ]
        )
        power = total[:, : shifts.shape[1]] ** 2 + 1e-30
        if np.average(np.abs(shifts), weights=power) < _SLIGHT * period:
            fit = fit_shortest(data, predictions, matching, dt)
            if fit.misfit < _SLIGHT:  # then the shifts only lean towards primaries
                return cls(matching, dt, fit, evidence.confidence)
        fit = fit_global(data, [shifted(each, shifts) for each in predictions], matching, dt)
        # With the phase known, the shifts can be found more closely, and with those the filter.
        delay = float(np.median(shifts))
        total = np.sum(fit(predictions, data.shape[1]), axis=0)
        shifts = np.concatenate([matched_shifts(data[each], total[each], delay, period) for each in gathers])
        fit = fit_global(data, [shifted(each, shifts) for each in predictions], matching, dt)
        return cls(matching, dt, fit, evidence.confidence, True, delay)

    def sparing(self, data: np.ndarray, predictions: Sequence[np.ndarray], starts: np.ndarray) -> "Matcher":
        """With what is ``usual`` in some of these gathers, if ``stages`` change next to nothing there."""
        period, gathers = self.matching.period / self.dt, [slice(*ends) for ends in pairwise(starts)]

        def tried(rows: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            multiples = self._global(data[rows], [each[rows] for each in predictions])
            is_valid, found = unmuted(data[rows]), np.zeros((len(STAGES), 2))
            change = sum(refine(data[rows], multiples, is_valid, self.matching, self.dt, STAGES, found))
            gain = np.arange(data.shape[1], dtype=np.float32)
            share = np.sum((change * gain) ** 2) / (np.sum((multiples * gain) ** 2) + 1e-30)
            idle = min(_IDLE, (_WITHIN_MISFIT * misfit(data[rows], multiples, period)) ** 2)
            is_busy = (found[:, 0] > _OF_STAGE * idle) & (share > idle)
            return is_busy, found[:, 1], left_over(data[rows], multiples, is_valid, period)

        step = -(-len(gathers) // _TRIED)
        trials = zip(*results_of(tried, gathers[step // 2 :: step]), strict=True)
        are_busy, chances, left = (np.max(each, axis=0) for each in trials)
        stages = {int(each): float(chances[each]) for each in np.flatnonzero(are_busy)}
        if len(stages) > _FEW_STAGES:
            return self
        return replace(self, usual=left + _WORSE, stages=stages)

    def within(self, limits: Limits) -> "Matcher":
        """With these limits, and without the work on parts that they leave out."""
        matching = self.matching if limits.count > 1 else replace(self.matching, window=0)
        return replace(self, limits=limits, matching=matching)

    def __call__(self, gather: Gather, predictions: Sequence[np.ndarray]) -> np.ndarray:
        parts = self.parts(gather.data, predictions)
        return self.limits(gather, parts) if self.limits else np.sum(parts, axis=0)

    def parts(self, data: np.ndarray, predictions: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The `PARTS` of the multiples of one gather."""
        share = 1.0 if self.matching.is_matched else float(ramp(2 * self.confidence - 1))
        if not share:
            return [np.zeros_like(data)] * len(PARTS)
        multiples, period = self._global(data, predictions), self.matching.period / self.dt
        is_valid = unmuted(data)
        is_usual = self.usual is not None and np.all(
            left_over(data, multiples, is_valid, period) <= self.usual
        )
        stages = self.stages if is_usual else STAGES
        parts = [multiples, *refine(data, multiples, is_valid, self.matching, self.dt, stages)]
        return parts if share == 1 else [np.float32(share) * each for each in parts]

    def refitting(self, data: np.ndarray, predictions: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The same with the global filter fitted on this gather alone, so that probes can sway that too."""
        if self.matching.is_matched or self.are_shifted or not self.confidence or not self.fit.filters.any():
            return self.parts(data, predictions)
        return replace(self, fit=self.fit.refitted(data, predictions, self.matching, self.dt)).parts(
            data, predictions
        )

    def _global(self, data: np.ndarray, predictions: Sequence[np.ndarray]) -> np.ndarray:
        multiples, period = (
            reduce(np.add, self.fit(predictions, data.shape[1])),
            self.matching.period / self.dt,
        )
        if self.decay is not None:
            multiples *= self.decay
        if self.are_shifted:
            multiples = shifted(multiples, matched_shifts(data, multiples, self.delay, period))
        if self.matching.leak:
            multiples = without_leak(data, multiples, self.matching.leak, period)
        return multiples
