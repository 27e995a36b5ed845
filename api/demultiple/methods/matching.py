"""Matching predictions to the multiples in the data: one filter for the whole line, then local touches.

Least squares bends a prediction onto any primary that crosses it. So both steps weigh each sample
down by the size of what is left there, which for the L1 norm is iteratively reweighted least squares
(Guitton and Verschuur, 2004).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..errors import DemultipleError, check_choice, check_not_negative, check_positive

_LONGEST_FILTER = 1000  # coefficients, over all predictions
_DESIGN_SIZE = 6_000_000  # numbers in the regression, beyond which it takes fewer samples
_NULL_SHIFTS = (-1.37, 0.83, 1.91)  # filter lengths
T = dict(floor=3e-3, cut=1e-8, it=8, nul=3.0, lam=1.0, lit=2)


@dataclass(frozen=True)
class Matching:
    """``length`` of the filter and ``window`` of the local step in seconds, ``traces`` in such a window."""

    length: float
    window: float
    period: float
    traces: int = 24
    norm: str = "l1"

    @classmethod
    def for_period(cls, period: float, **given: float | str | None) -> "Matching":
        """The defaults for data of this dominant period, with whatever is given in their place."""
        matching = replace(
            cls(4 * period, 8 * period, period), **{k: v for k, v in given.items() if v is not None}
        )  # type: ignore[arg-type]
        check_choice("norm", matching.norm, ("l1", "l2"))
        check_not_negative(length=matching.length, window=matching.window)
        check_positive(traces=matching.traces)
        return matching

    def lags(self, dt: float, predictions: int = 1) -> int:
        """The filter's reach to each side of zero, in samples."""
        lags = round(self.length / 2 / dt)
        if (2 * lags + 1) * predictions > _LONGEST_FILTER:
            raise DemultipleError(
                f"a matching filter of {self.length:g} s has over {_LONGEST_FILTER} coefficients; "
                "give a shorter length=, in seconds"
            )
        return lags


@dataclass(frozen=True)
class GlobalFit:
    """``filters[prediction, lag]`` with lag zero in the middle.

    ``trust``, from 0 to 1, is how far the fit beats chance; the filters are already scaled by it.
    """

    filters: np.ndarray
    trust: float

    def __call__(self, predictions: Sequence[np.ndarray], nt: int) -> list[np.ndarray]:
        """Each prediction, matched. They may run past the record's ``nt`` samples."""
        lags = self.filters.shape[1] // 2
        nfft = fft.next_fast_len(predictions[0].shape[-1] + 2 * lags, real=True)
        responses = fft.rfft(self.filters, nfft).astype(np.complex64)
        return [
            fft.irfft(fft.rfft(each, nfft) * response, nfft)[..., lags : lags + nt]
            for each, response in zip(predictions, responses, strict=True)
        ]

    def response(self, omega: np.ndarray, dt: float) -> np.ndarray:
        """The filters' spectra, ``(predictions, frequencies)``."""
        lags = np.arange(self.filters.shape[1]) - self.filters.shape[1] // 2
        return (self.filters @ np.exp(-1j * dt * np.outer(lags, omega))).astype(np.complex64)


def unmuted(data: np.ndarray) -> np.ndarray:
    """False on dead traces and above a mute, where the data say nothing about the prediction."""
    return (
        np.arange(data.shape[-1]) >= np.where(data.any(-1), (data != 0).argmax(-1), data.shape[-1])[..., None]
    )


def fit_global(
    data: np.ndarray, predictions: Sequence[np.ndarray], matching: Matching, dt: float, test: bool = True
) -> GlobalFit:
    """The filters that turn the predictions into the multiples of the traces ``data``."""
    lags = matching.lags(dt, len(predictions))
    filters, gain = _regress(data, predictions, lags, matching.norm)
    trust = 1.0
    if test and gain > 0:
        # A long filter explains something of any data. Misplaced predictions show how much.
        shifts = [round(shift * (matching.length + 2 * matching.period) / dt) for shift in _NULL_SHIFTS]
        moved = ([np.roll(each, shift, -1) for each in predictions] for shift in shifts)
        chance = np.median([_regress(data, each, lags, matching.norm, quick=True)[1] for each in moved])
        T["last"] = (gain, chance)
        trust = float(np.clip(2 - T["nul"] * chance / gain, 0, 1))
    return GlobalFit(filters * trust, trust * (gain > 0))


def _regress(
    data: np.ndarray, predictions: Sequence[np.ndarray], lags: int, norm: str, quick: bool = False
) -> tuple[np.ndarray, float]:
    """The filters, and the share of the misfit that they remove."""
    taps, nt = 2 * lags + 1, data.shape[-1]
    cells = np.flatnonzero(unmuted(data))
    most = max(_DESIGN_SIZE // (8 if quick else 1) // (taps * len(predictions)), 20 * taps * len(predictions))
    if len(cells) > most:
        cells = cells[np.sort(np.random.default_rng(0).choice(len(cells), most, replace=False))]
    target, (trace, sample) = data.ravel()[cells], np.divmod(cells, nt)
    sizes = np.array([np.abs(each).max() or 1 for each in predictions], float)
    design = np.empty((len(cells), len(predictions), taps))
    for i, each in enumerate(predictions):
        padded = np.pad(each[:, : nt + lags], ((0, 0), (lags, max(nt + lags - each.shape[-1], 0))))
        design[:, i] = sliding_window_view(padded, taps, -1)[trace, sample, ::-1] / sizes[i]
    design = design.reshape(len(cells), len(predictions) * taps)
    # Shifts of a band-limited signal are nearly parallel. In an orthonormal basis single precision serves.
    power, vectors = np.linalg.eigh(design.T @ design)
    kept = power > T["cut"] * power[-1]
    if not kept.any() or not target.any():
        return np.zeros((len(predictions), taps)), 0.0
    whitening = vectors[:, kept] / np.sqrt(power[kept])
    basis = (design @ whitening).astype(np.float32)
    floor = T["floor"] * np.sqrt(np.mean(target**2))
    coefficients = basis.T @ target
    residual = target - basis @ coefficients
    for _ in range(T["it"] if norm == "l1" else 0):
        root = (1 + (residual / floor) ** 2) ** -0.25
        weighted = basis * root[:, None]
        coefficients = np.linalg.solve(weighted.T @ weighted, weighted.T @ (root * target))
        residual = target - basis @ coefficients
    exponent = 1 if norm == "l1" else 2
    gain = 1 - np.sum(np.abs(residual) ** exponent) / np.sum(np.abs(target) ** exponent)
    return (whitening @ coefficients).reshape(len(predictions), taps) / sizes[:, None], float(gain)
