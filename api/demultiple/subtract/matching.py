"""The global step of matching: one filter for each prediction, common to the whole line."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import DemultipleError, check_choice, check_not_negative, check_positive
from ..operators import Band, analytic_of_spectrum, local_power, onset
from ..operators import fourier as fft
from ..units import Sampling
from .regression import misfit, regression

LEAST_TRACES = 12  # whose moveout tells a multiple from a primary at the same time
_LONGEST_FILTER = 1000  # coefficients, over all predictions
_CLOSE = 0.3  # the misfit of a prediction that has the wavelet of the data already
_LEAST_ADVANCE, _MOST_ADVANCE = 0.5, 4  # periods: half a zero-phase pulse, and the longest delay of a source
_MOVABLE = 0.75  # periods to each side, from which a filter is long enough to be centred on an advance
_CLEARER = 1.2  # the factor by which an advance must raise the envelope of the correlation
_FAINT = 1e-4  # of the mean power: weaker stretches are not raised by balancing
_DESIGN_SIZE = 4_000_000  # numbers in the regression, beyond which it takes fewer traces


@dataclass(frozen=True)
class Matching:
    """``length`` of the filter and ``window`` of the local step in seconds, ``traces`` in such a window.

    If ``is_length_free``, the length is only a first try. If ``is_calibrated``, the predictions have
    their physical amplitude already, and keep it unless the data clearly disagree. If ``is_matched``,
    a method has fitted and tested them itself, and only the local step is left. If ``is_given``,
    they come from the user or a model. They may ``leak`` this share of the power of nearby primaries.
    """

    length: float
    window: float
    period: float
    traces: int = 24
    norm: str = "l1"
    is_length_free: bool = False
    is_calibrated: bool = False
    is_matched: bool = False
    is_given: bool = False
    leak: float = 0.0

    @classmethod
    def for_period(cls, period: float, **given: float | str | None) -> "Matching":
        """The defaults for data of this dominant period, with whatever is given in their place."""
        chosen = {name: value for name, value in given.items() if value is not None}
        matching = cls(3 * period, 3.3 * period, period, is_length_free="length" not in chosen)
        matching = replace(matching, **chosen)  # type: ignore[arg-type]
        check_choice("norm", matching.norm, ("l1", "l2"))
        check_not_negative(length=matching.length, window=matching.window)
        check_positive(traces=matching.traces)
        return matching

    @classmethod
    def local(cls, period: float, is_calibrated: bool = False) -> "Matching":
        """For multiples that a method has matched globally itself."""
        return replace(cls.for_period(period, length=0), is_calibrated=is_calibrated, is_matched=True)

    def check_length(self, predictions: int, sampling: Sampling) -> None:
        """Refuse a length that the user gave and that cannot be fitted. Our own are cut instead."""
        longest = min(_LONGEST_FILTER / predictions, max(sampling.nt, 8 * self.period / sampling.dt))
        if not self.is_length_free and self.length > longest * sampling.dt:
            raise DemultipleError(
                f"a matching filter of {self.length:g} s is too long; give a shorter length=, in seconds"
            )

    def suited_to(self, misfit: float) -> "Matching":
        """With the length that such a fit can support: 2 periods if it is poor, up to 3.5 if it is close.

        Spare coefficients are spent on the primaries.
        """
        periods = np.clip(2 / (misfit + 1e-9) ** 0.25, 2, 3.5)
        return replace(self, length=float(periods * self.period), is_length_free=False)


@dataclass(frozen=True)
class GlobalFit:
    """``filters[prediction, i]`` delays by ``lags[i]`` samples.

    ``misfit`` is the relative error of the matched multiples, as far as the data tell it.
    """

    filters: np.ndarray
    lags: np.ndarray
    misfit: float

    @classmethod
    def identity(cls, count: int, misfit: float = 0.0) -> "GlobalFit":
        return cls(np.ones((count, 1)), np.zeros(1, int), misfit)

    def __call__(self, predictions: Sequence[np.ndarray], nt: int) -> list[np.ndarray]:
        """Each prediction, matched. They may run past the record's ``nt`` samples."""
        if not self.lags.any():
            return [
                np.float32(gain) * each[..., :nt]
                for gain, each in zip(self.filters[:, 0], predictions, strict=True)
            ]
        nfft = fft.next_fast_len(predictions[0].shape[-1] + int(np.abs(self.lags).max()), real=True)
        responses = self.response(2 * np.pi * fft.rfftfreq(nfft))
        return [
            fft.filtered(each, response, nfft, nt)
            for each, response in zip(predictions, responses, strict=True)
        ]

    def refitted(
        self, data: np.ndarray, predictions: Sequence[np.ndarray], matching: Matching, dt: float
    ) -> "GlobalFit":
        """With the same lags, on other traces."""
        traces, models = sampled(data, predictions, self.filters.size)
        if not any(each[:, : data.shape[-1]].any() for each in models):
            return self
        filters, error = regression(traces, models, self.lags, matching.period / dt, matching.norm)
        return GlobalFit(filters, self.lags, error)

    def with_echoes(
        self, data: np.ndarray, multiples: np.ndarray, delays: np.ndarray, period: float, dt: float
    ) -> "GlobalFit":
        """This fit, whose result is ``multiples``, with short filters added after ``delays`` samples."""
        half = round(0.6 * period / dt)
        delays = np.r_[0, delays]
        echoes = [np.pad(multiples, ((0, 0), (each, 0))) for each in delays]
        traces, echoes = sampled(data, echoes, len(delays) * (2 * half + 1))
        filters, _ = regression(traces, echoes, np.arange(-half, half + 1), period / dt, "l1")
        tail = np.zeros(delays[-1] + 2 * half + 1)
        for delay, each in zip(delays, filters, strict=True):
            tail[delay : delay + len(each)] += each
        return self.followed_by(GlobalFit(tail[None], np.arange(len(tail)) - half, self.misfit))

    def followed_by(self, other: "GlobalFit") -> "GlobalFit":
        """Each of these filters, and then the one that the ``other`` has."""
        longer = np.array([np.convolve(each, other.filters[0]) for each in self.filters])
        return GlobalFit(longer, self.lags[0] + other.lags[0] + np.arange(longer.shape[1]), other.misfit)

    def on(self, band: Band) -> np.ndarray:
        """`response` on a band."""
        return self.response((band.omega - 1j * band.damping) * band.dt)

    def response(self, omega: np.ndarray) -> np.ndarray:
        """The filters' spectra ``(predictions, frequencies)``, at ω in radians a sample."""
        return (self.filters @ np.exp(-1j * np.outer(self.lags, omega))).astype(np.complex64)


def fit_global(
    data: np.ndarray, predictions: Sequence[np.ndarray], matching: Matching, dt: float
) -> GlobalFit:
    """The filters that turn the predictions into the multiples of the traces ``data``."""
    nt, period = data.shape[-1], matching.period / dt
    matching = replace(matching, length=min(matching.length, _LONGEST_FILTER * dt / len(predictions)))
    taps = matching.length / dt * len(predictions)
    traces, models = sampled(data, predictions, taps)
    if not any(each[:, :nt].any() for each in models):
        return GlobalFit(np.zeros((len(models), 1)), np.zeros(1, int), np.inf)
    lags = _lags(traces, models, min(round(matching.length / 2 / dt), nt // 2), period)
    filters, error = regression(traces, models, lags, period, matching.norm)
    if matching.is_length_free:
        return fit_global(data, predictions, matching.suited_to(error), dt)
    if matching.is_calibrated:
        as_given = misfit(traces, np.sum(models, axis=0)[:, :nt], period)
        if is_as_good(as_given, error):
            return GlobalFit.identity(len(models), as_given)
    return GlobalFit(filters, lags, error)


def fit_shortest(
    data: np.ndarray, predictions: Sequence[np.ndarray], matching: Matching, dt: float
) -> GlobalFit:
    """As `fit_global`, but only a gain, or a filter of one period, where that is as good.

    Among few events, a longer filter could turn a multiple into itself and the primary next to it.
    """
    fit = fit_global(data, predictions, matching, dt)
    if not matching.is_length_free or not fit.lags.any() or fit.misfit > _CLOSE:
        return fit
    for length, enough in ((0, _CLOSE / 3), (matching.period, 0)):
        short = fit_global(data, predictions, replace(matching, length=length, is_length_free=False), dt)
        if short.misfit < enough or (short.misfit < _CLOSE and is_as_good(short.misfit, fit.misfit)):
            return short
    return fit


def sampled(
    data: np.ndarray, predictions: Sequence[np.ndarray], taps: float = 0
) -> tuple[np.ndarray, list[np.ndarray]]:
    """As many of the live traces as a regression with so many coefficients can hold."""
    rows = np.flatnonzero(data.any(axis=1))
    most = max(int(_DESIGN_SIZE / (max(taps, 8) * data.shape[1])), 8)
    if len(rows) > most:
        rows = np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
    return data[rows], [each[rows] for each in predictions]


def is_as_good(physical: float, fitted: float) -> bool:
    """Whether to prefer physics alone, given that a fit always gains a little from the primaries."""
    return physical < min(1.5 * fitted + 0.02, 0.6)


def first_lead(data: np.ndarray, multiples: np.ndarray) -> float:
    """The samples by which the first primary comes before the first multiple."""
    strong = np.argsort(np.abs(multiples).max(axis=1))[len(multiples) // 2 :]
    return float(np.median(onset(multiples[strong]) - onset(data[strong])))


def _lags(data: np.ndarray, predictions: Sequence[np.ndarray], half: int, period: float) -> np.ndarray:
    """The filter's lags in samples: around the best advance, and never so early as to reach the primaries.

    A prediction carries the source's delay twice. And in shallow water the first multiple, advanced
    by its own period, would match the sea floor itself.
    """
    nt = data.shape[-1]
    model = np.sum([each[:, :nt] / (np.abs(each).max() or 1) for each in predictions], axis=0)
    earliest = -int(max(first_lead(data, model) - period, min(half, _LEAST_ADVANCE * period)))
    if half < _MOVABLE * period:
        return np.arange(max(-half, earliest), half + 1)
    nfft = fft.next_fast_len(2 * nt, real=True)
    # Balanced, so that one strong primary does not decide.
    left, right = (
        fft.rfft(each / np.sqrt(local_power(each, period) + _FAINT * np.mean(each**2) + 1e-30), nfft)
        for each in (data, model)
    )
    correlation = np.abs(analytic_of_spectrum(np.sum(left * right.conj(), axis=0), nfft))
    reach = min(_MOST_ADVANCE * period, nt - 1)
    delays = np.arange(int(np.clip(earliest + period, -reach, 0)), 1)
    best = int(delays[correlation[delays].argmax()])
    best *= correlation[best] > _CLEARER * correlation[0]
    return np.arange(max(best - half, earliest), best + half + 1)
