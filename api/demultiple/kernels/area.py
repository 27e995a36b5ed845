"""The wavefield of a 3-D survey, whose legs come from neighbours."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from .. import report
from ..errors import DemultipleError
from ..geometry import Kernel
from ..geometry.infill import Traces
from ..job import Job
from ..recording import RegularArea
from ..runtime import Stored
from .wavefield import Wavefield

_FIELDS = 5.5  # of memory for each shot
_LEG_SECONDS = 2e-8  # for each frequency of a leg and its products, on one core


class AreaWavefield(Wavefield):
    """Primaries can be moved from trace to trace better than multiples, whose dips are steep and many."""

    @property
    def _area(self) -> RegularArea:
        return cast(RegularArea, self.job.gathers)

    @property
    def moves_traces(self) -> bool:
        return not self._area.geometry.is_dense

    def gathers(self, shots: np.ndarray) -> np.ndarray:
        return self.job.gathers(shots) * self.job.geometry.taper(shots, self.taper)[..., None]

    def whole(self) -> Kernel:
        return self._area.kernel(self.gathers, self.fourier)

    def in_sections(self) -> tuple[Kernel, Iterator[slice] | None]:
        return self.whole(), self.sections()

    def sections(self) -> Iterator[slice] | None:
        """A chunk that had shots of two sail lines would share fewer legs."""
        grid, survey = self._area.geometry, self.job.survey
        if self.job.workspace.has_cluster:
            return None
        lines = grid.sail_lines[survey.shots]
        edges = np.r_[np.flatnonzero(np.diff(lines, prepend=-1)), len(lines)]
        return report.progress([*map(slice, edges[:-1], edges[1:])], "predicting")

    @staticmethod
    def cost(job: Job, steps: int) -> float:
        if not steps:
            raise DemultipleError(
                "method=inverse needs a line or a cube; in 3-D use method=iterate or series"
            )
        return _FIELDS

    def around(self) -> Wavefield:
        grid, survey, wanted = self._area.geometry, self.job.survey, self.job.wanted
        if wanted is None:
            return self
        shots = survey.shots
        return AreaWavefield(replace(self.job, wanted=grid.near(np.unique(shots[wanted]))[shots]), self.taper)

    def without(self, multiples: list[Stored], mute: Traces | None = None) -> Wavefield:
        gathers = self._area.without(multiples[0], mute, self.job.workspace)
        return AreaWavefield(replace(self.job, gathers=gathers), self.taper, fourier=self.fourier)


def announce_cost(job: Job) -> None:
    shots = job.survey.shots
    legs = cast(RegularArea, job.gathers).geometry.leg_count(
        np.unique(shots if job.wanted is None else shots[job.wanted])
    )
    report.note(
        f"one product takes {legs / 1e6:.3g} million legs, or about "
        f"{legs * len(job.fourier.band) * _LEG_SECONDS:.0f} s on one core; primaries take about five"
    )
