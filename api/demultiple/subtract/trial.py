"""A subtraction tried on pilot gathers with and without probes, and the limits that follow from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..runtime import in_parallel
from .blocks import Blocks
from .gain import Gain, falls
from .kept import Kept
from .limits import OFFSETS, Limits, Regions
from .probes import KINDS, LEAST_SPREAD, ON_MULTIPLE, USUAL, Gather, ProbeMaker

GATHERS = 8
_MOST_PASSES = 5  # with probes, over all pilots
_PROBES = 100  # that make an estimate close enough
_HARMLESS = 5e-3  # a loss that more passes need not look into
_PERIODS, _MOST_TIMES = 10, 8  # between the nodes in time, and their number
_ROUNDS = 5  # over the tables, whose nodes share the places between them
_REGAINED = 1.5  # the most that a weight rises in one of them
# Times the loss that keep= allows: for all probes, then for each kind, whose fewer probes scatter more.
_ALLOWED = np.array([1, *(1 if kind == ON_MULTIPLE else 2.5 for kind in range(len(KINDS)))])[:, None, None]
_PRIOR = 0.3  # probes that lose nothing, which a node without any is taken to have

# The parts of the multiples that a subtraction finds in some traces.
Parts = Callable[[np.ndarray], list[np.ndarray]]


@dataclass(frozen=True)
class Pilot:
    """A gather at a ``position`` along the survey. See `ProbeMaker` for what may be known of it."""

    gather: Gather
    parts: Parts
    position: float = 0.0
    curvatures: np.ndarray | None = None
    first: float | None = None


@dataclass(frozen=True)
class Trial:
    """The ``limits`` that were found, and what the subtraction does within them.

    ``gains`` are those of its parts, and ``gain`` that of the whole.
    """

    limits: Limits
    kept: Kept
    gain: Gain
    gains: list[Gain]

    @classmethod
    def of(
        cls,
        pilots: Sequence[Callable[[], Pilot]],
        regions: Regions,
        keep: float,
        fixed: int = 0,
        at_once: int = 1,
        passes: int = _MOST_PASSES,
    ) -> "Trial":
        """The first ``fixed`` parts are taken whole. With ``keep`` zero, all are."""

        def outcome(number: int) -> _Outcome:
            return _Outcome.of(pilots[number](), regions, number, len(pilots), passes)

        outcomes = list(in_parallel(outcome, range(len(pilots)), at_once))
        probed = _Probed.joined([each.probed for each in outcomes])
        shares = regions.shares(probed.places)
        tables = [[np.ones(each.shape[1:]) for each in shares] for _ in probed.lost]
        limits, gains = Limits(regions, tables), []

        def gain_of(first: int, stop: int) -> Gain:
            fall = Gain.of(
                [each.falls(limits, first, stop) for each in outcomes], sum(each.size for each in outcomes)
            )
            return fall.keeping(*probed.kept(limits.weights(shares), first, stop))

        for part, own in enumerate(tables):
            is_limited = keep > 0 and part >= fixed
            for number, nodes in [*enumerate(shares)] * _ROUNDS * is_limited:
                lost = limits.weights(shares) * probed.lost
                earlier, added = (probed.at(nodes, each) for each in (lost[:part].sum(axis=0), lost[part]))
                room = np.maximum((1 - keep) * _ALLOWED - np.maximum(earlier, 0), 0)
                change = np.where(added > 0, room / np.maximum(added, 1e-9), np.inf).min(axis=0)
                own[number] = np.minimum(own[number] * np.minimum(change, _REGAINED), 1)
                # Few probes meet the strongest multiples, where the loss can only be larger.
                own[0] = np.minimum.accumulate(own[0], axis=1)
            gains.append(gain_of(part, part + 1))
            if is_limited:
                # At the apex of the first multiple a primary may lie already, and hide the probes' loss.
                apex = [each.falls(limits, part, part + 1) * each.shares[1][..., 0, 0] for each in outcomes]
                own[1][0, 0] *= Gain.of(apex, 1).share if part and len(regions.offsets) > 1 else 1
                own[0] *= gains[-1].share
        lost = np.sum(limits.weights(shares) * probed.lost, axis=0)
        kept = Kept.of(regions, probed.kinds, probed.positions, probed.places, probed.energies, lost)
        return cls(limits, kept, gain_of(0, len(tables)), gains)


def regions_for(offsets: np.ndarray, first: float, last: float, period: float) -> Regions:
    """From the shortest and the longest offset over the velocity of water, and the times of the multiples."""
    offsets = offsets if np.ptp(offsets) > LEAST_SPREAD * period else np.zeros(2)
    count = int(np.clip((last - first) / (_PERIODS * period) + 1, 1, _MOST_TIMES))
    return Regions(
        np.unique(np.interp(OFFSETS, (0, 1), offsets)), np.linspace(first, max(first, last), count)
    )


@dataclass(frozen=True)
class _Probed:
    """For each trace of each probe: the probe's number and kind, where it is, and its energy there.

    ``lost[part]`` is how much of that energy the part takes.
    """

    numbers: np.ndarray
    kinds: np.ndarray
    positions: np.ndarray
    places: np.ndarray
    energies: np.ndarray
    lost: np.ndarray

    @classmethod
    def joined(cls, some: Sequence["_Probed"]) -> "_Probed":
        firsts = np.cumsum([0, *(each.numbers.max(initial=0) + 1 for each in some)])
        some = [
            replace(each, numbers=each.numbers + first) for each, first in zip(some, firsts, strict=False)
        ]
        return cls(*(np.concatenate([vars(each)[name] for each in some], -1) for name in vars(some[0])))

    def at(self, nodes: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """The share that is lost around each node of a table: of all probes, then of each kind."""
        prior = _PRIOR * self.energies.sum() / (self.numbers.max(initial=0) + 1) / np.prod(nodes.shape[1:])
        groups = np.array([np.ones_like(lost), *(self.kinds == kind for kind in range(len(KINDS)))])
        return np.tensordot(groups * lost, nodes, 1) / (
            np.tensordot(groups * self.energies, nodes, 1) + prior + 1e-30
        )

    def kept(self, weights: np.ndarray, first: int, stop: int) -> tuple[float, float]:
        """What these parts leave of the usual primaries that the earlier ones left, and the error of that."""
        is_usual, lost = self.kinds < USUAL, weights * self.lost
        before, taken = (
            np.bincount(self.numbers, each * is_usual)
            for each in (self.energies - lost[:first].sum(axis=0), lost[first:stop].sum(axis=0))
        )
        total = max(before.sum(), 1e-30)
        return min(1 - taken.sum() / total, 1), float(
            np.linalg.norm(taken - before * taken.sum() / total) / total
        )


@dataclass(frozen=True)
class _Outcome:
    """Of one pilot's blocks: their places, and the ``products`` of the data and the parts with each other.

    Its multiples lie in ``size`` blocks.
    """

    shares: list[np.ndarray]
    products: np.ndarray
    size: float
    probed: _Probed

    @classmethod
    def of(cls, pilot: Pilot, regions: Regions, number: int, count: int, most: int) -> "_Outcome":
        gather, blocks = pilot.gather, Blocks(pilot.gather.data.shape, pilot.gather.radius)
        plain = [each * (gather.data != 0) for each in pilot.parts(gather.data)]
        places, maker = (
            regions.places(gather, plain[0]),
            ProbeMaker(gather, plain[0], pilot.curvatures, pilot.first),
        )
        passes: list[_Probed] = []
        for seed in range(number, max(most, count), count):
            probes = maker(seed)
            changed = pilot.parts(probes.added_to(gather.data))
            lost = np.array(
                [probes.found_in(after - before) for after, before in zip(changed, plain, strict=True)]
            )
            numbers, _ = where = np.nonzero(probes.energies)
            peaks = blocks.holding(probes.samples[..., probes.samples.shape[-1] // 2][where])
            positions = np.full(len(numbers), pilot.position)
            found = probes.energies[where], lost[:, where[0], where[1]]
            passes.append(_Probed(numbers, probes.kinds[numbers], positions, places[:, *peaks], *found))
            is_harmless = np.abs(found[1]).sum() <= _HARMLESS * found[0].sum()
            is_enough = len(probes.kinds) * len(passes) * count >= _PROBES or is_harmless
            if len(passes) * count * len(probes.kinds) >= len(KINDS) and is_enough:
                break
        every = [gather.data, *(-each for each in plain)]
        products = np.zeros((len(every), len(every), *places.shape[1:]), np.float32)
        for i, j in zip(*np.triu_indices(len(every)), strict=True):
            products[i, j] = products[j, i] = blocks.sums(every[i] * every[j])
        size = float(maker.is_below.sum() / np.prod(blocks.sizes))
        return cls(regions.shares(places), products, size, _Probed.joined(passes))

    def falls(self, limits: Limits, first: int, stop: int) -> np.ndarray:
        """From before the ``first`` part to before the ``stop``."""
        weights = np.concatenate([np.ones_like(self.products[0, :1]), limits.weights(self.shares)])
        before, after = (
            np.einsum("i...,j...,ij...->...", weights[:n], weights[:n], self.products[:n, :n], dtype=float)
            for n in (first + 1, stop + 1)
        )
        return falls(before, after, self.products[0, 0])
