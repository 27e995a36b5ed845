"""The scale and tilt of the wavelet, from the one thing that fixes them: the multiples must cancel.

A multiple is cubic in the reflection response and a primary linear, so only the true scale leaves nothing
between the primaries. The measure is the sum of the logarithm of the local energy. Unlike the energy itself,
it gains more from emptying the places of many multiples than from cancelling one primary.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft

from ...job import Job
from ...operators import analytic_of_spectrum, ramp, smooth
from ...runtime import slices
from ...solvers import sparsest_fit
from .equation import Scheme, solve
from .systems import Domain, Systems, plane_waves

# Trial sizes of the response. They crowd towards 1, where the multiples depend on it most sharply.
_SIZES = np.array([0.05, 0.1, 0.18, 0.28, 0.4, 0.52, 0.63, 0.73, 0.82, 0.9, 0.97, 1.06, 1.2])
_NUDGE = -0.025  # downwards, because a larger response may have no solution
_ROUNDS = 8
_EXACT = 0.003  # the tolerance for plane waves, which have no errors of aperture
_BATCH = 7  # trials on a line that are solved at a time
_EMPTY = 4e-4  # of the mean energy


def pilot_size(job: Job) -> tuple[int, int]:
    """The most gathers that gains are tried on, and the gathers of memory that each takes."""
    return 4 if plane_waves(job) else 2, 16 * _BATCH


@dataclass(frozen=True)
class Trial:
    """A ``gain`` on the response at each frequency, and the ``benefit``: how far it lowers the measure."""

    gain: np.ndarray
    benefit: float
    is_definite: bool = True


@dataclass(frozen=True)
class Calibration:
    """A few ``systems`` on which gains are tried, and the ``trust`` in each of their samples."""

    systems: Systems
    scheme: Scheme
    trust: np.ndarray
    period: float
    strong: np.ndarray

    @classmethod
    def of(cls, domain: Domain, scheme: Scheme) -> Self:
        job, times = domain.job, domain.band.times
        shots = job.pilot(*pilot_size(job)).shots
        # The end of the record cuts events short.
        trust = ramp((times[-1] - times) / (0.1 * times[-1]))
        if (systems := domain.plane_waves(shots)) is None:
            systems = domain.systems(shots)
            reach = np.maximum(domain.slowness * job.c0**2 * times, 4 * job.geometry.dx)
            trust = trust * ramp(2 - 2 * systems.offsets[..., None] * job.geometry.dx / reach)
        else:
            live = np.flatnonzero(systems.data.any((1, 2)))
            systems = systems.take(live[:: 1 + len(live) // 16] if len(live) else np.zeros(1, int))
            scheme = replace(scheme, delays=scheme.delays[:1], tolerance=_EXACT)
        scheme = replace(scheme, transmission=False, tolerance=min(scheme.tolerance, 0.01))
        amplitude = np.abs(domain.deconvolution.spectrum)
        trust = np.broadcast_to(trust, systems.data.shape)
        return cls(systems, scheme, trust, job.period, amplitude >= 0.3 * amplitude.max())

    @cached_property
    def size(self) -> float:
        """The response's largest gain where the wavelet is strong. For an earth it is under 1."""
        response = self.systems.response()
        field = response.H(self.systems.band(self.systems.data))
        ratio = np.linalg.norm(response(field), axis=-1) / (np.linalg.norm(field, axis=-1) + 1e-30)
        return float(ratio[self.strong].max())

    def of_unit_gain(self) -> Trial:
        results, is_definite = self._results(np.zeros((1, 3)))
        return Trial(self._gain(np.zeros(3)), self._benefit(results[0]), is_definite)

    def best(self, given: Trial | None) -> Trial:
        """A scan over the scale, unless the ``given`` one is close; then Gauss-Newton steps on a parabola."""
        best, benefit, step = np.zeros(3), 0.0, np.zeros(3)
        if not self.size:
            return Trial(self._gain(best), 0.0)
        if given is None or not given.is_definite or given.benefit <= 0 or self.size < 0.3:
            trials = np.outer(np.log(_SIZES / self.size), [1, 0, 0])
            best = trials[np.argmax([self._benefit(each) for each in self._results(trials)[0]])]
        for _ in range(_ROUNDS):
            results = self._results(best + step + _NUDGE * np.eye(4, 3, -1))[0]
            if (latest := self._benefit(results[0])) > benefit:
                best, benefit, step = (
                    best + step,
                    latest,
                    self._step(results[0], (results[1:] - results[0]) / _NUDGE),
                )
            else:
                step /= 3
            if np.abs(step).max() < self.scheme.tolerance / 2:
                break
        return Trial(self._gain(best), benefit)

    def surface_multiples(self) -> tuple[float, float]:
        """How alike the data are to their own product with the response, from 0 to 1, and by what factor."""
        systems, band = self.systems, self.systems.band
        product = band.inverse(systems.response()(band(systems.data)))
        product *= self.trust
        weights = np.sqrt(np.abs(self._local(product**2)))
        own, theirs = (
            np.sum(weights * each**2, dtype=float) for each in (product, systems.data * self.trust)
        )
        if not own * theirs:
            return 0.0, 0.0
        cross = fft.rfft(weights * systems.data * self.trust, band.nfft) * fft.rfft(product, band.nfft).conj()
        analytic = analytic_of_spectrum(cross.sum((0, 1)), band.nfft)
        reach = round(self.period / band.dt)
        correlation = np.abs(analytic[np.arange(-reach, reach + 1) % band.nfft]).max() / np.sqrt(own * theirs)
        return float(correlation), float(analytic[0].real / own)

    def _gain(self, weights: np.ndarray) -> np.ndarray:
        relative = np.minimum(self.systems.band.frequencies * self.period - 1, 1.2)
        return np.exp(np.polynomial.polynomial.polyval(relative, weights)).astype(np.float32)

    def _results(self, trials: np.ndarray) -> tuple[np.ndarray, bool]:
        """The primaries for each trial, and whether the equations had a solution throughout."""
        results, is_definite, data = [], True, self.systems.data
        for batch in slices(len(trials), _BATCH if data.shape[1] > 1 else len(trials)):
            gains = np.array([self._gain(each) for each in trials[batch]]).T
            rows = np.repeat(np.arange(len(data)), gains.shape[1])
            solution = solve(replace(self.systems.take(rows), gains=np.tile(gains, len(data))), self.scheme)
            results.append(data + solution.change.reshape(len(data), -1, *data.shape[1:]).swapaxes(0, 1))
            is_definite &= bool(np.isinf(solution.failed).mean() > 0.5)
        return np.concatenate(results), is_definite

    def _local(self, values: np.ndarray) -> np.ndarray:
        return smooth(values, 0.7 * self.period / self.systems.band.dt)

    @cached_property
    def _floor(self) -> float:
        """The energy below which a place counts as empty."""
        energy = self._local(self.systems.data**2)[self.trust > 0.5]
        return float(max(_EMPTY * energy.mean(), np.quantile(energy, 0.25), 1e-30))

    def _energy(self, result: np.ndarray) -> np.ndarray:
        return np.abs(self._local(result**2)) + self._floor

    def _benefit(self, result: np.ndarray) -> float:
        change = np.log(self._energy(self.systems.data) / self._energy(result))
        return float(np.sum(self.trust * change, dtype=float) / self.trust.sum())

    def _step(self, result: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        radius = 0.7 * self.period / self.systems.band.dt
        result, trust = (each.reshape(1, -1, each.shape[-1]) for each in (result, self.trust))
        step = sparsest_fit(-slopes, result, np.zeros((1, 3)), radius, self._floor, trust)[0]
        return step / max(np.abs(step).max() / 0.3, 1)
