"""The band and the dominant frequency of some traces."""

from dataclasses import dataclass

import numpy as np

from ..operators import Band, ramp
from ..operators import fourier as fft

_SIGNAL = 1e-5  # of the peak power


@dataclass(frozen=True)
class Spectrum:
    """The mean power of some traces at each frequency in Hz."""

    frequencies: np.ndarray
    power: np.ndarray

    @classmethod
    def of(cls, traces: np.ndarray, dt: float) -> "Spectrum":
        nt = traces.shape[-1]
        # Events cut by the end of the record would spread over all frequencies.
        rows = traces.reshape(-1, nt) * ramp(np.arange(nt, 0, -1) / (1 + 0.05 * nt))
        power = np.mean(np.abs(fft.rfft(rows, 2 * nt)) ** 2, axis=0, dtype=float)
        return cls(fft.rfftfreq(2 * nt, dt), power if power.any() else np.ones_like(power))

    def within(self, band: Band) -> "Spectrum":
        inside = (
            np.abs(self.frequencies - band.frequencies.mean())
            <= np.ptp(band.frequencies) / 2 + self.frequencies[1]
        )
        return Spectrum(self.frequencies, (self.power + 1e-30 * self.power.max()) * inside)

    @property
    def signal_band(self) -> tuple[float, float]:
        """From the lowest to the highest frequency within 50 dB of the peak."""
        strong = np.flatnonzero(self.power >= _SIGNAL * self.power.max())
        low, high = max(strong[0] - 1, 0), min(strong[-1] + 1, len(self.power) - 1)
        return float(self.frequencies[low]), float(self.frequencies[high])

    @property
    def dominant(self) -> float:
        """The mean frequency, weighted by the power squared so that a floor of noise hardly counts."""
        weights = (self.power / self.power.max()) ** 2
        return float(max(weights @ self.frequencies / weights.sum(), self.frequencies[1]))

    def highest(self, level: float) -> float:
        """The highest frequency with this share of the peak power."""
        return float(self.frequencies[np.flatnonzero(self.power >= level * self.power.max())[-1]])
