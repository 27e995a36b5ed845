"""The unrecorded near offsets, as unknowns.

Moveout extrapolates deep reflections well. In shallow water it stretches the sea floor's, and misses how its
strength changes with angle. So that event gets short filters, which fade in from the nearest recorded offset.
All gathers share them, which leaves too few unknowns to be fitted to primaries.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..engine import Job
from ..operators import ramp
from ..subtract import GlobalFit
from .gap import gap_places, near_gap

_POWERS = (1, 2)  # of 1 - (offset / gap)², one for each filter
_TRACE_COST, _TOGETHER = 64, 4096  # bytes for each sample of a trace that is changed, and traces in a chunk


@dataclass(frozen=True)
class NearOffsets:
    """``gap`` is the nearest recorded offset, and ``depths`` those of the water, in metres.

    The floor's reflection is taken to be ``length`` periods long.
    """

    job: Job
    depths: np.ndarray
    gap: float
    length: float

    @classmethod
    def of(cls, job: Job, find_depths: Callable[[], np.ndarray], length: float) -> Self:
        """With no filters, and no search for the depths, if there is no gap, or in an area."""
        gap = near_gap(job)
        return cls(job, find_depths(), gap, length) if gap else cls(job, np.empty(0), 0, 0)

    def __len__(self) -> int:
        """The number of filters."""
        return len(_POWERS) * bool(self.gap)

    def gathers(self, shots: np.ndarray, part: int) -> np.ndarray:
        """One of the `parts`, as regular gathers."""
        line, offsets = self.job.gathers, self.job.geometry.offsets(shots)
        gathers, is_near = np.zeros((*offsets.shape, self.job.band.nt), np.float32), offsets < self.gap
        depths = np.broadcast_to(self.job.geometry.at_midpoints(self.depths, shots), offsets.shape)
        gathers[is_near] = self.parts(
            line.traces(line.cells[shots][is_near]), offsets[is_near], depths[is_near]
        )[part]
        return line.spreading(gathers)

    def parts(self, traces: np.ndarray, offsets: np.ndarray, depths: np.ndarray) -> list[np.ndarray]:
        """What each filter acts on, of some traces ``(..., nt)``."""
        job, fading = self.job, np.maximum(1 - (offsets[..., None] / self.gap) ** 2, 0).astype(np.float32)
        since = job.band.times - np.hypot(2 * depths, offsets)[..., None] / job.c0
        floor = traces * ramp(0.5 + self.length - since / job.period)
        return [floor * fading**power for power in _POWERS]

    def filtered(self, fit: GlobalFit) -> Job:
        """The job with these filters applied."""
        job, grid, line = self.job, self.job.geometry, self.job.gathers
        if not self or (gaps := line.gaps) is None:
            return job

        def changed(numbers: np.ndarray) -> np.ndarray:
            traces, rows = np.array(line.filled[numbers]), gaps.offset[numbers] < self.gap
            if rows.any():
                shots, steps = gap_places(grid, gaps, numbers[rows])
                depths = np.interp(grid.midpoint(shots, steps), np.arange(grid.count), self.depths[:, 0])
                parts = self.parts(traces[rows], steps * grid.dx, depths)
                traces[rows] += np.sum(fit(parts, job.band.nt), axis=0)
            return traces

        filled = job.workspace.table(
            "rebuilding", changed, (len(gaps), job.band.nt), _TRACE_COST * job.band.nt, _TOGETHER
        )
        return replace(job, gathers=replace(line, filled=filled))
