"""The multiples of envelopes. Without a phase nothing cancels, but unrelated powers add.

The power of each order has the shape of the primaries': delayed by the water, and convolved with itself.
Those are fitted over neighbouring traces, on top of a background. A Wiener gain then takes their share.
"""

from dataclasses import dataclass

import numpy as np

from ...condition.floor import around
from ...operators import Map, ramp, smooth
from ...operators import fourier as fft
from ...units import Sampling

_ORDERS = 4
_LEAD = 0.2  # of the floor's time: so long before a multiple the background is seen
_FRONT = 0.12  # of that time: the top of the floor, which a clipped or compressed record understates
_FIT, _MEAN = 24, 8  # traces to each side, for the fit and for the local power
_LAGS = 0.08  # of the floor's time, by which a draught or a delay may move the first multiple
_EVIDENT = 0.05, 0.15  # shares of the power's variance that an order explains: it is left, and taken in full
_SWEEPS = 30
_LEAST_GAIN = 0.03


@dataclass(frozen=True)
class Powers:
    """Each bounce takes ``lag`` samples longer than the floor's time says. ``period`` is in samples."""

    sampling: Sampling
    period: float
    lag: int = 0

    @classmethod
    def fitted(cls, traces: np.ndarray, floors: np.ndarray, sampling: Sampling, period: float) -> "Powers":
        """With the lag at which the first multiple is most like the floor."""
        water, power = np.rint(floors / sampling.dt).astype(int), traces**2
        starts, lead = water - round(sampling.t0 / sampling.dt), int(_LEAD * np.median(water)) + 1
        window, reach = np.arange(-lead, 2 * lead), int(_LAGS * np.median(water) + 2 * period)
        own = around(power, starts, window)
        own = own - own.mean(axis=1, keepdims=True)
        lags = range(-reach, reach + 1)
        return cls(
            sampling, period, max(lags, key=lambda x: np.sum(own * around(power, starts + water + x, window)))
        )

    def multiples(self, traces: np.ndarray, floors: np.ndarray) -> np.ndarray:
        """The part of these envelopes that belongs to multiples: never more than they, nor less than none."""
        power, samples = np.square(traces), np.arange(self.sampling.nt)
        water = np.maximum(np.rint(floors / self.sampling.dt).astype(int) + self.lag, 1)
        since = samples - np.rint((floors[:, None] - self.sampling.t0) / self.sampling.dt)
        cycles, early = since / water[:, None] + _LEAD, self.period / water[:, None]
        primaries = power * (since >= -self.period) * (cycles < 1)
        usual = np.sum(primaries * (cycles > 0.8), 1) / np.maximum(
            np.sum((cycles > 0.8) & (cycles < 1), 1), 1
        )
        primaries = np.maximum(primaries - _across(usual, _FIT)[:, None], 0)
        nfft = fft.next_fast_len(2 * len(samples), real=True)
        tail = around(primaries, -since[:, 0].astype(int), samples)
        bounce = fft.rfft(tail / (tail.sum(axis=1, keepdims=True) + 1e-30), nfft)
        front = primaries * np.exp(-np.maximum(cycles - _LEAD, 0) / _FRONT, dtype="f")
        spread, gains = primaries, np.ones_like(power)
        local = _across(smooth(power, self.period), _MEAN)
        for order in range(1, _ORDERS + 1):
            if not (inside := (cycles >= order) & (cycles < order + 1)).any():
                break
            spread = np.maximum(fft.irfft(fft.rfft(spread, nfft) * bounce, nfft)[:, : len(samples)], 0)
            shapes = [
                smooth(around(each, -order * water, samples), self.period)
                for each in (front, primaries, spread)
            ]
            own, background = _fitted(power, shapes, inside)
            own = _across(own, _MEAN) * (inside & (cycles >= order + _LEAD - 2 * early))
            gains -= own / (np.maximum(local, own + background) + 1e-30)
        return traces * (1 - np.sqrt(np.clip(gains, _LEAST_GAIN**2, 1)))


def probed(multiples: Map, plain: np.ndarray, data: np.ndarray) -> np.ndarray:
    """The ``multiples`` of envelopes with probes in them, which add to the ``plain`` ones as powers do."""
    found, probes = multiples(plain), data - plain
    if not probes.any():
        return found
    both = np.hypot(plain, probes)
    added = (both - multiples(both)) ** 2 - (plain - found) ** 2
    return found + probes - np.sign(probes) * np.sqrt(np.maximum(added, 0))


def _across(values: np.ndarray, radius: float) -> np.ndarray:
    """The mean over neighbouring traces."""
    return (smooth(values, radius, 0).T / smooth(np.ones(len(values), "f"), radius)).T


def _fitted(power: np.ndarray, shapes: list[np.ndarray], inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the shapes, with weights that are not negative, and the constant under it."""
    columns = np.stack([*shapes, power, np.ones_like(power)], axis=1).astype(float) * inside[:, None]
    sums = _across(columns @ columns.mT, _FIT)
    means = sums[:, :-1, -1] / (sums[:, -1, -1:] + 1e-30)
    products = sums[:, :-1, :-1] - means[:, :, None] * sums[:, None, :-1, -1]
    weights = np.zeros((len(power), len(shapes)))
    for own in [*range(len(shapes))] * _SWEEPS:  # one weight at a time, which keeps each within its bound
        wanted = products[:, own, -1] - np.vecdot(products[:, own, :-1], weights)
        weights[:, own] = np.maximum(weights[:, own] + wanted / (products[:, own, own] + 1e-30), 0)
    explained = np.vecdot(weights, products[:, :-1, -1]) / (products[:, -1, -1] + 1e-30)
    background = np.maximum(means[:, -1] - np.vecdot(weights, means[:, :-1]), 0)
    weights *= ramp((explained - _EVIDENT[0]) / np.ptp(_EVIDENT))[:, None]
    return np.einsum("ik,kij->ij", weights.astype("f"), shapes), background[:, None].astype("f")
