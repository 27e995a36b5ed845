"""The surface operator A of SRME: the reflection at the surface, divided by the source and the ghosts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...condition.bubble import Bubble
from ...engine import Fourier
from ...geometry import Wavefield
from ...operators import Band, Operator, Wavelet, damped_inverse, ghost, phasor
from ...subtract import GlobalFit, Matching, fit_global, sampled

_LEAST_LEVEL, _ESTIMATED_LEVEL = 1e-3, 0.1  # of the wavelet's peak
_MAIN_BAND = 0.3  # of that peak
_DEEPEST = 40  # nepers by which an evanescent wave may grow, short of an overflow
_NOTCH = 0.05  # of the ghosts at normal incidence: the level below which they are not divided out


@dataclass(frozen=True)
class Surface:
    """A(ω, θ) = known(ω, θ) · a(ω) · (b₀(ω) + b₁(ω) sin²θ), in metres and seconds.

    The first factor is the ``reflection`` over the ``wavelet``, which is not divided out below ``level``. The
    filter a (``fit``) undoes the rest of the source. The bracket (``angular``) is how ghosts, arrays and
    obliquity begin to depend on angle, and ``reflection`` gives a term for each b. Those filters are short on
    purpose: near grazing, multiples follow their primary so closely that long ones would take it too.
    """

    reflection: Callable[[Fourier], Sequence[np.ndarray]]
    wavelet: Wavelet | None
    level: np.ndarray | float = _LEAST_LEVEL
    fit: GlobalFit | None = None
    angular: GlobalFit | None = None

    def on(self, waves: Wavefield) -> Operator:
        return waves.angle_filter(self.weights(waves.fourier))

    def within(self, fourier: Fourier) -> Operator:
        """`on` for other fields than the wavefield's own."""
        return fourier.geometry.angle_filter(self.weights(fourier))

    def weights(self, fourier: Fourier) -> np.ndarray:
        """A as ``(frequencies, ..., wavenumbers)``."""
        return self.filtered(self.terms(fourier), fourier.band)

    def terms(self, fourier: Fourier) -> list[np.ndarray]:
        inverse = damped_inverse(self.wavelet.on(fourier.band), self.level) if self.wavelet else 1
        return [(term.T * inverse).T for term in self.reflection(fourier)]

    def designatured(self, waves: Wavefield) -> Surface:
        """With the first reflection for a wavelet if none was given, which leaves the fit less to do."""
        return self if self.wavelet else replace(self, wavelet=waves.first_pulse(), level=_ESTIMATED_LEVEL)

    def filtered(self, terms: Sequence[np.ndarray], band: Band) -> np.ndarray:
        """The sum of the `terms` under their fitted filters, or of the products with them."""
        gains = self.angular.on(band) if self.angular else np.ones((1, len(band)), np.complex64)
        if self.fit:
            gains = gains * self.fit.on(band)
        parts = ((term.T * gain).T for term, gain in zip(terms, gains, strict=False))
        return np.ascontiguousarray(sum(parts), np.complex64)

    def refitted(
        self,
        data: np.ndarray,
        predictions: Sequence[np.ndarray],
        matching: Matching,
        dt: float,
        bubble: Bubble | None,
        is_muted: bool = False,
    ) -> tuple[Surface, np.ndarray]:
        """The surface that best explains these traces, and their multiples.

        The predictions were made with `terms`. The fit also corrects the strengths of a ``bubble``.
        A gather that ``is_muted`` does not tell how far the filter may advance, so that keeps its lags.
        """
        beyond, (traces, some) = predictions[0].shape[-1], sampled(data, predictions)
        combined = np.sum(self.angular(some, beyond), axis=0) if self.angular else some[0]
        fitting = self.fit.refitted if self.fit and is_muted else fit_global
        fit, angular = fitting(traces, [combined], matching, dt), GlobalFit.identity(1)
        if len(some) > 1:
            parts = [fit([each], beyond)[0] for each in some]
            angular = fit_global(traces, parts, Matching(matching.period, 0, matching.period), dt)
        if bubble:
            delays = np.rint(bubble.times[:-1] / dt).astype(int)
            multiples = np.sum(angular.followed_by(fit)(some, beyond), axis=0)
            fit = fit.with_echoes(traces, multiples, delays, matching.period, dt)
        multiples = np.sum(angular.followed_by(fit)(predictions, data.shape[-1]), axis=0)
        return replace(self, fit=fit, angular=angular), multiples


def sea_surface(waves: Wavefield, r0: float = -1.0, zs: float = 0.0, zr: float = 0.0) -> Surface:
    """Before any fit, for depths in metres.

    Where the wavelet is weak the data may hold more than it can have caused, such as noise or the
    leak of a cut event. No plane wave may come out stronger there than any does in the main band.
    """
    job = waves.job
    surface = Surface(partial(_sea_reflection, r0, zs, zr, job.c0), job.wavelet)
    if job.wavelet is None:
        return surface
    deghost = waves.angle_filter(surface.reflection(job.fourier)[0])
    field = job.geometry.by_wavenumber(deghost(job.fourier(waves.gathers(job.passes.pilot(4).shots))))
    seen, source = np.abs(field).reshape(len(field), -1).max(axis=1), np.abs(job.wavelet.on(job.fourier.band))
    source /= source.max()
    seen /= np.max(seen[source > _MAIN_BAND] / source[source > _MAIN_BAND]) + 1e-30
    return replace(surface, level=np.sqrt(np.maximum(seen**2 - source**2, _LEAST_LEVEL**2)))


def _sea_reflection(r0: float, zs: float, zr: float, c0: float, fourier: Fourier) -> list[np.ndarray]:
    """r0 times the ghosts and the source's obliquity at normal incidence, over those at each angle; and that
    times sin²θ, if there are angles. A depth of zero means no ghost at that end."""
    known = np.full((len(fourier.band), 1), r0, complex)
    if zs or zr:
        kz = fourier.vertical_wavenumber(c0) + 1e-9
        to_surface = phasor(kz.real * (zs + zr) + 1j * np.maximum(kz.imag * (zs + zr), -_DEEPEST))
        ghosts = ghost(kz, zs, r0) * ghost(kz, zr, r0) * to_surface / kz ** bool(zs)
        relative = ghosts / ghosts[:, :1]
        known = r0 * relative.conj() * (1 + _NOTCH**2) / (np.abs(relative) ** 2 + _NOTCH**2)
    return [known * each for each in angle_terms(c0, fourier)]


def angle_terms(c0: float, fourier: Fourier) -> list[np.ndarray]:
    """1, and sin²θ if there are angles."""
    sine = c0 * np.abs(fourier.geometry.wavenumbers) / np.maximum(fourier.band.omega, 1e-9)[:, None]
    return [np.ones(1), np.minimum(sine, 1) ** 2] if sine.any() else [np.ones(1)]
