"""The spectra of a rolling spread, of which only the part in use is held."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..engine import PIECE, RegularGathers
from ..engine.gathers import EMPTY
from ..interpolate.infill import Gaps
from ..operators import Band, StationaryPhaseSpreading
from ..runtime import FileArray, Workspace, slices
from .layout import BLOCK
from .stations import Stations

_WRITES = 8  # blocks for a file are this much smaller than other chunks, which they gain nothing from
_SPARSE = 4  # times as many interpolated traces are made together, since they share their neighbours


class MovingLine:
    """The data's spectra on a rolling spread, for one stage of a job after another.

    A stage is some shots, and needs the traces within a spread of them. Each trace is transformed once,
    however often it recurs, and stands in a ring until a later one takes its place. So the memory or disk
    that is used does not grow with the line. The traces are multiplied by ``weights[station, column]``,
    and by ``ending`` in their last samples.
    """

    def __init__(
        self,
        gathers: RegularGathers,
        weights: np.ndarray,
        ending: np.ndarray,
        band: Band,
        workspace: Workspace,
        stages: Sequence[np.ndarray],
    ) -> None:
        self._gathers, self._ending, self._band, self._workspace = gathers, ending, band, workspace
        is_needed = np.zeros(weights.shape, bool)
        halos = [_halo(shots, *weights.shape) for shots in stages]
        for rows, columns in halos:
            is_needed[rows] |= columns
        self._sources, self._weights, cells = _distinct(gathers.cells, weights, is_needed)
        spans = np.array([_span(cells[rows][columns]) for rows, columns in halos])
        self._ends, self._done = np.maximum.accumulate(spans[:, 1]), 0
        ring = int(np.max(self._ends - spans[:, 0]))
        np.remainder(cells, ring, out=cells, where=cells >= ring)
        self.spectra = workspace.array((len(band), ring), np.complex64, is_private=True)
        self.kernel = cast(Stations, gathers.geometry).kernel_of(self.spectra, cells)

    def advance(self, stage: int) -> None:
        """Make `kernel` ready for this stage. Earlier ones can no longer use it."""
        first, count, ring = self._done, self._ends[stage] - self._done, self.spectra.shape[1]

        def run(chunk: slice) -> None:
            start, stop = first + chunk.start, first + chunk.stop
            while start < stop:  # twice if the chunk passes the end of the ring
                place = start % ring
                size = min(stop - start, ring - place)
                if isinstance(self.spectra, FileArray):
                    self.spectra[:, place : place + size] = self._transform(np.arange(start, start + size))
                else:
                    self._transform(np.arange(start, start + size), self.spectra[:, place : place + size])
                start += size

        self._workspace.run("transforming", run, count, _WRITES * 8 * len(self._band))
        self._done += count

    def refill(self, gathers: RegularGathers, changed: np.ndarray) -> None:
        """A line that is whole and in memory takes other ``gathers``, with these cells ``changed``."""
        self._gathers, columns = gathers, np.flatnonzero(np.isin(self._sources, changed))

        def run(chunk: slice) -> None:
            cast(np.ndarray, self.spectra)[:, columns[chunk]] = self._transform(columns[chunk])

        self._workspace.run("transforming", run, len(columns), _WRITES * 8 * len(self._band))

    def _transform(self, numbers: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        gathers, band, spreading = self._gathers, self._band, self._gathers.spreading
        out = np.empty((len(band), len(numbers)), np.complex64) if out is None else out
        # Traces that are mostly interpolated are made at no more times than the band needs.
        is_sparse = isinstance(gathers.filled, Gaps) and len(gathers.filled) > gathers.cells.size / 4
        step = band.coarsest_step() if is_sparse and band.damping else 1
        gain, response = np.full(band.nt, step, np.float32), None
        gain[band.nt - len(self._ending) :] *= self._ending
        if isinstance(spreading, StationaryPhaseSpreading):
            gain, response = (
                gain * spreading.gain(band.times),
                spreading.response(1j * band.damped_omega),
            )
        band = band.every(step)
        for part in slices(out.shape[1], PIECE * (_SPARSE if is_sparse else 1) // band.nt):
            some = numbers[part]
            traces = gathers.traces(self._sources[some], step)
            if np.any(self._weights[some] != 1):
                traces *= self._weights[some, None]
            band.weighted(traces, gain[::step], response, out[:, part])
        return out


def _halo(shots: np.ndarray, count: int, width: int) -> tuple[slice, np.ndarray]:
    """The stations that products for these shots read, and which traces of theirs: those that end at one."""
    half = width // 2
    rows = slice(max(shots[0] - half, 0), min(shots[-1] + half + 1, count))
    stations = np.arange(rows.start - half, rows.stop + half)
    is_near = np.searchsorted(shots, stations + half, "right") > np.searchsorted(shots, stations - half)
    return rows, is_near[half:-half, None] & sliding_window_view(is_near, width)


def _span(cells: np.ndarray) -> tuple[int, int]:
    present = cells[cells != EMPTY]
    return (int(present.min()), int(present.max()) + 1) if present.size else (0, 1)


def _distinct(
    cells: np.ndarray, weights: np.ndarray, is_needed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The different pairs of a trace and its weight, and which one each cell has.

    They follow the line, block by block. Within one they keep the order in which they are cheapest to get.
    """
    is_used = (cells != EMPTY) & (weights > 0) & is_needed
    is_used.flat[is_needed.argmax()] = True  # so that even a line of zeros has a trace
    traces, gains = cells[is_used], weights[is_used]
    places = np.arange(len(traces), dtype=np.int32)
    first = np.full(traces.max() + 2, len(traces), np.int32)  # EMPTY has the last place
    np.minimum.at(first, traces, places)
    # A trace with another weight than at first, as near the ends of the line, is stored again.
    owners = np.where(gains[first[traces]] == gains, first[traces], places)
    stored = places[owners == places]
    for block in np.split(stored, np.searchsorted(stored, is_used.sum(axis=1).cumsum()[BLOCK - 1 :: BLOCK])):
        block[:] = block[np.argsort(traces[block], kind="stable")]
    places[stored] = np.arange(len(stored), dtype=np.int32)
    numbers = np.full(cells.shape, EMPTY, np.int32)
    numbers[is_used] = places[owners]
    return traces[stored], gains[stored], numbers
