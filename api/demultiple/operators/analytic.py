"""The analytic signal, whose real part is the trace, and the onset of events."""

import numpy as np

from . import fourier as fft

_STRONG = 0.3  # of the peak


def analytic(traces: np.ndarray) -> np.ndarray:
    nt = traces.shape[-1]
    nfft = fft.next_fast_len(nt + nt // 4, real=True)
    return traces + 1j * fft.irfft(fft.rfft(traces, nfft) * np.complex64(-1j), nfft)[..., :nt]


def envelope(traces: np.ndarray) -> np.ndarray:
    return np.abs(analytic(traces))


def analytic_of_spectrum(spectrum: np.ndarray, nfft: int) -> np.ndarray:
    """From the positive frequencies of a transform of ``nfft`` samples. Negative times come last."""
    return 2 * np.fft.ifft(spectrum, nfft)


def onset(traces: np.ndarray) -> np.ndarray:
    """The sample of each trace's first strong event."""
    size = np.abs(traces)
    return np.argmax(size >= _STRONG * size.max(axis=1, keepdims=True), axis=1)
