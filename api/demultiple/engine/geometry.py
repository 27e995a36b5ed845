"""What a method may ask of a geometry: operators, and where the traces of the regular grid are.

A field has the shape ``(frequency, shot, column)``. The product of ``a`` and ``b`` is the wave that
follows ``a`` from the source to the surface and ``b`` from there on::

    c[s, r] = Σ_x a[s, x] b[x, r] dx

Each geometry has its own way to that sum, so no method needs to know which one it has.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from ..condition import Recording
from ..operators import IDENTITY, Band, Map, Operator, Transform, edge_taper, vertical_wavenumber
from ..runtime import Workspace
from ..survey import Survey
from .convolution import AngleFilter, Convolution

# The regular gathers (shots, width, nt) at some stations, which are given in rising order; or their field.
Gathers = Callable[[np.ndarray], np.ndarray]
# The convolution for fields of some shots.
Kernel = Callable[[np.ndarray], Convolution]

ON_GRID = 0.02  # of the spacing


@dataclass(frozen=True)
class Geometry:
    """``count`` gathers of ``width`` traces, ``dx`` metres apart, of which each stands alone.

    ``reach`` is the longest offset that holds data, in steps of ``dx``. On a line, gather i is the shot at
    ``x0 + i * dx``, and an angle filter adds up to ``padding`` traces of zeros. If it
    ``is_compiled``, its products are made with Numba. The last ``continued`` offsets are extrapolated.
    One that ``is_antialiased`` was filtered from a finer one.
    """

    count: int
    width: int
    dx: float = 1.0
    reach: int = 0
    x0: float = 0.0
    padding: int = 48
    continued: int = field(default=0, kw_only=True)
    is_compiled: bool = field(default=False, kw_only=True)
    is_antialiased: bool = field(default=False, kw_only=True)

    dimensions: ClassVar[int] = 1  # of the surface that a product sums over
    accuracy: ClassVar[float] = 0.01  # of a product, as aperture and sampling limit it
    parts: ClassVar[str] = "gathers"  # what messages call the traces that belong together
    is_one_earth: ClassVar[bool] = False  # a product reads other gathers too
    # Only code in geometry/ may ask for these two.
    is_line: ClassVar[bool] = False
    is_fixed: ClassVar[bool] = False  # the traces of a gather are stations, and not offsets

    @property
    def columns(self) -> int:
        """Of a field."""
        return self.width

    @property
    def fold(self) -> int:
        """The traces of a gather that belong together."""
        return self.width

    @property
    def cell(self) -> float:
        """The length or area of the surface that a trace stands for."""
        return self.dx**self.dimensions

    def earths(self, gathers: int) -> tuple[int, int]:
        """How many separate earths lie under so many gathers, and under the traces of each."""
        return 1 if self.is_one_earth else gathers, self.width // self.fold

    def product_band(self, band: Band) -> Band:
        """The transform in which products are made."""
        return band

    def for_products(self, count: float) -> Self:
        """As it best makes so many products, counting each frequency."""
        return self

    @property
    def is_wide(self) -> bool:
        """Whether products take most of a job's time, so that shortening their transform pays."""
        return False

    def product_cost(self, survey: Survey, steps: int) -> float:
        """The memory for each shot, in gathers, of so many steps of SRME; of the direct inverse for none."""
        return 7

    @property
    def index_bytes(self) -> int:
        """The memory that tells where each trace stands among the stored spectra."""
        return 0

    def pilot_area(self, recording: Recording, in_groups: bool) -> np.ndarray | None:
        """The recorded gathers among which pilots are chosen, if not all."""
        return None

    def widened(self, count: int) -> Self:
        """With so many more offsets on each side."""
        return replace(self, width=self.width + 2 * count, reach=self.reach + count)

    def column_step(self, columns: np.ndarray) -> int:
        """The stride at which a field's columns hold all these, counted from the first."""
        return 1

    def midpoint(self, shots: np.ndarray | int, steps: np.ndarray) -> np.ndarray:
        """The gather, or the place between two, whose earth lies under the middle of so many steps."""
        return shots + 0 * steps

    def zero_offset(self, shots: np.ndarray) -> np.ndarray:
        """The trace at zero offset in each of these gathers."""
        return np.full(np.shape(shots), self.width // 2)

    def steps(self, shots: np.ndarray) -> np.ndarray:
        """From the source to each receiver in steps of ``dx``, as ``(shots, width)``. In an area, x + iy."""
        return np.arange(self.width) - self.zero_offset(shots)[:, None]

    def offsets(self, shots: np.ndarray) -> np.ndarray:
        """The lengths of the `steps` in metres."""
        return np.abs(self.steps(shots)) * self.dx

    def at_midpoints(self, values: np.ndarray, shots: np.ndarray) -> np.ndarray:
        """For the traces of these shots, from ``values`` for each gather."""
        return values[shots]

    def locate(self, survey: Survey, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gather of some recorded traces, and their columns past zero offset; whole if on the grid."""
        return survey.gather_of(traces), snap(survey.offset[traces] / self.dx)

    def offset_taper(self, shots: np.ndarray, length: float) -> np.ndarray:
        """Weights ``(shots, width)`` that fall to zero over the last ``length`` traces of the spread."""
        return edge_taper(self.steps(shots), self.reach, length)

    def taper(self, shots: np.ndarray, length: float) -> np.ndarray:
        """The same for all edges of the survey. Most of a short one is left as it is."""
        if not length:
            return np.ones((len(shots), self.width), np.float32)
        fading = min(length + self.continued, self.reach / 3)
        return self.offset_taper(shots, fading) * self._end_taper(shots, length)

    def _end_taper(self, shots: np.ndarray, length: float) -> np.ndarray | float:
        return 1.0

    def stack(self, gathers: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted sums of the traces that belong together, as ``(shots, sums, samples)``."""
        count, fold = len(gathers), self.fold
        return (weights.reshape(count, -1, 1, fold) @ gathers.reshape(count, -1, fold, gathers.shape[-1]))[
            :, :, 0
        ]

    @property
    def spatial(self) -> Transform:
        """From the spectra of gathers to their field."""
        return IDENTITY

    @property
    def wavenumbers(self) -> np.ndarray:
        """In rad/m, in the order in which `angle_filter` takes its weights."""
        return np.zeros(1)

    def by_wavenumber(self, field: np.ndarray) -> np.ndarray:
        """A field's plane waves."""
        return field

    def angle_filter(self, weights: np.ndarray) -> AngleFilter:
        """Scales each upcoming plane wave by ``weights[frequency, wavenumber]``; one column serves all."""
        return AngleFilter(weights.astype(np.complex64, copy=False), self._weigh)

    def _weigh(self, field: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return field * weights[:, None]

    def passive(self, field: np.ndarray, limit: float) -> np.ndarray:
        """A reflection response with its plane waves cut down to ``limit`` (Dukalski and others, 2019).

        An earth returns no plane wave stronger than it came. Thin beds nearly do at some frequencies,
        so a short spread or an inexact wavelet lifts the response over 1, where 1 - |R|² has no inverse.
        """
        return field * (limit / np.maximum(np.abs(field), np.float32(limit)))

    def plane_waves(self, band: Band, slowness: float, count: int) -> Map | None:
        """From the spectra of gathers to ``count`` slownesses under this, if the earth keeps them apart."""
        return None

    def kernel(self, fields: Gathers, frequencies: int, workspace: Workspace, cost: float) -> Kernel:
        """The convolution with ``fields(shots)``, which take ``cost`` bytes a shot to make."""
        return lambda shots: Convolution(fields(shots), self.columns * self.fold // self.width)


def snap(places: np.ndarray) -> np.ndarray:
    nearest = np.rint(places)
    return np.where(np.abs(places - nearest) < ON_GRID, nearest, places)


@dataclass(frozen=True)
class Fourier(Operator):
    """Gathers ``(shots, width, nt)`` to their field, within a band."""

    band: Band
    geometry: Geometry

    def forward(self, gathers: np.ndarray) -> np.ndarray:
        return self.geometry.spatial(self.band(gathers))

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return self.band.adjoint(self.geometry.spatial.adjoint(field))

    @property
    def inverse(self) -> Operator:
        return self.inverse_to(self.band.nt)

    def inverse_to(self, nt: int) -> Operator:
        return self.band.inverse_to(nt) @ self.geometry.spatial.inverse

    def window(self, gains: np.ndarray, ending: np.ndarray) -> Operator:
        """`Band.window` for a field."""
        return self.geometry.spatial @ self.band.window(gains, ending) @ self.geometry.spatial.inverse

    def vertical_wavenumber(self, velocity: complex) -> np.ndarray:
        """k_z in rad/m as ``(frequencies, wavenumbers)``."""
        return vertical_wavenumber(self.band.damped_omega[:, None] / velocity, self.geometry.wavenumbers)
