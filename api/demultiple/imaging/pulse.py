"""The wavelet that the data have while they are imaged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..operators import Band, analytic_of_spectrum, damped_inverse, ramp


@dataclass(frozen=True)
class Pulse:
    """A zero-phase wavelet of peak 1: its ``spectrum`` on a ``band`` from time zero, and its length in s."""

    band: Band
    spectrum: NDArray
    length: float

    @cached_property
    def inverse(self) -> NDArray:
        return damped_inverse(self.spectrum, 0.02).astype(np.float32)

    @cached_property
    def period(self) -> float:
        return float(np.sum(self.spectrum**2) / (self.band.frequencies @ self.spectrum**2))

    @cached_property
    def below(self) -> NDArray:
        """The mute that takes a generator, which lies at time zero, out of its virtual events."""
        return ramp((self.band.times / self.length - 0.55) / 0.3)

    def ringing(self, lags: NDArray) -> NDArray:
        """How strong a side lobe may be this many seconds from an event of amplitude 1, with a margin."""
        envelope = np.abs(analytic_of_spectrum(self.spectrum, self.band.nfft))[: self.band.nfft // 2]
        bound = 3 * np.maximum.accumulate(envelope[::-1])[::-1]
        return np.minimum(np.interp(np.abs(lags) / self.band.dt, np.arange(len(bound)), bound), 0.5)

    def divided(self, up: NDArray, coda: NDArray) -> NDArray:
        """Upgoing waves as if only the pulse had come down, without its ``coda``. Notches are not filled."""
        down = 1 + coda * self.inverse[:, None]
        return up / (down * np.maximum(1, 0.4 / np.abs(down)))

    @cached_property
    def at_lags(self) -> NDArray:
        """Takes spectra ``(..., frequencies)`` to the few samples around time zero, as the real part."""
        lags = self.band.dt * np.arange(-(half := max(round(0.6 * self.length / self.band.dt), 2)), half + 1)
        window = ramp(3 * (1 - np.abs(lags) / (lags[-1] + self.band.dt)))
        return (np.exp(1j * np.outer(self.band.omega, lags)) * window).astype(np.complex64)
