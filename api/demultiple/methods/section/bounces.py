"""Each trace's own corrections to its multiples, order by order.

The trace tells the height of the sea at the source and the receiver, and not between them, where its
multiples bounce. So each order has a shift of its own. A curved surface also focuses it, and adds later
arrivals from its flanks. A short filter allows for those, and is held to what such filters are like in the
other traces of the panel.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ...condition.statics import phase_ramps
from ...operators import fourier as fft
from ...operators import smooth

_SHIFTS = np.linspace(-0.75, 0.75, 25)  # periods
_UNLIKELY = 0.3  # of its correlation, that the longest shift loses
_TAPS = np.arange(-1, 4)  # in half periods, each with a gain and a phase
_HIGHEST = 3  # times the dominant frequency
_VARIANCE, _ROUNDS, _LEARNT = 0.1, 3, 128  # of the taps at first; how often it is found, on so many traces
_TAILS = 4  # degrees of freedom: a few traces, at caustics, need far more than the rest
_NEIGHBOURS, _SHARED = 8, 0.7  # traces; and how much of what they share is taken for primaries


def corrected(
    data: np.ndarray, orders: Sequence[np.ndarray], left: np.ndarray, period: float, damping: float
) -> np.ndarray:
    """The multiples of the traces ``data``, which hold nothing above the first. ``period`` is in samples.

    What the neighbours share of the primaries that an earlier round has ``left`` is not fitted. The noise is
    taken as ``damping`` times what the shifts leave.
    """
    nt = data.shape[1]
    data = data - _SHARED * smooth(left, _NEIGHBOURS, 0) / smooth(
        np.ones((len(left), 1), "f"), _NEIGHBOURS, 0
    )
    nfft = fft.next_fast_len(nt + int(6 * period), real=True)
    frequencies = fft.rfftfreq(nfft)[: int(_HIGHEST * nfft / period)]
    residual, *spectra = (fft.rfft(each, nfft)[:, : len(frequencies)] for each in (data, *orders))
    residual = residual - sum(spectra)
    _shift(residual, spectra, frequencies * period)
    # A period of a trace counts as one measurement.
    noise = damping * period * np.vdot(residual, residual).real / max(np.count_nonzero(data), 1) + 1e-30
    taps, lags = (phase_ramps(each / 2 * period, frequencies) for each in (_TAPS, np.arange(-4, 5)))
    normal = np.empty((len(data), len(spectra), len(taps), len(spectra), len(taps)), complex)
    for i, j in combinations_with_replacement(range(len(spectra)), 2):
        block = ((spectra[i].conj() * spectra[j]) @ lags.T)[:, _TAPS - _TAPS[:, None] + len(lags) // 2]
        normal[:, i, :, j], normal[:, j, :, i] = block, block.conj().mT
    right = np.concatenate([(each.conj() * residual) @ taps.conj().T for each in spectra], axis=1)
    filters = _most_probable(normal.reshape(*right.shape, -1) / noise, right[..., None] / noise)
    filters = filters.astype(np.complex64).reshape(len(data), len(spectra), -1).swapaxes(0, 1)
    total = sum(each * (1 + own @ taps) for each, own in zip(spectra, filters, strict=True))
    return fft.irfft(np.asarray(total), nfft)[:, :nt]


def _shift(residual: np.ndarray, spectra: list[np.ndarray], cycles: np.ndarray) -> None:
    """In place: each order to where it best meets the data, and the residual with it."""
    trials, shifts = phase_ramps(_SHIFTS, cycles).conj().T, np.zeros(len(residual))
    for number, own in enumerate(spectra):
        residual += own
        if number:  # every bounce adds about as much
            own *= phase_ramps(shifts := shifts * (number + 1) / number, cycles)
        links = ((residual * own.conj()) @ trials).real * (1 - _UNLIKELY * (_SHIFTS / _SHIFTS[-1]) ** 2)
        more = _SHIFTS[links.argmax(axis=1)]
        own *= phase_ramps(more, cycles)
        residual -= own
        shifts = shifts + more


def _most_probable(normal: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Under Student's distribution, with the mean and the covariance that the traces make most likely."""
    count, some = normal.shape[1], slice(None, None, -(-len(normal) // _LEARNT))
    precision, mean = np.eye(count) / _VARIANCE, np.zeros((count, 1))
    for _ in range(_ROUNDS):
        doubts = np.linalg.inv(normal[some] + precision)
        filters = doubts @ (right[some] + precision @ mean)
        mean = filters.mean(axis=0)
        spread = (filters - mean)[..., 0]
        precision = np.linalg.inv(spread.T @ spread.conj() / len(spread) + doubts.mean(axis=0))
    spread = np.linalg.solve(normal + precision, right + precision @ mean) - mean
    sizes = (spread.conj().mT @ precision @ spread).real
    precision = precision * (_TAILS + count) / (_TAILS + count * sizes / (sizes.mean() + 1e-30))
    return np.linalg.solve(normal + precision, right + precision @ mean)
