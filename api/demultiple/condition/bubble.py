"""An air gun's bubble, from the ripple that it leaves in every spectrum.

The bubble repeats the first pulse, each time weaker and rounder. That is a minimum-phase filter, so its
logarithm is causal and the ripple of the log amplitude spectrum gives its phase too (Kolmogorov)::

    log B(f) = strength · exp(-(f / corner)²) · Σ_k decay^k exp(-2πi f t_k)

The earth and the water layer ripple the spectrum as well, but differently at each offset and shot.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..operators import fourier as fft
from ..operators import ramp
from ..solvers import LogPower

_PERIODS = np.arange(0.05, 0.26, 0.002)  # s: from the smallest gun at depth to the largest near the surface
_CORNERS = (14, 20, 28, 40, 56, 80)  # Hz
_DECAYS = (0.15, 0.3, 0.45, 0.6)
_SHORTENINGS = (1.0, 0.97, 0.94)  # of the period from one oscillation to the next, as the bubble cools
_PULSES = 4
_SHORT = 0.04  # s: ripple of shorter lags belongs to the first pulse and its ghosts
_STEP = 0.5  # Hz
_WEAKEST = 0.08  # strength: a bubble under this costs less than a false one would
_EVIDENT = 0.55  # on random earths, the evidence is over 0.7 with a bubble and under 0.3 without
_EMPTIED = 0.1  # of the depth of the pauses beyond that of noise. True bubbles fill 0.3 or more
_RINGING = 8  # periods after which it and its inverse have died away


@dataclass(frozen=True)
class Bubble:
    """The filter B, whose first pulse is a unit spike. ``period`` is in seconds and ``corner`` in Hz."""

    period: float
    strength: float
    corner: float
    decay: float
    shortening: float

    @property
    def times(self) -> np.ndarray:
        """Of its pulses after the first."""
        return self.period * np.cumsum(self.shortening ** np.arange(_PULSES))

    def logarithm(self, frequencies: np.ndarray) -> np.ndarray:
        train = _train(frequencies, np.array(self.period), self.decay, self.shortening)
        return self.strength * np.exp(-((frequencies / self.corner) ** 2)) * train

    def applied(self, traces: np.ndarray, dt: float, power: int = 1) -> np.ndarray:
        """Traces ``(..., nt)`` with the bubble, or without it for a ``power`` of -1."""
        nt = traces.shape[-1]
        nfft = fft.next_fast_len(nt + self.samples(dt), real=True)
        spectra = fft.rfft(traces, nfft)
        spectra *= np.exp(power * self.logarithm(fft.rfftfreq(nfft, dt))).astype(spectra.dtype)
        return np.ascontiguousarray(fft.irfft(spectra, nfft)[..., :nt])

    def samples(self, dt: float) -> int:
        """How much longer it makes a signal."""
        return int(_RINGING * self.period / dt)


def find_bubble(traces: np.ndarray, dt: float, period: float) -> Bubble | None:
    """The bubble in some traces of this dominant period, if dividing it out makes them sparser."""
    traces = traces[traces.any(axis=1)]
    if not len(traces) or period * _CORNERS[-1] < 1 / 3:  # a sparker's band lies far above any bubble's
        return None
    bubble, explained = _fitted(*_log_spectrum(traces, dt), period)
    if bubble is None or bubble.strength < _WEAKEST:
        return None
    # Two reflectors of a simple earth ripple the spectrum too, but a false bubble fills the pauses.
    level = LogPower(period / dt, 1e-5 * np.mean(traces**2))
    pauses = replace(level, radius=6 * level.radius)(traces) - level(traces)
    emptied = level(traces) - level(bubble.applied(traces, dt, -1))
    evidence = explained + 8 * min(emptied - _EMPTIED * max(pauses - 1, 0), 0.03)
    return bubble if evidence > _EVIDENT else None


def _log_spectrum(traces: np.ndarray, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the mean log amplitude at each."""
    nt = traces.shape[1]
    thinning = int(np.ceil(2 * nt * dt * _STEP))
    nfft = thinning * 2 * round(0.5 / (_STEP * dt))
    weighted = traces * ramp(np.arange(nt, 0, -1) / (1 + 0.05 * nt))
    power = np.abs(fft.rfft(weighted, nfft)) ** 2
    level = 0.5 * np.log(power / (power.mean(axis=1, keepdims=True) + 1e-30) + 1e-5).mean(axis=0)
    cepstrum = fft.irfft(level, nfft)
    longest = nfft // thinning // 2
    cepstrum[longest : nfft - longest + 1] = 0
    return fft.rfftfreq(nfft, dt)[::thinning], fft.rfft(cepstrum, nfft).real[::thinning]


def _fitted(frequencies: np.ndarray, level: np.ndarray, period: float) -> tuple[Bubble | None, float]:
    """The bubble that best explains what a smooth spectrum does not, and the share that it explains."""
    # Below 35 dB from the peak there is mostly noise, and the ghosts' notches.
    weights = ramp((level - level.max() + 4) / 1.5) * ramp(frequencies / 3 - 1)
    is_used = (weights > 0) & (frequencies < 2 * max(_CORNERS))
    frequencies, level, weights = frequencies[is_used], level[is_used], weights[is_used]
    periods = _PERIODS[1.8 * period <= _PERIODS]
    if not len(periods) or len(frequencies) < 40:
        return None, 0.0
    span = np.ptp(frequencies)
    cosines = np.cos(
        np.pi * np.outer((frequencies - frequencies[0]) / span, np.arange(2 + 2 * span * _SHORT))
    )
    smooth = np.linalg.qr(np.column_stack([cosines, frequencies, np.log(frequencies)]) * weights[:, None])[0]

    def ripple(values: np.ndarray) -> np.ndarray:
        values = values * weights
        return values - values @ smooth @ smooth.T

    seen, best, most = ripple(level), None, 0.0
    for decay, shortening in product(_DECAYS, _SHORTENINGS):
        trains = _train(frequencies, periods[:, None], decay, shortening).real
        for corner in _CORNERS:
            trials = ripple(trains * np.exp(-((frequencies / corner) ** 2)))
            fits, sizes = trials @ seen, np.sum(trials**2, axis=1) + 1e-9
            # A bubble repeats the pulse with its own sign; the water layer reverses it.
            strengths = np.clip(fits / sizes, 0, 1.5)
            gains = strengths * (2 * fits - strengths * sizes)
            if gains.max() > most:
                i, most = gains.argmax(), gains.max()
                best = Bubble(float(periods[i]), float(strengths[i]), corner, decay, shortening)
    return best, most / (seen @ seen + 1e-30)


def _train(frequencies: np.ndarray, period: np.ndarray, decay: float, shortening: float) -> np.ndarray:
    times = np.cumsum(shortening ** np.arange(_PULSES))
    pulses = (decay**k * np.exp(-2j * np.pi * time * period * frequencies) for k, time in enumerate(times))
    return sum(pulses, np.zeros(1))
