"""A 3-D survey in blocks of shots that overlap, found without keeping anything for each trace."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..dataset import Dataset
from ..runtime import blocks
from . import NotALineError, survey_of
from .keys import read_keys

_MARGIN = 0.2  # longest offsets: how far beside its source and receivers a shot's legs have their midpoints
_LEAST_TRACES = 8  # of the mean shot: with fewer, the traces are in another sort


def is_line(data: Dataset, tfile: Dataset) -> bool:
    try:
        survey_of(data, None, tfile)
    except NotALineError:
        return False
    return True


@dataclass(frozen=True)
class Block:
    """Rising ``rows`` of the input. Those that are not its own only help."""

    rows: np.ndarray
    is_own: np.ndarray


@dataclass(frozen=True)
class Shots:
    """Each runs from one of the ``starts`` to the next.

    Its source and its receivers lie between the corners ``low`` and ``high``. Places are
    ``(shots, 2)``: along the cables, and across.
    """

    starts: np.ndarray
    sources: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, tfile: Dataset) -> Self | None:
        """None unless the traces of a shot follow each other. A trace with no place joins the last shot."""
        table, heading, parts = tfile.data.reshape(-1, tfile.axis(1).n), 0j, []
        for place, rows in blocks(table):
            ends = read_keys(tfile.like(rows, ()), len(rows)).points(1.0)
            if not len(placed := np.flatnonzero(ends.any(axis=0))):
                continue
            ends = ends[:, placed]
            heading = heading or np.exp(0.5j * np.angle(np.sum((ends[1] - ends[0]) ** 2)))
            firsts = np.flatnonzero(np.diff(ends[0], prepend=np.inf))
            if len(firsts) > 1 + len(placed) / _LEAST_TRACES:
                return None
            points = (ends / heading)[..., None].view(float)
            low, high = (each.reduceat(each(*points), firsts) for each in (np.minimum, np.maximum))
            parts.append((place.start + placed[firsts], points[0, firsts], low, high))
        if not parts:
            return None
        starts, sources, low, high = map(np.concatenate, zip(*parts, strict=True))
        firsts = np.flatnonzero(np.diff(sources, axis=0, prepend=np.inf).any(axis=1))  # pieces cut some shots
        corners = np.minimum.reduceat(low, firsts), np.maximum.reduceat(high, firsts)
        return cls(np.r_[0, starts[firsts[1:]], len(table)], sources[firsts], *corners)

    @property
    def middle(self) -> int:
        return int(np.abs(self.sources - np.median(self.sources, axis=0)).sum(axis=1).argmin())

    def helping(self, own: np.ndarray) -> np.ndarray:
        """These shots, and all that have midpoints where their multiples bounce."""
        margin = _MARGIN * np.max(self.high[own] - self.low[own])
        low, high = self.low[own].min(axis=0) - margin, self.high[own].max(axis=0) + margin
        is_near = (self.sources + self.high > 2 * low) & (self.sources + self.low < 2 * high)
        return np.union1d(own, np.flatnonzero(is_near.all(axis=1)))

    def traces(self, shots: np.ndarray) -> int:
        return int(np.sum(self.starts[shots + 1] - self.starts[shots]))

    def block(self, own: np.ndarray) -> Block:
        shots = self.helping(own)
        rows = np.concatenate([np.arange(*self.starts[each : each + 2]) for each in shots])
        return Block(rows, np.repeat(np.isin(shots, own), np.diff(self.starts)[shots]))

    def groups(self, most: int) -> list[np.ndarray]:
        """Each with at ``most`` so many traces in its `block`. That of the `middle` shot comes first."""
        middle = self.middle
        return sorted(self._halved(np.arange(len(self.sources)), most), key=lambda each: middle not in each)

    def _halved(self, own: np.ndarray, most: int) -> Iterator[np.ndarray]:
        if len(own) == 1 or self.traces(self.helping(own)) <= most:
            yield own
            return
        cuts = [np.array_split(own[np.argsort(places, kind="stable")], 2) for places in self.sources[own].T]
        for half in min(cuts, key=lambda halves: sum(self.traces(self.helping(each)) for each in halves)):
            yield from self._halved(half, most)
