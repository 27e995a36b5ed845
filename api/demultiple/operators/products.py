"""Products of wavefields as those of matrices, one frequency at a time."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import compress

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..runtime import for_each, shrinking_slices, slices, zeros
from .matrices import ALL, Frequencies, Halo, Matrices, evenly, runs_of

# Shots and receivers in one product of a band: more wastes work on its corners, fewer slows BLAS.
_NARROW_TILE, _WIDE_TILE, _WIDE = (48, 32), (64, 48), 256
_LEAST_STRIP = 24  # receivers, if they are further apart than the stations
_LEAST_ROWS = 32  # shots, likewise
_RUN = 192  # shots in one dense matrix, or a spread's if that is more: its zeros grow with their square
_CALL = 1 << 20  # multiply-adds in a call. With fewer, threads mostly wait for each other at Python's lock
_BATCH = 1 << 23  # bytes of spectra handled at a time, to stay in the cache

# A strip's places in the halo, where it is picked to, its gains, and its tiles' factors and results.
_Strip = tuple[np.ndarray, np.ndarray, np.ndarray | None, list[tuple[np.ndarray, np.ndarray, np.ndarray]]]


def product(
    line: Matrices,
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
    width = line.width
    wanted = slice(*wanted.indices(width))
    shape = len(line.spectra), len(shots), len(range(width)[wanted])
    if field is None and line.weights is not None:
        field = line.gathers(shots)
    result = zeros(shape, np.complex64) if out is None else out
    factors = np.broadcast_to(gains * line.cell, len(result)).astype(np.complex64)[:, None, None]
    runs = _runs(line, shots) if line.is_rolling else []
    bands = [_BandedProduct(line, shots[run], transposed, wanted, field is None) for run in runs]

    def multiply(part: slice) -> None:
        left, out = field(part) if field else None, result[part]
        for run, band in zip(runs, bands, strict=True):
            band(part, None if left is None else left[:, run], factors[part], out[:, run])
        if not runs:
            matrices = line.spectra[part].reshape(-1, width, width)
            right = (matrices.swapaxes(1, 2) if transposed else matrices)[..., wanted]
            np.matmul(matrices[:, shots] if left is None else left, right, out=out)
            out *= factors[part]

    # A field that is read from this line brings a halo with each frequency.
    rows = len(shots) if runs and field is None else max(width, len(shots))
    least = max([1, *(band.together for band in bands)])
    for_each(multiply, shrinking_slices(len(result), _BATCH // (8 * width * rows), least))
    return result


def fed_back(
    line: Matrices,
    shots: np.ndarray,
    weigh: Callable[[np.ndarray, slice], np.ndarray],
    gains: np.ndarray,
) -> np.ndarray:
    """M after the steps M ← gains[step] · (weigh(D - M, frequencies) times D), on a rolling spread.

    Each frequency takes all its steps while it is in the cache. Tiles with no gain are skipped.
    """
    result = zeros((len(line.spectra), len(shots), line.width), np.complex64)
    factors = (gains * line.cell).astype(np.complex64)
    for run in _runs(line, shots):
        band = _BandedProduct(line, shots[run], False, slice(0, line.width, 1), True)
        for_each(
            partial(band.feed_back, weigh, factors[:, run], band.tiles_with(factors[:, run]), result[:, run]),
            shrinking_slices(len(result), 16 * band.together, band.together),
        )
    return result


def _runs(line: Matrices, shots: np.ndarray) -> list[slice]:
    return runs_of(shots, line.width, max(_RUN, line.width // 2))


class _BandedProduct:
    """The product for shots near each other on a rolling spread, in tiles that follow the band.

    Each strip of receivers is picked out of the line once, and then multiplied by every tile of shots
    that records there, over just the bounce points that both reach.
    """

    def __init__(
        self, line: Matrices, shots: np.ndarray, transposed: bool, wanted: slice, is_square: bool
    ) -> None:
        back, ahead = line.zero, line.width - 1 - line.zero
        self._shifts, self._wanted, self._width = shots - shots[0], wanted, line.width
        self._weights = 1 if line.weights is None else line.weights.astype(np.complex64)
        gaps = np.unique(np.diff(shots))
        self._gap = int(gaps[0]) if len(gaps) == 1 else None
        origin = shots[0] - back  # the station of column 0 of the dense matrices
        near, far = wanted.start - back, wanted.stop - back
        # Receivers that no shot records at are skipped.
        self._step = step = int(np.gcd.reduce([wanted.step, *gaps]))
        stations = np.arange(shots[0] + near, min(shots[-1] + far, line.count), step)
        stations = stations[stations >= 0]
        tile_shots, tile_receivers = _WIDE_TILE if self._width > _WIDE else _NARROW_TILE
        strips, self._gains = [], []
        tile_receivers = max(tile_receivers // step, min(tile_receivers, _LEAST_STRIP))
        tile_shots = max(tile_shots // max(self._gap or 1, 1), min(tile_shots, _LEAST_ROWS))
        for strip in slices(len(stations), tile_receivers):
            receivers = stations[strip]
            r0, r1 = receivers[0], receivers[-1] + 1
            top, bottom = np.searchsorted(shots, [r0 - far + 1, r1 - near])
            if top == bottom:
                continue
            x0, x1 = (
                max(r0 - (back if transposed else ahead), shots[top] - back, 0),
                min(r1 + (ahead if transposed else back), shots[bottom - 1] + ahead + 1, line.count),
            )
            bounces = np.arange(x0, x1)[:, None]
            tiles = []
            for rows in evenly(top, bottom, round((bottom - top) / tile_shots)):
                a, b = max(x0, shots[rows][0] - back), min(x1, shots[rows][-1] + ahead + 1)
                tiles.append((rows, slice(a - origin, b - origin), slice(a - x0, b - x0)))
            ends = (receivers, bounces) if transposed else (bounces, receivers)
            at = (r0 - origin - wanted.start) // step
            strips.append((line.matrix(*ends), slice(at, at + len(receivers)), tiles))
            self._gains.append(line.gains(*ends))
        stations = origin + np.arange(self._width + self._shifts[-1])
        own = line.matrix(shots[:, None], stations if is_square else stations[:0])
        self._halo = halo = Halo(line.spectra, [own, *(traces for traces, _, _ in strips)])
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
        left, dense = self._matrices(count)
        # All views are made first: whatever Python does between the calls, the other threads wait for.
        spectra, strips = self._halo.buffer(count), list(self._placed(left, dense, False))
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
            for strip in strips:
                _pick(spectra, strip)
                for operands in strip[-1]:
                    np.matmul(*operands)
            for rows, view in results:
                np.multiply(view[:used], factors[some], out=out[some, rows])

    def tiles_with(self, gains: np.ndarray) -> np.ndarray:
        """For each step, the tiles in which any of its ``gains[step, shot, column]`` is not zero."""
        dense = np.zeros((len(gains), len(self._shifts), self._width + self._shifts[-1]), bool)
        for rows, view in self._by_offset(dense, self._width):
            view[...] = gains[:, rows] != 0
        tiles = [dense[:, rows, receivers] for _, receivers, tiles in self._strips for rows, _, _ in tiles]
        return np.array([each.any(axis=(1, 2)) for each in tiles], bool).reshape(-1, len(gains)).T

    def feed_back(
        self,
        weigh: Callable[[np.ndarray, slice], np.ndarray],
        factors: np.ndarray,
        are_needed: np.ndarray,
        out: np.ndarray,
        part: slice,
    ) -> None:
        """`fed_back` for the frequencies ``part``."""
        count = min(self.together, part.stop - part.start)
        left, dense = self._matrices(count)
        spectra, strips = self._halo.buffer(count), list(self._placed(left, dense, True))
        tiles = [operands for strip in strips for operands in strip[-1]]
        sources, results = (self._by_offset(each, self._width) for each in (left, dense))
        own, multiples, primaries = np.zeros((3, count, len(self._shifts), self._width), np.complex64)
        for first in range(part.start, part.stop, count):
            some = slice(first, min(first + count, part.stop))
            used = some.stop - first
            self._halo.load(some, spectra[:used])
            spectra.take(self._own, 1, left, "clip")
            for rows, view in sources:
                np.multiply(view, self._weights, out=own[:, rows])
            for strip in strips:
                _pick(spectra, strip)
            for step, (gains, is_needed) in enumerate(zip(factors, are_needed, strict=True)):
                field = weigh((np.subtract(own, multiples, out=primaries) if step else own)[:used], some)
                for rows, view in sources:
                    view[:used] = field[:, rows]
                for operands in compress(tiles, is_needed):
                    np.matmul(*operands)
                for rows, view in results:
                    np.multiply(view, gains[rows], out=multiples[:, rows])
            out[some] = multiples[:used]

    def _matrices(self, count: int) -> np.ndarray:
        """Two, with a row for each shot: the field by station, and the product by wanted receiver."""
        return np.zeros((2, count, len(self._shifts), self._width + self._shifts[-1]), np.complex64)

    def _placed(self, left: np.ndarray, dense: np.ndarray, are_kept: bool) -> Iterator[_Strip]:
        """Unless the strips ``are_kept``, each is picked to the same place, which stays in the cache."""
        largest = max((each[0].size for each in self._strips), default=0)
        shared = np.empty(len(left) * largest * (not are_kept), np.complex64)
        for (places, receivers, tiles), gains in zip(self._strips, self._gains, strict=True):
            size = len(left) * places.size
            strip = (np.empty(size, np.complex64) if are_kept else shared[:size]).reshape(-1, *places.shape)
            yield (
                places,
                strip,
                gains,
                [(left[:, m, k], strip[:, j], dense[:, m, receivers]) for m, k, j in tiles],
            )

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


def _pick(spectra: np.ndarray, strip: _Strip) -> None:
    places, values, gains, _ = strip
    spectra.take(places, 1, values, "clip")
    if gains is not None:
        values *= gains
