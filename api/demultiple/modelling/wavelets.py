"""Source wavelets as continuous functions of time, known by their samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..runtime.threads import slices

ROLL_OFF = 0.1  # half-width of the interpolator's transition band, as a fraction of Nyquist
REACH = 24  # samples beyond which that interpolator is under 1e-7


@dataclass(frozen=True)
class Wavelet:
    """Samples at times `t0 + dt * i` (s), joined by a sinc under a Gaussian.

    That interpolator passes through the samples and is short in both time and frequency, so
    the spectrum can be taken at complex frequencies.
    """

    samples: NDArray[np.float64]
    dt: float
    t0: float

    @property
    def times(self) -> NDArray[np.float64]:
        return self.t0 + self.dt * np.arange(len(self.samples), dtype=np.float64)

    def span(self, floor: float = 1e-6) -> tuple[float, float]:
        """First and last time (s) at which the samples exceed `floor` times their peak."""
        live = self.times[np.abs(self.samples) > floor * np.abs(self.samples).max()]
        return float(live[0]), float(live[-1])

    def __call__(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Values at any times (s)."""
        values = np.empty(len(times))
        for part in slices(len(times), (1 << 15) // len(self.samples)):
            lag = (times[part, None] - self.times) / self.dt
            values[part] = np.sinc(lag) * np.exp(-((np.pi * ROLL_OFF / 2 * lag) ** 2)) @ self.samples
        return values

    def spectrum(self, omega: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """The integral of w(t) exp(-i omega t) dt, for real or complex `omega` in rad/s."""
        from scipy.special import erf

        f = omega * self.dt / np.pi
        passband = (erf((f + 1) / ROLL_OFF) - erf((f - 1) / ROLL_OFF)) / 2
        series = np.polyval(self.samples[::-1], np.exp(-1j * omega * self.dt))
        return np.asarray(self.dt * passband * series * np.exp(-1j * omega * self.t0))

    def highest_frequency(self, floor: float) -> float:
        """The frequency (Hz) above which the spectrum stays under `floor` times its peak."""
        f = np.linspace(0, (1 + 4 * ROLL_OFF) / (2 * self.dt), max(512, 4 * len(self.samples)))
        amplitude = np.abs(self.spectrum(2 * np.pi * f.astype(np.complex128)))
        return float(f[amplitude > floor * amplitude.max()][-1] + f[1])


def ricker(freq: float) -> Wavelet:
    """The zero-phase Ricker wavelet (1 - 2a) exp(-a), a = (pi freq t)², with `freq` in Hz."""
    a = (np.pi * np.arange(-20, 21) / 12) ** 2
    return Wavelet((1 - 2 * a) * np.exp(-a), 1 / (12 * freq), -20 / (12 * freq))
