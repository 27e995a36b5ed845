"""Delays as phase shifts: of traces, of plane waves, and of the ghost."""

import numpy as np

from . import fourier as fft

_GUARD = 16  # samples beyond the longest shift, in which the tails of its interpolation die away


def phasor(angles: np.ndarray) -> np.ndarray:
    """exp(i angles), which may be complex. A sine and a cosine are several times quicker than NumPy's exp."""
    real = np.asarray(angles.real, np.float32)
    result = np.empty(real.shape, np.complex64)
    result.real, result.imag = np.cos(real), np.sin(real)
    return result * np.exp(-angles.imag, dtype=np.float32) if np.iscomplexobj(angles) else result


def phase_ramps(delays: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """exp(-2πi f delay) as ``(..., frequencies)``."""
    return phasor(np.multiply.outer(np.asarray(delays, "f"), (-2 * np.pi * frequencies).astype("f")))


def delayed(traces: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Each trace later by its own number of ``samples``, which need not be whole."""
    if not samples.any():
        return traces
    nt = traces.shape[-1]
    nfft = fft.next_fast_len(nt + int(np.abs(samples).max()) + _GUARD, real=True)
    spectra = fft.rfft(traces, nfft)
    spectra *= phase_ramps(samples, fft.rfftfreq(nfft))
    return fft.irfft(spectra, nfft)[..., :nt]


def vertical_wavenumber(k: np.ndarray, horizontal: np.ndarray) -> np.ndarray:
    """For k = ω / c, with the sign that makes exp(-i k_z z) decay where it is evanescent."""
    return -1j * np.sqrt(horizontal**2 - k**2 + 0j)


def ghost(kz: np.ndarray, depth: np.ndarray | float, r0: float = -1.0) -> np.ndarray:
    """1 + r0 exp(-2i k_z z): a plane wave with its echo from the surface. A depth of zero has none."""
    return 1 + np.float32(r0) * np.greater(depth, 0) * phasor(-2 * depth * kz)
