"""The feedback loop of 2×2 blocks, solved directly (Verschuur and others, 1988, eq. 9)."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ..engine import BlockConvolution, Convolution, Geometry
from ..geometry.matrix_convolution import MatrixConvolution
from ..geometry.stations import Stations
from ..operators import FunctionOperator, Operator, blocks_of
from ..operators.elastic import inverse, times
from ..runtime import for_slices

_CELLS = list(np.ndindex(2, 2))


class BlockFilter(FunctionOperator):
    """Mixes the records plane wave by plane wave, by ``weights[frequency, row, column, wavenumber]``."""

    def __init__(self, geometry: Geometry, weights: np.ndarray) -> None:
        blocks = blocks_of([geometry.angle_filter(weights[:, *cell]) for cell in _CELLS])
        super().__init__(blocks.forward, blocks.adjoint)
        self.weights = weights


class ElasticConvolution(BlockConvolution):
    """With the four records at some ``shots``."""

    def __init__(self, parts: Sequence[Convolution], geometry: Geometry, shots: np.ndarray) -> None:
        super().__init__(parts)
        self._parts, self._geometry, self._shots = parts, geometry, shots

    def open_loop(self, surface: Operator) -> np.ndarray:
        weights, geometry = cast(BlockFilter, surface).weights, self._geometry
        if geometry.is_one_earth:
            groups = (line := cast(Stations, geometry)).neighbourhoods(self._shots)
            return np.concatenate([self._opened(line, weights, *each) for each in groups], axis=2)
        data = self.field.swapaxes(0, 1).reshape(2, 2, len(weights), *self.field.shape[2:])
        loop = times(data, np.moveaxis(weights, 0, 2)[:, :, :, None])
        loop[[0, 1], [0, 1]] += 1
        return times(inverse(loop), data).reshape(4, *data.shape[2:]).swapaxes(0, 1)

    def _opened(
        self, line: Stations, weights: np.ndarray, shots: np.ndarray, stations: np.ndarray
    ) -> np.ndarray:
        """One system for each frequency, in the P and S waves at all ``stations``."""
        count, readers = (
            len(stations),
            [cast(MatrixConvolution, each).square(stations) for each in self._parts],
        )
        receivers = shots[:, None] + line.steps(shots) - stations[0]
        inside, sources = (receivers >= 0) & (receivers < count), shots - stations[0]
        field = np.zeros((len(weights), 4, *inside.shape), np.complex64)

        def joined(cells: Sequence[np.ndarray]) -> np.ndarray:
            """Receivers by sources, P before S."""
            return np.block([[each.T for each in cells[:2]], [each.T for each in cells[2:]]])

        def solve(one: slice) -> None:
            data, own = joined([read(one)[0] for read in readers]), weights[one.start] * np.float32(line.cell)
            loop = data @ joined([line.filter_matrix(own[cell], count) for cell in _CELLS])
            loop[np.diag_indices_from(loop)] += 1
            opened = np.linalg.solve(loop, data[:, np.r_[sources, count + sources]]).reshape(2, count, 2, -1)
            for record, (row, column) in zip(field[one.start], _CELLS, strict=True):
                record[inside] = opened[row, receivers[inside], column, np.nonzero(inside)[0]]

        for_slices(solve, len(field), 1)
        return field
