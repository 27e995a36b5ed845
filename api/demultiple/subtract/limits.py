"""How much of each part of a subtraction is taken, region by region, so that ``keep=`` holds.

A subtraction comes in parts, each with more freedom than the last. What a part takes of the primaries depends
on the offset; on the delay after the first multiple, since primaries part from that one least; and above all
on how far the multiples outweigh all else, where a small change of their filter can explain a whole primary.
So each part has two tables of weights, by offset and by either of those, and the weights multiply.
"""

from dataclasses import dataclass

import numpy as np

from .blocks import Blocks, around
from .probes import Gather, first_multiple

OFFSETS = np.array([0.0, 0.25, 0.7])  # nodes, from the shortest to the longest
RATIOS = np.array([0.0, 7.0, 14.0, 21.0])  # nodes, in decibels of the multiples over what they leave
DELAYS = np.array([2.0, 7.0, 20.0, 45.0, 90.0])  # nodes, in periods
_FAINTEST = 1e-3  # of the power nearby, which is taken to be left at least
_USUAL = 10  # blocks down, over which what is left is averaged


@dataclass(frozen=True)
class Regions:
    """The nodes in offset, over the velocity of water, and the ``times`` at which figures are given."""

    offsets: np.ndarray
    times: np.ndarray

    def places(self, gather: Gather, multiples: np.ndarray) -> np.ndarray:
        """Each block's offset, ratio, delay and time, counted in nodes: ``(4, across, down)``."""
        blocks, multiples = Blocks(gather.data.shape, gather.radius), multiples * (gather.data != 0)
        own, left = blocks.sums(multiples**2), blocks.sums((gather.data - multiples) ** 2)
        # A mean of logarithms, so that a bright primary does not make its own multiple look weak.
        usual = np.exp(around(np.log(left + _FAINTEST * around(left + own) + 1e-30), _USUAL))
        ratio = 10 * np.log10(own / usual + 1e-9)
        offsets, times = blocks.middles(np.abs(gather.offsets), 0)[:, None], blocks.middles(gather.times, 1)
        delays = (times - np.hypot(first_multiple(gather, multiples), offsets)) / gather.period
        values, nodes = (offsets, ratio, delays, times), (self.offsets, RATIOS, DELAYS, self.times)
        places = [np.interp(each, at, np.arange(len(at))) for each, at in zip(values, nodes, strict=True)]
        return np.array(np.broadcast_arrays(*places), np.float32)

    def shares(self, places: np.ndarray) -> list[np.ndarray]:
        """For each table, how much each of its nodes counts at these places: ``(..., offsets, others)``."""
        across, *others = map(nearness, places, (len(self.offsets), len(RATIOS), len(DELAYS)))
        return [across[..., None] * each[..., None, :] for each in others]


@dataclass(frozen=True)
class Limits:
    """``tables[part]`` holds the weights by offset and ratio, and those by offset and delay."""

    regions: Regions
    tables: list[list[np.ndarray]]

    def weights(self, shares: list[np.ndarray]) -> np.ndarray:
        """``(parts, ...)``. No part goes further than the one that it corrects."""
        own = [
            np.prod([weighed(*each) for each in zip(shares, part, strict=True)], 0) for part in self.tables
        ]
        return np.minimum.accumulate(own)

    def is_whole(self, part: int) -> bool:
        return all(table.min() == 1 for tables in self.tables[: part + 1] for table in tables)

    @property
    def count(self) -> int:
        """Of the parts that are taken anywhere."""
        is_taken = [all(table.any() for table in tables) for tables in self.tables]
        return int(np.argmin([*is_taken, False]))

    def __call__(self, gather: Gather, parts: list[np.ndarray]) -> np.ndarray:
        """The multiples of a gather, from its parts."""
        total, weights = np.zeros_like(gather.data), None
        for number, part in enumerate(parts[: self.count]):
            if not self.is_whole(number) and part.any():
                if weights is None:
                    weights = self.weights(self.regions.shares(self.regions.places(gather, parts[0])))
                part = part * Blocks(part.shape, gather.radius).spread(weights[number])
            total += part
        return total


def nearness(places: np.ndarray, count: int) -> np.ndarray:
    """Of each place to each of so many nodes, as in linear interpolation."""
    return np.maximum(1 - np.abs(places[..., None] - np.arange(count, dtype=np.float32)), 0)


def weighed(shares: np.ndarray, table: np.ndarray) -> np.ndarray:
    """A table's value at each place."""
    return np.einsum("...ij,ij->...", shares, table.astype(np.float32))
