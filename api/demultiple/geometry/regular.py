"""Chooses the regular grid for some recorded traces, and how its gaps are filled."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from .. import report
from ..condition import Reflections
from ..condition.series import on_land, once
from ..engine import Geometry, Job, RegularGathers
from ..errors import DemultipleError, check_positive
from ..interpolate.infill import Gaps, Infill, scan_moveout
from ..interpolate.moveout import Moveout
from ..operators import IDENTITY, WIDEN, StationaryPhaseSpreading, cylindrical_spreading
from ..runtime import Stored
from ..survey import Survey, receiver_spacing
from .area.gathers import regularise_area
from .flat import Traces
from .grid import fresnel_zone, grid_for
from .layout import lay_out

MARGIN = 8  # stations by which a line is continued, at most. An area is then continued by its aperture
_COHERENT = 0.3  # semblance below which moveout cannot undo aliasing
_SHORT, _CONTINUED = 2.5, 0.4  # Fresnel zones: of a short spread, and by which it is continued
_LAYING_OUT = 40  # bytes for each trace of the grid
_MOST_REFINEMENT = {1.5: 8, 2: 4}


@dataclass(frozen=True)
class GridPlan:
    """What a method wants of its grid.

    A line is continued by ``margin`` stations at each end, and about so many ``products`` are made of it.
    If the method ``reads_once``, missing traces are interpolated as it goes, and not kept.
    A grid that ``is_fine`` keeps grazing waves from aliasing at all frequencies, where that costs little.
    A method that ``takes_area`` is given a 3-D survey whole, with this ``aperture`` in the data's unit.
    See `GriddedData` for ``may_damp``, and `grid_for` for ``rolls``.
    """

    margin: int = 0
    products: int = 1
    reads_once: bool = False
    is_fine: bool = False
    rolls: bool = False
    may_damp: bool = False
    takes_area: bool = False
    aperture: float | None = None

    def check(self, survey: Survey) -> None:
        check_positive(aperture=self.aperture)
        if self.aperture and not survey.area:
            raise DemultipleError("aperture= is for a 3-D survey with tfile=, and this is none; leave it out")

    def gridded(self, job: Job, spacing: float | None, is_point: bool) -> Job:
        """The job of `ungridded` gathers on its grid, whose ``spacing`` is in metres."""
        if job.survey.area:
            aperture = self.aperture and self.aperture * job.survey.metres
            gathers: RegularGathers = regularise_area(job, spacing, aperture, self.margin / MARGIN)
        else:
            gathers = regularise(job, job.gathers.reflections, spacing, is_point, self)
        job = replace(job, gathers=gathers, may_damp=self.may_damp)
        geometry = job.geometry.for_products(self.products * len(job.fourier.band))
        return replace(job, gathers=replace(gathers, geometry=geometry))

    def stored(self, job: Job) -> Job:
        """A fixed spread is read gather by gather, in which interpolation would be slow."""
        if self.reads_once and not job.geometry.is_fixed:
            return job
        return replace(job, gathers=job.gathers.stored(job.workspace))


def ungridded(reflections: Reflections) -> RegularGathers:
    """With no gathers, for a job that needs only the ``reflections``."""
    return RegularGathers(Traces(0, 0), np.empty((0, 0), int), reflections, np.empty(0), IDENTITY)


def regularised_like(
    job: Job, reflections: Reflections, mute: bool, is_point: bool, margin: int = 0
) -> RegularGathers:
    """Another recording as regular gathers with this job's spacing."""
    reflections = reflections.muted(job.c0, job.period) if mute else reflections
    return regularise(job, reflections, job.geometry.dx, is_point, GridPlan(margin)).stored(job.workspace)


def _continued(grid: Geometry, zone: float) -> Geometry:
    """The end of a spread of few Fresnel ``zone``s diffracts into all of it, so it fades beyond that end."""
    count = int(np.clip(_SHORT * zone - grid.reach, 0, min(_CONTINUED * zone, grid.reach / 4)))
    return replace(grid.widened(count), continued=count)


def regularise(
    job: Job, reflections: Reflections, spacing: float | None, is_point: bool, plan: GridPlan
) -> RegularGathers:
    survey, spectrum, workspace = reflections.recording.survey, job.spectrum, job.workspace
    c0, period = job.c0, job.period

    @cache
    def moveout() -> Moveout:
        return once("moveout", survey, lambda: scan_moveout(survey, reflections, c0, period))

    if survey.dim in _MOST_REFINEMENT and spacing is None:
        spacing = receiver_spacing(survey)
        # The sum in a product is aliased once there are fewer than two traces to a wavelength.
        highest = (
            1.1 * spectrum.highest(0.01) if plan.is_fine and survey.dim < 2 else 0.8 * spectrum.highest(0.1)
        )
        finer = int(np.ceil(2 * spacing * max(highest, 0.8 * spectrum.dominant) / c0))
        if finer > 1 and moveout().coherence > _COHERENT:
            spacing /= min(finer, _MOST_REFINEMENT[survey.dim])
        report.note(f"spacing={spacing / survey.metres:g}")
    grid = grid_for(survey, spacing or 1.0, plan.margin, WIDEN if is_point else 1.0, plan.rolls)
    # Geophones also record S waves, which are too steep to be continued along the moveout.
    if plan.rolls and plan.margin and grid.is_line and not grid.is_fixed and not on_land():
        grid = _continued(grid, fresnel_zone(job) / grid.dx)
    workspace.admit(_LAYING_OUT * grid.count * grid.width, f"a grid of {grid.count} x {grid.width} traces")
    layout = lay_out(grid, survey)
    workspace.pin(layout.cells.nbytes)
    filled: Stored | Gaps = np.empty((0, survey.sampling.nt), np.float32)
    if len(layout.offset):
        report.note(f"{len(layout.offset)} traces are interpolated from {survey.live.sum()}")
        filled = Gaps(Infill(survey, reflections, moveout(), c0 * period), layout.midpoint, layout.offset)
        workspace.pin(filled.nbytes)
    change = IDENTITY
    if is_point and survey.dim == 1.5:
        sizes = grid.width // 2, grid.reach, grid.dx
        change = once(f"spreading {sizes}", survey, lambda: cylindrical_spreading(*sizes))
    elif is_point and survey.dim == 2:
        change = StationaryPhaseSpreading(survey.sampling, c0, period)
    return RegularGathers(
        grid, layout.cells, reflections, filled, change, filled if isinstance(filled, Gaps) else None
    )
