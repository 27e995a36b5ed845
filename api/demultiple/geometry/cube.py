"""A regular patch of the surface, in which every station records the shots at all of them."""

import math
from typing import Self

import numpy as np

from ..operators import end_taper
from ..survey import Survey
from .lattice import Rows
from .stations import Stations


class Areal(Rows, Stations):
    """``dim=3`` from a cube."""

    @classmethod
    def of(cls, rows: int, columns: int, dy: float, dx: float) -> Self:
        reach = math.ceil(math.hypot(columns - 1, (rows - 1) * dy / dx))
        return cls(rows * columns, rows * columns, dx, reach, rows=rows, dy=dy)

    def steps(self, shots: np.ndarray) -> np.ndarray:
        y, x = np.indices(self.lattice)
        places = (x + 1j * y * self.dy / self.dx).ravel()
        return places - places[shots, None]

    def locate(self, survey: Survey, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shot, receiver = np.divmod(survey.order[traces], self.width)
        return shot, receiver - shot

    def _end_taper(self, shots: np.ndarray, length: float) -> np.ndarray:
        return np.outer(*(end_taper(np.arange(n), n, min(length, n / 6)) for n in self.lattice)).ravel()
