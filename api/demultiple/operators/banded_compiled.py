"""The products of `banded` for large jobs, with the loops of `product_loops`."""

import math

import numpy as np

from ..runtime import slices
from .banded import BATCH, receiver_step, strips_of
from .base import Map
from .matrices import ALL, Halo, Loaded, Matrices
from .product_loops import LANES, multiply, pick, pick_panels

_CALL = 1 << 23  # multiply-adds in a call. With fewer, threads mostly wait for each other at Python's lock
_TAIL = 1e-5  # of an angle filter's energy
_CACHE_LINE = 64  # bytes


class CompiledBand:
    """As `BlasBand`, and also in parts, so that steps can share them. It reads these ``traces``."""

    def __init__(
        self, line: Matrices, shots: np.ndarray, transposed: bool, wanted: slice, is_square: bool
    ) -> None:
        step, strips = receiver_step(shots, wanted), list(strips_of(line, shots, transposed, wanted, LANES))
        table = np.array([(s.column, s.bounces.start, s.bounces.stop, 0) for s in strips], int).reshape(-1, 4)
        sizes = table[:, 2] - table[:, 1]
        table[:, 3] = sizes.cumsum() - sizes
        traces = np.full((sizes.sum(), LANES), -1, np.int32)
        gains = np.zeros(traces.shape, np.float32)
        for strip, first in zip(strips, table[:, 3], strict=True):
            some = line.matrix(*strip.ends)
            here = np.s_[first : first + len(some), : some.shape[1]]
            traces[here], gains[here] = some, line.gains(*strip.ends)
        gains = gains if np.any(line.weights != 1) else gains[:0]
        own = line.traces(shots[: len(shots) * is_square, None], np.arange(line.width)).astype(np.int32)
        self._panels, self._own = (traces, gains), (own, line.weights * (own >= 0).astype(np.float32))
        self.traces = [traces, own]
        self._halo = Halo(line.spectra, self.traces)
        self._starts, self._columns = (shots - line.zero).astype(int), len(range(line.width)[wanted])
        self._layout = table, (self._starts - self._starts[0]) // step, wanted.step // step
        work = len(shots) * line.width * self._columns / 2
        self.together = max(1, min(int(_CALL / work), BATCH // (8 * len(self._halo) + 8 * traces.size)))

    def own(self, spectra: Loaded) -> np.ndarray:
        """The field of the shots, at these frequencies."""
        field = np.empty((len(spectra[0]), *self._own[0].shape), np.complex64)
        pick(*spectra, *self._own, field)
        return field

    def panels(self, spectra: Loaded) -> np.ndarray:
        """The matrices of these frequencies, for `times`."""
        panels = _aligned((len(spectra[0]), len(self._panels[0]), 2, LANES))
        pick_panels(*spectra, *self._panels, panels)
        return panels

    def times(self, field: np.ndarray, panels: np.ndarray, columns: slice = ALL) -> np.ndarray:
        """The plain sums, in these of the wanted ``columns``, and zeros in the others."""
        field, (low, high, _) = np.ascontiguousarray(field, np.complex64), columns.indices(self._columns)
        out = np.zeros((*field.shape[:2], self._columns), np.complex64)
        multiply(field, self._starts, panels, *self._layout, low, high, out)
        return out

    def __call__(self, part: slice, field: np.ndarray | None, factors: np.ndarray, out: np.ndarray) -> None:
        for some in slices(len(out), self.together):
            spectra = self._halo.loaded(slice(part.start + some.start, part.start + some.stop))
            sums = self.times(self.own(spectra) if field is None else field[some], self.panels(spectra))
            np.multiply(sums, factors[some], out=out[some])


class CompiledFilter:
    """An angle filter as a convolution along up to ``width`` offsets, which is quicker than two FFTs.

    Its ``weights[frequency, wavenumber]`` are in the order of an FFT. Its faint tails are cut off, at the
    same lag for all frequencies: a step between them would be noise that undoing the damping raises.
    """

    def __init__(self, weights: np.ndarray, width: int) -> None:
        responses = np.fft.ifft(weights)
        power = np.abs(responses.astype(complex)) ** 2
        distances = np.minimum(np.arange(weights.shape[1]), np.arange(weights.shape[1], 0, -1))
        shares = np.mean(power / (power.sum(axis=1, keepdims=True) + 1e-300), axis=0)
        reach = np.count_nonzero(np.bincount(distances, shares)[:0:-1].cumsum() > _TAIL)
        lags = np.arange(LANES) + reach - np.arange(2 * reach + LANES)[:, None]
        self._responses, self._lags = responses, (lags % weights.shape[1], np.abs(lags) <= reach)
        columns = np.arange(0, width, LANES)
        self._strips = np.column_stack([columns, columns - reach, columns + LANES + reach, 0 * columns])

    def __call__(self, part: slice) -> Map:
        """For fields of these frequencies."""
        (lags, is_kept), responses = self._lags, self._responses[part]
        panels = _aligned((len(responses), len(lags), 2, lags.shape[1]))
        panels[:, :, 0], panels[:, :, 1] = (
            each[:, lags] * is_kept for each in (responses.real, responses.imag)
        )

        def filtered(field: np.ndarray) -> np.ndarray:
            out, places = np.empty_like(field), np.zeros(field.shape[1], int)
            multiply(field, places, panels, self._strips, places, 1, 0, field.shape[2], out)
            return out

        return filtered


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Single precision, from the start of a line of the cache."""
    raw = np.empty(4 * math.prod(shape) + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, np.float32, raw, -raw.ctypes.data % _CACHE_LINE)
