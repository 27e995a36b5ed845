"""Passes over the gathers in chunks that fit the memory, and the pilot gathers that estimates are made on."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from ..runtime import Stored, Workspace, for_each, slices
from ..survey import Survey
from .chunk import Chunk, Piecewise
from .geometry import Fourier, Gathers, Geometry, Kernel
from .gridded import GriddedData

Result = TypeVar("Result")

_WRITTEN = 1 << 18  # samples at a time: longer writes to a file are slower


@dataclass(frozen=True)
class Passes:
    """If only some recorded gathers are ``wanted``, the others get no prediction."""

    gridded: GriddedData
    workspace: Workspace
    wanted: np.ndarray | None

    @property
    def survey(self) -> Survey:
        return self.gridded.survey

    @property
    def geometry(self) -> Geometry:
        return self.gridded.geometry

    def chunk(self, members: np.ndarray) -> Chunk:
        return Chunk(self.gridded.recording, self.gridded.gathers, members)

    def pilot(self, most: int = 8, cost: float = 6) -> Chunk:
        """The gathers that estimates for the whole line are made on, so that all chunks share them."""
        self.workspace.capacity(self.pilot_bytes(most, cost), "estimating from a few gathers")
        return self._pilot(most)

    def _pilot(self, most: int) -> Chunk:
        among = self.geometry.pilot_area(self.gridded.recording, self.gridded.is_damped)
        return self.chunk(self.gridded.recording.pilot_gathers(most, among=among))

    def on_pilot(self, estimate: Callable[[np.ndarray], Result], cost: float = 6) -> Result | None:
        """``estimate(shots)`` on the pilot if all gathers are over one earth. Else each needs its own."""
        return estimate(self.pilot(cost=cost).shots) if self.geometry.is_one_earth else None

    def on_pilot_bytes(self, cost: float) -> float:
        return self.pilot_bytes(cost=cost) * self.geometry.is_one_earth

    def pilot_bytes(self, most: int = 8, cost: float = 6) -> float:
        """The memory that `pilot` asks for."""
        return cost * self.gridded.gather_bytes * len(self._pilot(most).shots)

    def chunk_bytes(self, cost: float) -> float:
        """The memory that `map` asks for, for each gather. One between stations needs both."""
        stations, _ = self.geometry.locate(self.survey, self.survey.starts[:-1])
        return cost * self.gridded.gather_bytes * (1 if np.all(stations == np.rint(stations)) else 2)

    def line(self, make: Gathers, label: str, cost: float = 6) -> Gathers:
        """Keep the gathers ``make(shots)`` of every station, so that a later pass can start from them."""
        shape = self.geometry.count, self.geometry.width, self.gridded.band.nt
        return self.workspace.table(label, make, shape, cost * self.gridded.gather_bytes).__getitem__

    def convolution(self, make: Gathers, fourier: Fourier | None = None) -> Kernel:
        """With the gathers ``make(shots)``."""
        transform = fourier or self.gridded.fourier
        return self.kernel(lambda shots: transform(make(shots)), transform.geometry)

    def kernel(self, fields: Gathers, geometry: Geometry | None = None) -> Kernel:
        """`convolution` with ``fields(shots)``."""
        return (geometry or self.geometry).kernel(
            fields, len(self.gridded.fourier.band), self.workspace, 6 * self.gridded.gather_bytes
        )

    def map(
        self,
        task: Callable[[Chunk], Sequence[np.ndarray | Piecewise]],
        count: int,
        label: str,
        cost: float,
        sections: Iterable[slice] | None = None,
        is_result: bool = False,
        in_turn: bool = False,
    ) -> list[Stored]:
        """Run a task that turns a chunk into ``count`` arrays shaped and scaled like its ``recorded``.

        It may give each piece by piece. Returns them for the whole input, in its order and at its scale.
        ``sections`` are runs of gathers, each of which is finished before the next one is asked for.
        ``is_result`` and ``in_turn`` are as in `Workspace.result` and `Workspace.run`.
        """
        make = self.workspace.result if is_result else self.workspace.array
        results = [make(self.gridded.recording.samples.shape) for _ in range(count)]

        def store(result: Stored, traces: np.ndarray | Piecewise, chunk: Chunk) -> None:
            values, rows = traces(chunk) if callable(traces) else traces, self.survey.order[chunk.traces]
            for part in slices(len(rows), _WRITTEN // values.shape[1]):
                result[rows[part]] = self.gridded.recording.unscaled(values[part])

        def run(starts: np.ndarray, part: slice) -> None:
            members = np.arange(starts[part.start], starts[part.stop])
            chunk = self.chunk(members if self.wanted is None else members[self.wanted[members]])
            for result, traces in zip(results, task(chunk), strict=True):
                for_each(partial(store, result, traces), chunk.pieces if callable(traces) else [chunk])

        # The cables of a shot share its field, so they stay in one chunk.
        each, is_first = self.chunk_bytes(cost), np.diff(self.survey.shots, prepend=-1) != 0
        is_first &= True if self.wanted is None else self.wanted
        for section in sections or [slice(0, self.survey.gather_count)]:
            starts = section.start + np.flatnonzero(is_first[section])
            starts = np.r_[starts, section.stop]
            self.workspace.run(
                label, partial(run, starts), len(starts) - 1, each, in_turn=in_turn, forks=True
            )
        return results

    def predict(
        self, make: Gathers, label: str = "predicting", cost: float = 6, is_result: bool = False
    ) -> Stored:
        """``make(shots)`` on the recorded traces. ``cost`` is its peak memory, in gathers for each shot."""

        def task(chunk: Chunk) -> list[np.ndarray]:
            return [chunk.sample(make(chunk.shots))]

        return self.map(task, 1, label, cost, is_result=is_result)[0]
