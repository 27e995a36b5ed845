"""``dim=2``: products along a line, which are matrix products, one frequency at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..storage import Stored
from .spreads import FixedLine, RollingLine
from .threads import for_slices, slices

# Shots and receivers in one product of a band: more wastes work on its corners, fewer slows BLAS.
_TILE, _STRIP = 64, 32
_BATCH = 1 << 23  # bytes of spectra handled at a time, to stay in the cache
_NONE = -1

# Some frequencies of a field: a product never needs all of them at once.
Frequencies = Callable[[slice], np.ndarray]


@dataclass(frozen=True)
class Line:
    """The spectra of a whole line, ``(frequencies, traces)``, in memory or on disk.

    ``cells[station, column]`` names the trace in that place of the grid, or is negative if there is none.
    A trace that stands in several places, as by reciprocity, is so transformed and stored only once.
    Without ``cells``, as on a fixed spread always, the traces are the grid's, row after row.
    """

    spread: FixedLine
    spectra: Stored
    cells: np.ndarray | None = None

    @property
    def count(self) -> int:
        return self.spectra.shape[1] // self.spread.width if self.cells is None else len(self.cells)

    def _traces(self, stations: np.ndarray, columns: np.ndarray) -> np.ndarray:
        inside = (columns >= 0) & (columns < self.spread.width)
        if self.cells is None:
            return np.where(inside, stations * self.spread.width + columns, _NONE)
        return np.where(inside, self.cells[stations, np.clip(columns, 0, self.spread.width - 1)], _NONE)

    def columns(self, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        """Where in its gather each pair of stations lies. It may be outside."""
        if isinstance(self.spread, RollingLine):
            return receivers - sources + self.spread.width // 2
        return receivers + 0 * sources

    def matrix(self, sources: np.ndarray, receivers: np.ndarray) -> "Selection":
        """The traces between these stations, which broadcast against each other."""
        return Selection(self._traces(sources, self.columns(sources, receivers)))

    def gathers(self, shots: np.ndarray) -> Frequencies:
        """The field of some shots."""
        runs = _neighbours(shots, 1 if self.cells is None else self.spread.width)
        selections = [Selection(self._traces(shots[run, None], np.arange(self.spread.width))) for run in runs]

        def read(part: slice) -> np.ndarray:
            field = np.empty((part.stop - part.start, len(shots), self.spread.width), np.complex64)
            for run, selection in zip(runs, selections, strict=True):
                for spectra, out in zip(self.spectra[part, selection.span], field[:, run], strict=True):
                    selection.take(spectra, selection.span.start, out)
            return field

        return read

    def product(
        self,
        field: Frequencies | None,
        shots: np.ndarray,
        transposed: bool,
        wanted: slice,
        gains: np.ndarray | float = 1.0,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """The columns ``wanted`` of the field of these shots times the line, or times its transpose.

        A field of None is the line's own. ``gains`` scale each frequency. The field may be read from ``out``.
        """
        width = self.spread.width
        wanted = slice(*wanted.indices(width)[:2])
        shape = len(self.spectra), len(shots), wanted.stop - wanted.start
        result = np.empty(shape, np.complex64) if out is None else out
        factors = np.broadcast_to(gains * self.spread.dx, len(result)).astype(np.complex64)[:, None, None]
        runs = _neighbours(shots, width) if isinstance(self.spread, RollingLine) else []
        bands = [_BandedProduct(self, shots[run], transposed, wanted, field is None) for run in runs]

        def multiply(part: slice) -> None:
            left, out = field(part) if field else None, result[part]
            for run, band in zip(runs, bands, strict=True):
                band(
                    None if left is None else left[:, run],
                    self.spectra[part, band.span],
                    factors[part],
                    out[:, run],
                )
            if not runs:
                matrices = self.spectra[part].reshape(-1, width, width)
                right = (matrices.swapaxes(1, 2) if transposed else matrices)[..., wanted]
                np.matmul(matrices[:, shots] if left is None else left, right, out=out)
                out *= factors[part]

        for_slices(multiply, len(result), _BATCH // (8 * width * max(width, len(shots))))
        return result


class Selection:
    """An array of traces, some of them absent, to be picked out of one frequency's spectra."""

    def __init__(self, traces: np.ndarray) -> None:
        self._absent = np.flatnonzero(traces < 0)
        present = traces[traces >= 0]
        self.span = slice(int(present.min()), int(present.max()) + 1) if present.size else slice(0, 1)
        self._traces = np.maximum(traces - self.span.start, 0).astype(np.intp, order="C")

    def take(self, spectra: np.ndarray, first: int, out: np.ndarray | None = None) -> np.ndarray:
        """From spectra that begin at the trace ``first`` and cover the ``span``."""
        values = spectra[self.span.start - first :].take(self._traces, out=out, mode="clip")
        values.reshape(-1)[self._absent] = 0
        return values


class _BandedProduct:
    """The product for shots near each other on a rolling spread, in tiles that follow the band.

    Each strip of receivers is picked out of the line once, and then multiplied by every tile of shots
    that records there, over just the bounce points that both reach.
    """

    def __init__(
        self, line: Line, shots: np.ndarray, transposed: bool, wanted: slice, is_square: bool
    ) -> None:
        half = line.spread.width // 2
        self._shifts, self._wanted, self._width = shots - shots[0], wanted, line.spread.width
        gaps = np.unique(np.diff(shots))
        self._gap = int(gaps[0]) if len(gaps) == 1 else None
        origin = shots[0] - half  # the station of column 0 of the dense matrices
        near, far = wanted.start - half, wanted.stop - half
        first, stop = max(shots[0] + near, 0), min(shots[-1] + far, line.count)
        self._strips = []
        for strip in slices(max(stop - first, 0), _STRIP):
            r0, r1 = first + strip.start, first + strip.stop
            top, bottom = np.searchsorted(shots, [r0 - far + 1, r1 - near])
            if top == bottom:
                continue
            x0, x1 = (
                max(r0 - half, shots[top] - half, 0),
                min(r1 + half, shots[bottom - 1] + half + 1, line.count),
            )
            bounces, receivers = np.arange(x0, x1)[:, None], np.arange(r0, r1)
            tiles = []
            for rows in _tiles(top, bottom):
                a, b = max(x0, shots[rows][0] - half), min(x1, shots[rows][-1] + half + 1)
                tiles.append((rows, slice(a - origin, b - origin), slice(a - x0, b - x0)))
            selection = line.matrix(receivers, bounces) if transposed else line.matrix(bounces, receivers)
            self._strips.append((selection, slice(r0 - origin, r1 - origin), tiles))
        stations = origin + np.arange(self._width + self._shifts[-1])
        self._own = line.matrix(shots[:, None], stations) if is_square else None
        selections = [selection for selection, _, _ in self._strips] + ([self._own] if self._own else [])
        spans = [selection.span for selection in selections] or [slice(0, 1)]
        self.span = slice(min(span.start for span in spans), max(span.stop for span in spans))

    def __call__(
        self, field: np.ndarray | None, spectra: np.ndarray, factors: np.ndarray, out: np.ndarray
    ) -> None:
        left, dense = np.zeros((2, len(self._shifts), self._width + self._shifts[-1]), np.complex64)
        sources = self._by_offset(left, self._width)
        results = self._by_offset(dense[:, self._wanted.start :], out.shape[2])
        for i, line in enumerate(spectra):
            if len(left) >= _TILE // 4:
                line = line.copy()  # one pass in order brings it into the cache faster than picking does
            if self._own:
                self._own.take(line, self.span.start, left)
            elif field is not None:
                for rows, view in sources:
                    view[...] = field[i, rows]
            for selection, receivers, tiles in self._strips:
                strip = selection.take(line, self.span.start)
                for rows, bounces, within in tiles:
                    np.matmul(left[rows, bounces], strip[within], out=dense[rows, receivers])
            for rows, view in results:
                np.multiply(view, factors[i], out=out[i, rows])

    def _by_offset(self, dense: np.ndarray, width: int) -> list[tuple[slice, np.ndarray]]:
        """Views by offset of rows that run by station. Evenly spaced shots need only one."""
        if self._gap is None:
            return [(slice(i, i + 1), dense[i : i + 1, at : at + width]) for i, at in enumerate(self._shifts)]
        row, cell = dense.strides
        return [(slice(None), as_strided(dense, (len(dense), width), (row + cell * self._gap, cell)))]


def _neighbours(shots: np.ndarray, reach: int) -> list[slice]:
    """Runs of sorted shots with no gap over ``reach``, which share what they read of the line."""
    edges = [0, *(np.flatnonzero(np.diff(shots) > reach) + 1), len(shots)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _tiles(top: int, bottom: int) -> list[slice]:
    """Even runs of shots, of about a tile each."""
    edges = np.linspace(top, bottom, 1 + max(1, round((bottom - top) / _TILE))).astype(int)
    return [slice(start, stop) for start, stop in pairwise(edges.tolist())]
