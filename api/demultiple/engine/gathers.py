"""Recorded traces as the regular gathers of a line source that the methods need."""

from dataclasses import dataclass, replace

import numpy as np

from ..condition import Reflections
from ..interpolate.infill import Gaps, filled_traces
from ..operators import Transform
from ..operators.fourier import decimated
from ..runtime import Stored, Workspace
from ..survey import Survey
from .geometry import Geometry
from .sampling import Sampler, ToRecorded

EMPTY = -1  # a cell of the grid with no trace
_FILLED_TOGETHER = 4096  # gaps in a chunk: enough to share their neighbours


@dataclass(frozen=True)
class RegularGathers:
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

    def sampler(self, survey: Survey, traces: np.ndarray) -> ToRecorded:
        """The way back to some recorded traces."""
        return Sampler(self.geometry, survey, traces)

    def stored(self, workspace: Workspace) -> "RegularGathers":
        """With every gap interpolated now and kept, for a job that reads them more than once."""
        gaps, nt = self.filled, self.reflections.recording.survey.sampling.nt
        if not isinstance(gaps, Gaps):
            return self
        filled = workspace.table("filling", gaps.__getitem__, (len(gaps), nt), 8 * nt, _FILLED_TOGETHER)
        return replace(self, filled=filled)
