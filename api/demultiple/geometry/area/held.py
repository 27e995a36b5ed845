"""Fields that are held at the bounce points within each shot's spread, from one pass to the next."""

from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from ...engine import Geometry
from ...operators import lanczos, ramp
from ...runtime import Stored, Workspace
from .bounce import TAPS, BouncePoints

_HALF = 4  # nodes to each side, from which one of another lattice is interpolated


@dataclass(frozen=True)
class HeldFields:
    """``table[shot, frequency, node]``. Outside a spread, the aperture is too short to predict well."""

    grid: BouncePoints
    table: Stored

    @classmethod
    def of(cls, grid: BouncePoints, frequencies: int, workspace: Workspace) -> Self:
        nodes = np.ceil(np.ptp(grid.spreads, axis=1) / (grid.dx, grid.dy) + TAPS).prod(axis=1).max()
        return cls(
            grid, workspace.array((grid.count, frequencies, int(min(nodes, grid.width))), np.complex64)
        )

    def columns(self, shots: np.ndarray, others: slice) -> slice:
        """The whole rows of the windows that hold the spreads and these ``others``."""
        width = self.grid.lattice[1]
        rows = np.flatnonzero(_weights(self.grid, shots).any(axis=0)) // width
        return slice(min(rows[0] * width, others.start), max((rows[-1] + 1) * width, others.stop))

    def write(self, shots: np.ndarray, field: np.ndarray, columns: slice) -> None:
        for i, (shot, weights) in enumerate(zip(shots, _weights(self.grid, shots), strict=True)):
            nodes, row = np.flatnonzero(weights), np.zeros((1, *self.table.shape[1:]), np.complex64)
            row[0, :, : len(nodes)] = field[:, i, nodes - columns.start]
            self.table[shot : shot + 1] = row

    def read(self, shots: np.ndarray, onto: Geometry) -> tuple[np.ndarray, np.ndarray]:
        """On the bounce points of any lattice over the same survey, and the weights with which they count."""
        ours, theirs = self.grid, cast(BouncePoints, onto)
        field = np.empty((self.table.shape[1], len(shots), theirs.width), np.complex64)
        for i, (shot, weights) in enumerate(zip(shots, _weights(ours, shots), strict=True)):
            rows, columns = map(np.unique, np.nonzero(weights.reshape(ours.lattice)))
            held = self.table[shot : shot + 1][0, :, : len(rows) * len(columns)].reshape(
                len(field), len(rows), -1
            )
            places = theirs.points(shot[None]).reshape(theirs.lattice) - ours.nodes(*ours.origins[shot])
            along = lanczos(places[0, :, None].real / ours.dx - columns, _HALF)
            across = lanczos(places[:, :1].imag / ours.dy - rows, _HALF)
            field[:, i] = (across @ held @ along.T).reshape(len(field), -1)
        return field, _weights(theirs, shots)


def _weights(grid: BouncePoints, shots: np.ndarray) -> np.ndarray:
    """``(shots, width)``: 1 within the spread, and fading over the nodes that its edges are read from."""
    points, weights = grid.points(shots), np.ones((len(shots), grid.width), np.float32)
    for axis, (part, step) in enumerate(((points.real, grid.dx), (points.imag, grid.dy))):
        low, high = grid.spreads[shots, :, axis].T[..., None]
        weights *= ramp(1 - np.maximum(low - part, part - high) / (TAPS / 2 * step))
    return weights
