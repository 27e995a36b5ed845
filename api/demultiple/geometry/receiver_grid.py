"""The plane waves of one node's gather, whose shots lie along a line or make a carpet.

Every wave leaves the sea surface more steeply than the direct one does there. So once half of the direct
wave's moveout is taken out, the slopes lie around zero, and shots alias at twice their usual frequency.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..interpolate.scattered import along_hyperbolas, kriging, sinc_sampling
from ..operators import Band, Transform, cylindrical_spreading, phasor, ramp
from ..runtime import slices

_PADDING = {1: 2.0, 2: 1.3}  # of a line and of a carpet, whose waves die out sooner
_COARSEST = {1: 0.45, 2: 0.6}  # of the shortest wavelength: the finer grid of a carpet is costly
_MARGIN = 3.0, 0.2  # over which the outermost traces are continued: in wavelengths, and at most in reaches
_ONWARD = 0.85  # of the direct wave's moveout, with which they are
_SPARSE = 0.75  # wavelengths between shots, from which even the dominant frequency is nearly aliased
_BATCH = 1 << 18  # plane waves at a time
BATCH_BYTES = 160 * _BATCH


@dataclass(frozen=True)
class ReceiverGrid:
    """For ``shots`` at x + iy from a node, of which the ``known`` ones have traces. Metres and seconds.

    They are ``spacing`` apart along x, and in a carpet along y. Those beyond the ``farthest`` are left out.
    Where the node lacks shots on one side, those of the other side stand in.
    """

    shots: np.ndarray
    known: np.ndarray
    spacing: tuple[float, ...]
    is_point: bool
    depth: float
    c0: float
    wavelength: float
    shortest: float
    farthest: float
    _last: dict[bytes, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, init=False)

    @cached_property
    def is_sparse(self) -> bool:
        """Then traces are made along hyperbolas, and depend on their distance alone."""
        gap = np.abs(self.shots[self.known]).min()
        return bool(
            max(self.spacing) > _SPARSE * self.wavelength or gap > max(*self.spacing, self.wavelength / 2)
        )

    @cached_property
    def _places(self) -> np.ndarray:
        if len(self.spacing) > 1 and not self.is_sparse:
            return np.c_[self.shots.real, self.shots.imag]
        return np.copysign(np.abs(self.shots), self.shots.real)[:, None]

    @cached_property
    def reach(self) -> np.ndarray:
        return np.minimum(np.abs(self._places[self.known]).max(axis=0), self.farthest)

    @cached_property
    def steps(self) -> np.ndarray:
        """The shots' spacing, or half of it if the ``shortest`` wavelength needs that."""
        spacing = np.array(self.spacing[: len(self.reach)])
        if max(self.spacing) > _SPARSE * self.wavelength:
            return np.array([self.shortest / 2])
        return spacing / np.where(spacing > _COARSEST[len(spacing)] * self.shortest, 2, 1)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        from scipy.fft import next_fast_len

        halves = _PADDING[len(self.reach)] * self.reach / self.steps
        return tuple(2 * next_fast_len(math.ceil(each) + 4) for each in halves)

    @cached_property
    def _axes(self) -> list[np.ndarray]:
        """In the order of the Fourier transform."""
        return [np.fft.fftfreq(n, 1 / (n * step)) for n, step in zip(self.shape, self.steps, strict=True)]

    @cached_property
    def _points(self) -> np.ndarray:
        return np.stack(np.meshgrid(*self._axes, indexing="ij"), -1).reshape(-1, len(self.shape))

    @cached_property
    def _inside(self) -> np.ndarray:
        return np.flatnonzero(np.all(np.abs(self._points) < self.reach + self._margin, axis=1))

    @cached_property
    def ways(self) -> np.ndarray:
        """Each plane wave's wavenumber along x, and in a carpet along y."""
        return (2 * np.pi * self._points / (np.array(self.shape) * self.steps**2)).astype(np.float32)

    @cached_property
    def wavenumbers(self) -> np.ndarray:
        return np.linalg.norm(self.ways, axis=1)

    @property
    def sections(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each axis, the plane waves that travel along it, and the offsets of their transform."""
        strides = [math.prod(self.shape[i + 1 :]) for i in range(len(self.shape))]
        return [
            (stride * np.arange(len(axis)), axis) for stride, axis in zip(strides, self._axes, strict=True)
        ]

    @cached_property
    def _margin(self) -> np.ndarray:
        return np.minimum(_MARGIN[0] * self.wavelength, _MARGIN[1] * self.reach) + self.steps

    @cached_property
    def _fading(self) -> np.ndarray:
        beyond = np.abs(self._points[self._inside]) - self.reach
        return np.prod(ramp(1 - beyond / self._margin), axis=1)[:, None]

    @cached_property
    def _used(self) -> np.ndarray:
        return np.flatnonzero(self.known & np.all(np.abs(self._places) < self.reach + 8 * self.steps, axis=1))

    @cached_property
    def covered(self) -> np.ndarray:
        """The shots for which results hold."""
        return np.all(np.abs(self._places) <= self.reach + self.steps, axis=1)

    @cached_property
    def _edged(self) -> np.ndarray:
        """Where each point takes its trace from."""
        return np.clip(self._points[self._inside], -self.reach, self.reach)

    @cached_property
    def _gridding(self) -> Any:
        spacing = np.array(self.spacing[: len(self.shape)])
        known, wanted = self._places[self._used] / spacing, self._edged / spacing
        return _mirrored_kriging(known.tobytes(), wanted.tobytes(), len(self.shape))

    @cached_property
    def _sampling(self) -> Any:
        return sinc_sampling(self._places / self.steps, self.shape)

    @cached_property
    def _spreading(self) -> Transform | None:
        if not self.is_point or len(self.shape) > 1:
            return None
        half = self.shape[0] // 2 - 1
        return _cylindrical(half, min(int(1.4 * self.reach[0] / self.steps[0]), half - 1), self.steps[0])

    def _paths(self, places: np.ndarray) -> np.ndarray:
        """Of the direct wave."""
        return np.sqrt(np.sum(places**2, axis=1) + self.depth**2)

    def _advance(self, omega: np.ndarray, paths: np.ndarray) -> np.ndarray:
        return phasor(np.outer(paths.astype(np.float32), (omega / self.c0).astype(np.float32)))

    def _moveouts(self, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Before and after kriging. Several gathers come in a row at the same frequencies."""
        if (key := omega.tobytes()) not in self._last:
            edge, own = self._paths(self._edged), self._paths(self._points[self._inside])
            self._last.clear()
            self._last[key] = (
                self._advance(omega, self._paths(self._places[self._used]) / 2),
                self._advance(omega, (edge - own) * _ONWARD - edge / 2) * self._fading,
            )
        return self._last[key]

    def spectra(self, band: Band, traces: np.ndarray) -> np.ndarray:
        """Of a trace for each shot: what `waves` takes, a few frequencies at a time."""
        if not self.is_sparse:
            return band(traces[self._used])
        known, wanted = self._places[self.known, 0], self._points[self._inside]
        rows = np.flatnonzero(self.known)
        is_lone = (-known < known.min()) | (-known > known.max())
        rows, known = np.r_[rows, rows[is_lone]], np.r_[known, -known[is_lone]]
        dense = along_hyperbolas(traces[rows], known / self.c0, wanted[:, 0] / self.c0, band.times)
        return band(dense * self._fading)

    def gridded(self, spectra: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """``(frequencies, points)``. Along a line they are those of a line source."""
        values = np.zeros((len(self._points), len(omega)), np.complex64)
        if self.is_sparse:
            values[self._inside] = spectra.T
        else:
            before, after = self._moveouts(omega)
            values[self._inside] = _times(self._gridding, spectra.T * before) * after
        return (_revolved(self._spreading.forward, values) if self._spreading else values).T

    def at_shots(self, gridded: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """The way back from `gridded`, to all shots."""
        values = _revolved(self._spreading.inverse, gridded.T) if self._spreading else gridded.T
        values = _times(self._sampling, values * self._advance(omega, self._paths(self._points) / 2))
        return (values * self._advance(omega, self._paths(self._places) / -2)).T * self.covered

    def waves(self, spectra: np.ndarray, omega: np.ndarray) -> np.ndarray:
        from scipy.fft import fftn

        values = self.gridded(spectra, omega).reshape(len(omega), *self.shape)
        return fftn(values, self.shape).reshape(len(omega), -1) * np.float32(self.steps.prod())

    def summed(self, waves: np.ndarray) -> np.ndarray:
        """Plane waves on the grid."""
        from scipy.fft import ifftn

        values = ifftn(waves.reshape(len(waves), *self.shape), self.shape)
        return values.reshape(len(waves), -1) / np.float32(self.steps.prod())

    def batches(self, count: int) -> list[slice]:
        return list(slices(count, _BATCH // len(self._points)))

    def filtered(
        self, band: Band, gathers: Sequence[np.ndarray], function: Callable[..., Sequence[np.ndarray]]
    ) -> np.ndarray:
        """The spectra at the shots of each plane wave that ``function(frequencies, *waves)`` gives."""
        spectra, omega, results = [self.spectra(band, each) for each in gathers], band.omega, []
        for part in self.batches(len(band)):
            found = function(part, *(self.waves(each[part], omega[part]) for each in spectra))
            results.append([self.at_shots(self.summed(each), omega[part]) for each in found])
        return np.concatenate(results, axis=1)


def _times(matrix: Any, values: np.ndarray) -> np.ndarray:
    """With real and imaginary parts as columns of their own."""
    return (matrix @ np.ascontiguousarray(values, np.complex64).view(np.float32)).view(np.complex64)


def _revolved(operator: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """Between point and line source, where the ``operator`` takes waves to be alike in all directions.

    Over a dip the two sides differ. That part is taken to go with the cosine of the azimuth: as x times
    a wave that is alike all around.
    """
    both = np.fft.fftshift(values, 0)[1:]
    half = len(both) // 2
    x = np.arange(-half, half + 1, dtype=np.float32)[:, None]
    parts = (
        np.array([both + both[::-1], (both - both[::-1]) / np.where(x, x, 1)], np.complex64, order="C") / 2
    )
    parts[1, half] = (4 * parts[1, half + 1] - parts[1, half + 2]) / 3
    even, odd = operator(parts.view(np.float32)).view(np.complex64)
    return np.fft.ifftshift(np.r_[0 * both[:1], even + x * odd], 0)


_cylindrical = lru_cache(4)(cylindrical_spreading)


@lru_cache(2)
def _mirrored_kriging(known_bytes: bytes, wanted_bytes: bytes, rank: int) -> Any:
    from scipy.sparse import eye_array, vstack
    from scipy.spatial import KDTree

    known, wanted = (np.frombuffer(each).reshape(-1, rank) for each in (known_bytes, wanted_bytes))
    lone = np.flatnonzero(KDTree(known).query(-known)[0] > 0.75)
    same = eye_array(len(known), dtype=np.float32, format="csr")
    return (kriging(np.r_[known, -known[lone]], wanted) @ vstack([same, same[lone]])).tocsr()
