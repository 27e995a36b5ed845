"""A long line as overlapping squares of stations, for methods whose matrices are dense."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..runtime import Workspace, slices
from .job import Job

_BATCH = 1 << 19  # samples read at a time


@dataclass(frozen=True)
class Tiling:
    """Squares of shots and receivers along ``count`` stations. They depend on the geometry alone.

    What a trace has met lies between its source and its receiver, up to ``reach`` stations apart, or a
    ``margin`` beyond. So a square serves the midpoints around its centre, and neighbours are blended along
    the midpoint.
    """

    count: int
    reach: int
    margin: int

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def stride(self) -> int:
        """Neighbours are no further apart than this."""
        return max(self.reach // 2, 2 * self.margin, 1)

    @property
    def size(self) -> int:
        wanted = self.reach + 3 * self.stride // 2 + 2 * self.margin
        return self.count if self.count < 1.45 * wanted else wanted

    @cached_property
    def starts(self) -> NDArray:
        spare = self.count - self.size
        return np.linspace(0, spare, -(-spare // self.stride) + 1).round().astype(int)

    @cached_property
    def centres(self) -> NDArray:
        return self.starts + (self.size - 1) / 2

    def stations(self, tile: int) -> slice:
        return slice(int(self.starts[tile]), int(self.starts[tile]) + self.size)

    def holding(self, first: int, stop: int) -> range:
        """The tiles that have any of these stations."""
        return range(*np.searchsorted(self.starts, [first - self.size + 1, stop]))

    def share(self, tile: int, midpoints: NDArray) -> NDArray:
        """The weight of one tile at these midpoints, in stations. The weights of all tiles sum to one."""
        near = np.arange(max(tile - 1, 0), min(tile + 2, len(self)))
        linear = np.interp(midpoints, self.centres[near], near == tile)
        return np.clip(2 * linear - 0.5, 0, 1).astype(np.float32)


def shots_of(job: Job, square: slice) -> Iterator[tuple[slice, NDArray]]:
    """A square of stations as ``(shot, receiver, time)``, a few shots at a time, each with their place in it.

    Beyond the spread there are zeros.
    """
    grid, stations = job.geometry, np.arange(square.start, square.stop)
    for part in slices(len(stations), _BATCH // (len(stations) * job.band.nt)):
        shots = stations[part]
        steps = stations - shots[:, None]
        columns = np.clip(steps + grid.zero_offset(shots)[:, None], 0, grid.width - 1)
        traces = job.gathers(shots)[np.arange(len(shots))[:, None], columns]
        traces[np.abs(steps) > grid.reach] = 0
        yield part, traces


class Mosaic:
    """The traces of a line, written square by square and blended as they are read.

    Of each square, only the traces that it has a share in are kept.
    """

    def __init__(self, workspace: Workspace, tiling: Tiling, samples: int, dtype: DTypeLike) -> None:
        self.tiling = tiling
        # For each tile and shot: the first receiver that is kept, their number, and the row of that first.
        self._firsts, self._counts = np.empty((2, len(tiling), tiling.size), int)
        for tile in range(len(tiling)):
            kept = self._shares(tile, slice(0, tiling.size)) > 0
            self._firsts[tile], self._counts[tile] = kept.argmax(axis=1), kept.sum(axis=1)
        self._rows = self._counts.cumsum().reshape(self._counts.shape) - self._counts
        self._traces = workspace.array((int(self._counts.sum()), samples), dtype)

    def _shares(self, tile: int, shots: slice) -> NDArray:
        stations = self.tiling.starts[tile] + np.arange(self.tiling.size)
        is_recorded = np.abs(stations - stations[shots, None]) <= self.tiling.reach
        return self.tiling.share(tile, (stations + stations[shots, None]) / 2) * is_recorded

    def write(self, tile: int, shots: slice, gathers: NDArray) -> None:
        """Keep some of a tile's shots, ``(shot, receiver, samples)``."""
        places = (each[tile, shots] for each in (self._rows, self._firsts, self._counts))
        for gather, shares, row, first, count in zip(
            gathers, self._shares(tile, shots), *places, strict=True
        ):
            if count:
                kept = slice(first, first + count)
                self._traces[row : row + count] = shares[kept, None] * gather[kept]

    def add_to(self, gather: NDArray, shot: int, receiver: int) -> None:
        """Add one shot's traces to ``(receivers, samples)``, which begins at the station ``receiver``."""
        for tile in self.tiling.holding(shot, shot + 1):
            start = self.tiling.starts[tile]
            row, first, count = (
                each[tile, shot - start] for each in (self._rows, self._firsts, self._counts)
            )
            first += start - receiver
            low, high = max(first, 0), min(first + count, len(gather))
            if low < high:
                gather[low:high] += self._traces[row + low - first : row + high - first]


class Strips:
    """A section ``(stations, samples)``, written square by square and blended as a slice of it is read."""

    def __init__(self, workspace: Workspace, tiling: Tiling, samples: int) -> None:
        self.tiling, self.shape = tiling, (tiling.count, samples)
        self._traces = workspace.array((len(tiling) * tiling.size, samples))

    def write(self, tile: int, traces: NDArray) -> None:
        size = self.tiling.size
        shares = self.tiling.share(tile, self.tiling.starts[tile] + np.arange(size))
        self._traces[tile * size : (tile + 1) * size] = shares[:, None] * traces

    def __getitem__(self, stations: slice) -> NDArray:
        (first, stop, _), size = stations.indices(self.tiling.count), self.tiling.size
        section = np.zeros((stop - first, self.shape[1]), np.float32)
        for tile in self.tiling.holding(first, stop):
            start = self.tiling.starts[tile]
            low, high, row = max(first, start), min(stop, start + size), tile * size - start
            section[low - first : high - first] += self._traces[row + low : row + high]
        return section
