"""The recorded wavefield on a regular grid, with its band and its wavelet."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ..condition import Recording
from ..condition.spectrum import Spectrum
from ..dataset import Axis
from ..errors import DemultipleError
from ..operators import Band, Wavelet
from ..survey import Survey
from .gathers import RegularGathers
from .geometry import Fourier, Geometry

Kind = TypeVar("Kind")

_SHORTENING = (
    1.12,
    200,
)  # the padded length of damped products in records, and how much wrap-around is weakened


@dataclass(frozen=True)
class GriddedData:
    """Everything in it is in metres and seconds.

    ``gathers(shots)`` gives ``(shots, width, nt)`` of the ``geometry``: complete on both sides of the source,
    without the direct wave, as from a line source, and divided by ``recording.scale``.
    If it ``may_damp``, the products of a wide spread are made with `Band.shortened`.
    """

    recording: Recording
    gathers: RegularGathers
    band: Band
    spectrum: Spectrum
    c0: float
    wavelet: Wavelet | None
    may_damp: bool = False

    @property
    def is_damped(self) -> bool:
        return self.may_damp and self.geometry.is_wide

    @property
    def survey(self) -> Survey:
        return self.recording.survey

    @property
    def geometry(self) -> Geometry:
        return self.gathers.geometry

    @property
    def fourier(self) -> Fourier:
        band = self.band.shortened(*_SHORTENING) if self.is_damped else self.geometry.product_band(self.band)
        return Fourier(band, self.geometry)

    @property
    def period(self) -> float:
        """The dominant period."""
        return 1 / self.spectrum.dominant

    @property
    def gather_bytes(self) -> int:
        """The size of one gather's field or samples, whichever is larger: the unit of every ``cost``."""
        return max(8 * len(self.fourier.band) * self.geometry.columns, 4 * self.geometry.width * self.band.nt)

    def line_axes(self, label: str, unit: str) -> tuple[Axis, Axis]:
        """The grid's stations and offsets in the data's unit and direction; the grid may have turned it."""
        grid, factor = self.geometry, self.survey.sense / self.survey.metres
        step = grid.dx * factor
        offsets = Axis(grid.width, -(grid.width // 2) * step, step, "Offset", unit)
        return Axis(grid.count, grid.x0 * factor, step, label, unit), offsets

    def check_depths(self, zs: float, zr: float) -> None:
        if max(zs, zr) * self.survey.metres > self.c0 * self.band.times[-1] / 2:
            raise DemultipleError(
                f"zs={zs:g} zr={zr:g} is deeper than the record reaches; use the data's unit"
            )

    def own_kernel(self, kernels: Mapping[Any, Kind], method: str) -> Kind:
        """The one for this geometry, where a method needs more than its operators."""
        for kind, kernel in kernels.items():
            if isinstance(self.geometry, kind):
                return kernel
        raise DemultipleError(
            f"{method} does not run with {self.survey.description}; give one line at a time"
        )
