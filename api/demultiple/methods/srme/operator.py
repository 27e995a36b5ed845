"""The surface operator A of SRME: the reflection at the surface, divided by the source and the ghosts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...estimate.bubble import Bubble
from ...job.job import Job, Wavelet
from ...job.signature import first_pulse
from ...operators import fourier as fft
from ...operators.band import Band, damped_inverse
from ...operators.operators import Engine
from ...subtract.evidence import Evidence
from ...subtract.matching import GlobalFit, Matching, fit_global
from .tapered import TaperedData

NOT_GLOBAL = "no one filter turns the prediction into the multiples, so it is the one product D·A·D"
_MISTIMED, _FAIR_FIT, _WORST_FIT = 0.2, 0.9, 1.5
_LEAST_LEVEL, _ESTIMATED_LEVEL = 1e-3, 0.1
_NOTCH = 0.05  # of the ghosts at normal incidence: the level below which they are not divided out


@dataclass(frozen=True)
class Surface:
    """A(ω, θ) = known(ω, θ) · a(ω) · (b₀(ω) + b₁(ω) sin²θ), in metres and seconds.

    The first factor is what the parameters tell. The filter a (``fit``) undoes the source, and the bracket
    (``angular``) is how ghosts, arrays and obliquity begin to depend on angle. Its filters are short on
    purpose: near grazing, multiples follow their primary so closely that long ones would take it too.
    """

    r0: float
    zs: float
    zr: float
    c0: float
    period: float
    wavelet: Wavelet | None
    bubble: Bubble | None
    level: np.ndarray | float = _LEAST_LEVEL
    fit: GlobalFit | None = None
    angular: GlobalFit | None = None

    @classmethod
    def of(cls, job: Job, r0: float, zs: float, zr: float, taper: int) -> "Surface":
        """Before any fit. ``level`` is the share of the wavelet's peak below which it is not divided out.

        Where the wavelet is weak the data may hold more than it can have caused, such as noise or the
        leak of a cut event. No plane wave may come out stronger there than any does in the main band.
        """
        # On one gather, correcting the bubble by the multiples would take more from primaries than it gains.
        bubble = job.gathers.reflections.bubble if job.grid.is_line and not job.wavelet else None
        surface = cls(r0, zs, zr, job.c0, job.period, job.wavelet, bubble)
        if job.wavelet is None:
            return surface
        engine, shots = job.engine, job.pilot(4).shots
        field = engine.forward(TaperedData(job, engine, taper).gathers(shots))
        field = engine.spread.weigh(field, surface._ghosts(engine))
        seen = np.abs(fft.fft(field) if job.grid.is_line else field).max(axis=(1, 2))
        source = np.abs(job.wavelet.on(job.band))
        source /= source.max()
        is_main = source > 0.3
        seen /= np.max(seen[is_main] / source[is_main]) + 1e-30
        return replace(surface, level=np.sqrt(np.maximum(seen**2 - source**2, _LEAST_LEVEL**2)))

    def designatured(self, job: Job) -> "Surface":
        """With the first reflection for a wavelet if none was given, which leaves the fit less to do."""
        return self if self.wavelet else replace(self, wavelet=first_pulse(job), level=_ESTIMATED_LEVEL)

    def weights(self, engine: Engine) -> np.ndarray:
        """A as ``(frequencies, wavenumbers)``."""
        return self.filtered(self.terms(engine), engine.band)

    def filtered(self, terms: Sequence[np.ndarray], band: Band) -> np.ndarray:
        """The sum of the `terms` under their fitted filters, or of fields that have bounced by them."""
        omega = (band.omega - 1j * band.damping) * band.dt
        gains = self.angular.response(omega) if self.angular else np.ones((1, len(band)), np.complex64)
        if self.fit:
            gains = gains * self.fit.response(omega)
        parts = ((term.T * gain).T for term, gain in zip(terms, gains, strict=False))
        return np.ascontiguousarray(sum(parts), np.complex64)

    def terms(self, engine: Engine) -> tuple[np.ndarray, np.ndarray]:
        """The known factor, and that times sin²θ."""
        known = self.r0 * self._ghosts(engine)
        if self.wavelet:
            known *= damped_inverse(self.wavelet.on(engine.band), self.level)[:, None]
        sine = self.c0 * np.abs(engine.spread.wavenumbers) / np.maximum(engine.band.omega, 1e-9)[:, None]
        return known, known * np.minimum(sine, 1) ** 2

    def _ghosts(self, engine: Engine) -> np.ndarray:
        """The ghosts and the source's obliquity at normal incidence, over those at each angle.

        The wavelet holds them at normal incidence. A depth of zero means none at that end.
        """
        if not self.zs and not self.zr:
            return np.ones((len(engine.band), 1), complex)
        kz = engine.vertical_wavenumber(self.c0) + 1e-9
        ghosts = np.ones_like(kz)
        if self.zs:
            ghosts *= self._ghost(kz, self.zs) / kz
        if self.zr:
            ghosts *= self._ghost(kz, self.zr)
        relative = ghosts / ghosts[:, :1]
        return relative.conj() * (1 + _NOTCH**2) / (np.abs(relative) ** 2 + _NOTCH**2)

    def _ghost(self, kz: np.ndarray, depth: float) -> np.ndarray:
        phase = kz.real * depth + 1j * np.maximum(kz.imag * depth, -20)  # no overflow where evanescent
        return np.exp(1j * phase) + self.r0 * np.exp(-1j * phase)

    def refitted(
        self, data: np.ndarray, predictions: Sequence[np.ndarray], matching: Matching, dt: float
    ) -> tuple["Surface", np.ndarray]:
        """The surface that best explains these traces, and their multiples.

        The predictions were made with `terms`; traces without offsets need only the first.
        """
        nt, beyond = data.shape[-1], predictions[0].shape[-1]
        combined = np.sum(self.angular(predictions, beyond), axis=0) if self.angular else predictions[0]
        fit = fit_global(data, [combined], matching, dt)
        parts, angular = [fit([each], beyond)[0] for each in predictions], None
        if len(parts) > 1:
            angular = fit_global(data, parts, Matching(self.period, 0, self.period), dt)
            combined = np.sum(angular(predictions, beyond), axis=0)
        if self.bubble:
            delays = np.rint(self.bubble.times[:-1] / dt).astype(int)
            fit = fit.with_echoes(data, fit([combined], beyond)[0], delays, self.period, dt)
        return replace(self, fit=fit, angular=angular), fit([combined], nt)[0]


def is_global(
    data: np.ndarray, prediction: np.ndarray, starts: np.ndarray, fit: GlobalFit, period: float
) -> bool:
    """Whether one filter matches a first prediction well enough to iterate: else false multiples grow."""
    evidence = Evidence.of(data, prediction, starts, period)
    mistimed = evidence.tilted if fit.misfit < _FAIR_FIT else evidence.mistimed
    return (
        evidence.confidence > 0.8 and min(mistimed, evidence.mistimed) < _MISTIMED and fit.misfit < _WORST_FIT
    )
