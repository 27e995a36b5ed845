"""Each trace's own corrections to its multiples, order by order.

The trace tells the height of the sea at the source and the receiver, and not between them, where its
multiples bounce. So each order has a shift of its own. A curved surface also focuses it, which a gain and a
phase that change slowly with frequency allow for.
"""

from collections.abc import Sequence

import numpy as np

from ...condition.statics import phase_ramps
from ...operators import fourier as fft
from ...operators import smooth

_SHIFTS = np.linspace(-0.75, 0.75, 25)  # periods
_UNLIKELY = 0.3  # of its correlation, that the longest shift loses
_VARIANCE, _ROUNDS = 0.1, 3  # of the corrections at first, and how often that is estimated anew
_NEIGHBOURS = 8  # traces


def corrected(
    data: np.ndarray, orders: Sequence[np.ndarray], left: np.ndarray | None, period: float
) -> np.ndarray:
    """The multiples of the traces ``data``, which hold nothing above the first. ``period`` is in samples.

    What the neighbours share of the primaries that an earlier round has ``left`` is not fitted.
    """
    nt = data.shape[1]
    if left is not None:
        data = data - smooth(left, _NEIGHBOURS, 0) / smooth(np.ones((len(left), 1), "f"), _NEIGHBOURS, 0)
    nfft = fft.next_fast_len(nt + int(4 * period), real=True)
    frequencies = fft.rfftfreq(nfft)[: int(3 * nfft / period)]
    residual, *spectra = (fft.rfft(each, nfft)[:, : len(frequencies)] for each in (data, *orders))
    residual = residual - sum(spectra)
    trials, shifts = phase_ramps(_SHIFTS * period, frequencies).conj().T, np.zeros(len(data))
    for number, own in enumerate(spectra):
        residual += own
        if number:  # every bounce adds about as much
            own *= phase_ramps(shifts := shifts * (number + 1) / number, frequencies)
        links = ((residual * own.conj()) @ trials).real * (1 - _UNLIKELY * (_SHIFTS / _SHIFTS[-1]) ** 2)
        more = _SHIFTS[links.argmax(axis=1)] * period
        own *= phase_ramps(more, frequencies)
        residual -= own
        shifts = shifts + more
    tilt = (frequencies * period - 1).astype("f")
    shapes = np.array([np.ones_like(tilt), 1j * (tilt + 1), 1j * tilt, tilt], np.complex64)
    basis = (np.stack(spectra, axis=1)[:, :, None] * shapes).reshape(len(data), -1, len(tilt)).view("f")
    # A period of a trace counts as one measurement.
    noise = period * np.sum(np.abs(residual) ** 2) / max(np.count_nonzero(data), 1) + 1e-30
    sizes = _most_probable(basis @ basis.mT / noise, basis @ residual.view("f")[..., None] / noise)
    return fft.irfft(sum(spectra) + (sizes.astype("f") @ basis)[:, 0].view("F"), nfft)[:, :nt]


def _most_probable(normal: np.ndarray, right: np.ndarray) -> np.ndarray:
    """With the variance of each unknown that the traces together make most likely."""
    variances = np.full(normal.shape[1], _VARIANCE)
    for _ in range(_ROUNDS):
        covariance = np.linalg.inv(normal + np.diag(1 / variances))
        sizes = (covariance @ right).mT
        variances = np.mean(sizes[:, 0] ** 2 + covariance.diagonal(0, 1, 2), axis=0) + 1e-9
    return sizes
