"""How each trace of a midpoint gather differs from what its neighbours lead one to expect.

After moveout, a reflection in a short window and at one frequency is a smooth, even function of offset: a
polynomial in x², of the degree that Schwarz's criterion allows there. A static or a poor coupling is the same
in all windows. So it is the filter that brings the traces nearest to those polynomials, with each window and
frequency weighted by its own misfit. Simple, clean events then count most, and tell even the statics that
vary slowly across the gather. A pilot trace (Ronen and Claerbout, 1985) is the case of degree zero.
"""

from dataclasses import dataclass

import numpy as np

from ...operators import fourier as fft
from ...operators import phase_ramps
from ...units import Sampling
from ..arrivals import Gathers
from ..velocities import CURVATURES, VelocitySpectrum, spectrum_times

FEWEST = 6  # traces
TERMS = 5  # the delay, the log gain, and three for the wavelet: see `log_filters`
_WINDOW, _HOP = 4, 2  # periods
_STRONG, _UNDER = 0.1, 0.92  # of the strongest reflection's power, and of a velocity
_BAND = 0.35, 2.0  # times the dominant frequency
_WIDEST = 0.8  # offset over c0 times the time: beyond it, events close in on each other
_SHARES = 1, 0.7, 0.5, 0.35, 0.25  # of the traces, that a window may have
_ORDERS = np.array([1, 2, 3, 4, 6, 8, 11, 15, 20])
_PRICE = 4.0  # of one more term, times the logarithm of the number of traces
_CLOSEST = 1e-2  # of a cell's power: no fit is trusted to be closer
_LAGS = np.linspace(-1, 1, 81)  # periods
_REVERSED = 1.5  # times the best correlation: a trough so deep is a geophone's polarity
POWERS = 4  # of x², that the earth could make as well
_OUTLIER = 4  # times the usual misfit of a trace, at which it has half its weight


def log_filters(frequencies: np.ndarray, period: float) -> np.ndarray:
    """``(TERMS, frequencies)``: a delay in periods, a gain, a phase, a spectral slope and its bend."""
    ratio = frequencies * period
    # They level off outside the band that was measured.
    slope = np.tanh(ratio - 1)
    phase = 1j * np.tanh(ratio / _BAND[0]) - 1j * np.minimum(ratio, _BAND[1])
    return np.array([-2j * np.pi * ratio, np.ones_like(ratio), phase, slope, slope**2 - 0.1])


def moveout_times(sampling: Sampling, period: float) -> np.ndarray:
    """The middles of the windows, at zero offset."""
    return spectrum_times(sampling, period)[_HOP::_HOP]


def strongest_moveout(
    traces: np.ndarray, direct: np.ndarray, sampling: Sampling, period: float
) -> np.ndarray:
    """(c0 / v)² of the strongest events at the `moveout_times`. ``direct`` is the offsets over c0."""
    spectrum = VelocitySpectrum.of(traces, direct, sampling, period)
    power = spectrum.power * spectrum.semblance
    power[1:-1] += 0.5 * (power[2:] + power[:-2])
    return CURVATURES[power.argmax(axis=1)][_HOP::_HOP]


def top_velocity(gathers: Gathers, sampling: Sampling, c0: float, period: float) -> float:
    """A little under the stacking velocity of the slowest strong reflection; or ``c0``, if that is close."""
    curvatures = []
    for offsets, traces in gathers:
        if len(traces) >= FEWEST:
            spectrum = VelocitySpectrum.of(traces, offsets / c0, sampling, period)
            power = spectrum.power * spectrum.semblance
            is_strong = power.max(axis=1) >= _STRONG * power.max()
            curvatures.append(CURVATURES[power.argmax(axis=1)][is_strong].max())
    velocity = _UNDER * c0 / np.sqrt(np.median(curvatures or 1))
    return float(velocity) if _UNDER * velocity > c0 else c0


def _polynomials(offsets: np.ndarray, count: int) -> np.ndarray:
    """Orthonormal columns, in the square of these."""
    squares = offsets**2 - offsets[0] ** 2
    return np.linalg.qr(np.polynomial.chebyshev.chebvander(2 * squares / squares[-1] - 1, count - 1))[0]


@dataclass(frozen=True)
class _Cells:
    """The ``spectra`` ``(windows, frequencies, traces)`` of the nearest traces, and their polynomials."""

    spectra: np.ndarray
    basis: np.ndarray

    def fitted(self, filters: np.ndarray, most: int) -> tuple[np.ndarray, ...]:
        """Without these ``filters``: the data, their polynomials, and each cell's order and weight."""
        count = len(self.basis)
        data = (self.spectra * filters[:, :count]).reshape(-1, count)
        terms, total = data @ self.basis, np.sum(np.abs(data) ** 2, axis=1, keepdims=True) + 1e-30
        orders = _ORDERS[_ORDERS.clip(2) <= min(most, self.basis.shape[1])]
        left = np.maximum(total - np.cumsum(np.abs(terms) ** 2, axis=1)[:, orders - 1], 0) + _CLOSEST * total
        best = np.argmin(count * np.log(left) + _PRICE * np.log(count) * orders, axis=1)
        order = orders[best]
        model = (terms * (np.arange(terms.shape[1]) < order[:, None])) @ self.basis.T
        weights = (count - order) / left[np.arange(len(best)), best]
        return data, model, order, weights.astype("f")


class Residuals:
    """Of live traces by rising offset. ``terms`` is what has been found so far, as ``(TERMS, traces)``."""

    def __init__(
        self,
        traces: np.ndarray,
        direct: np.ndarray,
        sampling: Sampling,
        period: float,
        moveout: np.ndarray,
    ) -> None:
        count, half = len(traces), max(round(_WINDOW * period / sampling.dt / 2), 2)
        frequencies = fft.rfftfreq(2 * half, sampling.dt)
        is_used = (frequencies * period >= _BAND[0]) & (frequencies * period <= _BAND[1])
        self.period, self.frequencies = period, frequencies[is_used]
        self.shapes = log_filters(self.frequencies, period).astype("F")
        self.terms, self.signs, self.direct = np.zeros((TERMS, count)), np.ones(count), direct
        arrivals = np.sqrt(moveout_times(sampling, period)[:, None] ** 2 + moveout[:, None] * direct**2)
        places = (arrivals - sampling.t0) / sampling.dt
        is_good = (direct < _WIDEST * arrivals) & (places >= half) & (places < sampling.nt - 1.5 * half)
        reach = np.cumprod(is_good, axis=1).sum(axis=1)
        taper, self.cells = np.hanning(2 * half + 1)[:-1].astype("f"), []
        for size in np.unique((count * np.array(_SHARES)).astype(int))[::-1]:
            if size >= FEWEST and (reach >= size).any() and np.ptp(direct[:size]):
                at = places[reach >= size, :size]
                samples = np.rint(at).astype(int)
                pieces = traces[np.arange(size)[:, None], samples[..., None] + np.arange(-half, half)]
                spectra = np.fft.rfft(pieces * taper)[..., is_used]
                spectra *= phase_ramps((samples - at) * sampling.dt, self.frequencies)
                basis = _polynomials(direct[:size], min(size // 3, _ORDERS[-1]))
                self.cells.append(_Cells(spectra.swapaxes(1, 2), basis.astype("f")))
            reach[reach >= size] = 0

    def _fits(self, most: int) -> list[tuple[np.ndarray, ...]]:
        filters = (np.exp(-self.shapes.T @ self.terms.astype("f")) * self.signs).astype("F")
        return [each.fitted(filters, most) for each in self.cells]

    def pick(self) -> None:
        """Delays of up to a period, and gains, against the other traces alone."""
        cross = np.zeros((len(self.frequencies), len(self.signs)), complex)
        levels, counts = np.zeros((2, len(self.signs)))
        for cells, (data, model, order, weights) in zip(self.cells, self._fits(3), strict=True):
            own, size = np.cumsum(cells.basis**2, axis=1).T[order - 1], data.shape[1]
            products = weights[:, None] * data * (model - own * data).conj()
            cross[:, :size] += products.reshape(cells.spectra.shape).sum(axis=0)
            power = np.abs(data) ** 2
            levels[:size] += np.sum(power / (power.mean(axis=1, keepdims=True) + 1e-30), axis=0)
            counts[:size] += len(data)
        correlation = (np.exp(2j * np.pi * np.outer(_LAGS * self.period, self.frequencies)) @ cross).real
        correlation *= np.cos(_LAGS)[:, None]  # of two cycles that fit alike, the nearer
        signs = np.where(-correlation.min(axis=0) > _REVERSED * correlation.max(axis=0), -1, 1)
        self.terms[0] += _LAGS[np.argmax(correlation * signs, axis=0)] * correlation.any(axis=0)
        self.terms[1] += 0.5 * np.log((levels + 1e-3) / (counts + 1e-3))
        self.signs *= signs

    def refine(self, spreads: np.ndarray, earlier: np.ndarray | float = 0.0) -> np.ndarray:
        """A Gauss-Newton step for as many terms as have ``spreads``. Returns each trace's weight.

        With what was taken out ``earlier``, the terms are expected to scatter by those about zero.
        """
        count, shapes = len(self.signs), self.shapes[: len(spreads)]
        normal, right = np.zeros((len(spreads), count, count)), np.zeros((len(spreads), count))
        misfits, counts = np.zeros((2, count))
        for cells, (data, model, order, weights) in zip(self.cells, self._fits(_ORDERS[-1]), strict=True):
            size, along = data.shape[1], np.tile(shapes, len(cells.spectra))
            right[:, :size] += ((along.conj() * weights) @ (model.conj() * (data - model))).real
            misfits[:size] += weights @ np.abs(data - model) ** 2
            counts[:size] += len(weights)
            for each in np.unique(order):
                some, basis = order == each, cells.basis[:, :each]
                parts = np.concatenate([model[some].real, model[some].imag])
                sizes = np.tile(np.abs(along[:, some]) ** 2 * weights[some], 2)
                outside = np.eye(size, dtype="f") - basis @ basis.T
                normal[:, :size, :size] += (parts.T * sizes[:, None]) @ parts * outside
        misfits /= np.maximum(counts, 1)
        weights = np.diag(normal[0]) / (1 + (misfits / (_OUTLIER * np.median(misfits) + 1e-30)) ** 2)
        prior = 1 / spreads[:, None] ** 2
        right -= prior * (self.terms + earlier)[: len(spreads)]
        normal += prior[..., None] * np.eye(count)
        self.terms[: len(spreads)] += np.linalg.solve(normal, right[..., None])[..., 0]
        return np.maximum(weights, 0)

    @property
    def earth(self) -> np.ndarray:
        """The polynomials that `beyond_the_earth` takes, as ``(powers, traces)``."""
        count = min(POWERS, len(self.direct) // 3)
        return np.pad(_polynomials(self.direct, count).T, ((0, POWERS - count), (0, 0)))


def beyond_the_earth(values: np.ndarray, earth: np.ndarray, gathers: np.ndarray) -> np.ndarray:
    """The ``values`` of a term in some ``gathers``, less what could be moveout or a change with angle."""
    for basis in earth:
        values = values - basis * np.bincount(gathers, basis * values)[gathers]
    return values
