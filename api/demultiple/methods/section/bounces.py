"""Each trace's own corrections to its multiples, order by order.

The trace tells the height of the sea at the source and the receiver, and not between them, where its
multiples bounce. So each order has a shift of its own. A curved surface also focuses it, and adds later
arrivals from its flanks. Short filters allow for those, and are held to what such filters are like in the
other traces of the panel.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...operators import Band, phase_ramps, smooth
from ...operators import fourier as fft
from ...operators.patches import Patches
from .equation import by_order

_MOST_ORDERS, _ERRS = 3, 0.5  # and the size of the ways in which one may err
_SHIFTS = np.linspace(-0.75, 0.75, 25)  # periods
_UNLIKELY = 0.3  # of its correlation, that the longest shift loses
_TAPS = np.arange(3)  # in half periods, each with a gain and a phase
_VARIANCE, _ROUNDS, _LEARNT = 0.1, 3, 128  # of the taps at first; how often it is found, on so many traces
_TAILS = 4  # degrees of freedom: a few traces, at caustics, need far more than the rest
_WINDOW = 64, 3  # traces and periods, in which a primary keeps its dip
_OUTSTANDING, _NEARBY = 3, 2.5  # times the mean power of all dips, over so many frequencies


class Orders:
    """The multiples of a panel by order, under the weights ``is_below``, in its ``deep`` samples.

    ``surface`` is A for each trace, ``floors`` the floor's times, and ``period`` is in seconds.
    """

    def __init__(
        self, band: Band, surface: np.ndarray, floors: np.ndarray, is_below: np.ndarray, period: float
    ) -> None:
        self._band, self._surface, self._delays = band, surface, phase_ramps(band.frequencies, floors)
        self.deep = slice(int(is_below.any(axis=0).argmax()), None)
        self.is_below = is_below[:, self.deep]
        self._water = floors[:, None].astype("f") / np.maximum(band.times[self.deep], period).astype("f")
        self._count = int(np.clip(band.times[-1] / max(floors.min(), period) - 1, 1, _MOST_ORDERS))

    def __call__(self, primaries: np.ndarray, detailed: int) -> Iterator[list[np.ndarray]]:
        """Each order; and for the first so many, how waves change it for deeper and for dipping beds.

        The first have a wider Fresnel zone. The others are met elsewhere as a slope moves the bounce.
        """
        dips = self._dips(primaries) if detailed else primaries
        for order, bounces in enumerate(by_order(self._surface, primaries, self._count), 1):
            plain, errors = self._traces(bounces * primaries), []
            if order <= detailed:
                errors = [plain * np.maximum(1 - (order + 1) * self._water, 0), self._traces(bounces * dips)]
            size = _ERRS * np.linalg.norm(plain)
            yield [plain, *(each * (size / (np.linalg.norm(each) + 1e-30)) for each in errors)]

    def _traces(self, spectra: np.ndarray) -> np.ndarray:
        return self._band.inverse(spectra)[:, self.deep] * self.is_below

    def _dips(self, primaries: np.ndarray) -> np.ndarray:
        """Their change from trace to trace, along the floor."""
        if primaries.shape[1] < 2:
            return 0 * primaries
        return np.gradient(primaries * self._delays.conj(), axis=1) * self._delays


def corrected(
    data: np.ndarray, orders: Sequence[list[np.ndarray]], left: np.ndarray, period: float, damping: float
) -> np.ndarray:
    """The multiples of the traces ``data``, which hold nothing above the first. ``period`` is in samples.

    Each of the ``orders`` has its prediction, and then ways in which that may err.
    The coherent events that an earlier round has ``left`` are primaries, and are not fitted. The noise is
    taken as ``damping`` times what the shifts leave.
    """
    nt, data = data.shape[1], data - _coherent(left, period)
    nfft = fft.next_fast_len(nt + int(6 * period), real=True)
    frequencies = fft.rfftfreq(nfft)
    whole, shifted = fft.rfft(data, nfft), [[fft.rfft(term, nfft) for term in each] for each in orders]
    residual = whole - sum(each[0] for each in shifted)
    _shift(residual, shifted, frequencies * period)
    # A period of a trace counts as one measurement.
    noise = damping * period * np.vdot(residual, residual).real / max(np.count_nonzero(data), 1) + 1e-30
    spectra = [term for each in shifted for term in each]
    reach = len(_TAPS) - 1
    taps, lags = (phase_ramps(each / 2 * period, frequencies) for each in (_TAPS, np.r_[-reach : reach + 1]))
    normal = np.empty((len(data), len(spectra), len(taps), len(spectra), len(taps)), complex)
    right = np.empty(normal.shape[:3], complex)
    for i, conjugate in enumerate(map(np.conj, spectra)):
        right[:, i] = (conjugate * residual) @ taps.conj().T
        for j in range(i, len(spectra)):
            block = ((conjugate * spectra[j]) @ lags.T)[:, _TAPS - _TAPS[:, None] + reach]
            normal[:, i, :, j], normal[:, j, :, i] = block, block.conj().mT
    right = right.reshape(len(data), -1, 1)
    filters = _most_probable(normal.reshape(*right.shape[:2], -1) / noise, right / noise)
    filters = filters.astype(np.complex64).reshape(len(data), len(spectra), -1).swapaxes(0, 1)
    changes = sum(each * (own @ taps) for each, own in zip(spectra, filters, strict=True))
    return fft.irfft(whole - residual + changes, nfft)[:, :nt]


def _coherent(traces: np.ndarray, period: float) -> np.ndarray:
    """The events that keep their dip over many traces, which the errors of multiples under waves do not."""
    patches = Patches(traces.shape, (_WINDOW[0], _WINDOW[1] * period))
    spectra = patches(traces)
    power = smooth(np.abs(spectra) ** 2, _NEARBY, 3)
    noise = _OUTSTANDING * power.mean(axis=1, keepdims=True) + 1e-30
    spectra *= 1 - noise / np.maximum(power, noise)
    return patches.inverse(spectra)


def _shift(residual: np.ndarray, orders: list[list[np.ndarray]], cycles: np.ndarray) -> None:
    """In place: each order to where it best meets the data, and the residual with it."""
    trials, shifts = phase_ramps(_SHIFTS, cycles).conj().T, np.zeros(len(residual))
    for number, terms in enumerate(orders):
        residual += terms[0]
        shifts = shifts * (number + 1) / max(number, 1)  # every bounce adds about as much
        expected = terms[0] * phase_ramps(shifts, cycles) if number else terms[0]
        links = ((residual * expected.conj()) @ trials).real * (1 - _UNLIKELY * (_SHIFTS / _SHIFTS[-1]) ** 2)
        shifts = shifts + _SHIFTS[links.argmax(axis=1)]
        ramps = phase_ramps(shifts, cycles)
        for term in terms:
            term *= ramps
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
