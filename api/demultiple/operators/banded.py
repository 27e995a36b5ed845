"""The product for shots near each other on a rolling spread, in tiles that follow the band.

Each strip of receivers is picked out of the line once, and then multiplied by every tile of shots that
records there, over just the bounce points that both reach.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..runtime import slices
from .matrices import Halo, Matrices, evenly

# Shots and receivers in one product of BLAS: more wastes work on the band's corners, fewer slows BLAS.
_NARROW_TILE, _WIDE_TILE, _WIDE = (48, 32), (64, 48), 256
_LEAST_STRIP = 24  # receivers, if they are further apart than the stations
_LEAST_ROWS = 32  # shots, likewise
_CALL = 1 << 20  # multiply-adds in a call. With fewer, threads mostly wait for each other at Python's lock
BATCH = 1 << 23  # bytes of spectra handled at a time, to stay in the cache


@dataclass(frozen=True)
class _Strip:
    """Some receivers from the ``column`` on, the ``shots`` that record there, and where those bounce."""

    column: int
    shots: slice
    bounces: slice
    ends: tuple[np.ndarray, np.ndarray]  # the sources and receivers of its traces


def receiver_step(shots: np.ndarray, wanted: slice) -> int:
    """Receivers that no shot records at are skipped."""
    return int(np.gcd.reduce([wanted.step, *np.unique(np.diff(shots))]))


def strips_of(
    line: Matrices, shots: np.ndarray, transposed: bool, wanted: slice, size: int
) -> Iterator[_Strip]:
    """Of at most this ``size``. Columns count from the first shot's first wanted receiver."""
    back, ahead, step = line.zero, line.width - 1 - line.zero, receiver_step(shots, wanted)
    near, far = wanted.start - back, wanted.stop - back
    stations = np.arange(shots[0] + near, min(shots[-1] + far, line.count), step)
    stations = stations[stations >= 0]
    for strip in slices(len(stations), size):
        receivers = stations[strip]
        r0, r1 = receivers[0], receivers[-1] + 1
        top, bottom = np.searchsorted(shots, [r0 - far + 1, r1 - near])
        if top < bottom:
            x0 = max(r0 - (back if transposed else ahead), shots[top] - back, 0)
            x1 = min(r1 + (ahead if transposed else back), shots[bottom - 1] + ahead + 1, line.count)
            bounces = np.arange(x0, x1)[:, None]
            ends = (receivers, bounces) if transposed else (bounces, receivers)
            yield _Strip((r0 - shots[0] - near) // step, slice(top, bottom), slice(x0, x1), ends)


class BlasBand:
    """With NumPy alone. If it ``is_square``, the field is the line's own."""

    def __init__(
        self, line: Matrices, shots: np.ndarray, transposed: bool, wanted: slice, is_square: bool
    ) -> None:
        self._shifts, self._wanted, self._width = shots - shots[0], wanted, line.width
        gaps, self._step = np.unique(np.diff(shots)), receiver_step(shots, wanted)
        self._gap = int(gaps[0]) if len(gaps) == 1 else None
        origin = shots[0] - line.zero  # the station of column 0 of the dense matrices
        tile_shots, tile_receivers = _WIDE_TILE if self._width > _WIDE else _NARROW_TILE
        tile_receivers = max(tile_receivers // self._step, min(tile_receivers, _LEAST_STRIP))
        tile_shots = max(tile_shots // max(self._gap or 1, 1), min(tile_shots, _LEAST_ROWS))
        strips = []
        for strip in strips_of(line, shots, transposed, wanted, tile_receivers):
            x0, top, bottom, tiles = strip.bounces.start - origin, strip.shots.start, strip.shots.stop, []
            for rows in evenly(top, bottom, round((bottom - top) / tile_shots)):
                first, last = self._shifts[rows][[0, -1]]
                a, b = max(x0, first), min(strip.bounces.stop - origin, last + line.width)
                tiles.append((rows, slice(a, b), slice(a - x0, b - x0)))
            traces = line.matrix(*strip.ends)
            strips.append((traces, slice(strip.column, strip.column + traces.shape[1]), tiles))
        stations = origin + np.arange(self._width + self._shifts[-1])
        own = line.matrix(shots[:, None], stations if is_square else stations[:0])
        self._halo = halo = Halo(line.spectra, [own, *(traces for traces, _, _ in strips)])
        self._own = halo.places(own)
        self._strips = [(halo.places(traces), receivers, tiles) for traces, receivers, tiles in strips]
        sizes = [(m.stop - m.start) * (k.stop - k.start) for _, _, tiles in strips for m, k, _ in tiles]
        work = tile_receivers * np.mean(sizes or [1])
        self.together = max(
            1, min(int(_CALL / work), BATCH // (8 * len(halo) + 8 * len(shots) * len(stations)))
        )

    def __call__(self, part: slice, field: np.ndarray | None, factors: np.ndarray, out: np.ndarray) -> None:
        """For the frequencies ``part``, of which so many go ``together`` into each call."""
        count = math.ceil(len(out) / math.ceil(len(out) / self.together))
        # A row for each shot: the field by station, and the product by wanted receiver.
        left, dense = np.zeros((2, count, len(self._shifts), self._width + self._shifts[-1]), np.complex64)
        # All views are made first: whatever Python does between the calls, the other threads wait for.
        spectra, strips = self._halo.buffer(count), list(self._placed(left, dense))
        sources = self._by_offset(left, self._width)
        results = self._by_offset(dense, out.shape[2], self._step, self._wanted.step // self._step)
        for some in slices(len(out), count):
            used = some.stop - some.start
            self._halo.load(slice(part.start + some.start, part.start + some.stop), spectra[:used])
            if field is None:
                spectra.take(self._own, 1, left, "clip")
            else:
                for rows, view in sources:
                    view[:used] = field[some, rows]
            for places, strip, tiles in strips:
                spectra.take(places, 1, strip, "clip")
                for operands in tiles:
                    np.matmul(*operands)
            for rows, view in results:
                np.multiply(view[:used], factors[some], out=out[some, rows])

    def _placed(self, left: np.ndarray, dense: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, list]]:
        """Each strip is picked to the same place, which stays in the cache."""
        shared = np.empty(len(left) * max((each[0].size for each in self._strips), default=0), np.complex64)
        for places, receivers, tiles in self._strips:
            strip = shared[: len(left) * places.size].reshape(-1, *places.shape)
            yield places, strip, [(left[:, m, k], strip[:, j], dense[:, m, receivers]) for m, k, j in tiles]

    def _by_offset(
        self, dense: np.ndarray, width: int, step: int = 1, every: int = 1
    ) -> list[tuple[slice, np.ndarray]]:
        """Views by offset of ``every`` so many columns, which are ``step`` stations apart.

        Evenly spaced shots need only one.
        """
        if self._gap is None:
            return [
                (slice(i, i + 1), dense[:, i : i + 1, at::every][..., :width])
                for i, at in enumerate(self._shifts // step)
            ]
        plane, row, cell = dense.strides
        strides = plane, row + cell * (self._gap // step), cell * every
        return [(slice(None), as_strided(dense, (*dense.shape[:2], width), strides))]
