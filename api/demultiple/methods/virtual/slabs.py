"""The data cut at a horizon, and the virtual events that the two parts make (Ikelle, 2006).

With U the upper part and L the lower, at each frequency::

    V[s, r] = Σ_x conj(U[s, x]) L[x, r] dx        (eq. 4)
    M[s, r] = -Σ_x L[s, x] V[x, r] dx             (eq. 5)
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...errors import DemultipleError
from ...estimate.critical import precritical_slowness
from ...job.job import Job
from ...job.signature import Signature
from ...operators.operators import Engine, Gathers, Kernel, LocalOperator
from ...operators.tapers import ramp

_FADE = 0.4  # of the horizon's moveout
_FAR_OFFSETS = 0.15  # of the longest, tapered
_LINE_END = 3  # stations, tapered
_SHORTEST_LAG = 0.75  # periods
_INVERSE_DAMPING = 0.05  # of the upper field's largest amplitude
_INVERSE_STEPS = 30


@dataclass(frozen=True)
class Cut:
    """The slab from the horizon ``top`` down to ``horizon``, and all that lies ``gap`` seconds below it.

    Each method gives weights ``(shots, width, nt)``. Edges are a period long, and centred on their horizon.
    """

    job: Job
    horizon: np.ndarray
    gap: float = 0.0
    top: np.ndarray | None = None

    def _after(self, start: np.ndarray, length: np.ndarray | float) -> np.ndarray:
        times = self.job.band.times.astype(np.float32)
        return ramp((times - start[..., None]) / np.asarray(length, np.float32)[..., None])

    def moveout(self, shots: np.ndarray) -> np.ndarray:
        """How much later the horizon is than at zero offset."""
        horizon = self.horizon[shots]
        if self.job.dim == 1:
            return np.zeros_like(horizon)
        apex = np.take_along_axis(horizon, self.job.grid.zero_offset(shots)[:, None], 1)
        return np.maximum(horizon - apex, 0)

    def lower(self, shots: np.ndarray) -> np.ndarray:
        return self._after(self.horizon[shots] + np.float32(self.gap - self.job.period / 2), self.job.period)

    # Events converge on the cut at far offsets. Edges that lengthen with the moveout let them fade out
    # there, where a short one would end them abruptly and they would diffract.

    def faded_lower(self, shots: np.ndarray) -> np.ndarray:
        start = self.horizon[shots] + np.float32(self.gap - self.job.period / 2)
        weights = self._after(start, self.job.period + _FADE * self.moveout(shots))
        return weights * offset_taper(self.job, shots)

    def faded_upper(self, shots: np.ndarray) -> np.ndarray:
        period = np.float32(self.job.period)
        weights = self._after(self.horizon[shots] + period / 2, -period - _FADE * self.moveout(shots))
        if self.top is not None:
            weights *= self._after(self.top[shots] - period / 2, self.job.period)
        return weights * aperture(self.job, shots)


def offset_taper(job: Job, shots: np.ndarray) -> np.ndarray:
    """Weights ``(shots, width, 1)`` that fall to zero at the longest offset."""
    grid = job.grid
    if job.dim == 1:
        return np.ones((len(shots), grid.width, 1), np.float32)
    return ramp((grid.reach + 1 - np.abs(grid.steps(shots))) / (1 + _FAR_OFFSETS * grid.reach))[..., None]


def aperture(job: Job, shots: np.ndarray) -> np.ndarray:
    """The same for traces that a product sums over, which must also fade at the ends of a line."""
    return offset_taper(job, shots) * job.grid.taper(shots, _LINE_END)[..., None]


def lag_engine(job: Job) -> Engine:
    """The job's engine for traces that begin at time zero, as virtual events do."""
    return replace(job.engine, band=replace(job.band, t0=0.0))


def virtual_events(
    cut: Cut, upper: Gathers, lower: Gathers, *, normalize: bool = False, whole: bool = False
) -> Gathers:
    """The causal virtual events at any stations, on the time axis of `lag_engine`.

    ``upper`` and ``lower`` are the uncut gathers that each part is taken from. ``whole`` leaves the second
    uncut (eq. 3), and ``normalize`` puts the inverse of the first in place of its conjugate (eq. 6).
    """
    job, lags = cut.job, lag_engine(cut.job)
    slowness = 0.0
    if whole and job.dim > 1:
        slowness = precritical_slowness(lower(job.pilot().shots), job.band.dt, job.grid.dx, job.c0)

    def slab(shots: np.ndarray) -> np.ndarray:
        return upper(shots) * cut.faded_upper(shots)

    below = job.operator(
        lambda shots: lower(shots) * (offset_taper(job, shots) if whole else cut.faded_lower(shots))
    )
    inverse = _Inverse.of(job, job.operator(slab)) if normalize else None

    def virtual(shots: np.ndarray) -> np.ndarray:
        field = inverse(shots) if inverse else job.engine.forward(slab(shots)).conj()
        events = lags.inverse(below.at(shots).convolve(field))
        # An event that is in both parts meets itself near lag zero: the apparent direct wave.
        shortest = max(cut.gap, (_SHORTEST_LAG + 0.5 * whole) * job.period)
        start = (shortest + slowness * np.abs(job.grid.offsets(shots))).astype(np.float32)
        if not slowness:
            start = start[:1, :1]
        events *= ramp(2 * (lags.band.times - start[..., None]) / job.period + 0.5)
        return events

    return virtual


def deconvolved(job: Job, gathers: Gathers, signature: Signature) -> Gathers:
    """Deconvolve before cutting: afterwards it would raise the low frequencies that the cut makes."""
    return job.line(lambda shots: signature.deconvolve(gathers(shots)), "deconvolving")


@dataclass(frozen=True)
class _Inverse:
    """Rows of U⁻¹ = conj(U) (U conj(U) + λ)⁻¹, for a field U that obeys reciprocity."""

    job: Job
    upper: Kernel
    damping: float

    @classmethod
    def of(cls, job: Job, upper: Kernel) -> _Inverse:
        if not job.grid.is_line:
            return cls(job, upper, 0.0)
        local = upper.at(job.pilot().shots)
        gain = _power(local.correlate(local.field, True)).sum(1) / (_power(local.field).sum(1) + 1e-30)
        return cls(job, upper, _INVERSE_DAMPING**2 * float(gain.max()))

    def __call__(self, shots: np.ndarray) -> np.ndarray:
        local = self.upper.at(shots)
        if self.job.grid.is_line:
            return self._solve(local)
        power = np.abs(local.field) ** 2
        peak = power.max(axis=0 if self.job.dim == 1 else (0, 2), keepdims=True)
        return local.field.conj() / (power + _INVERSE_DAMPING**2 * peak + 1e-30)

    def _solve(self, local: LocalOperator) -> np.ndarray:
        """Conjugate gradients for each frequency and shot, which need only products and so only a halo."""
        residual = local.field.conj()
        rows, direction, size = np.zeros_like(residual), residual.copy(), _power(residual)
        enough = 1e-5 * size.max(0, keepdims=True)
        for _ in range(_INVERSE_STEPS):
            image = local.correlate(local.convolve(direction), True) + np.float32(self.damping) * direction
            step = (size > enough) * size / (np.vecdot(direction, image).real[..., None] + 1e-30)
            rows += step * direction
            residual -= step * image
            size, last = _power(residual), size
            if (size <= enough).all():
                break
            direction = residual + size / (last + 1e-30) * direction
        return rows


def _power(field: np.ndarray) -> np.ndarray:
    return np.vecdot(field, field).real[..., None]


def check_gap(job: Job, gap: float) -> None:
    if gap >= job.band.nt * job.band.dt:
        raise DemultipleError(f"gap={gap:g} is longer than the record; give it in seconds")
