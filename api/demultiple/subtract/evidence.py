"""Whether the data hold a prediction's events at all, and whether time shifts bring them nearer.

Any prediction can be fitted a little to any data. Decoys tell how much: the prediction itself, delayed beyond
every shift that is tried, and matched in the same way. Only the gain beyond theirs counts. They are
matched to what the prediction has left, where they cannot meet later multiples of the same series.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..operators import local_power, onset, ramp
from ..runtime import results_of
from .alignment import align, whitened
from .blocks import Blocks
from .gain import Gain, falls

_TESTED = 4  # gathers
_DECOYS = (11, 15)  # periods
_BEYOND_CHANCE = 6, 2  # errors and decibels, from which decoys are not worth their time
_MISTIMED = 0.1  # share of the correlation that shifts must bring to be worth a try
_ONSET = 1e-3  # of a prediction's energy, which comes before its first event
_EVENT, _COINCIDENCE = 4, 24  # blocks down that an event fills, and the decibels of fall that they add up to
_PARTED = 1.5  # periods of moveout, in which a primary an eighth faster gains a third of one
_TAIL = 1.5  # the fall of a whole event, with its bubble, over that in those blocks
_SILENT, _FAINT = -3, 0.01  # decibels of fall, and a share of the strongest multiple's power
_WHOLE_RECORD = 0.9  # decibels: coincidences lower a whole gather by about this much at most
_DENSE = 0.3


@dataclass(frozen=True)
class Sample:
    """Gathers that begin at the traces ``starts``, and their predictions. ``period`` counts samples.

    One event is evidence enough for a prediction that ``is_given``: by the user, or by a model of the water.
    """

    data: np.ndarray
    predictions: Sequence[np.ndarray]
    starts: np.ndarray
    period: float
    is_given: bool = False

    @property
    def gathers(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise(self.starts)]

    @property
    def total(self) -> np.ndarray:
        """The predictions together, whatever their scales."""
        nt = self.data.shape[1]
        return np.sum([each[:, :nt] / (np.abs(each).max() or 1) for each in self.predictions], axis=0)

    def few(self) -> "Sample":
        """Fewer gathers, all with a prediction."""
        has_both = np.logical_and(self.total.any(axis=1), self.data.any(axis=1))
        gathers = [each for each in self.gathers if has_both[each].any()] or self.gathers[:1]
        gathers = gathers[:: -(-len(gathers) // _TESTED)]
        rows, starts = np.r_[*gathers], np.cumsum([0, *(each.stop - each.start for each in gathers)])
        return Sample(
            self.data[rows], [each[rows] for each in self.predictions], starts, self.period, self.is_given
        )

    def delayed(self, periods: float) -> "Sample":
        delay = round(periods * self.period)
        later = [np.pad(each, ((0, 0), (delay, 0)))[:, : each.shape[1]] for each in self.predictions]
        return replace(self, predictions=later)

    def gain(
        self, multiples: np.ndarray, earlier: np.ndarray | None = None, are_shifted: bool = False
    ) -> Gain:
        """Of subtracting these, over subtracting nothing or the ``earlier`` ones.

        The best event may be a primary that lies where a multiple was predicted, so its fall counts as error:
        as far as a primary can follow a multiple, and in full if the multiples ``are_shifted`` onto it.
        """
        found = []
        for rows in self.gathers:
            data, blocks = self.data[rows], Blocks(self.data[rows].shape, self.period)
            parts = 0 if earlier is None else earlier[rows], multiples[rows]
            before, after = (blocks.sums((data - each * (data != 0)) ** 2) for each in parts)
            fall = falls(before, after, blocks.sums(data**2))
            # Data without noise are silent between events, where the faintest artefacts would count.
            is_artefact = (fall < _SILENT) & (after < _FAINT * blocks.sums(multiples[rows] ** 2).max())
            found.append(np.where(is_artefact, 0, fall))
        live = self.data.any(axis=1).mean()
        count = live * sum(each.size for each in found) or 1
        gain = Gain.of(found, count)
        if self.is_given and not are_shifted:
            likely = Gain.of([np.minimum(each, _COINCIDENCE / _EVENT) for each in found], count)
            return Gain(gain.decibels, likely.error)
        if earlier is not None:  # which have shown that the multiples are there
            return gain
        doubts = (
            self._coincidence(each, multiples[rows], are_shifted)
            for each, rows in zip(found, self.gathers, strict=True)
        )
        return Gain(
            gain.decibels, max(gain.error, min(sum(doubts) / count, np.inf if are_shifted else _WHOLE_RECORD))
        )

    def _coincidence(self, found: np.ndarray, multiples: np.ndarray, are_shifted: bool) -> float:
        """The sum of those falls in one gather that a single primary could have caused."""
        from scipy.ndimage import uniform_filter1d

        means = uniform_filter1d(found, _EVENT, mode="constant")
        # Chance alone makes the worst place as bad as the best is good.
        events = _EVENT * np.maximum(means.max(axis=1) + np.minimum(means.min(axis=1), 0), 0)
        if are_shifted:
            return float(events.sum())
        # A primary parts from a multiple as that moves out, and would not be cancelled both near and far.
        arrivals, has_any = (
            Blocks(multiples.shape, self.period).middles(each, 0)
            for each in (onset(multiples), np.count_nonzero(multiples, axis=1) > 0)
        )
        is_far = arrivals > arrivals[has_any].min(initial=multiples.shape[1]) + _PARTED * self.period
        sides = [events[has_any & each].mean() for each in (is_far, ~is_far) if (has_any & each).sum() > 1]
        followed = min(sides) / (max(sides) + 1e-9) if len(sides) > 1 else 0
        # Among thin beds some other primary lies on it farther out, but is not cancelled as deeply.
        followed *= float(ramp(2 * (min(sides, default=0) / _COINCIDENCE - 1)))
        return float(np.minimum(_TAIL * events, _COINCIDENCE).sum() * (1 - followed))

    def gain_of(
        self,
        match: Callable[["Sample"], np.ndarray],
        found: np.ndarray,
        earlier: np.ndarray | None,
        are_shifted: bool,
    ) -> Gain:
        """The `gain` of the multiples that ``match`` has ``found`` here, beyond what it finds by chance."""
        own = self.gain(found, earlier, are_shifted)
        if not own.share or own.decibels > max(_BEYOND_CHANCE[0] * own.error, _BEYOND_CHANCE[1]):
            return own
        left = replace(self, data=(self.data - found * (self.data != 0)).astype(np.float32))
        energy = np.cumsum(np.sum(self.total**2, axis=0))
        length = np.count_nonzero(energy > _ONSET * energy[-1]) / self.period

        def by_chance(periods: float) -> Gain:
            decoy = left.delayed(periods)
            gain, shorter = decoy.gain(match(decoy)), length / max(length - periods, length / 2)
            # Shifts gain more on the real prediction, whose dips are nearer to those of the primaries. That
            # matters where they are its only evidence.
            margin = 2 if are_shifted and earlier is None else 1
            return Gain(gain.decibels * shorter * margin, gain.error * np.sqrt(shorter))

        return own.beyond(max(results_of(by_chance, _DECOYS), key=lambda each: each.decibels))

    def _whitened(self) -> list[tuple[np.ndarray, np.ndarray]]:
        total, lives = self.total, np.count_nonzero(self.data, axis=1) > 0
        pairs = [(self.data[rows][lives[rows]], total[rows][lives[rows]]) for rows in self.gathers]
        return [(data, whitened(data, model, self.period)) for data, model in pairs if model.any()]

    @property
    def is_mistimed(self) -> bool:
        """Whether shifts raise the correlation at all, which is quicker to see than their gain."""
        found = results_of(lambda pair: align(*pair, self.period, False), self._whitened())
        return sum(each.fixed for each in found) < (1 - _MISTIMED) * sum(each.shifted for each in found)

    @property
    def is_dense(self) -> bool:
        """Whether events come without a pause where there is a prediction."""
        return self.evenness > _DENSE

    @property
    def evenness(self) -> float:
        """The geometric mean of the local power there, over that nearby."""
        short, long = (local_power(self.data, each * self.period) for each in (1, 10))
        size = np.sqrt(local_power(self.total, 10 * self.period)) * (long > 0)
        weights = size / (size + 0.1 * size.mean() + 1e-30)
        evenness = np.sum(weights * np.log(short / (long + 1e-30) + 1e-4)) / (weights.sum() + 1e-30)
        return float(np.exp(evenness))
