"""The direct wave: finding it, and muting it together with the refractions that overtake it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.tapers import ramp, smooth
from .moveout import Resampler
from .units import Sampling

_NEAREST = 6  # traces of a gather: further out, reflections close in on the direct wave
_FAINT = 1e-3  # of their energy
_PERIODS = 8  # the longest source signature


@dataclass(frozen=True)
class DirectWave:
    """It has passed ``length`` seconds after offset / ``velocity``; ``fade`` is the mute's edge.

    The first reflection begins at the zero-offset time ``sea_floor``. It closes in on the direct wave
    at long offsets, and there the mute gives way: multiples cannot be predicted without it.
    """

    velocity: float
    length: float
    sea_floor: float
    fade: float

    def mute(self, offsets: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Weights ``(traces, nt)``."""
        distinct, which = np.unique(np.abs(offsets), return_inverse=True)
        direct = distinct[:, None] / self.velocity
        end = np.minimum(direct + self.length, np.hypot(direct, self.sea_floor) - 2 * self.fade)
        return ramp((times - end) / self.fade)[which]


def find_direct_wave(
    gathers: Sequence[tuple[np.ndarray, np.ndarray]], sampling: Sampling, c0: float, period: float
) -> DirectWave | None:
    """Look along t = offset / c0 in the nearest traces of some gathers, each as offsets and traces."""
    nearest = [np.argsort(np.abs(offsets), kind="stable")[:_NEAREST] for offsets, _ in gathers]
    offsets = np.abs(np.concatenate([each[0][near] for each, near in zip(gathers, nearest, strict=True)]))
    traces = np.concatenate([each[1][near] for each, near in zip(gathers, nearest, strict=True)])
    read, rows = Resampler(traces, sampling), np.arange(len(traces))
    lags = np.arange(-period, _PERIODS * period, sampling.dt)
    early = lags < 1.5 * period
    velocities = c0 * np.linspace(0.9, 1.1, 21)
    flat = read(rows, offsets[:, None] / velocities[:, None, None] + lags)
    best = np.sum(flat.mean(axis=1)[:, early] ** 2, axis=1).argmax()
    power = np.mean(flat[best] ** 2, axis=0)
    stacked = np.sum(flat[best].mean(axis=0)[early] ** 2)
    if stacked <= max(_FAINT * np.mean(np.sum(traces**2, axis=1)), 0.4 * power[early].sum()):
        return None
    envelope = smooth(power, 0.5 * period / sampling.dt)
    peak = envelope[early].argmax()
    # A shallow reflection is still growing there; the direct wave has peaked.
    if peak == early.sum() - 1:
        return None
    tail = envelope[peak:]
    has_ended = (tail < 1e-3 * tail[0]) | ((np.diff(tail, append=np.inf) > 0) & (tail < 0.1 * tail[0]))
    if not has_ended.any():
        return None
    velocity, length = float(velocities[best]), float(lags[peak + has_ended.argmax()])
    later = np.abs(traces) * (sampling.times > offsets[:, None] / velocity + length)
    arrivals = sampling.times[np.argmax(later >= 0.3 * later.max(axis=1, keepdims=True), axis=1)]
    sea_floor = np.sqrt(np.quantile(np.maximum(arrivals**2 - (offsets / velocity) ** 2, 0), 0.2))
    return DirectWave(velocity, length, float(sea_floor), 0.5 * period)
