"""What is measured of traces to compare them: their energy in three bands, and their correlation."""

from dataclasses import dataclass

import numpy as np

from ..operators import fourier as fft
from ..operators import ramp
from ..units import Sampling

_EDGE = 0.03  # of the energy lies in the low band, and as much in the high one
_LAGS = np.arange(-2.5, 2.51, 1 / 8)  # periods


@dataclass(frozen=True)
class Comparison:
    """How traces are measured: under a ``gain``, in three bands with these ``edges``, and by ``delays``.

    A usual trace has these ``shares`` of its energy in the bands.
    """

    gain: np.ndarray
    edges: np.ndarray
    delays: np.ndarray
    period: float
    shares: np.ndarray

    @classmethod
    def for_traces(cls, traces: np.ndarray, sampling: Sampling) -> "Comparison":
        """By the median spectrum of some, each with a peak of 1."""
        times, nfft = np.abs(sampling.times), fft.next_fast_len(sampling.nt, real=True)
        # Late samples must count, but not the record's end, which cuts events off.
        gain = (times / times.max() + 0.15) * ramp(np.arange(sampling.nt, 0, -1) / (1 + 0.05 * sampling.nt))
        gain, frequencies = gain.astype(np.float32), fft.rfftfreq(nfft, sampling.dt)
        power = np.abs(fft.rfft((traces - traces.mean(axis=1, keepdims=True)) * gain, nfft)) ** 2
        usual = np.median(power / (power.sum(axis=1, keepdims=True) + 1e-30), axis=0) + 1e-12
        low, middle, high = np.searchsorted(np.cumsum(usual) / usual.sum(), (_EDGE, 0.5, 1 - _EDGE))
        edges = np.array([low, high + 1])
        shares = np.array([each.sum() for each in np.split(usual, edges)]) / usual.sum() + 1e-9
        period = 1 / frequencies[max(middle, 1)]
        delays = np.exp(2j * np.pi * np.outer(frequencies[low : high + 1], _LAGS * period))
        return cls(gain, edges, delays.astype(np.complex64), float(period), shares)

    def measure(self, traces: np.ndarray, peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of traces divided by their ``peaks``: log energies, and the middle band at unit energy."""
        nfft = fft.next_fast_len(traces.shape[1], real=True)
        padded = np.zeros((len(traces), nfft), np.float32)
        np.multiply(traces, nfft * self.gain, out=padded[:, : traces.shape[1]])
        bands = np.split(fft.mean_rfft(padded).view(np.float32), 2 * self.edges, axis=1)
        energies = np.column_stack([np.vecdot(each, each) for each in bands]) + 1e-20
        middle = bands[1] * energies[:, 1:2] ** -0.5
        return np.log(energies) + 2 * np.log(peaks[:, None], dtype=float), middle.view(np.complex64)

    def correlated(self, ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of pairs of such spectra: the complex correlation at its envelope's peak, and its lag."""
        values = (ours * theirs.conj()) @ self.delays
        size, rows = np.abs(values), np.arange(len(values))
        step = np.clip(size.argmax(axis=1), 1, len(_LAGS) - 2)
        before, at, after = (size[rows, step + i] for i in (-1, 0, 1))
        fraction = np.clip(0.5 * (after - before) / (2 * at - before - after + 1e-9), -0.5, 0.5)
        peak = values[rows, step] * np.exp(2j * np.pi * fraction * (_LAGS[1] - _LAGS[0]))
        return peak, _LAGS[step] + fraction * (_LAGS[1] - _LAGS[0])


def normalised(traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each over its own peak, in place, so that no spike is too large to be squared; and those peaks."""
    peaks = np.maximum(np.maximum(traces.max(axis=1), -traces.min(axis=1)), np.float32(1e-37))
    traces /= peaks[:, None]
    return traces, peaks
