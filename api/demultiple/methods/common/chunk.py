"""The recorded gathers that one task works on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...engine.operators import Engine
from ...engine.threads import cached_without_lock, slices
from ...geometry.grid import Sampler

if TYPE_CHECKING:
    from .job import Job

_PIECE = 1 << 19  # samples that go back to time together


@dataclass(frozen=True)
class Chunk:
    """Some recorded gathers, and the stations ``shots`` of the grid that they lie on or between."""

    job: Job
    members: np.ndarray

    @cached_without_lock
    def traces(self) -> np.ndarray:
        """Places in the survey's order."""
        return self.job.survey.traces_of(self.members)

    @cached_without_lock
    def sampler(self) -> Sampler:
        return Sampler(self.job.grid, self.job.survey, self.traces)

    @property
    def shots(self) -> np.ndarray:
        return self.sampler.shots

    @property
    def columns(self) -> slice:
        """The traces of each regular gather that `sample` needs."""
        return self.sampler.columns if self.job.grid.is_line else slice(None)

    @property
    def starts(self) -> np.ndarray:
        """Each gather's first trace in the chunk, then their count."""
        return np.r_[0, np.cumsum(np.diff(self.job.survey.starts)[self.members])]

    @cached_without_lock
    def recorded(self) -> np.ndarray:
        """``(traces, nt)``, at the job's scale."""
        return self.job.recording(self.traces)

    def sample(self, gathers: np.ndarray) -> np.ndarray:
        """Regular gathers at ``shots``, whole or just ``columns``, as they would have been recorded."""
        return self.sampler(self.job.gathers.spreading.from_line(gathers))

    def pieces(self, field: np.ndarray, engine: Engine, nt: int | None = None) -> Iterator[np.ndarray]:
        """`sample` for a field, a few gathers at a time, so that the chunk is never held in time as well."""
        is_whole = field.shape[2] == engine.spread.columns
        first = 0 if is_whole else self.columns.start
        step = max(_PIECE * len(self.members) // (len(self.traces) * engine.band.nt), 1)
        for part in slices(len(self.members), step):
            piece = Chunk(self.job, self.members[part])
            rows = np.searchsorted(self.shots, piece.shots[[0, -1]])
            some = field[:, rows[0] : rows[1] + 1]
            if self.job.grid.is_line:
                some = some[..., piece.columns.start - first : piece.columns.stop - first]
            yield piece.sample(engine.inverse(some, nt))
