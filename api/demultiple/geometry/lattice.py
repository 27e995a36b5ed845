"""Geometries whose fields are kept by place, and turned into plane waves only to be filtered."""

from dataclasses import dataclass

import numpy as np

from ..engine import Geometry
from ..operators import fourier as fft
from ..runtime import for_slices

_CACHED = 1 << 19  # bytes of a field that are filtered at a time


class Lattice(Geometry):
    """The traces of a gather are evenly spaced, and all gathers are over one earth."""

    is_one_earth = True

    @property
    def lattice(self) -> tuple[int, ...]:
        """The traces of a gather along each direction."""
        return (self.width,)

    @property
    def _padded(self) -> tuple[int, ...]:
        return tuple(fft.next_fast_len(each + min(each, self.padding)) for each in self.lattice)

    def by_wavenumber(self, field: np.ndarray, sizes: tuple[int, ...] | None = None) -> np.ndarray:
        return fft.fftn(field.reshape(*field.shape[:2], *self.lattice), sizes or self.lattice)

    def _weigh(self, field: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if weights.shape[1] == 1:
            return super()._weigh(field, weights)
        weighed, sizes, kept = np.empty(field.shape, np.complex64), self._padded, [*map(slice, self.lattice)]

        def transform(part: slice) -> None:
            waves = self.by_wavenumber(field[part], sizes)
            waves *= weights[part].reshape(-1, 1, *sizes)
            waves = fft.ifftn(waves, sizes, overwrite_x=True)[:, :, *kept]
            weighed[part] = waves.reshape(*waves.shape[:2], -1)

        for_slices(transform, len(field), _CACHED // field[0].nbytes)
        return weighed


@dataclass(frozen=True, kw_only=True)
class Rows(Lattice):
    """A gather covers an area, with ``rows`` that are ``dy`` metres apart and each run along x."""

    rows: int
    dy: float

    dimensions = 2

    @property
    def lattice(self) -> tuple[int, ...]:
        return self.rows, self.width // self.rows

    @property
    def cell(self) -> float:
        return self.dx * self.dy

    @property
    def wavenumbers(self) -> np.ndarray:
        ky, kx = map(fft.fftfreq, self._padded, (self.dy, self.dx))
        return 2 * np.pi * np.hypot(ky[:, None], kx).ravel()
