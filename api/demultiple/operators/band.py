"""Time to frequency and back, keeping only the band that has signal."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import DemultipleError, check_not_negative, check_positive
from ..runtime.threads import for_slices
from . import fourier as fft
from .tapers import ramp

_SIGNAL = 1e-5  # of the peak power
_EDGE = 0.05  # of the band, rolled off at each cut end
_CACHE = 1 << 18  # samples transformed at a time, so that they are transposed while in the cache


@dataclass(frozen=True)
class Band:
    """The bins ``first`` to ``stop`` of a transform of ``nfft`` samples, with the kernel exp(-iωt).

    Traces have ``nt`` samples ``dt`` seconds apart from the time ``t0``. Spectra have frequency first
    and refer to time zero, so that a product of two is their convolution whatever the origin.
    A ``damping`` σ (1/s) weights traces by exp(-σt) on the way in and undoes that on the way out,
    which keeps an endless series from wrapping around.
    """

    nt: int
    dt: float
    t0: float
    nfft: int
    first: int
    stop: int
    damping: float = 0.0

    @classmethod
    def between(cls, nt: int, dt: float, t0: float = 0.0, fmin: float = 0.0, fmax: float = np.inf) -> "Band":
        """A band in Hz, padded so that the convolution of two traces does not wrap into the record."""
        nfft = fft.next_fast_len(2 * nt + int(np.ceil(abs(t0) / dt)), real=True)
        check_not_negative(fmin=fmin)
        check_positive(fmax=min(fmax, 1 / dt))
        first = int(np.ceil(fmin * nfft * dt - 1e-6))
        stop = int(min(fmax * nfft * dt + 1e-6, nfft // 2)) + 1
        if first >= stop:
            raise DemultipleError(
                f"no frequency lies between fmin={fmin:g} and fmax={min(fmax, 0.5 / dt):g} Hz; "
                f"give fmin below fmax and below the Nyquist frequency, {0.5 / dt:g} Hz"
            )
        return cls(nt, dt, t0, nfft, first, stop)

    def __len__(self) -> int:
        return self.stop - self.first

    @property
    def times(self) -> np.ndarray:
        return self.t0 + self.dt * np.arange(self.nt)

    @property
    def frequencies(self) -> np.ndarray:
        """In Hz."""
        return np.arange(self.first, self.stop) / (self.nfft * self.dt)

    @property
    def omega(self) -> np.ndarray:
        """In rad/s, without the damping."""
        return 2 * np.pi * self.frequencies

    def damped(self, factor: float) -> "Band":
        """This band, with what wraps around once weakened by ``factor``."""
        return replace(self, damping=np.log(factor) / (self.nfft * self.dt))

    @cached_property
    def _delay(self) -> np.ndarray:
        return np.exp(-1j * self.omega * self.t0).astype(np.complex64)

    @cached_property
    def _way_out(self) -> np.ndarray:
        steps, width = np.arange(1, len(self) + 1), 1 + _EDGE * len(self)
        low = ramp(steps / min(width, 1 + self.first / 2))
        high = ramp(steps[::-1] / min(width, self.nfft // 2 + 2 - self.stop))
        return (low * high * np.exp(1j * self.omega * self.t0)).astype(np.complex64)

    @cached_property
    def _growth(self) -> np.ndarray:
        return np.exp(self.damping * (self.t0 + self.dt * np.arange(self.nfft))).astype(np.float32)

    def forward(self, traces: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Traces ``(..., nt)`` to spectra ``(frequencies, ...)``."""
        rows = traces.reshape(-1, traces.shape[-1])
        spectra = np.empty((len(self), len(rows)), np.complex64) if out is None else out

        def transform(part: slice) -> None:
            padded = np.zeros((part.stop - part.start, self.nfft), np.float32)
            np.multiply(rows[part, : self.nfft], np.float32(self.nfft), out=padded[:, : rows.shape[1]])
            self._to_spectra(padded, rows.shape[1], spectra[:, part])

        for_slices(transform, len(rows), _CACHE // self.nfft)
        return spectra.reshape(len(self), *traces.shape[:-1])

    def inverse(self, spectra: np.ndarray, nt: int | None = None) -> np.ndarray:
        """Spectra to traces, of ``nt`` samples if more or fewer than the record's are wanted.

        The cut ends of the band are rolled off, or they would ring.
        """
        nt = nt or self.nt
        columns = spectra.reshape(len(self), -1)
        traces = np.empty((columns.shape[1], nt), np.float32)

        def transform(part: slice) -> None:
            traces[part] = self._to_traces(columns[:, part], self._way_out, nt)[:, :nt]

        for_slices(transform, len(traces), _CACHE // self.nfft)
        return traces.reshape(*spectra.shape[1:], nt)

    def cut(self, spectra: np.ndarray, gains: np.ndarray, ending: np.ndarray) -> np.ndarray:
        """The spectra of `inverse` times a gain for each trace, and times ``ending`` in the last samples.

        Whatever lies beyond the record is so cut off. ``spectra`` is overwritten, and no traces are held.
        """
        columns, gains = spectra.reshape(len(self), -1), gains.reshape(-1, 1)

        def transform(part: slice) -> None:
            padded = self._to_traces(columns[:, part], self._way_out * self.nfft, self.nt)
            padded[:, self.nt :] = 0
            padded[:, self.nt - len(ending) : self.nt] *= ending
            if np.any(gains[part] != 1):
                padded[:, : self.nt] *= gains[part]
            self._to_spectra(padded, self.nt, columns[:, part])

        for_slices(transform, len(gains), _CACHE // self.nfft)
        return columns.reshape(spectra.shape)

    def _to_spectra(self, padded: np.ndarray, nt: int, out: np.ndarray) -> None:
        """From traces times ``nfft``, with zeros after ``nt`` samples."""
        if self.damping:
            padded[:, :nt] /= self._growth[:nt]
        block = fft.mean_rfft(padded)[:, self.first : self.stop]
        out[...] = (block * self._delay if self.t0 else block).T

    def _to_traces(self, columns: np.ndarray, weights: np.ndarray, nt: int) -> np.ndarray:
        """Of ``nfft`` samples, of which only the first ``nt`` are meant."""
        count = columns.shape[1]
        # Rows of an odd length fall into different sets of the cache, which halves the time of transposing.
        near = np.multiply(
            columns, weights[:, None], out=np.empty((len(self), count | 1), np.complex64)[:, :count]
        )
        block = np.zeros((count, self.nfft // 2 + 1), np.complex64)
        block[:, self.first : self.stop] = near.T
        padded = fft.irfft(block, self.nfft)
        if self.damping:
            padded[:, :nt] *= self._growth[:nt]
        return padded

    def spectrum(self, samples: np.ndarray, t0: float, dt: float) -> np.ndarray:
        """The spectrum on this band of one short signal with its own origin and sampling."""
        laplace = self.damping + 1j * self.omega
        # Horner's rule needs no matrix of frequencies by samples.
        values = np.polyval(samples[::-1].astype(float), np.exp(-laplace * dt)) * np.exp(-laplace * t0)
        return (values * (dt / self.dt) * (self.frequencies <= 0.50001 / dt)).astype(np.complex64)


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


def damped_inverse(spectrum: np.ndarray, level: float | np.ndarray = 1e-3) -> np.ndarray:
    """1/spectrum, fading to zero where the amplitude is under ``level`` times its peak."""
    peak = np.abs(spectrum).max()
    unit = spectrum / peak
    return unit.conj() / (np.abs(unit) ** 2 + level**2) / peak
