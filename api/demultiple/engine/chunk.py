"""The recorded gathers that one task works on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..condition import Recording
from ..operators import ALL, within
from ..runtime import cached_without_lock, slices
from .gathers import RegularGathers
from .geometry import Fourier
from .sampling import ToRecorded

PIECE = 1 << 20  # samples that stay in the cache. With fewer, threads wait for each other at Python's lock


@dataclass(frozen=True)
class Chunk:
    """Some recorded gathers, and the stations ``shots`` of the grid that they lie on or between."""

    recording: Recording
    gathers: RegularGathers
    members: np.ndarray

    @cached_without_lock
    def traces(self) -> np.ndarray:
        """Places in the survey's order."""
        return self.recording.survey.traces_of(self.members)

    @cached_without_lock
    def sampler(self) -> ToRecorded:
        return self.gathers.sampler(self.recording.survey, self.traces)

    @property
    def shots(self) -> np.ndarray:
        return self.sampler.shots

    @property
    def columns(self) -> slice:
        """The traces of each regular gather that `sample` needs."""
        return self.sampler.columns if self.gathers.geometry.is_one_earth else slice(None)

    @property
    def starts(self) -> np.ndarray:
        """Each gather's first trace in the chunk, then their count."""
        return np.r_[0, np.cumsum(np.diff(self.recording.survey.starts)[self.members])]

    @cached_without_lock
    def recorded(self) -> np.ndarray:
        """``(traces, nt)``, at the job's scale."""
        return self.recording(self.traces)

    def sample(self, gathers: np.ndarray) -> np.ndarray:
        """Regular gathers at ``shots``, whole or just ``columns``, as they would have been recorded."""
        line = self.gathers
        return line.reflections.restored(self.sampler(line.spreading.inverse(gathers)), self.traces)

    @property
    def pieces(self) -> list[Chunk]:
        """A few gathers each, whose traces stay in the cache."""
        step = PIECE * len(self.members) // (len(self.traces) * self.recording.survey.sampling.nt)
        return [replace(self, members=self.members[part]) for part in slices(len(self.members), step)]

    def in_time(self, field: np.ndarray, fourier: Fourier, nt: int | None = None) -> Piecewise:
        """`sample` for a field, piece by piece, so that the chunk need not be held in time as well."""
        held = ALL if field.shape[2] == fourier.geometry.columns else self.columns

        def traces(piece: Chunk) -> np.ndarray:
            top, bottom = np.searchsorted(self.shots, piece.shots[[0, -1]])
            some = field[:, top : bottom + 1]
            if self.gathers.geometry.is_one_earth:
                some = some[..., within(piece.columns, held)]
            return piece.sample(fourier.inverse_to(nt or fourier.band.nt)(some))

        return traces


# Something shaped like the recorded traces of a chunk, or of any of its pieces.
Piecewise = Callable[[Chunk], np.ndarray]
