"""The multiples that each trace predicts for itself, with one surface operator for the whole line."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ... import report
from ...condition.floor import around
from ...interpolate.scattered import sinc_sampling
from ...operators import Band, Wavelet, damped_inverse, delayed, phase_ramps, ramp
from ...solvers import LogPower
from ...subtract import Matching, fit_global
from .bounces import Orders, corrected
from .equation import all_orders

_POWERS = (0.5, 1.0, 0.0, -1.0)  # of time that undo the spreading: of a line, a point, and under gains
_GAINED = 0.03  # mean log power, by which a gain must fit better: waves weaken the later orders too
_PULSE, _LEVEL = 1.2, 0.05  # periods to each side of its peak, and the share of it that is not divided out
_FITS = 3
_DETAILED = 0, 1, 2  # in each round, the orders that are corrected for depth and dip too
_HIGHEST = 2.4  # times the dominant frequency, up to which they are corrected
_EARLIEST = 1.6  # times the floor's: no multiple comes before
_NEGLIGIBLE = 0.02  # periods of moveout


@lru_cache(2)
def _moveout(band: Band, square: float) -> Any:
    """The sparse matrix that reads traces at √(t² + ``square``)."""
    places = (np.sqrt(np.maximum(np.maximum(band.times, 0) ** 2 + square, 0)) - band.t0) / band.dt
    return sinc_sampling(places[:, None], (2 * band.nt,))[:, : band.nt].T


@dataclass(frozen=True)
class Panel:
    """Of some traces without statics: the times of their ``floors``, and how late the ``heave`` made them."""

    floors: np.ndarray
    heave: np.ndarray


@dataclass(frozen=True)
class Vertical:
    """Traces are taken to normal incidence, from an ``offset`` over the water's velocity, and to plane waves,
    by a ``power`` of time. There the ``surface`` is A on the ``band``.
    """

    band: Band
    period: float
    offset: float
    power: float = 0.0
    surface: np.ndarray | None = None

    def _moved(self, traces: np.ndarray, sign: int) -> np.ndarray:
        if not self.offset:
            return traces
        return np.ascontiguousarray(traces @ _moveout(self.band, sign * self.offset**2))

    @property
    def _gain(self) -> np.ndarray:
        return ((np.maximum(self.band.times, self.period) / self.band.times[-1]) ** self.power).astype("f")

    def _floors(self, panel: Panel) -> np.ndarray:
        return np.sqrt(np.maximum(panel.floors**2 - self.offset**2, 0))

    def _is_below(self, panel: Panel) -> np.ndarray:
        top = (_EARLIEST * self._floors(panel) / self.period).astype("f")
        return ramp((self.band.times / self.period).astype("f") - top[:, None] + 1)

    def _under_waves(self, panel: Panel) -> np.ndarray:
        """The bounce rides the waves as the source and the receiver do."""
        assert self.surface is not None
        if not panel.heave.any():
            return self.surface[:, None]
        return self.surface[:, None] * phase_ramps(self.band.frequencies, panel.heave)

    @classmethod
    def fitted(cls, traces: np.ndarray, panel: Panel, band: Band, period: float, offset: float) -> "Vertical":
        """On some traces from all along the line."""
        matters = offset**2 / (2 * np.median(panel.floors)) > _NEGLIGIBLE * period
        start = cls(band, period, offset * matters)
        data = start._moved(traces, 1)
        level = LogPower.of(data + np.float32(1e-15), period / band.dt)
        tried = [replace(start, power=each)._with_surface(data, panel) for each in _POWERS]
        best = min(tried, key=lambda each: level(each[1]) + _GAINED * (each[0].power <= 0))[0]
        report.note(f"the multiples fade as under a spreading of time to the power {best.power:g}")
        return best

    def _with_surface(self, data: np.ndarray, panel: Panel) -> tuple["Vertical", np.ndarray]:
        """And what it leaves. The floor's reflection stands for the wavelet, and a filter does the rest."""
        band, data, is_below = self.band, data * self._gain, self._is_below(panel)
        places, reach = (self._floors(panel) - band.t0) / band.dt, int(3 * _PULSE * self.period / band.dt)
        lags = np.arange(-reach, reach + 1)
        pulses = delayed(around(data, places.astype(int), lags), -(places % 1))
        pulse = pulses.mean(axis=0) * ramp(2 - np.abs(lags) * band.dt / (_PULSE * self.period))
        spectrum = Wavelet(pulse.astype(float), band.dt, -reach * band.dt).on(band)
        if not spectrum.any():
            return replace(self, surface=spectrum.astype("F")), data
        first = replace(self, surface=(-damped_inverse(spectrum, _LEVEL)).astype("F"))
        bounce, multiples = first._under_waves(panel) * band(data), np.zeros_like(data)
        for _ in range(_FITS):
            product = band.inverse(bounce * band(data - multiples)) * is_below
            fit = fit_global(data, [product], Matching(3 * self.period, 0, self.period), band.dt)
            multiples = fit([product], band.nt)[0]
        return replace(self, surface=first.surface * fit.on(band)[0]), (data - multiples) / self._gain

    def multiples(self, traces: np.ndarray, panel: Panel, damping: float | None = None) -> np.ndarray:
        """By the one filter; and with each trace's own corrections, if a ``damping`` is given for them."""
        data = self.band(self._moved(traces, 1) * self._gain)
        multiples = all_orders(self._under_waves(panel), data)
        if damping:
            assert self.surface is not None
            band = self.band.up_to(_HIGHEST / self.period).decimated()
            coarse, low = replace(self, band=band, surface=self.surface[: len(band)]), slice(len(band))
            multiples[low] += band(coarse._corrections(data[low], multiples[low], panel, damping))
        return self._moved(self.band.inverse(multiples) * self._is_below(panel) / self._gain, -1)

    def _corrections(self, data: np.ndarray, plain: np.ndarray, panel: Panel, damping: float) -> np.ndarray:
        """The traces to add to the ``plain`` multiples. Each round predicts from what the last has left."""
        band, floors = self.band, self._floors(panel)
        orders = Orders(band, self._under_waves(panel), floors, self._is_below(panel), self.period)
        deep, is_below = orders.deep, orders.is_below
        data, plain = band.inverse(data), band.inverse(plain)[:, deep]
        left, multiples, recorded = data.copy(), plain, data[:, deep] * is_below
        for detailed in _DETAILED:
            left[:, deep] = data[:, deep] - multiples * is_below
            models = list(orders(band(left), detailed))
            multiples = corrected(recorded, models, left[:, deep] * is_below, self.period / band.dt, damping)
        return np.pad((multiples - plain) * (is_below > 0), ((0, 0), (deep.start, 0)))
