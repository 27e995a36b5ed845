"""A map of one value over a 3-D survey, such as the water's depth."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...survey.cables import Area


@dataclass(frozen=True)
class Soundings:
    """A grid of ``shape`` (along y, along x) from the ``corner`` of an area's midpoints, ``step`` m apart."""

    corner: complex
    step: float
    shape: tuple[int, int]

    @classmethod
    def over(cls, area: Area, step: float) -> Self:
        midpoints = (area.sources[area.shots] + area.receivers) / 2
        corner = complex(midpoints.real.min(), midpoints.imag.min())
        rows, columns = (int(np.ceil(np.ptp(each) / step)) + 1 for each in (midpoints.imag, midpoints.real))
        return cls(corner, step, (rows, columns))

    def __len__(self) -> int:
        return self.shape[0] * self.shape[1]

    def points(self, stations: np.ndarray) -> np.ndarray:
        rows, columns = np.divmod(stations, self.shape[1])
        return self.corner + self.step * (columns + 1j * rows)

    def nearest(self, points: np.ndarray) -> np.ndarray:
        places = (points - self.corner) / self.step
        nodes = np.rint([places.imag, places.real]).astype(int)
        return np.ravel_multi_index(tuple(nodes), self.shape, mode="clip")

    def at(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Interpolated from a value for each station."""
        from scipy.ndimage import map_coordinates

        places = (points - self.corner) / self.step
        return map_coordinates(
            values.reshape(self.shape), [places.imag, places.real], order=1, mode="nearest"
        )
