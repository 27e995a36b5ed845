"""The sum over bounce points in 3-D, with legs that are made as needed (Dragoset and others, 2010).

The shots of a sail line share the legs between the nodes of the lattice. So those are made once for them all,
a block of nodes against another, and the sum is a product of matrices for each frequency.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...engine import Convolution, Gathers
from ...operators import ALL, Operator
from ...runtime import cached_without_lock, for_each, slices
from .bounce import TAPS, BouncePoints

_COLUMNS, _NODES = 4, 128  # of a block
_TOGETHER = 4  # shots whose own legs are made at a time

# The spectra (frequencies, n, m) of the legs from n points to m others, under the weights (n, m).
LegSpectra = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class _Block:
    """The nodes in some ``columns`` and ``rows`` of the lattice, and the run of shots that have any."""

    columns: np.ndarray
    rows: np.ndarray
    shots: slice


class LegConvolution(Convolution):
    """``own(shots)`` is the field of the legs from the sources, and ``legs`` makes those between nodes."""

    def __init__(
        self, geometry: BouncePoints, own: Gathers, legs: LegSpectra, shots: np.ndarray, wanted: slice = ALL
    ) -> None:
        self._geometry, self._own, self._legs = geometry, own, legs
        self._shots, self._wanted = np.asarray(shots), wanted

    @cached_without_lock
    def field(self) -> np.ndarray:
        first = self._own(self._shots[:1])
        field = np.empty((len(first), len(self._shots), first.shape[2]), np.complex64)
        field[:, :1], rest = first, field[:, 1:]
        for_each(
            lambda part: np.copyto(rest[:, part], self._own(self._shots[1:][part])),
            slices(rest.shape[1], _TOGETHER),
        )
        return field

    def to(self, columns: slice) -> Convolution:
        """Whole rows of the windows."""
        narrow = LegConvolution(self._geometry, self._own, self._legs, self._shots, columns)
        if "field" in vars(self):
            vars(narrow)["field"] = self.field
        return narrow

    def after_each(self, filters: Sequence[Operator], field: np.ndarray) -> list[np.ndarray]:
        """With one making of the legs."""
        rows = np.stack([each(field) for each in filters], axis=2).reshape(len(field), -1, field.shape[2])
        product = self.rows(np.arange(len(self._shots)).repeat(len(filters)))(rows)
        return [product[:, i :: len(filters)] for i in range(len(filters))]

    def rows(self, rows: np.ndarray) -> Convolution:
        return LegConvolution(self._geometry, self._own, self._legs, self._shots[rows])

    def forward(self, field: np.ndarray) -> np.ndarray:
        return self._product(field, False)

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return self._product(field, True)

    def _product(self, field: np.ndarray, is_adjoint: bool) -> np.ndarray:
        (rows, columns), lines = self._geometry.lattice, self._geometry.sail_lines[self._shots]
        first, stop, _ = self._wanted.indices(rows * columns)
        ours, theirs = range(rows), range(first // columns, stop // columns)
        ours, theirs = (theirs, ours) if is_adjoint else (ours, theirs)
        given = field.reshape(len(field), len(lines), len(ours), columns)
        result = np.zeros((len(field), len(lines), len(theirs), columns), np.complex64)
        for line in np.unique(lines):
            some = slice(*np.searchsorted(lines, [line, line + 1]))
            windows = (_Windows(self._geometry, self._shots[some], each) for each in (ours, theirs))
            self._along(line, given[:, some], result[:, some], *windows, is_adjoint=is_adjoint)
        return result.reshape(len(field), len(lines), -1)

    def _along(
        self, line: int, given: np.ndarray, result: np.ndarray, *windows: _Windows, is_adjoint: bool
    ) -> None:
        """The product for the shots of one sail line."""
        geometry, (ours, theirs) = self._geometry, windows
        starts = self._at_receivers(ours) if is_adjoint else ours.blocks()
        inputs = []
        for block in starts:
            values = ours.gathered(given, block)
            if (is_used := values.any(axis=(0, 1))).any():
                inputs.append((block, ours.nodes(block)[is_used], values.compress(is_used, axis=2)))

        def finish(block: _Block) -> None:
            nodes, first = theirs.nodes(block), block.shots.start
            total = np.zeros((len(given), block.shots.stop - first, len(nodes)), np.complex64)
            for other, points, values in inputs:
                start, stop = max(first, other.shots.start), min(block.shots.stop, other.shots.stop)
                if start >= stop:
                    continue
                bounces, ends = (nodes, points) if is_adjoint else (points, nodes)
                weights = geometry.weights(ends - bounces[:, None], geometry.boxes[line])
                if weights.any():
                    legs = self._legs(bounces, ends, weights * np.float32(geometry.cell))
                    some = values[:, start - other.shots.start : stop - other.shots.start]
                    total[:, start - first : stop - first] += some @ (
                        legs.conj().swapaxes(1, 2) if is_adjoint else legs
                    )
            theirs.scatter(total, block, result)

        for_each(finish, theirs.blocks() if is_adjoint else self._at_receivers(theirs))

    def _at_receivers(self, windows: _Windows) -> list[_Block]:
        """The blocks of a result. If not all of it is wanted, only those that the receivers are in."""
        blocks, spreads = windows.blocks(), self._geometry.spreads[windows.shots, :, 0] / self._geometry.dx
        if self._wanted == ALL:
            return blocks
        low, high = spreads.min() - TAPS / 2, spreads.max() + TAPS / 2
        return [each for each in blocks if each.columns[-1] >= low and each.columns[0] <= high]


@dataclass(frozen=True)
class _Windows:
    """Some ``rows`` of the windows of some shots. Their fields are ``(frequency, shot, row, column)``."""

    geometry: BouncePoints
    shots: np.ndarray
    rows: range

    @cached_without_lock
    def _corners(self) -> np.ndarray:
        return self.geometry.origins[self.shots] + [0, self.rows.start]

    def blocks(self) -> list[_Block]:
        (x, y), width, blocks = self._corners.T, self.geometry.lattice[1], []
        for left in range(x.min(), x.max() + width, _COLUMNS):
            if len(some := np.flatnonzero((x < left + _COLUMNS) & (x + width > left))):
                rows = np.arange(y[some].min(), y[some].max() + len(self.rows))
                columns, shots = np.arange(left, left + _COLUMNS), slice(some[0], some[-1] + 1)
                count = -(-len(rows) * _COLUMNS // _NODES)
                blocks += [_Block(columns, each, shots) for each in np.array_split(rows, count)]
        return blocks

    def nodes(self, block: _Block) -> np.ndarray:
        return self.geometry.nodes(block.columns, block.rows[:, None]).ravel()

    def _overlaps(self, block: _Block) -> list[tuple[int, tuple[slice, slice], tuple[slice, slice]]]:
        """Each shot, and the rows and columns that it shares with the block: in its window, and in that."""
        overlaps, sizes = [], np.array([self.geometry.lattice[1], len(self.rows)])
        shifts = np.array([block.columns[0], block.rows[0]]) - self._corners[block.shots]
        low, high = (
            np.maximum(shifts, 0),
            np.minimum(np.add(shifts, (len(block.columns), len(block.rows))), sizes),
        )
        for shot, ((x0, y0), (x1, y1), (dx, dy)) in enumerate(zip(low, high, shifts, strict=True)):
            if x0 < x1 and y0 < y1:
                inner = slice(y0 - dy, y1 - dy), slice(x0 - dx, x1 - dx)
                overlaps.append((shot, (slice(y0, y1), slice(x0, x1)), inner))
        return overlaps

    def gathered(self, field: np.ndarray, block: _Block) -> np.ndarray:
        """``(frequency, shot, node)`` for the block's shots and nodes."""
        field = field[:, block.shots]
        values = np.zeros((*field.shape[:2], len(block.rows), len(block.columns)), np.complex64)
        for shot, outer, inner in self._overlaps(block):
            values[:, shot, *inner] = field[:, shot, *outer]
        return values.reshape(*field.shape[:2], -1)

    def scatter(self, values: np.ndarray, block: _Block, field: np.ndarray) -> None:
        values, field = values.reshape(*values.shape[:2], len(block.rows), -1), field[:, block.shots]
        for shot, outer, inner in self._overlaps(block):
            field[:, shot, *outer] = values[:, shot, *inner]
