"""A regular patch of the surface, in which every station records the shots at all of them."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..operators import end_taper
from ..operators import fourier as fft
from .stations import Stations
from .survey import Survey


@dataclass(frozen=True, kw_only=True)
class Areal(Stations):
    """``dim=3``: ``rows`` of stations, ``dy`` metres apart, that each run along x."""

    rows: int
    dy: float

    dimensions = 2

    @classmethod
    def of(cls, rows: int, columns: int, dy: float, dx: float) -> Self:
        reach = math.ceil(math.hypot(columns - 1, (rows - 1) * dy / dx))
        return cls(rows * columns, rows * columns, dx, reach, rows=rows, dy=dy)

    @property
    def lattice(self) -> tuple[int, ...]:
        return self.rows, self.width // self.rows

    @property
    def cell(self) -> float:
        return self.dx * self.dy

    @property
    def wavenumbers(self) -> np.ndarray:
        ky, kx = map(fft.fftfreq, self._padded, (self.dy, self.dx))
        return 2 * np.pi * np.hypot(ky[:, None], kx).ravel()

    def steps(self, shots: np.ndarray) -> np.ndarray:
        y, x = np.indices(self.lattice)
        places = (x + 1j * y * self.dy / self.dx).ravel()
        return places - places[shots, None]

    def locate(self, survey: Survey, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shot, receiver = np.divmod(survey.order[traces], self.width)
        return shot, receiver - shot

    def _end_taper(self, shots: np.ndarray, length: float) -> np.ndarray:
        return np.outer(*(end_taper(np.arange(n), n, min(length, n / 6)) for n in self.lattice)).ravel()
