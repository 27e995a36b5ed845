"""Source wavelets as continuous functions of time, known by their samples."""

from dataclasses import dataclass

import numpy as np

from ..runtime import slices
from .band import Band

ROLL_OFF = 0.1  # half-width of the interpolator's transition band, as a fraction of Nyquist
REACH = 24  # samples beyond which that interpolator is under 1e-7


@dataclass(frozen=True)
class Wavelet:
    """Samples at times `t0 + dt * i` (s), joined by a sinc under a Gaussian.

    That interpolator passes through the samples and is short in both time and frequency, so
    the spectrum can be taken at complex frequencies.
    """

    samples: np.ndarray
    dt: float
    t0: float

    @property
    def times(self) -> np.ndarray:
        return self.t0 + self.dt * np.arange(len(self.samples), dtype=np.float64)

    def on(self, band: Band) -> np.ndarray:
        """The spectrum that a field on this band must be divided by to become a reflection response."""
        laplace, dt = band.damping + 1j * band.omega, self.dt
        # Horner's rule needs no matrix of frequencies by samples.
        values = np.polyval(self.samples[::-1].astype(float), np.exp(-laplace * dt)) * np.exp(
            -laplace * self.t0
        )
        return (values * (dt / band.dt) * (band.frequencies <= 0.50001 / dt)).astype(np.complex64)

    def length(self, share: float = 0.99) -> float:
        """Seconds that hold this share of its energy. Events that are closer together overlap."""
        energy = np.cumsum(np.square(self.samples, dtype=np.float64))
        first, last = np.searchsorted(energy, np.array([1 - share, 1 + share]) / 2 * energy[-1])
        return float(last - first + 1) * self.dt

    def span(self, floor: float = 1e-6) -> tuple[float, float]:
        """First and last time (s) at which the samples exceed `floor` times their peak."""
        live = self.times[np.abs(self.samples) > floor * np.abs(self.samples).max()]
        return float(live[0]), float(live[-1])

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """Values at any times (s)."""
        values = np.empty(len(times))
        for part in slices(len(times), (1 << 15) // len(self.samples)):
            lag = (times[part, None] - self.times) / self.dt
            values[part] = np.sinc(lag) * np.exp(-((np.pi * ROLL_OFF / 2 * lag) ** 2)) @ self.samples
        return values

    def spectrum(self, omega: np.ndarray) -> np.ndarray:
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
