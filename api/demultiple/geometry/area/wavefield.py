"""The wavefield of a 3-D survey, whose legs come from neighbours."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from ... import report
from ...engine import Job, Kernel
from ...interpolate.infill import Traces
from ..wavefield import Wavefield
from .gathers import RegularArea
from .held import HeldFields

_LEG_SECONDS = 2e-8  # for each frequency of a leg and its products, on one core
_COARSER = 1.2  # times the spacing, in early steps: 1.4 costs most of a decibel


class AreaWavefield(Wavefield):
    """Primaries can be moved from trace to trace better than multiples, whose dips are steep and many."""

    @property
    def _area(self) -> RegularArea:
        return cast(RegularArea, self.job.gathers)

    @property
    def is_interpolated(self) -> bool:
        return not self._area.geometry.is_dense

    def gathers(self, shots: np.ndarray) -> np.ndarray:
        return self.job.gathers(shots) * self.job.geometry.taper(shots, self.taper)[..., None]

    def whole(self) -> Kernel:
        return self._area.kernel(self.gathers, self.fourier)

    def sections(self) -> Iterator[slice] | None:
        """A chunk that had shots of two sail lines would share fewer legs."""
        grid, survey = self._area.geometry, self.job.survey
        if self.job.workspace.has_cluster:
            return None
        lines = grid.sail_lines[survey.shots]
        edges = np.r_[np.flatnonzero(np.diff(lines, prepend=-1)), len(lines)]
        return report.progress([*map(slice, edges[:-1], edges[1:])], "predicting")

    def for_early_steps(self) -> Wavefield:
        """The next sum averages out what a coarser lattice aliases, and that has half as many legs."""
        area, shots, wanted = self._area, self.job.survey.shots, self.job.wanted
        wanted = None if wanted is None else area.geometry.near(np.unique(shots[wanted]))[shots]
        coarse = area.lattice(_COARSER * area.geometry.dx, _COARSER * area.geometry.dy)
        return AreaWavefield(
            replace(self.job, gathers=replace(area, geometry=coarse), wanted=wanted), self.taper
        )

    def held_fields(self) -> HeldFields:
        return HeldFields.of(self._area.geometry, len(self.fourier.band), self.job.workspace)

    def reading(self, read: Traces) -> Wavefield:
        gathers = self._area.reading(read, self.job.workspace)
        return AreaWavefield(replace(self.job, gathers=gathers), self.taper, fourier=self.fourier)


def announce_cost(job: Job) -> None:
    """Of an area, whose products may take hours."""
    if not job.survey.area:
        return
    shots = job.survey.shots
    legs = cast(RegularArea, job.gathers).geometry.leg_count(
        np.unique(shots if job.wanted is None else shots[job.wanted])
    )
    report.note(
        f"one product takes {legs / 1e6:.3g} million legs, or about "
        f"{legs * len(job.fourier.band) * _LEG_SECONDS:.0f} s on one core; primaries take two to three"
    )
