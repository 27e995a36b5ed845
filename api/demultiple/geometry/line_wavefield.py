"""The wavefield of a line. That of a long streamer line is held section by section."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Self

import numpy as np

from .. import report
from ..engine import Convolution, Kernel
from ..interpolate.infill import Gaps
from ..runtime import MB, FileArray
from .rolling import MovingLine
from .wavefield import Wavefield

_SECTION = 256 * MB  # of spectra, besides the halo
_MUCH, _NEARLY_ALL = 0.5, 0.75  # of a line


class LineWavefield(Wavefield):
    _held: MovingLine | None = None  # the whole line, if that is in memory

    def _kernel(self) -> Kernel:
        if (grid := self.job.geometry).is_fixed:
            return super()._kernel()
        line = self._around(np.arange(grid.count))
        self._held = None if isinstance(line.spectra, FileArray) else line
        return line.kernel

    def refilled(self, fill: Callable[[], Gaps], changed: np.ndarray) -> Self:
        """Its other spectra are kept, since interpolating them takes as long as the products."""
        held, self._held = self._held, None
        other = super().refilled(fill, changed)
        if held:
            held.refill(other.job.gathers, len(self.job.survey.order) + changed)
            other._held, other._whole = held, held.kernel
        return other

    def release(self) -> None:
        super().release()
        self._held = None

    def stored(self) -> Self:
        """With its missing traces interpolated once and kept, if the line is short enough for one section."""
        job = self.job
        return (
            self.of(replace(job, gathers=job.gathers.stored(job.workspace)))
            if self._section_count < 2
            else self
        )

    def at(self, shots: np.ndarray) -> Convolution:
        """For a few shots. If they reach much of the line, all of it is transformed now, and only now."""
        grid = self.job.geometry
        share = (np.minimum(np.diff(shots), grid.width).sum() + grid.width) / grid.count
        # A line that is long enough for sections would else need more memory than a longer one.
        is_local = self._may_move and share < (_NEARLY_ALL if self._section_count > 1 else _MUCH)
        return (self._around(shots).kernel if is_local else self.whole())(shots)

    def in_sections(self) -> tuple[Kernel, Iterator[slice] | None]:
        grid, survey, count = self.job.geometry, self.job.survey, self._section_count
        if self._whole or not self._may_move or count < 2:
            return self.whole(), None
        stations, _ = grid.locate(survey, survey.starts[:-1])
        marks = np.linspace(stations[0], stations[-1], count + 1)[1:-1]
        edges = np.unique([0, *np.searchsorted(stations, marks)])
        sections = [slice(a, b) for a, b in pairwise([*edges.tolist(), len(stations)])]
        # The traces of a gather need not have quite the same source.
        low, high = (
            (each.reduceat(survey.source, survey.starts[edges]) - grid.x0) / grid.dx
            for each in (np.minimum, np.maximum)
        )
        moving = self._moving([np.arange(int(a), int(b) + 2) for a, b in zip(low, high, strict=True)])

        def advancing() -> Iterator[slice]:
            for stage in report.progress(range(len(sections)), "predicting"):
                moving.advance(stage)
                yield sections[stage]

        return moving.kernel, advancing()

    def along_line(self) -> Iterator[tuple[Kernel, np.ndarray]]:
        """Runs of all the grid's shots, each with a kernel that serves until the next is asked for."""
        shots = np.arange(self.job.geometry.count)
        if not self._may_move or self._section_count < 2:
            yield self.whole(), shots
            return
        moving = self._moving(runs := np.array_split(shots, self._section_count))
        for stage, run in enumerate(runs):
            moving.advance(stage)
            yield moving.kernel, run

    @property
    def _section_count(self) -> int:
        grid = self.job.geometry
        # Under half a spread, picking the halo out would take longer than multiplying by it.
        return math.ceil(
            grid.count / max(_SECTION / (grid.width * 4 * len(self.fourier.band)), grid.width / 2)
        )

    @property
    def _may_move(self) -> bool:
        return not self.job.geometry.is_fixed and not self.job.workspace.is_durable

    def _moving(self, stages: list[np.ndarray]) -> MovingLine:
        job = self.job
        weights = job.geometry.taper(np.arange(job.geometry.count), self.taper)
        return MovingLine(job.gathers, weights, self._ending, self.fourier.band, job.workspace, stages)

    def _around(self, shots: np.ndarray) -> MovingLine:
        moving = self._moving([shots])
        moving.advance(0)
        return moving
