"""A job's gathers as Marchenko systems.

Gathers stay in offset and time. As plane waves they would be scalar systems, but those predict the
multiples that lie beyond the spread too, and these feed back until the solution diverges.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...job.job import Job
from ...job.signature import Signature
from ...operators.band import Band
from ...operators.operators import Kernel
from ...operators.spreads import Traces
from ...operators.tapers import ramp
from ...operators.taup import TauP
from .equations import Systems

_STEEP = 0.4  # of the slownesses, tapered
_FAR = 0.3  # of the offsets, tapered
_LINE_END = 3  # stations, tapered


@dataclass(frozen=True)
class _FlatResponse:
    """The ``field`` of some traces or gathers, each of which multiplies the spectra of its own row."""

    spread: Traces
    field: np.ndarray

    def convolve(self, field: np.ndarray, transposed: bool = False) -> np.ndarray:
        return self.spread.synthesise(self.spread.analyse(field) * self.field)

    def correlate(self, field: np.ndarray, transposed: bool = False) -> np.ndarray:
        return self.spread.synthesise(self.spread.analyse(field) * self.field.conj())


@dataclass(frozen=True)
class Domain:
    """Where the equations are solved: with the wavelet made zero-phase, at slownesses up to ``slowness``
    (s/m), and sampled no more finely than the band needs."""

    job: Job
    signature: Signature
    slowness: float
    line: Kernel | None = None

    @classmethod
    def of(cls, job: Job, signature: Signature, slowness: float) -> Domain:
        domain = cls(job, signature, slowness)
        if not job.grid.is_line:
            return domain
        return replace(domain, line=job.operator(lambda shots: job.engine.inverse(domain._response(shots))))

    @cached_property
    def band(self) -> Band:
        return self.job.band.decimated()

    @cached_property
    def delays(self) -> np.ndarray:
        """The time that the steepest wave takes over each offset."""
        steps = np.arange(self.job.grid.width if self.job.dim > 1 else 1)
        return (steps * self.job.grid.dx * self.slowness).astype(np.float32)[:, None]

    @cached_property
    def _phase(self) -> np.ndarray:
        return np.exp(1j * np.angle(self.signature.spectrum)).astype(np.complex64)[:, None, None]

    def _taper(self, shots: np.ndarray) -> np.ndarray:
        grid = self.job.grid
        if self.job.dim == 1:
            return np.ones((len(shots), grid.width), np.float32)
        return ramp((grid.reach + 1 - np.abs(grid.steps(shots))) / (1 + _FAR * grid.reach))

    def _spectra(self, shots: np.ndarray) -> np.ndarray:
        return self.job.band.forward(self.job.gathers(shots)) * self._phase.conj()

    def _response(self, shots: np.ndarray) -> np.ndarray:
        """The field of R: the data deconvolved, and without the waves that are too steep or aliased."""
        job, spread, weights = self.job, self.job.engine.spread, self.signature.inverse[:, None]
        if job.dim > 1:
            across, omega = np.abs(spread.wavenumbers), np.maximum(job.band.omega, 1e-9)[:, None]
            # Aliased waves fold onto others, and together they would seem to make energy.
            unaliased = 2 * np.pi / job.grid.dx - omega / job.c0
            limit = np.clip(1.2 * unaliased, 1e-12, omega * self.slowness)
            weights = weights * ramp((1 - across / limit) / _STEEP) * (unaliased > 0)
        return spread.weigh(spread.analyse(self._spectra(shots) * self._taper(shots)), weights)

    def systems(self, shots: np.ndarray) -> Systems:
        job = self.job
        if job.dim == 1:
            return self._scalar_systems(self._spectra(shots))
        data, offsets = self.band.inverse(self._spectra(shots)), np.abs(job.grid.steps(shots))
        taper = self._taper(shots) * job.grid.taper(shots, _LINE_END)
        if self.line is not None:
            return Systems(self.band, data, offsets, taper, shots, self.line.at)
        field, spread, names = self._response(shots), job.engine.spread, np.arange(len(shots))
        return Systems(
            self.band, data, offsets, taper, names, lambda i: _FlatResponse(spread, field.take(i, 1))
        )

    def plane_waves(self, shots: np.ndarray, count: int) -> Systems:
        """A few plane waves of flat gathers, so near the vertical that no multiple leaves the spread."""
        job = self.job
        taup = TauP(job.band, job.grid.width, job.grid.dx, 2 * count - 1, 0.3 * self.slowness / count)
        return self._scalar_systems(taup.forward(self._spectra(shots) * self._taper(shots))[..., count - 1 :])

    def _scalar_systems(self, spectra: np.ndarray) -> Systems:
        spectra = spectra.reshape(len(spectra), -1, 1)
        field, shape = spectra * self.signature.inverse[:, None, None], spectra.shape[1:]
        return Systems(
            self.band,
            self.band.inverse(spectra),
            np.zeros(shape, int),
            np.ones(shape, np.float32),
            np.arange(shape[0]),
            lambda rows: _FlatResponse(Traces(1), field.take(rows, 1)),
        )

    def gathers(self, rows: np.ndarray, count: int) -> np.ndarray:
        """The way back, from the rows of the systems of ``count`` gathers."""
        return self.job.band.inverse(self.band.forward(rows).reshape(len(self.band), count, -1) * self._phase)
