"""From a gather's predictions to its multiples: the global match, then local corrections within limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..condition.interference import unmuted
from ..runtime import results_of
from .balance import GROWN
from .evidence import Sample
from .gain import Gain
from .global_match import GlobalMatch, best_match
from .limits import Limits
from .local import FINE, STAGES, clear_of_apex, refine, residual_ratio, without_leak
from .matching import Matching
from .probes import Gather
from .regression import misfit

PARTS = ("global filter", "coarse local filters", "fine local filters", "mask by dip")
_TRIED = 4  # gathers
# Local filters are idle if they change less than this share of the multiples' energy, and of their misfit.
_IDLE, _WITHIN_MISFIT = 1e-3, 0.25
_OF_STAGE = 0.1  # of that: what one stage may change and still be left out
_FEW_STAGES = 2  # with more at work, errors are many and differ from gather to gather
_WORSE = 0.15  # in `residual_ratio`, which is 0.65 dB


@dataclass(frozen=True)
class Matcher:
    """``gain`` is that of the global ``match``.

    A gather whose `residual_ratio` is no higher than ``usual`` gets only those ``stages`` of the local
    filters, which reuse the pilot gathers' noise level. If it ``spares_apex``, they do not see the apex of
    the first multiple.
    """

    matching: Matching
    dt: float
    match: GlobalMatch
    gain: Gain
    usual: np.ndarray | None = None
    stages: Mapping[int, float] = field(default_factory=dict)
    spares_apex: bool = False

    @classmethod
    def fitted(cls, sample: Sample, matching: Matching) -> "Matcher":
        if matching.is_matched and matching.is_calibrated and not sample.few().is_dense:
            # Among a few events, a primary that a multiple cancels would pass for an error of the method.
            matching = replace(matching, window=0)
        return cls(matching, matching.period / sample.period, *best_match(sample, matching))

    def skipping_idle_stages(self, sample: Sample) -> "Matcher":
        """With what is ``usual`` in some of these gathers, if ``stages`` change next to nothing there."""
        data, predictions, period, gathers = sample.data, sample.predictions, sample.period, sample.gathers

        def tried(rows: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            multiples = self._global(data[rows], [each[rows] for each in predictions])
            is_valid, found = unmuted(data[rows]), np.zeros((len(STAGES), 2))
            change = sum(refine(data[rows], multiples, is_valid, self.matching, self.dt, STAGES, found))
            gain = np.arange(data.shape[1], dtype=np.float32)
            share = np.sum((change * gain) ** 2) / (np.sum((multiples * gain) ** 2) + 1e-30)
            idle = min(_IDLE, (_WITHIN_MISFIT * misfit(data[rows], multiples, period)) ** 2)
            is_busy = (found[:, 0] > _OF_STAGE * idle) & (share > idle)
            return is_busy, found[:, 1], residual_ratio(data[rows], multiples, is_valid, period)

        step = -(-len(gathers) // _TRIED)
        trials = zip(*results_of(tried, gathers[step // 2 :: step]), strict=True)
        are_busy, chances, left = (np.max(each, axis=0) for each in trials)
        stages = {int(each): float(chances[each]) for each in np.flatnonzero(are_busy)}
        if len(stages) > _FEW_STAGES:
            return self
        return replace(self, usual=left + _WORSE, stages=stages)

    def __call__(self, gather: Gather, predictions: Sequence[np.ndarray], limits: Limits) -> np.ndarray:
        """The multiples of one gather, with as much of each of the `PARTS` as the ``limits`` allow."""
        multiples = limits(gather, self.parts(gather.data, predictions, limits.count))
        left = gather.data - multiples * (gather.data != 0)
        before, after = (np.einsum("ij,ij->j", each, each) @ gather.times**2 for each in (gather.data, left))
        if after > GROWN * before:  # as at a line's end, where a prediction fails that fits all the pilots
            return np.sum(self.parts(gather.data, predictions)[:-1], axis=0)
        return multiples

    def parts(
        self, data: np.ndarray, predictions: Sequence[np.ndarray], count: int = len(PARTS)
    ) -> list[np.ndarray]:
        """The `PARTS` of the multiples of one gather. Those after the first ``count`` may be left out."""
        share = 1.0 if self.matching.is_matched else self.gain.share
        if not share or not count:
            return [np.zeros_like(data)] * len(PARTS)
        multiples, period = self._global(data, predictions), self.matching.period / self.dt
        if count == 1:
            return [np.float32(share) * multiples]
        is_valid = unmuted(data)
        is_usual = self.usual is not None and np.all(
            residual_ratio(data, multiples, is_valid, period) <= self.usual
        )
        stages = {
            stage: chance
            for stage, chance in (self.stages if is_usual else STAGES).items()
            if stage != FINE or count > 2
        }
        if self.spares_apex:
            is_valid &= clear_of_apex(multiples, period)
        parts = [multiples, *refine(data, multiples, is_valid, self.matching, self.dt, stages)]
        return parts if share == 1 else [np.float32(share) * each for each in parts]

    def refitting(self, data: np.ndarray, predictions: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The same with the global filter fitted on this gather alone, so that probes can sway that too."""
        match = self.match
        if not self.matching.is_matched and not match.is_shifted and self.gain.share:
            match = replace(match, fit=match.fit.refitted(data, predictions, self.matching, self.dt))
        return replace(self, match=match).parts(data, predictions)

    def _global(self, data: np.ndarray, predictions: Sequence[np.ndarray]) -> np.ndarray:
        multiples, leak = self.match(data, predictions), self.matching.leak
        return without_leak(data, multiples, leak, self.match.period) if leak else multiples
