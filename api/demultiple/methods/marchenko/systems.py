"""A job's gathers as Marchenko systems.

Gathers stay in offset and time. As plane waves they would be scalar systems, but those predict the
multiples that lie beyond the spread too, and these feed back until the solution diverges.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...engine import Convolution, Deconvolution, Job, Kernel
from ...operators import ALL, IDENTITY, Band, Map, Operator, Transform, diagonal, ramp

_STEEP = 0.4  # of the slownesses, tapered
_FAR = 0.3  # of the offsets, tapered
_PLANE_WAVES, _NEAR_VERTICAL = 4, 0.15  # their number, and their share of the slownesses
_MOST = 0.98  # of a plane wave, that the earth may return
_LINE_END = 3  # stations, tapered


@dataclass(frozen=True)
class Systems:
    """Independent systems, one a row: a trace, a plane wave or a gather.

    ``data`` is ``(rows, width, nt)`` on ``band``, which begins at time zero. ``offsets`` indexes a scheme's
    delays and ``taper`` weighs the traces; both are ``(rows, width)``. R is the ``convolution`` at the rows
    ``names``, after the ``spatial`` transform, and ``gains[frequency, row]`` scales it. A row's generators
    count by exp(``time_gains`` · t) at their time t, in seconds.
    """

    band: Band
    data: np.ndarray
    offsets: np.ndarray
    taper: np.ndarray
    names: np.ndarray
    convolution: Convolution
    spatial: Transform = IDENTITY
    gains: np.ndarray | None = None
    time_gains: np.ndarray | float = 0.0

    def take(self, rows: np.ndarray) -> Self:
        """Some rows, in gain order and perhaps repeated. They have no gains yet."""
        return replace(
            self, **{name: getattr(self, name)[rows] for name in ("data", "offsets", "taper", "names")}
        )

    def response(self, rows: np.ndarray | slice = ALL) -> Operator:
        """R, for the spectra of these rows."""
        response = self.spatial.inverse @ self.convolution.rows(self.names[rows]) @ self.spatial
        return response if self.gains is None else diagonal(self.gains[:, rows, None]) @ response


class Domain:
    """Where the equations are solved: with the wavelet made zero-phase, at slownesses up to ``slowness``
    (s/m), and sampled no more finely than the band needs. If R ``is_passive``, it is cut down to 1."""

    def __init__(
        self, job: Job, deconvolution: Deconvolution, slowness: float, is_passive: bool = False
    ) -> None:
        self.job, self.deconvolution, self.slowness, self.band = (
            job,
            deconvolution,
            slowness,
            job.band.decimated(),
        )
        self.is_passive = is_passive
        self._kernel: Kernel | None = None
        # The time that the steepest wave takes over each offset.
        self.delays = (np.arange(job.geometry.fold) * job.geometry.dx * slowness).astype(np.float32)[:, None]
        self._phase = np.exp(1j * np.angle(deconvolution.spectrum)).astype(np.complex64)[:, None, None]

    def kernel(self) -> Kernel:
        """The convolution with R, which is made on the first call."""
        self._kernel = self._kernel or self.job.passes.kernel(
            lambda shots: self._limited(self._response(shots))
        )
        return self._kernel

    def excess(self, shots: np.ndarray) -> float:
        """The share of the response that is more than an earth can return, and is cut off."""
        field = self._response(shots)
        return float(1 - (np.linalg.norm(self._limited(field)) + 1e-30) / (np.linalg.norm(field) + 1e-30))

    def _limited(self, field: np.ndarray) -> np.ndarray:
        return self.job.geometry.passive(field, _MOST) if self.is_passive else field

    def _taper(self, shots: np.ndarray) -> np.ndarray:
        return self.job.geometry.offset_taper(shots, _FAR * self.job.geometry.reach)

    def _spectra(self, shots: np.ndarray) -> np.ndarray:
        return self.job.band(self.job.gathers(shots)) * self._phase.conj()

    def _response(self, shots: np.ndarray) -> np.ndarray:
        """The field of R: the data deconvolved, and without the waves that are too steep or aliased."""
        geometry, omega = self.job.geometry, np.maximum(self.job.band.omega, 1e-9)[:, None]
        # Aliased waves fold onto others, and together they would seem to make energy.
        unaliased = 2 * np.pi / geometry.dx - omega / self.job.c0 * (not geometry.is_antialiased)
        limit = np.maximum(np.minimum(1.2 * unaliased, omega * self.slowness), 1e-12)
        passed = ramp((1 - np.abs(geometry.wavenumbers) / limit) / _STEEP) * (unaliased > 0)
        deconvolve = geometry.angle_filter(self.deconvolution.inverse[:, None] * passed)
        return deconvolve(geometry.spatial(self._spectra(shots) * self._taper(shots)))

    def systems(self, shots: np.ndarray) -> Systems:
        geometry, rows = self.job.geometry, (-1, self.job.geometry.fold)
        data = self.band.inverse(self._spectra(shots).reshape(len(self.band), *rows))
        offsets = np.rint(np.abs(geometry.steps(shots))).astype(int).reshape(rows)
        taper = (self._taper(shots) * geometry.taper(shots, _LINE_END)).reshape(rows)
        return Systems(
            self.band, data, offsets, taper, np.arange(len(data)), self.kernel()(shots), geometry.spatial
        )

    def plane_waves(self, shots: np.ndarray) -> Systems:
        """A few of a flat earth, so near the vertical that no multiple leaves the spread."""
        transform = plane_waves(self.job, self.slowness)
        assert transform is not None
        waves = transform(self._spectra(shots) * self._taper(shots)).reshape(len(self.band), -1, 1)
        ones, response = (
            np.ones(waves.shape[1:], np.float32),
            waves * self.deconvolution.inverse[:, None, None],
        )
        return Systems(
            self.band,
            self.band.inverse(waves),
            np.zeros(ones.shape, int),
            ones,
            np.arange(len(ones)),
            Convolution(response),
        )

    def gathers(self, rows: np.ndarray, count: int) -> np.ndarray:
        """The way back, from the rows of the systems of ``count`` gathers."""
        return self.job.band.inverse(self.band(rows).reshape(len(self.band), count, -1) * self._phase)


def plane_waves(job: Job, slowness: float = 0.0) -> Map | None:
    return job.geometry.plane_waves(job.band, _NEAR_VERTICAL * slowness, _PLANE_WAVES)
