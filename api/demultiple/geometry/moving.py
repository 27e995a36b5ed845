"""A line under waves: each shot's multiples bounce at a surface of their own.

A crest of the height η, as a time, delays the bounce by 2η. So between two legs of a product stands the phase
screen exp(-2iωη(x)) of that shot. The second leg comes from other shots, whose multiples met other waves: it
must hold primaries only, and so the multiples are predicted several times, each from the last one's result.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..condition import Reflections
from ..condition.swell import Swell
from ..engine import Chunk, Convolution, Fourier, Job
from ..interpolate.infill import Gaps
from ..runtime import Stored
from .line_wavefield import LineWavefield
from .screen import Screened, phase_screen

COST = 14  # gathers of memory for each shot


@dataclass(frozen=True, kw_only=True)
class _Primaries(Reflections):
    multiples: Reflections

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        return super().__call__(traces) - self.multiples(traces)


class MovingWavefield(LineWavefield):
    """That of a job whose statics are a `Swell`. Only its primaries are those of a calm sea."""

    swell: Swell
    recorded: Job  # with the multiples

    @classmethod
    def under(cls, job: Job, taper: int) -> Self | None:
        """None on a calm sea."""
        swell = job.gathers.reflections.statics
        if not isinstance(swell, Swell) or not job.geometry.is_line:
            return None
        waves = cls(job, taper)
        waves.swell, waves.recorded = swell, job
        return waves

    def of(self, job: Job, fourier: Fourier | None = None) -> Self:
        waves = super().of(job, fourier or self.fourier)
        waves.swell, waves.recorded = self.swell, self.recorded
        return waves

    def without(self, multiples: Stored, heights: np.ndarray) -> Self:
        """The primaries that these leave, with the missing traces made anew, under better ``heights``."""
        line = self.recorded.gathers
        predicted = replace(line.reflections, recording=line.reflections.recording.of(multiples))
        read = _Primaries(**vars(line.reflections), multiples=predicted)
        gaps = line.gaps and Gaps(replace(line.gaps.infill, read=read), line.gaps.midpoint, line.gaps.offset)
        line = replace(line, reflections=read, filled=gaps or line.filled, gaps=gaps)
        self.release()
        waves = self.of(replace(self.recorded, gathers=line))
        waves.swell = replace(self.swell, heights=heights)
        return waves

    def reflections(self, chunk: Chunk) -> np.ndarray:
        return super().reflections(replace(chunk, gathers=self.recorded.gathers))

    def at(self, shots: np.ndarray) -> Convolution:
        """For the pilots."""
        pilot = self.pilot()
        return self.moving(super().at(shots), self.heights(pilot, self.swell.heights[pilot.members]))

    def moving(self, convolution: Convolution, heights: np.ndarray) -> Convolution:
        is_primary = isinstance(self.job.gathers.reflections, _Primaries)
        return Screened(convolution, phase_screen(self.fourier.band, heights), is_primary)

    def heights(self, chunk: Chunk, table: np.ndarray) -> np.ndarray:
        """Over the traces of a chunk's stations, from a row at the swell's nodes for each gather."""
        grid, survey = self.job.geometry, self.job.survey
        places = grid.locate(survey, survey.starts[chunk.members])[0]
        owners = np.abs(chunk.shots[:, None] - places).argmin(axis=1)
        rows = zip(grid.steps(chunk.shots) * grid.dx, table[owners], strict=True)
        return np.array([np.interp(offsets, self.swell.nodes, each, 0, 0) for offsets, each in rows])

    def each_sea(self, task: Callable[[Convolution, Chunk], np.ndarray]) -> Stored:
        """The traces that a task makes of some gathers, from the calm convolution at their stations."""
        kernel, sections = self.in_sections()

        def run(chunk: Chunk) -> list[np.ndarray]:
            traces = np.empty((len(chunk.traces), self.job.band.nt), np.float32)
            for part in _apart(chunk):
                traces[np.searchsorted(chunk.traces, part.traces)] = task(kernel(part.shots), part)
            return [traces]

        return self.job.passes.map(run, 1, "predicting", COST, sections, True, True)[0]


def _apart(chunk: Chunk) -> Iterator[Chunk]:
    """Its gathers in sets that share no station. A shot between two stations needs its own sea at both."""
    sets: list[tuple[list[int], set[int]]] = []
    for member in chunk.members:
        stations = set(replace(chunk, members=member[None]).shots.tolist())
        if (free := next((each for each in sets if stations.isdisjoint(each[1])), None)) is None:
            sets.append(free := ([], set()))
        free[0].append(member)
        free[1].update(stations)
    return (replace(chunk, members=np.array(members)) for members, _ in sets)
