"""What the internal-multiple methods need to know of the wavelet, taken from the data if need be."""

import numpy as np
from numpy.typing import NDArray

from ..operators import Wavelet, ramp
from ..operators import fourier as fft
from ..operators import smooth as triangle

_SMOOTHING = 0.2  # of the dominant frequency: events more than two periods apart count as reflectivity
_REFINEMENTS = 2


def estimate_wavelet(traces: NDArray, dt: float, dimensions: int, denoise: bool = False) -> Wavelet:
    """A zero-phase wavelet with the data's smooth amplitude spectrum, and a peak of 1.

    ``traces`` is (..., time): traces near zero offset, whose power is that of the wavelet times frequency
    for each of the surface's ``dimensions``. A spectrum tells neither phase nor scale, but products of the
    form D conj(D) D do not need the phase. With ``denoise``, white noise is left out.
    """
    nt = traces.shape[-1]
    length = 2 * fft.next_fast_len(nt, real=True)
    rows = traces.reshape(-1, nt).astype(np.float64)
    rows /= np.abs(rows).max() or 1.0
    # An event cut short by the end of the record would pass for broad-band signal.
    rows *= ramp(np.arange(nt, 0, -1) / max(nt // 20, 1))
    power = (np.abs(fft.rfft(rows, length)) ** 2).sum(axis=0)
    power = _without_white_noise(power) if denoise else power
    bins = np.arange(len(power))
    power /= np.maximum(bins, 1) ** dimensions
    if not power.any():
        return Wavelet(np.ones(1), dt, 0.0)

    dominant = max(float(bins @ power / power.sum()), 1.0)
    kernel = np.exp(-2 * (np.pi * _SMOOTHING * dominant * fft.fftfreq(length)) ** 2)

    def smooth(spectrum: NDArray) -> NDArray:
        return np.maximum(fft.rfft(fft.irfft(spectrum, length) * kernel, length).real, 1e-12 * spectrum.max())

    # One smoothing would also flatten the flanks of the spectrum; smoothing the ratio gives them back.
    estimate = smooth(power)
    for _ in range(_REFINEMENTS):
        estimate *= smooth(power / estimate)

    half = min(round(4 * length / dominant), nt - 1)
    lags = np.arange(-half, half + 1)
    window = ramp(2 - 2 * np.abs(lags) / (half + 1))
    samples = fft.irfft(np.sqrt(estimate), length)[lags] * window
    return Wavelet(samples / samples[half], dt, -half * dt)


def _without_white_noise(power: NDArray) -> NDArray:
    """Less the floor that reaches up to the Nyquist frequency. What is still strong there is signal."""
    radius = len(power) / 40
    level = triangle(power, radius) / triangle(np.ones(len(power)), radius)
    floor = power[-1 - len(power) // 10 :].mean()
    if not 0 < floor < 0.5 * level.max():
        return power
    return power * np.maximum(1 - floor / np.maximum(level, floor), 0) * ramp((level / floor - 1.2) / 0.6)
