"""The wavelet's amplitude spectrum, from the one thing that fixes it: the multiples must cancel.

The spectrum of the data has the colour of the beds as well as that of the source. But a multiple is cubic in
the reflection response and a primary linear, so only the true amplitude at each frequency leaves nothing
between the primaries. The measure is the mean logarithm of the local energy. Unlike the energy itself, it
gains more from emptying the places of many multiples than from cancelling one primary.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft

from ...job import Deconvolution, Job, centred_samples, slowness_limit
from ...job.internal import flat_pilot
from ...operators import Wavelet, analytic_of_spectrum, local_power, ramp
from ...runtime import slices
from ...solvers.spectral_gain import gain_terms, sparsest_step
from .equation import Scheme, solve
from .systems import Domain, Systems

# Trial sizes of the response. They crowd towards 1, where the multiples depend on it most sharply.
_SIZES = np.array([0.05, 0.1, 0.18, 0.28, 0.4, 0.52, 0.63, 0.73, 0.82, 0.9, 0.97, 1.06, 1.2])
_NUDGE = -0.025  # downwards, because a larger response may have no solution
_ROUNDS = 8
_LONGEST_STEP = 0.3  # of the gain's logarithm
_EXACT = 0.003  # the tolerance for plane waves, which have no errors of aperture
_ROUGH = 0.02  # that for gathers
_BATCH = 7  # trials on a line that are solved at a time
_EMPTY = 4e-4  # of the mean energy
_MOST_WAVES, _FIT_TRACES = 16, 24  # plane waves in all, and traces of a gather
_STRONG = 0.3  # of the wavelet's peak amplitude
CONVINCING = 0.03  # the benefit that it takes to overrule a given wavelet
WAVE_PILOT, GATHER_PILOT = (4, 16), (2, 16 * _BATCH)  # most gathers, and the gathers of memory for each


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
    amplitude: np.ndarray

    @classmethod
    def on_plane_waves(cls, job: Job, deconvolution: Deconvolution, eps: float, slowness: float) -> Self | None:
        """They cost next to nothing, but on a line they hold only as far as the beds are flat."""
        flat, shots = flat_pilot(job, *WAVE_PILOT)
        if not flat.geometry.plane_waves(flat.band, 0.0, 1):
            return None
        domain = Domain(flat, deconvolution, slowness)
        systems = domain.plane_waves(shots)
        live = np.flatnonzero(systems.data.any((1, 2)))
        systems = systems.take(live[:: -(-len(live) // _MOST_WAVES)] if len(live) else np.zeros(1, int))
        return cls._of(domain, systems, Scheme(eps, eps / 2, False, domain.delays[:1], _EXACT), 1.0)

    @classmethod
    def on_gathers(cls, domain: Domain, scheme: Scheme) -> Self:
        job = domain.job
        systems = domain.systems(job.pilot(*GATHER_PILOT).shots)
        reach = np.maximum(domain.slowness * job.c0**2 * domain.band.times, 4 * job.geometry.dx)
        trust = ramp(2 - 2 * systems.offsets[..., None] * job.geometry.dx / reach)
        return cls._of(domain, systems, replace(scheme, transmission=False, tolerance=_ROUGH), trust)

    @classmethod
    def _of(cls, domain: Domain, systems: Systems, scheme: Scheme, trust: np.ndarray | float) -> Self:
        times, amplitude = domain.band.times, np.abs(domain.deconvolution.spectrum)
        # The end of the record cuts events short.
        trust = np.broadcast_to(trust * ramp((times[-1] - times) / (0.1 * times[-1])), systems.data.shape)
        return cls(systems, scheme, trust, domain.job.period, amplitude / (amplitude.max() or 1))

    @cached_property
    def size(self) -> float:
        """The response's largest gain where the wavelet is strong. For an earth it is under 1."""
        response = self.systems.response()
        field = response.H(self.systems.band(self.systems.data))
        ratio = np.linalg.norm(response(field), axis=-1) / (np.linalg.norm(field, axis=-1) + 1e-30)
        return float(ratio[self.amplitude >= _STRONG].max(initial=0))

    def tried(self, gain: np.ndarray) -> Trial:
        results, is_definite = self._results(np.log(gain)[None])
        return Trial(gain, self._benefit(results[0]), bool(is_definite[0]))

    def scanned(self) -> np.ndarray:
        """The best gain that is the same at all frequencies."""
        trials = np.outer(np.log(_SIZES / (self.size or 1)), np.ones(len(self.amplitude)))
        return np.exp(trials[np.argmax([self._benefit(each) for each in self._results(trials)[0]])])

    def refined(self, start: np.ndarray, has_detail: bool, rounds: int = _ROUNDS) -> Trial:
        """By Gauss-Newton steps on the logarithm of the gain.

        A gain at one frequency changes the result at nearly that frequency alone. So one nudge of the whole
        gain gives the slopes for all its terms, and a step takes two solutions however many they are.
        """
        band = self.systems.band
        terms = gain_terms(band.frequencies * self.period, has_detail)
        (best, step), found = np.zeros((2, len(terms))), Trial(start.astype(np.float32), -np.inf)
        for _ in range(rounds):
            logarithm = np.log(start) + (best + step) @ terms
            (result, nudged), is_definite = self._results(np.array([logarithm, logarithm + _NUDGE]))
            if (benefit := self._benefit(result)) > found.benefit:
                best, found = best + step, Trial(np.exp(logarithm, dtype="f"), benefit, bool(is_definite[0]))
                slope = band((nudged - result) / np.float32(_NUDGE))
                basis = np.array([band.inverse(slope * each[:, None, None]) for each in terms])
                step = sparsest_step(basis, result, best, self._radius, self._floor, self._some(self.trust))
                step /= max(self._change(step @ terms) / _LONGEST_STEP, 1)
            else:
                step /= 3
            if self._change(step @ terms) < self.scheme.tolerance:
                return replace(found, gain=found.gain * np.exp(step @ terms, dtype="f"))
        return found

    def surface_multiples(self) -> tuple[float, float]:
        """How alike the data are to their own product with the response, from 0 to 1, and by what factor."""
        systems, band = self.systems, self.systems.band
        product = band.inverse(systems.response()(band(systems.data)))
        product *= self.trust
        weights = np.sqrt(local_power(product, self._radius))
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

    def _change(self, logarithm: np.ndarray) -> float:
        return float(np.abs(logarithm[self.amplitude >= _STRONG]).max(initial=0))

    def _some(self, gathers: np.ndarray) -> np.ndarray:
        """Neighbouring traces tell the same."""
        return gathers[..., :: 1 + gathers.shape[-2] // _FIT_TRACES, :]

    def _results(self, logarithms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`_some` of the primaries for each gain, and whether the equations had a solution."""
        results, shares, data = [], [], self.systems.data
        for batch in slices(len(logarithms), _BATCH if data.shape[1] > 1 else len(logarithms)):
            gains = np.exp(logarithms[batch], dtype="f").T
            rows = np.repeat(np.arange(len(data)), gains.shape[1])
            solution = solve(replace(self.systems.take(rows), gains=np.tile(gains, len(data))), self.scheme)
            changes = solution.change.reshape(len(data), -1, *data.shape[1:]).swapaxes(0, 1)
            results.append(self._some(data) + self._some(changes))
            shares.append(solution.shares.reshape(len(data), -1))
        return np.concatenate(results), np.mean(np.hstack(shares) == 1, axis=0) > 0.5

    @property
    def _radius(self) -> float:
        return 0.7 * self.period / self.systems.band.dt

    @cached_property
    def _before(self) -> np.ndarray:
        return local_power(self._some(self.systems.data), self._radius)

    @cached_property
    def _floor(self) -> float:
        """The energy below which a place counts as empty."""
        energy = self._before[self._some(self.trust) > 0.5]
        return float(max(_EMPTY * energy.mean(), 0.25 * np.quantile(energy, 0.25), 1e-30))

    def _benefit(self, result: np.ndarray) -> float:
        ratio = (self._before + self._floor) / (local_power(result, self._radius) + self._floor)
        return float(np.average(np.log(ratio, dtype=float), weights=self._some(self.trust)))


def usual_eps(job: Job, deconvolution: Deconvolution) -> float:
    """The margin of the windows in seconds: 1.3 periods, and more for a wavelet that rings."""
    length = Wavelet(centred_samples(job, np.abs(deconvolution.spectrum)), job.band.dt, 0).length()
    return float(np.clip(0.8 * length, 1.3 * job.period, EPSMAX * job.period))


EPSMAX = 2.5


def calibrated(job: Job) -> tuple[Deconvolution, bool]:
    """The wavelet for any method, and whether it has its true scale: given, or told by the multiples."""
    deconvolution = Deconvolution.of(job)
    if job.wavelet:
        return deconvolution, True
    slowness = slowness_limit(job, job.gathers, most=4)[0]
    waves = Calibration.on_plane_waves(job, deconvolution, usual_eps(job, deconvolution), slowness)
    if waves is None or (best := waves.refined(waves.scanned(), True)).benefit < CONVINCING:
        return deconvolution, False
    return deconvolution.with_gain(best.gain), True
