"""Recorded traces as the regular gathers of a line source that the methods need."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from .. import report
from ..estimate.spectrum import Spectrum
from ..geometry import EMPTY, Geometry, Sampler, Survey, Traces, grid_for, lay_out, receiver_spacing
from ..geometry.infill import Gaps, Infill, filled_traces, scan_moveout
from ..geometry.legs import NodeSampler
from ..geometry.moveout import Moveout
from ..operators import IDENTITY, WIDEN, StationaryPhaseSpreading, Transform, cylindrical_spreading
from ..operators.fourier import decimated
from ..runtime import Stored, Workspace
from .reflections import Reflections
from .series import once

_COHERENT = 0.3  # semblance below which moveout cannot undo aliasing
_FILLED_TOGETHER = 4096  # gaps in a chunk: enough to share their neighbours
_LAYING_OUT = 40  # bytes for each trace of the grid
_MOST_REFINEMENT = {1.5: 8, 2: 4}


@dataclass(frozen=True)
class RegularLine:
    """``cells`` says which trace stands where (see `Layout`); ``filled`` gives the ``gaps``."""

    geometry: Geometry
    cells: np.ndarray
    reflections: Reflections
    filled: Stored | Gaps
    spreading: Transform
    gaps: Gaps | None = None

    def traces(self, cells: np.ndarray, step: int = 1) -> np.ndarray:
        """Every ``step``-th sample of the traces that these cells name, before any change of spreading."""
        survey, flat = self.reflections.recording.survey, cells.ravel()
        is_recorded, is_filled = (flat != EMPTY) & (flat < len(survey.order)), flat >= len(survey.order)

        def recorded() -> np.ndarray:
            return decimated(self.reflections(flat[is_recorded]), step)

        def filled() -> np.ndarray:
            return filled_traces(self.filled, flat[is_filled] - len(survey.order), step)

        if is_recorded.all() or is_filled.all():
            return (recorded() if is_recorded.all() else filled()).reshape(*cells.shape, -1)
        values = np.zeros((len(flat), -(-survey.sampling.nt // step)), np.float32)
        values[is_recorded], values[is_filled] = recorded(), filled()
        return values.reshape(*cells.shape, -1)

    def __call__(self, shots: np.ndarray) -> np.ndarray:
        return self.spreading.forward(self.traces(self.cells[shots]))

    def sampler(self, survey: Survey, traces: np.ndarray) -> Sampler | NodeSampler:
        """The way back to some recorded traces."""
        return Sampler(self.geometry, survey, traces)

    def stored(self, workspace: Workspace) -> "RegularLine":
        """With every gap interpolated now and kept, for a job that reads them more than once."""
        gaps, nt = self.filled, self.reflections.recording.survey.sampling.nt
        if not isinstance(gaps, Gaps):
            return self
        filled = workspace.table("filling", gaps.__getitem__, (len(gaps), nt), 8 * nt, _FILLED_TOGETHER)
        return replace(self, filled=filled)


def ungridded(reflections: Reflections) -> RegularLine:
    """With no gathers, for a job that needs only the ``reflections``."""
    return RegularLine(Traces(0, 0), np.empty((0, 0), int), reflections, np.empty(0), IDENTITY)


def regularise(
    reflections: Reflections,
    spectrum: Spectrum,
    workspace: Workspace,
    c0: float,
    spacing: float | None,
    is_point: bool,
    margin: int,
    is_fine: bool = False,
    rolls: bool = False,
) -> RegularLine:
    """Choose the grid, and how its gaps are filled. ``c0`` is in m/s and ``spacing`` in metres.

    A grid that ``is_fine`` keeps grazing waves from aliasing at all frequencies, where that costs little.
    See `grid_for` for ``rolls``.
    """
    survey, period = reflections.recording.survey, 1 / spectrum.dominant

    @cache
    def moveout() -> Moveout:
        return once("moveout", survey, lambda: scan_moveout(survey, reflections, c0, period))

    if survey.dim in _MOST_REFINEMENT and spacing is None:
        spacing = receiver_spacing(survey)
        # The sum in a product is aliased once there are fewer than two traces to a wavelength.
        highest = 1.1 * spectrum.highest(0.01) if is_fine and survey.dim < 2 else 0.8 * spectrum.highest(0.1)
        finer = int(np.ceil(2 * spacing * max(highest, 0.8 * spectrum.dominant) / c0))
        if finer > 1 and moveout().coherence > _COHERENT:
            spacing /= min(finer, _MOST_REFINEMENT[survey.dim])
        report.note(f"spacing={spacing / survey.metres:g}")
    grid = grid_for(survey, spacing or 1.0, margin, WIDEN if is_point else 1.0, rolls)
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
    return RegularLine(
        grid, layout.cells, reflections, filled, change, filled if isinstance(filled, Gaps) else None
    )
