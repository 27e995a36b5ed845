"""What the product of two wavefields is, for each geometry.

A field has the shape ``(frequency, shot, column)``. The product of ``a`` and ``b`` is the wave that
follows ``a`` from the source to the surface and ``b`` from there on::

    c[s, r] = Σ_x a[s, x] b[x, r] dx

Over a flat earth the sum is a convolution, so the columns are plane waves and multiply one by one.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft

from ..storage import Stored
from .threads import for_slices, slices, thread_count

_TILE = 64  # shots and receivers in one matrix product of a rolling spread
_BATCH = 1 << 22  # bytes of the line's spectra in one call to BLAS


@dataclass(frozen=True)
class Traces:
    """``dim=1``: ``width`` traces a gather, each alone."""

    width: int

    @property
    def columns(self) -> int:
        return self.width

    @property
    def stored_columns(self) -> int:
        """The columns that a shot takes among the spectra of a whole line."""
        return self.width

    @property
    def wavenumbers(self) -> np.ndarray:
        """In rad/m, in the order in which `weigh` takes its weights."""
        return np.zeros(1)

    def analyse(self, spectra: np.ndarray) -> np.ndarray:
        """Spectra of gathers to a field."""
        return spectra

    def synthesise(self, field: np.ndarray) -> np.ndarray:
        return field

    def weigh(self, field: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Scale each upcoming plane wave by ``weights[frequency, wavenumber]``."""
        return field * weights[:, None].astype(np.complex64)


@dataclass(frozen=True)
class PlaneWaves(Traces):
    """``dim=1.5``: an odd number of offsets ``dx`` metres apart, with zero in the middle."""

    dx: float

    @property
    def columns(self) -> int:
        # A product reaches twice as far, and must not wrap back into the gather.
        return fft.next_fast_len(self.width + self.width // 2 + 1)

    @property
    def wavenumbers(self) -> np.ndarray:
        return 2 * np.pi * fft.fftfreq(self.columns, self.dx)

    def analyse(self, spectra: np.ndarray) -> np.ndarray:
        half = self.width // 2
        field = np.zeros((*spectra.shape[:-1], self.columns), np.complex64)
        np.multiply(spectra[..., half:], self.dx, out=field[..., : half + 1])
        np.multiply(spectra[..., :half], self.dx, out=field[..., self.columns - half :])
        return fft.fft(field, overwrite_x=True, workers=thread_count())

    def synthesise(self, field: np.ndarray) -> np.ndarray:
        spectra = fft.ifft(field, workers=thread_count()).take(np.arange(self.width) - self.width // 2, -1)
        spectra /= self.dx
        return spectra


@dataclass(frozen=True)
class FixedLine(Traces):
    """``dim=2``: ``width`` stations ``dx`` metres apart, each a shot into all. A product is dense."""

    dx: float

    @property
    def wavenumbers(self) -> np.ndarray:
        return 2 * np.pi * fft.fftfreq(fft.next_fast_len(self.width + min(self.width, 48)), self.dx)

    def weigh(self, field: np.ndarray, weights: np.ndarray) -> np.ndarray:
        weighed, weights = np.empty_like(field), weights[:, None].astype(np.complex64)

        def transform(part: slice) -> None:
            waves = fft.fft(field[part], len(self.wavenumbers))
            waves *= weights[part]
            weighed[part] = fft.ifft(waves, overwrite_x=True)[..., : self.width]

        for_slices(transform, len(field), (1 << 19) // field[0].nbytes)
        return weighed

    def product(
        self, field: np.ndarray, shots: np.ndarray, line: Stored, transposed: bool, wanted: slice
    ) -> np.ndarray:
        """The columns ``wanted`` of the field of these shots times the whole line, or its transpose."""
        result = np.empty((*field.shape[:2], len(range(self.width)[wanted])), np.complex64)

        def multiply(part: slice) -> None:
            matrices = line[part].swapaxes(1, 2) if transposed else line[part]
            np.matmul(field[part], matrices[..., wanted], out=result[part])
            result[part] *= self.dx

        for_slices(multiply, len(field), _BATCH // (8 * self.width**2))
        return result


@dataclass(frozen=True)
class RollingLine(FixedLine):
    """``dim=2``: each station a shot into ``width`` offsets, with zero in the middle. A product is banded.

    The line is stored with zeros after each shot. Read with a stride one short of a row, that is the
    dense matrix itself as far as a tile beyond the band, so BLAS takes its tiles with no copy.
    """

    @property
    def stored_columns(self) -> int:
        return self.width + self._tile

    @property
    def _tile(self) -> int:
        return min(_TILE, self.width)

    def product(
        self, field: np.ndarray, shots: np.ndarray, line: Stored, transposed: bool, wanted: slice
    ) -> np.ndarray:
        wanted = slice(*wanted.indices(self.width))
        result = np.empty((*field.shape[:2], wanted.stop - wanted.start), np.complex64)
        half = self.width // 2
        for run in _neighbours(shots, self.width):
            near = slice(max(shots[run][0] - half, 0), min(shots[run][-1] + half + 1, line.shape[1]))

            def multiply(part: slice, run: slice = run, near: slice = near) -> None:
                stations, source, target = shots[run] - near.start, field[part, run], result[part, run]
                band = line[part, near]
                for rows in _within(stations, self._tile):
                    self._multiply(source[:, rows], stations[rows], band, transposed, wanted, target[:, rows])

            size = 8 * self.stored_columns * (near.stop - near.start)
            for_slices(multiply, len(field), _BATCH // size)
        return result

    def _multiply(
        self,
        field: np.ndarray,
        shots: np.ndarray,
        band: np.ndarray,
        transposed: bool,
        wanted: slice,
        out: np.ndarray,
    ) -> None:
        """The product for shots that lie within one tile. They count from the band's first row."""
        half, count, shifts = self.width // 2, band.shape[1], shots - shots[0]
        origin = shots[0] - half  # the station of the first column of `left` and `dense`
        left = np.zeros((*field.shape[:2], self.width + shifts[-1]), np.complex64)
        _copy_skewed(left, field, shifts, into_dense=True)
        dense = np.zeros_like(left)
        step, row, cell = band.strides
        for columns in slices(wanted.stop - wanted.start + shifts[-1], self._tile):
            r0, r1 = origin + wanted.start + columns.start, origin + wanted.start + columns.stop
            r0, r1 = max(r0, 0), min(r1, count)
            x0, x1 = max(origin, r0 - half, 0), min(origin + left.shape[2], r1 + half, count)
            if x0 >= x1 or r0 >= r1:
                continue
            (i0, i1), (j0, j1) = ((r0, r1), (x0, x1)) if transposed else ((x0, x1), (r0, r1))
            corner = band.reshape(len(band), -1)[:, i0 * (self.stored_columns - 1) + j0 + half :]
            tile = as_strided(corner, (len(band), i1 - i0, j1 - j0), (step, row - cell, cell))
            np.matmul(
                left[..., x0 - origin : x1 - origin],
                tile.swapaxes(1, 2) if transposed else tile,
                out=dense[..., r0 - origin : r1 - origin],
            )
        _copy_skewed(dense[..., wanted.start :], out, shifts, into_dense=False)
        out *= self.dx


def _neighbours(shots: np.ndarray, reach: int) -> list[slice]:
    """Runs of sorted shots with no gap over ``reach``, which share what they read of the line."""
    edges = [0, *(np.flatnonzero(np.diff(shots) > reach) + 1), len(shots)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _within(shots: np.ndarray, span: int) -> list[slice]:
    """Runs of sorted shots that each cover less than ``span`` stations."""
    runs = [slice(0, 0)]
    while (start := runs[-1].stop) < len(shots):
        runs.append(slice(start, int(np.searchsorted(shots, shots[start] + span))))
    return runs[1:]


def _copy_skewed(dense: np.ndarray, band: np.ndarray, shifts: np.ndarray, into_dense: bool) -> None:
    """Copy between rows by offset and rows by station, where row i begins at ``shifts[i]``."""
    gaps = np.diff(shifts)
    is_even = len(gaps) > 0 and bool(np.all(gaps == gaps[0]))
    step, row, cell = dense.strides
    for rows in [slice(0, len(shifts))] if is_even else slices(len(shifts), 1):
        strides = (step, row + cell * int(gaps[0]) if is_even else row, cell)
        view = as_strided(dense[:, rows, shifts[rows.start] :], band[:, rows].shape, strides)
        if into_dense:
            view[...] = band[:, rows]
        else:
            band[:, rows] = view
