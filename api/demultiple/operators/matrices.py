"""Products of wavefields as those of dense or banded matrices, one frequency at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..runtime import Stored, for_each, shrinking_slices, slices, zeros

# Shots and receivers in one product of a band: more wastes work on its corners, fewer slows BLAS.
_NARROW_TILE, _WIDE_TILE, _WIDE = (48, 32), (64, 48), 256
_RUN = 128  # shots in one dense matrix, or a spread's if that is more: its zeros grow with their square
_CALL = 1 << 20  # multiply-adds in a call. With fewer, threads mostly wait for each other at Python's lock
_BATCH = 1 << 23  # bytes of spectra handled at a time, to stay in the cache
_NONE = -1
ALL = slice(None)

# Some frequencies of a field: a product never needs all of them at once.
Frequencies = Callable[[slice], np.ndarray]
_Step = tuple[np.ndarray, np.ndarray, list[tuple[np.ndarray, np.ndarray, np.ndarray]]]


@dataclass(frozen=True)
class Matrices:
    """The spectra ``(frequencies, traces)`` of gathers of ``width`` traces, in memory or on disk.

    ``cells[station, column]`` names the trace in that place of the grid, or is negative if there is none.
    A trace that stands in several places, as by reciprocity, is so transformed and stored only once.
    Without ``cells``, as on a fixed spread always, the traces are the grid's, row after row. A sum gives
    each the weight ``cell``. If the spread ``is_rolling``, its columns are offsets.
    """

    width: int
    cell: float
    is_rolling: bool
    spectra: Stored
    cells: np.ndarray | None = None

    @property
    def count(self) -> int:
        return self.spectra.shape[1] // self.width if self.cells is None else len(self.cells)

    def _traces(self, stations: np.ndarray, columns: np.ndarray) -> np.ndarray:
        inside = (columns >= 0) & (columns < self.width)
        if self.cells is None:
            return np.where(inside, stations * self.width + columns, _NONE)
        return np.where(inside, self.cells[stations, np.clip(columns, 0, self.width - 1)], _NONE)

    def columns(self, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        """Where in its gather each pair of stations lies. It may be outside."""
        if self.is_rolling:
            return receivers - sources + self.width // 2
        return receivers + 0 * sources

    def matrix(self, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        """The traces between these stations, which broadcast against each other."""
        return self._traces(sources, self.columns(sources, receivers))

    def reader(self, traces: np.ndarray) -> Frequencies:
        """The spectra of an array of traces, with zeros for those that are absent."""
        halo = _Halo(self.spectra, [traces])
        places = halo.places(traces)
        return lambda part: halo.load(part).take(places, axis=1)

    def gathers(self, shots: np.ndarray) -> Frequencies:
        """The field of some shots."""
        runs = _neighbours(shots, 1 if self.cells is None else self.width, len(shots))
        readers = [self.reader(self._traces(shots[run, None], np.arange(self.width))) for run in runs]
        if len(readers) == 1:
            return readers[0]
        return lambda part: np.concatenate([read(part) for read in readers], axis=1)

    def product(
        self,
        field: Frequencies | None,
        shots: np.ndarray,
        transposed: bool = False,
        wanted: slice = ALL,
        gains: np.ndarray | float = 1.0,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """The columns ``wanted`` of the field of these shots times the line, or times its transpose.

        A field of None is the line's own. ``gains`` scale each frequency. The field may be read from ``out``.
        """
        width = self.width
        wanted = slice(*wanted.indices(width)[:2])
        shape = len(self.spectra), len(shots), wanted.stop - wanted.start
        result = zeros(shape, np.complex64) if out is None else out
        factors = np.broadcast_to(gains * self.cell, len(result)).astype(np.complex64)[:, None, None]
        runs = _neighbours(shots, width, max(_RUN, width // 2)) if self.is_rolling else []
        bands = [_BandedProduct(self, shots[run], transposed, wanted, field is None) for run in runs]

        def multiply(part: slice) -> None:
            left, out = field(part) if field else None, result[part]
            for run, band in zip(runs, bands, strict=True):
                band(part, None if left is None else left[:, run], factors[part], out[:, run])
            if not runs:
                matrices = self.spectra[part].reshape(-1, width, width)
                right = (matrices.swapaxes(1, 2) if transposed else matrices)[..., wanted]
                np.matmul(matrices[:, shots] if left is None else left, right, out=out)
                out *= factors[part]

        # A field that is read from this line brings a halo with each frequency.
        rows = len(shots) if runs and field is None else max(width, len(shots))
        least = max([1, *(band.together for band in bands)])
        for_each(multiply, shrinking_slices(len(result), _BATCH // (8 * width * rows), least))
        return result


class _Halo:
    """The stretch of a line's spectra that holds some arrays of traces."""

    def __init__(self, spectra: Stored, arrays: Sequence[np.ndarray]) -> None:
        self._spectra = spectra
        stop = max(int(each.max(initial=0)) for each in arrays) + 1
        self._span = slice(min(int(each.min(initial=stop - 1, where=each >= 0)) for each in arrays), stop)

    def __len__(self) -> int:
        return self._span.stop - self._span.start

    def places(self, traces: np.ndarray) -> np.ndarray:
        """Where these traces stand in what is loaded."""
        return np.where(traces < 0, len(self), traces - self._span.start).astype(np.intp, order="C")

    def buffer(self, count: int) -> np.ndarray:
        """Room for so many frequencies, followed by a trace of zeros."""
        room = np.empty((count, len(self) + 1), np.complex64)
        room[:, -1] = 0
        return room

    def load(self, part: slice, out: np.ndarray | None = None) -> np.ndarray:
        """Into a `buffer`. One pass in order brings them into the cache faster than picking traces does."""
        values = self._spectra[part, self._span]
        out = self.buffer(len(values)) if out is None else out
        out[:, :-1] = values
        return out


class _BandedProduct:
    """The product for shots near each other on a rolling spread, in tiles that follow the band.

    Each strip of receivers is picked out of the line once, and then multiplied by every tile of shots
    that records there, over just the bounce points that both reach.
    """

    def __init__(
        self, line: Matrices, shots: np.ndarray, transposed: bool, wanted: slice, is_square: bool
    ) -> None:
        half = line.width // 2
        self._shifts, self._wanted, self._width = shots - shots[0], wanted, line.width
        gaps = np.unique(np.diff(shots))
        self._gap = int(gaps[0]) if len(gaps) == 1 else None
        origin = shots[0] - half  # the station of column 0 of the dense matrices
        near, far = wanted.start - half, wanted.stop - half
        first, stop = max(shots[0] + near, 0), min(shots[-1] + far, line.count)
        tile_shots, tile_receivers = _WIDE_TILE if self._width > _WIDE else _NARROW_TILE
        strips = []
        for strip in slices(max(stop - first, 0), tile_receivers):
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
            for rows in _evenly(top, bottom, round((bottom - top) / tile_shots)):
                a, b = max(x0, shots[rows][0] - half), min(x1, shots[rows][-1] + half + 1)
                tiles.append((rows, slice(a - origin, b - origin), slice(a - x0, b - x0)))
            traces = line.matrix(receivers, bounces) if transposed else line.matrix(bounces, receivers)
            strips.append((traces, slice(r0 - origin, r1 - origin), tiles))
        stations = origin + np.arange(self._width + self._shifts[-1])
        own = line.matrix(shots[:, None], stations if is_square else stations[:0])
        self._halo = halo = _Halo(line.spectra, [own, *(traces for traces, _, _ in strips)])
        self._own = halo.places(own)
        self._strips = [(halo.places(traces), receivers, tiles) for traces, receivers, tiles in strips]
        sizes = [(m.stop - m.start) * (k.stop - k.start) for _, _, tiles in strips for m, k, _ in tiles]
        work = tile_receivers * np.mean(sizes or [1])
        self.together = max(
            1, min(int(_CALL / work), _BATCH // (8 * len(halo) + 8 * len(shots) * len(stations)))
        )

    def __call__(self, part: slice, field: np.ndarray | None, factors: np.ndarray, out: np.ndarray) -> None:
        """For the frequencies ``part``, of which so many go ``together`` into each call."""
        count = math.ceil(len(out) / math.ceil(len(out) / self.together))
        left, dense = np.zeros((2, count, len(self._shifts), self._width + self._shifts[-1]), np.complex64)
        # All views are made first: whatever Python does between the calls, the other threads wait for.
        spectra, steps = self._halo.buffer(count), list(self._steps(left, dense))
        sources = self._by_offset(left, self._width)
        results = self._by_offset(dense[..., self._wanted.start :], out.shape[2])
        for some in slices(len(out), count):
            used = some.stop - some.start
            self._halo.load(slice(part.start + some.start, part.start + some.stop), spectra[:used])
            if field is None:
                spectra.take(self._own, 1, left, "clip")
            else:
                for rows, view in sources:
                    view[:used] = field[some, rows]
            for places, strip, tiles in steps:
                spectra.take(places, 1, strip, "clip")
                for operands in tiles:
                    np.matmul(*operands)
            for rows, view in results:
                np.multiply(view[:used], factors[some], out=out[some, rows])

    def _steps(self, left: np.ndarray, dense: np.ndarray) -> Iterator[_Step]:
        """Each strip's places in the halo, where it is picked to, and its tiles' factors and results."""
        room = np.empty(len(left) * max((each[0].size for each in self._strips), default=0), np.complex64)
        for places, receivers, tiles in self._strips:
            strip = room[: len(left) * places.size].reshape(len(left), *places.shape)
            yield places, strip, [(left[:, m, k], strip[:, j], dense[:, m, receivers]) for m, k, j in tiles]

    def _by_offset(self, dense: np.ndarray, width: int) -> list[tuple[slice, np.ndarray]]:
        """Views by offset of rows that run by station. Evenly spaced shots need only one."""
        if self._gap is None:
            return [
                (slice(i, i + 1), dense[:, i : i + 1, at : at + width]) for i, at in enumerate(self._shifts)
            ]
        plane, row, cell = dense.strides
        return [
            (slice(None), as_strided(dense, (*dense.shape[:2], width), (plane, row + cell * self._gap, cell)))
        ]


def _neighbours(shots: np.ndarray, reach: int, most: int) -> list[slice]:
    """Runs of at ``most`` so many sorted shots with no gap over ``reach``, which share what they read."""
    edges = [0, *(np.flatnonzero(np.diff(shots) > reach) + 1), len(shots)]
    return [
        run for start, stop in pairwise(edges) for run in _evenly(start, stop, -(-(stop - start) // most))
    ]


def _evenly(start: int, stop: int, count: int) -> list[slice]:
    edges = np.linspace(start, stop, 1 + max(1, count)).astype(int)
    return [slice(a, b) for a, b in pairwise(edges.tolist())]
