"""Ground roll and the air wave as waves of their own, fitted to a gather and taken out of it.

A dip filter cannot part them from reflections once they alias. But each is one wavelet W that travels with a
complex wavenumber κ, smooth in frequency, as in the phase-matched filter of Herrin and Goforth (1977)::

    gain(x) · W(f) · exp(-2πi (κ(f) x + f · delay(x))) / √x

That takes some fifty numbers, and two for each geophone, so it can take up little of the reflections. They
are fitted by Gauss-Newton steps in time, where the record ends and where quiet places can count most.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...operators import fourier as fft
from ...operators import local_power, phase_ramps, ramp, smooth
from ...runtime import slices
from ...units import Sampling
from .beneath import lateral_mean
from .slow_arrivals import Arrival, slow_arrival

_MOST_WAVES = 4
_BAND, _FADE = 3.6, 0.15  # the highest frequency over that of the arrival, and the share of it that fades
_HALF = 2.5  # periods to each side of the wavelet's peak
_LOW_CUT = 0.3  # of the arrival's frequency: no source or geophone passes zero
_SPANS = 8  # of the spline for κ
_LEAST_STEPS, _STEPS, _SETTLED = 6, 20, 0.005  # and the fall in the misfit that is worth another
_RADIUS = 0.4  # periods: the pauses between reflections tell most
_TOLERATED = 1.05  # growth of the misfit in a step, which the penalties may cause
_TRUST = 0.15  # the factor by which each step lowers the misfit that is expected
_GAIN, _DELAY = 0.5, 0.1  # expected of a geophone: a share, and periods
_BEND = 0.5  # cycles across the spread: the expected third difference of κ's spline
_EXACT = 1e-5  # of a wave's power: no fit is taken to be closer
_REAL = 0.7  # the fall in the log power where a fit lies, from which it counts as a wave
_REFITS = 2  # without the reflections
_REFINING = range(3, 6)  # the steps of each refit: early ones, which expect no close fit yet
_SAMPLES = 1 << 14  # whose Jacobian is held at a time


def slow_waves(
    traces: np.ndarray, distances: np.ndarray, sampling: Sampling, fastest: float
) -> tuple[np.ndarray, list[Arrival]]:
    """The sum of those under the velocity ``fastest`` in live traces by rising distance, and their list."""
    left = traces.copy()
    found: list[tuple[_Wave, np.ndarray]] = []
    while len(found) < _MOST_WAVES and (arrival := slow_arrival(left, distances, sampling, fastest)):
        wave = _Wave(arrival, distances, sampling)
        model = wave.fitted(left)
        radius = 1 / (arrival.frequency * sampling.dt)
        if _fall(*(local_power(each, radius) for each in (left, model, left - model))) < _REAL:
            break
        left -= model
        found.append((wave, model))
    if found:
        _refit(found, left, distances, sampling, fastest)
    return traces - left, [wave.arrival for wave, _ in found]


def _refit(
    found: list[tuple["_Wave", np.ndarray]],
    left: np.ndarray,
    distances: np.ndarray,
    sampling: Sampling,
    fastest: float,
) -> None:
    """Each was fitted with the reflections and the later waves as noise. ``left`` changes in place."""
    step, count = min(wave.step for wave, _ in found), max(len(wave.own) for wave, _ in found)
    left, models = left[:count], [model[:count] for _, model in found]
    reflections = lateral_mean(left, distances[:count], sampling, fastest, step)
    for _ in range(_REFITS):
        beneath = reflections(left)
        for (wave, _), model in zip(found, models, strict=True):
            left += model
            model[:] = wave.fitted(left - beneath, _REFINING)
            left -= model


def _fall(before: np.ndarray, model: np.ndarray, after: np.ndarray) -> float:
    """In the mean log power, each place counting as far as the model fills it."""
    floor = 1e-8 * before.mean() + 1e-30
    weights = np.minimum(model / (before + floor), 1)
    return float(np.sum(weights * np.log((before + floor) / (after + floor))) / (weights.sum() + 1e-9))


def _first_guess(arrival: Arrival, frequencies: np.ndarray) -> np.ndarray:
    """Wavenumbers that meet the arrival's, with a slowness that levels off as that of ground roll does."""
    phase, ratio = arrival.wavenumber / arrival.frequency, frequencies / arrival.frequency
    rise = np.clip(arrival.slowness - phase, -0.1 * phase, 0.35 * phase)
    curved = frequencies * (phase + rise * (1 - np.exp(1 - ratio)))
    return curved + (arrival.slowness - phase - rise) * (frequencies - arrival.frequency)


def _splines(places: np.ndarray) -> np.ndarray:
    """Cubic B-splines ``(_SPANS + 3, places)`` between 0 and 1."""
    distance = np.abs(places * _SPANS - np.arange(-1, _SPANS + 2)[:, None])
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6


class _Wave:
    """On the traces that it reaches, at the coarsest sampling that holds it.

    ``shared`` has the samples of the wavelet on the nearest trace, then the real and the imaginary part of
    what κ's spline adds to the arrival's, in cycles across the spread. ``own`` has each trace's gain less 1
    and its delay, over what is expected of them.
    """

    def __init__(self, arrival: Arrival, distances: np.ndarray, sampling: Sampling) -> None:
        self.arrival, self.sampling, period = arrival, sampling, 1 / arrival.frequency
        length, end = sampling.nt * sampling.dt, sampling.times[-1]
        x = distances[0.55 * arrival.slowness * distances < end + period]
        self.step = max(int(period / (2 * _BAND * sampling.dt)), 1)
        self.dt, self.nt = self.step * sampling.dt, -(-sampling.nt // self.step)
        latest = max(1.25 * arrival.slowness * x[-1] - sampling.t0, length) + 4 * _HALF * period
        self.nfft = 2 * fft.next_fast_len(int(latest / self.dt / 2) + 1, real=True)
        self.f, self.half = fft.rfftfreq(self.nfft, self.dt), round(_HALF * period / self.dt)
        self.passed = ramp((1 - self.f / self.f[-1]) / _FADE)
        # The root gives more knots to the low frequencies, where ground roll is most dispersive.
        self.splines = _splines((self.f / self.f[-1]) ** 0.75).astype("f")
        self.across = ((x - x[0]) / np.ptp(x)).astype("f")[:, None]
        first = arrival.delay + arrival.slowness * x[0] - sampling.t0
        self.start = phase_ramps(x - x[0], _first_guess(arrival, self.f)) * phase_ramps(
            np.array(first), self.f
        )
        self.start *= self.passed * self.f**2 / (self.f**2 + (_LOW_CUT / period) ** 2)
        self.start /= np.sqrt(np.maximum(x * arrival.wavenumber, 0.2), dtype="f")[:, None]
        self.fade = ramp((end - sampling.times) / period)
        self.shared, self.own = np.zeros(2 * self.half + 1 + 2 * len(self.splines)), np.zeros((len(x), 2))

    def fitted(self, traces: np.ndarray, steps: range = range(_STEPS)) -> np.ndarray:
        """The wave in these traces. The later the ``steps``, the closer a fit they expect."""
        count, radius = len(self.own), _RADIUS / (self.arrival.frequency * self.dt)
        spectra = fft.rfft(traces[:count] * self.fade, self.step * self.nfft)[:, : len(self.f)]
        data = fft.irfft(spectra * self.passed, self.nfft)[:, : self.nt] / self.step
        scale = np.abs(data).max() + 1e-30
        usual = local_power(data / scale, 3 * radius / _RADIUS)
        residual = data - self._in_time(self._spectra()[1])
        for number in steps:
            # Until the strong parts fit, the faint ones must not count: they may be a cycle off.
            floor = max(_TRUST**number, _EXACT) * usual + 1e-2 * _EXACT * usual.mean() + 1e-20
            power = local_power(residual / scale, radius)
            weights = 1 / (scale * np.sqrt(np.maximum(power, smooth(power, 2, 0)) + floor))
            before = np.sum((weights * residual) ** 2)
            shared, own = self._step(residual, weights, number >= _LEAST_STEPS // 2)
            for share in (1, -0.5, -0.25, -0.25):  # back towards the start, while it does not help
                self.shared += share * shared
                self.own += share * own
                residual = data - self._in_time(self._spectra()[1])
                if (after := np.sum((weights * residual) ** 2)) < _TOLERATED * before:
                    break
            if number >= _LEAST_STEPS and after > (1 - _SETTLED) * before:
                break
        whole = np.zeros_like(traces)
        whole[:count] = fft.irfft(self._spectra()[1] * self.step, self.step * self.nfft)[:, : traces.shape[1]]
        return whole

    def _in_time(self, spectra: np.ndarray) -> np.ndarray:
        return fft.irfft(spectra, self.nfft)[..., : self.nt] * self.fade[:: self.step]

    def _spectra(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of the response to a spike, of the wave, and of the wave with no gains."""
        wavelet, (turn, loss) = np.split(self.shared, [2 * self.half + 1])[0], self._bends @ self.splines
        delays = self.own[:, 1] * _DELAY / self.arrival.frequency
        path = self.start * phase_ramps(self.across[:, 0], turn) * phase_ramps(delays, self.f)
        path *= np.exp(np.clip(-2 * np.pi * self.across * loss.astype("f"), -30, 3))
        pulse = np.fft.rfft(np.roll(np.pad(wavelet, (0, self.nfft - len(wavelet))), -self.half).astype("f"))
        gains = (1 + _GAIN * self.own[:, :1]).astype("f")
        return path * gains, path * gains * pulse, path * pulse

    @property
    def _bends(self) -> np.ndarray:
        return self.shared[2 * self.half + 1 :].reshape(2, -1)

    def _jacobians(self) -> Iterator[tuple[slice, np.ndarray]]:
        """For a few traces at a time, ``(traces, shared and own, nt)``."""
        response, wave, bare = self._spectra()
        turns = (-2 * np.pi * np.concatenate([1j * self.splines, self.splines])).astype("F")
        later = (-2j * np.pi * self.f * _DELAY / self.arrival.frequency).astype("F")
        for rows in slices(len(wave), _SAMPLES // self.nfft):
            spikes = np.roll(fft.irfft(response[rows], self.nfft), self.half, 1)[:, : self.nt + 2 * self.half]
            lagged = sliding_window_view(spikes, self.nt, axis=1)[:, ::-1] * self.fade[:: self.step]
            others = (wave[rows] * self.across[rows])[:, None] * turns
            own = np.stack([_GAIN * bare[rows], later * wave[rows]], axis=1)
            yield rows, np.concatenate([lagged, self._in_time(others), self._in_time(own)], axis=1)

    def _step(
        self, residual: np.ndarray, weights: np.ndarray, is_close: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """For ``shared`` and ``own``. The second are eliminated trace by trace."""
        count, first = len(self.shared), 2 * self.half + 1
        normal, right = np.zeros((count, count)), np.zeros(count)
        coupling, alone = np.zeros((len(self.own), 2, count)), np.zeros_like(self.own)
        for rows, jacobian in self._jacobians():
            jacobian = np.multiply(jacobian, weights[rows, None], dtype=float)
            products = jacobian @ jacobian.swapaxes(1, 2)
            pulls = (jacobian @ (residual[rows] * weights[rows])[..., None])[..., 0]
            inverse = np.linalg.inv(products[:, count:, count:] + np.eye(2))
            coupling[rows] = inverse @ products[:, count:, :count]
            alone[rows] = np.einsum("ijk,ik->ij", inverse, pulls[:, count:] - self.own[rows])
            normal += np.sum(
                products[:, :count, :count] - products[:, :count, count:] @ coupling[rows], axis=0
            )
            right += np.sum(
                pulls[:, :count] - (products[:, :count, count:] @ alone[rows, :, None])[..., 0], 0
            )
        rough = np.kron(np.eye(2), np.diff(np.eye(len(self.splines)), 3, axis=0)) / _BEND
        normal[first:, first:] += rough.T @ rough + np.eye(count - first)
        right[first:] -= rough.T @ rough @ self.shared[first:]
        normal[:first, :first] += np.eye(first) * (1e-6 * np.diag(normal)[:first].mean() + 1e-30)
        if is_close:  # where the wave aliases onto reflections, its wavelet would grow a tail to fit them
            power = smooth(self.shared[:first] ** 2, 2)
            penalty = 1 / (power + 1e-9 * power.max() + 1e-300)
            normal[:first, :first] += np.diag(penalty)
            right[:first] -= penalty * self.shared[:first]
        step = np.linalg.solve(normal, right)
        return step, alone - coupling @ step
