"""Samples that the recorder has cut off, and their restoration.

The band of seismic data is narrower than their sampling allows, and clipping spills energy beyond it. So
the lost samples are those that leave least there (Janssen, Veldhuis and Vries, 1986).
"""

import numpy as np

from ..operators import fourier as fft

_LEAST = 4  # samples at the limit, of which some are neighbours
_RESTORABLE = 0.1  # of a trace's samples
_MOST = 400  # samples, which are solved for together
_RANGE = 1e-10  # of the power: the weakest part of a spectrum that counts


def clipped_samples(traces: np.ndarray) -> np.ndarray:
    """A mask. A wave's crest is round, so only a recorder's limit is reached by neighbouring samples."""
    samples = traces.reshape(-1)
    if not samples[1:][samples[1:] == samples[:-1]].any():
        return np.zeros(traces.shape, bool)
    limits = np.array([traces.max(axis=1), traces.min(axis=1)])
    # The top of a mute, or the floor between spikes, is no limit.
    highest, lowest = np.where(np.abs(limits) > 0.4 * (limits[0] - limits[1]), limits, np.nan)[..., None]
    found = (traces == highest) | (traces == lowest)
    rows = np.flatnonzero(np.count_nonzero(found, axis=1) >= _LEAST)
    some, is_clipped = found[rows], np.zeros(len(traces), bool)
    is_flat = some[:, 1:] & some[:, :-1] & (traces[rows, 1:] == traces[rows, :-1])
    is_clipped[rows] = (is_flat.sum(axis=1) >= 2) & (some.mean(axis=1) < 0.5)
    found[~is_clipped] = False
    return found


def is_restorable(clipped: np.ndarray) -> np.ndarray:
    return clipped.sum(axis=1) <= min(_RESTORABLE * clipped.shape[1], _MOST)


def restored(traces: np.ndarray) -> np.ndarray:
    """Clipped traces, as far as they can be restored."""
    clipped = clipped_samples(traces)
    nfft, result = fft.next_fast_len(2 * traces.shape[1], real=True), traces.astype(float)
    taper, width = np.hanning(traces.shape[1] + 2)[1:-1] ** 0.5, max(nfft // 64, 1)
    for trace, mask in zip(result, clipped & is_restorable(clipped)[:, None], strict=True):
        lost = np.flatnonzero(mask)
        limits, clear = trace[lost], taper * _clear_of(mask)
        # What is not clipped tells the band first, and then the whole trace its own spectrum.
        for window in (clear, clear, taper, taper)[: 4 * bool(len(lost))]:
            power = np.abs(np.fft.rfft(trace * window, nfft)) ** 2 + 1e-60
            power = np.convolve(power, np.hanning(2 * width + 1), "same")
            weights = 1 / (power / power.max() + _RANGE)
            kernel = np.fft.irfft(weights, nfft)
            slope = np.fft.irfft(np.fft.rfft(trace, nfft) * weights, nfft)[lost]
            change = np.linalg.solve(kernel[np.abs(lost[:, None] - lost)], slope)
            trace[lost] = limits * np.maximum((trace[lost] - change) / limits, 1)
    return result.astype(np.float32)


def _clear_of(clipped: np.ndarray) -> np.ndarray:
    """A window that falls smoothly to zero towards every clipped sample."""
    from scipy.ndimage import gaussian_filter1d, maximum_filter1d

    return gaussian_filter1d(1.0 - maximum_filter1d(clipped, 41), 5) + 1e-6
