"""FFTs that do not wait for SciPy, whose import takes longer than all the rest of a program's start.

The real ones along the last axis, which every job needs, are NumPy's. All other names are those of
``scipy.fft``, imported on first use.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.fft import fftfreq, rfftfreq

from ..runtime import for_slices

_CACHE = 1 << 17  # samples that are filtered at a time

__all__ = [
    "decimated",
    "fftfreq",
    "filtered",
    "irfft",
    "mean_rfft",
    "next_fast_len",
    "rfft",
    "rfftfreq",
    "upsampled",
]


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    import scipy.fft

    return getattr(scipy.fft, name)


@cache
def next_fast_len(least: int, real: bool = False) -> int:
    """The shortest length from this one on that has only small factors, as SciPy chooses it."""
    lengths = [1]
    for prime in (3, 5) if real else (3, 5, 7, 11):
        for length in lengths:
            if length < least:
                lengths.append(length * prime)
    return min(length << (-(-int(least) // length) - 1).bit_length() for length in lengths)


def mean_rfft(traces: np.ndarray) -> np.ndarray:
    """Divided by the length. NumPy stays in single precision only if it has such a factor to apply."""
    return np.fft.rfft(traces, norm="forward")


def rfft(traces: np.ndarray, n: int) -> np.ndarray:
    spectra = mean_rfft(_sized(traces, n))
    spectra *= n
    return spectra


def irfft(spectra: np.ndarray, n: int) -> np.ndarray:
    return np.fft.irfft(_sized(spectra, n // 2 + 1), n)


def filtered(traces: np.ndarray, response: np.ndarray, n: int, nt: int) -> np.ndarray:
    """The first ``nt`` samples after a filter, whose ``response`` is that of a transform of ``n``."""
    rows, gains = traces.reshape(-1, traces.shape[-1]), response * n
    result = np.empty((len(rows), min(nt, n)), np.result_type(traces, response.real))

    def transform(part: slice) -> None:
        result[part] = irfft(mean_rfft(_sized(rows[part], n)) * gains, n)[:, :nt]

    for_slices(transform, len(rows), _CACHE // n)
    return result.reshape(*traces.shape[:-1], result.shape[1])


def decimated(traces: np.ndarray, step: int) -> np.ndarray:
    """Every ``step``-th sample, without the frequencies that would alias."""
    if step == 1:
        return traces
    count = -(-traces.shape[-1] // step)
    n = next_fast_len(count + 16, real=True)
    return irfft(mean_rfft(_sized(traces, n * step))[..., : n // 2 + 1] * np.float32(n), n)[..., :count]


def upsampled(traces: np.ndarray, step: int, nt: int) -> np.ndarray:
    """The ``nt`` samples from which these were `decimated`."""
    n = next_fast_len(traces.shape[-1] + 16, real=True)
    return irfft(rfft(traces * step, n), n * step)[..., :nt]


def _sized(values: np.ndarray, n: int) -> np.ndarray:
    """Cut or padded here: NumPy transforms several rows at once only if it need not pad them."""
    if values.shape[-1] >= n:
        return values[..., :n]
    padded = np.zeros((*values.shape[:-1], n), values.dtype)
    padded[..., : values.shape[-1]] = values
    return padded
