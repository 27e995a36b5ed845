"""Each trace's own corrections to its multiples, order by order.

The trace tells the height of the sea at the source and the receiver, and not between them, where its
multiples bounce. So each order has a shift of its own. A curved surface also focuses it, and adds later
arrivals from its flanks. Short filters allow for those, and are held to what such filters are like in the
other traces of the panel.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ...operators import fourier as fft
from ...operators import phase_ramps, smooth
from ...operators.patches import Patches

_SHIFTS = np.linspace(-0.75, 0.75, 25)  # periods
_UNLIKELY = 0.3  # of its correlation, that the longest shift loses
_TAPS = np.arange(3)  # in half periods, each with a gain and a phase
_HIGHEST = 3  # times the dominant frequency
_VARIANCE, _ROUNDS, _LEARNT = 0.1, 3, 128  # of the taps at first; how often it is found, on so many traces
_TAILS = 4  # degrees of freedom: a few traces, at caustics, need far more than the rest
_WINDOW = 96, 3  # traces and periods, in which a primary keeps its dip
_OUTSTANDING, _NEARBY = 3, 2.5  # times the mean power of all dips, over so many frequencies


def corrected(
    data: np.ndarray, orders: Sequence[np.ndarray], left: np.ndarray, period: float, damping: float
) -> np.ndarray:
    """The multiples of the traces ``data``, which hold nothing above the first. ``period`` is in samples.

    Each of the ``orders`` is ``(terms, traces, nt)``: its prediction, then ways in which that may err.
    The coherent events that an earlier round has ``left`` are primaries, and are not fitted. The noise is
    taken as ``damping`` times what the shifts leave.
    """
    nt, data = data.shape[1], data - _coherent(left, period)
    nfft = fft.next_fast_len(nt + int(6 * period), real=True)
    frequencies = fft.rfftfreq(nfft)[: int(_HIGHEST * nfft / period)]
    whole, *by_order = (fft.rfft(each, nfft)[..., : len(frequencies)] for each in (data, *orders))
    residual = whole - sum(each[0] for each in by_order)
    _shift(residual, by_order, frequencies * period)
    # A period of a trace counts as one measurement.
    noise = damping * period * np.vdot(residual, residual).real / max(np.count_nonzero(data), 1) + 1e-30
    spectra = [term for each in by_order for term in each]
    reach = len(_TAPS) - 1
    taps, lags = (phase_ramps(each / 2 * period, frequencies) for each in (_TAPS, np.r_[-reach : reach + 1]))
    normal = np.empty((len(data), len(spectra), len(taps), len(spectra), len(taps)), complex)
    for i, j in combinations_with_replacement(range(len(spectra)), 2):
        block = ((spectra[i].conj() * spectra[j]) @ lags.T)[:, _TAPS - _TAPS[:, None] + reach]
        normal[:, i, :, j], normal[:, j, :, i] = block, block.conj().mT
    right = np.concatenate([(each.conj() * residual) @ taps.conj().T for each in spectra], axis=1)
    filters = _most_probable(normal.reshape(*right.shape, -1) / noise, right[..., None] / noise)
    filters = filters.astype(np.complex64).reshape(len(data), len(spectra), -1).swapaxes(0, 1)
    changes = sum(each * (own @ taps) for each, own in zip(spectra, filters, strict=True))
    return fft.irfft(whole - residual + changes, nfft)[:, :nt]


def _coherent(traces: np.ndarray, period: float) -> np.ndarray:
    """The events that keep their dip over many traces, which the errors of multiples under waves do not."""
    patches = Patches(traces.shape, (_WINDOW[0], _WINDOW[1] * period), _HIGHEST / period)
    spectra = patches(traces)
    power = smooth(np.abs(spectra) ** 2, _NEARBY, 3) + 1e-30
    noise = _OUTSTANDING * power.mean(axis=1, keepdims=True)
    return patches.inverse(spectra * np.maximum(1 - noise / power, 0))


def _shift(residual: np.ndarray, orders: list[np.ndarray], cycles: np.ndarray) -> None:
    """In place: each order to where it best meets the data, and the residual with it."""
    trials, shifts = phase_ramps(_SHIFTS, cycles).conj().T, np.zeros(len(residual))
    for number, terms in enumerate(orders):
        residual += terms[0]
        shifts = shifts * (number + 1) / max(number, 1)  # every bounce adds about as much
        expected = terms[0] * phase_ramps(shifts, cycles) if number else terms[0]
        links = ((residual * expected.conj()) @ trials).real * (1 - _UNLIKELY * (_SHIFTS / _SHIFTS[-1]) ** 2)
        shifts = shifts + _SHIFTS[links.argmax(axis=1)]
        terms *= phase_ramps(shifts, cycles)
        residual -= terms[0]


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
