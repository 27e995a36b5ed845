"""One run of a method on one input."""

from dataclasses import dataclass, field

import numpy as np

from ..dataset import Dataset
from ..runtime import Workspace
from ..subtract import KEEP, Subtraction
from .gridded import GriddedData
from .passes import Passes
from .results import Results


@dataclass(frozen=True, kw_only=True)
class Job(GriddedData):
    """The input ``data`` on its grid, with what runs its chunks and what makes its results.

    Primaries must ``keep`` a share of their amplitude. Only the recorded gathers that are ``wanted`` change.
    """

    data: Dataset = field(repr=False)
    workspace: Workspace = field(repr=False)
    keep: float = KEEP
    wanted: np.ndarray | None = field(default=None, repr=False)
    wants_flags: bool = False
    is_suspect: bool = False  # a warning has named a fault of the input

    @property
    def passes(self) -> Passes:
        return Passes(self, self.workspace, self.wanted)

    @property
    def results(self) -> Results:
        reflections = self.gathers.reflections
        subtraction = Subtraction(
            self.recording, reflections, self.c0, self.period, self.keep, self.workspace
        )
        return Results(subtraction, self.data, self.wanted, self.wants_flags, self.is_suspect)
