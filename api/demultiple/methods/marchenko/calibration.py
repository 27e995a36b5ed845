"""The wavelet's amplitude spectrum, from the one thing that fixes it: the multiples must cancel.

The spectrum of the data has the colour of the beds as well as that of the source. But a multiple is cubic in
the reflection response and a primary linear, so only the true amplitude at each frequency leaves nothing
between the primaries. The measure is the mean logarithm of the local energy. Unlike the energy itself, it
gains more from emptying the places of many multiples than from cancelling one primary.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import fft

from ...condition.fits import reusable
from ...engine import Deconvolution, Job, centred_samples, slowness_limit
from ...geometry import midpoint_grid
from ...operators import Wavelet, analytic_of_spectrum, local_power, ramp
from ...runtime import slices
from ...solvers import GaussNewton
from ...solvers.spectral_gain import RADIUS, empty_energy, gain_terms, sparsest_step
from .equation import Scheme, solve
from .systems import Domain, Systems

# Trial sizes of the response. They crowd towards 1, where the multiples depend on it most sharply.
_SIZES = np.array([0.05, 0.1, 0.18, 0.28, 0.4, 0.52, 0.63, 0.73, 0.82, 0.9, 0.97, 1.06, 1.2])
_DIFFERENCE = -0.025  # downwards, because a larger response may have no solution
_ROUNDS = 8
_TIME_GAIN = 0.5  # 1/s: its expected size
_LONGEST_STEP = 0.3  # of the gain's logarithm
_EXACT = 0.003  # the tolerance for plane waves, which have no errors of aperture
_ROUGH = 0.02  # that for gathers
_BATCH = 7  # trials on a line that are solved at a time
_MOST_WAVES, _FIT_TRACES = 16, 24  # plane waves in all, and traces of a gather
_STRONG = 0.3  # of the wavelet's peak amplitude
LONGEST_EPS = 2.5  # periods: a wavelet that seems longer has the ripple of the beds in its spectrum
CONVINCING = 0.03  # the benefit that it takes to overrule a given wavelet
WAVE_PILOT, GATHER_PILOT = (4, 16), (2, 16 * _BATCH)  # most gathers, and the gathers of memory for each


@dataclass(frozen=True)
class Trial:
    """A ``gain`` on the response at each frequency, and the ``benefit``: how far it lowers the measure.

    The ``time_gain`` in 1/s is that of `Systems`: positive where deep generators look too weak, as under
    absorption, and negative where the data are too rough to follow the deep ones' multiples in full.
    """

    gain: np.ndarray
    time_gain: float = 0.0
    benefit: float = 0.0
    is_definite: bool = True


@dataclass(frozen=True)
class Calibration:
    """A few ``systems`` on which gains are tried, and ``data_weights`` for their samples."""

    systems: Systems
    scheme: Scheme
    data_weights: np.ndarray
    period: float
    amplitude: np.ndarray

    @classmethod
    def on_plane_waves(
        cls, job: Job, deconvolution: Deconvolution, eps: float, slowness: float
    ) -> Self | None:
        """They cost next to nothing, but on a line they hold only as far as the beds are flat."""
        flat, shots = midpoint_grid(job).flat_job(*WAVE_PILOT)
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
        systems = domain.systems(job.passes.pilot(*GATHER_PILOT).shots)
        reach = np.maximum(domain.slowness * job.c0**2 * domain.band.times, 4 * job.geometry.dx)
        data_weights = ramp(2 - 2 * systems.offsets[..., None] * job.geometry.dx / reach)
        return cls._of(domain, systems, replace(scheme, transmission=False, tolerance=_ROUGH), data_weights)

    @classmethod
    def _of(cls, domain: Domain, systems: Systems, scheme: Scheme, data_weights: np.ndarray | float) -> Self:
        times, amplitude = domain.band.times, np.abs(domain.deconvolution.spectrum)
        # The end of the record cuts events short.
        data_weights = np.broadcast_to(
            data_weights * ramp((times[-1] - times) / (0.1 * times[-1])), systems.data.shape
        )
        return cls(systems, scheme, data_weights, domain.job.period, amplitude / (amplitude.max() or 1))

    def size(self, gain: np.ndarray | float = 1.0) -> float:
        """The response's largest gain where the wavelet is strong. For an earth it is under 1."""
        return float((gain * self._sizes)[self.amplitude >= _STRONG].max(initial=0))

    @cached_property
    def _sizes(self) -> np.ndarray:
        response = self.systems.response()
        field = response.H(self.systems.band(self.systems.data))
        ratio = np.linalg.norm(response(field), axis=-1) / (np.linalg.norm(field, axis=-1) + 1e-30)
        return ratio.max(axis=1)

    def tried(self, trial: Trial) -> Trial:
        results, is_definite = self._results([trial])
        return replace(trial, benefit=self._benefit(results[0]), is_definite=bool(is_definite[0]))

    def scanned(self) -> Trial:
        """The best gain that is the same at all frequencies."""
        trials = [Trial(np.full(len(self.amplitude), size / (self.size() or 1), "f")) for size in _SIZES]
        return trials[int(np.argmax([self._benefit(each) for each in self._results(trials)[0]]))]

    def refined(
        self, start: Trial, has_detail: bool, rounds: int = _ROUNDS, fits_time_gain: bool = False
    ) -> Trial:
        """By Gauss-Newton steps on the logarithm of the gain, and on the time gain if it ``fits_time_gain``.

        A gain at one frequency changes the result at nearly that frequency alone. So one finite difference
        of the whole gain gives the Jacobian for all its terms, however many they are.
        """
        terms = gain_terms(self.systems.band.frequencies * self.period, has_detail)
        count = len(terms) + fits_time_gain
        differences = _DIFFERENCE * np.eye(count)[[0, -1] if fits_time_gain else [0]]

        def moved(weights: np.ndarray) -> Trial:
            time_gain = _TIME_GAIN * weights[len(terms) :].sum()
            logarithm = weights[: len(terms)] @ terms - time_gain * self._centre / 2
            return Trial(start.gain * np.exp(logarithm, dtype="f"), start.time_gain + time_gain)

        def evaluate(weights: np.ndarray) -> tuple[float, tuple[np.ndarray, np.ndarray]]:
            found = self._results([moved(weights + each) for each in (0, *differences)])
            return -self._benefit(found[0][0]), found

        def change(weights: np.ndarray, step: np.ndarray) -> float:
            return self._change(moved(weights), moved(weights + step))

        def linearised(weights: np.ndarray, found: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
            step = self._step(found[0], terms, weights)
            return step / max(change(weights, step) / _LONGEST_STEP, 1)

        search = GaussNewton(np.zeros(count), evaluate, linearised)
        search.descend(rounds - 1, lambda: change(search.values, search.step) < self.scheme.tolerance)
        # Only half of the last step, which no trial has checked.
        best = moved(search.values + search.step / 2)
        return replace(best, benefit=-search.objective, is_definite=search.state[1][0])

    def _step(self, results: np.ndarray, terms: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """From the results at these ``weights``, with the level perturbed, and perhaps the time gain."""
        band = self.systems.band
        result, level, *time_gain = results.reshape(len(results), -1, band.nt)
        spectra = band((level - result) / np.float32(_DIFFERENCE))
        jacobian = [band.inverse(spectra * each[:, None]) for each in terms]
        jacobian += [(each - result) / np.float32(_DIFFERENCE) for each in time_gain]
        data_weights, period = self._some(self.data_weights).reshape(result.shape), self.period / band.dt
        places = len(results[0]) if results.shape[2] > 1 else 1  # plane waves share their earth
        return sparsest_step(
            np.array([jacobian]), result[None], weights, period, self._floor, data_weights, places
        )[0]

    def surface_multiples(self) -> tuple[float, float]:
        """How alike the data are to their own product with the response, from 0 to 1, and by what factor."""
        systems, band = self.systems, self.systems.band
        product = band.inverse(systems.response()(band(systems.data)))
        product *= self.data_weights
        weights = np.sqrt(local_power(product, self._radius))
        own, theirs = (
            np.sum(weights * each**2, dtype=float) for each in (product, systems.data * self.data_weights)
        )
        if not own * theirs:
            return 0.0, 0.0
        cross = (
            fft.rfft(weights * systems.data * self.data_weights, band.nfft)
            * fft.rfft(product, band.nfft).conj()
        )
        analytic = analytic_of_spectrum(cross.sum((0, 1)), band.nfft)
        reach = round(self.period / band.dt)
        correlation = np.abs(analytic[np.arange(-reach, reach + 1) % band.nfft]).max() / np.sqrt(own * theirs)
        return float(correlation), float(analytic[0].real / own)

    def _change(self, old: Trial, new: Trial) -> float:
        """The most by which the logarithm of the gain differs, for the middle generator and those around."""
        time_gain = (new.time_gain - old.time_gain) * self._centre / 2
        change = (np.log(new.gain / old.gain) + time_gain)[self.amplitude >= _STRONG]
        return float(np.abs(change).max(initial=0) + abs(time_gain) / 2)

    @cached_property
    def _centre(self) -> float:
        """The time of the middle generator."""
        power = np.sum(self.systems.data**2 * self.data_weights, axis=(0, 1), dtype=float)
        return float(np.average(self.systems.band.times, weights=power + 1e-300))

    def _some(self, gathers: np.ndarray) -> np.ndarray:
        """Neighbouring traces tell the same."""
        return gathers[..., :: 1 + gathers.shape[-2] // _FIT_TRACES, :]

    def _results(self, trials: Sequence[Trial]) -> tuple[np.ndarray, np.ndarray]:
        """`_some` of the primaries for each trial, and whether the equations had a solution."""
        results, shares, data = [], [], self.systems.data
        for batch in slices(len(trials), _BATCH if data.shape[1] > 1 else len(trials)):
            systems = self.systems.take(np.repeat(np.arange(len(data)), len(trials[batch])))
            gains = np.tile(np.transpose([each.gain for each in trials[batch]]), len(data))
            time_gains = np.tile([each.time_gain for each in trials[batch]], len(data))
            solution = solve(replace(systems, gains=gains, time_gains=time_gains), self.scheme)
            changes = solution.change.reshape(len(data), -1, *data.shape[1:]).swapaxes(0, 1)
            results.append(self._some(data) + self._some(changes))
            shares.append(solution.shares.reshape(len(data), -1))
        return np.concatenate(results), np.mean(np.hstack(shares) == 1, axis=0) > 0.5

    @property
    def _radius(self) -> float:
        return RADIUS * self.period / self.systems.band.dt

    @cached_property
    def _before(self) -> np.ndarray:
        return local_power(self._some(self.systems.data), self._radius)

    @cached_property
    def _floor(self) -> float:
        return float(empty_energy(self._before[self._some(self.data_weights) > 0.5])[0])

    def _benefit(self, result: np.ndarray) -> float:
        ratio = (self._before + self._floor) / (local_power(result, self._radius) + self._floor)
        return float(np.average(np.log(ratio, dtype=float), weights=self._some(self.data_weights)))


def usual_eps(job: Job, deconvolution: Deconvolution) -> float:
    """The margin of the windows in seconds: 1.3 periods, and more for a wavelet that rings."""
    length = Wavelet(centred_samples(job, np.abs(deconvolution.spectrum)), job.band.dt, 0).length()
    return float(np.clip(0.8 * length, 1.3 * job.period, LONGEST_EPS * job.period))


def calibrated(job: Job) -> tuple[Deconvolution, bool]:
    """The wavelet for any method, and whether it has its true scale: given, or told by the multiples."""
    return reusable("wavelet", partial(_calibrated, job))


def _calibrated(job: Job) -> tuple[Deconvolution, bool]:
    deconvolution = Deconvolution.of(job)
    if job.wavelet:
        return deconvolution, True
    slowness = slowness_limit(job, job.gathers, most=4)[0]
    waves = Calibration.on_plane_waves(job, deconvolution, usual_eps(job, deconvolution), slowness)
    if waves is None or (best := waves.refined(waves.scanned(), True)).benefit < CONVINCING:
        return deconvolution, False
    return deconvolution.with_gain(best.gain), True
