"""A shift and a gain for each trace, and their split into terms of the sources and the receivers.

The split is that of Taner, Koehler and Alhilali (1974) and of Wiggins, Larner and Wisecup (1976) for times,
and of Taner and Koehler (1981) for amplitudes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..operators import delayed
from ..solvers import conjugate_gradients

_REWEIGHTINGS, _STEPS = 4, 200
_OUTLIER = 3  # standard deviations, at which a measurement has half its weight
_DAMPING = 1e-3  # of one usual measurement's weight: a term that nothing tells stays zero


@dataclass(frozen=True)
class Terms:
    """The delay in seconds and the log gain of each source or receiver, and the station of each trace."""

    stations: np.ndarray
    delays: np.ndarray
    log_gains: np.ndarray


@dataclass(frozen=True)
class Statics:
    """Each trace, in the survey's order, was recorded ``delays`` seconds late and ``gains`` times too strong.

    Where those are sums of terms, the ``sources`` and the ``receivers`` hold them.
    """

    delays: np.ndarray
    gains: np.ndarray
    sources: Terms | None = None
    receivers: Terms | None = None

    @classmethod
    def of(cls, sources: Terms, receivers: Terms) -> "Statics":
        both = sources, receivers
        delays = np.sum([each.delays[each.stations] for each in both], axis=0)
        log_gains = np.sum([each.log_gains[each.stations] for each in both], axis=0)
        return cls(delays.astype(np.float32), np.exp(log_gains).astype(np.float32), sources, receivers)

    @classmethod
    def fitted(
        cls,
        delays: np.ndarray,
        log_gains: np.ndarray,
        weights: np.ndarray,
        sources: np.ndarray,
        receivers: np.ndarray,
        earth: Sequence[np.ndarray] = (),
    ) -> "Statics":
        """From what was measured on each trace, with its weight, and the stations of its two ends.

        ``earth`` numbers the traces in further ways, such as by midpoint and by offset. Those terms are
        fitted too, and stay in the data.
        """
        groups = [sources, receivers, *earth]
        times, sizes = (surface_consistent(each, weights, groups) for each in (delays, log_gains))
        return cls.of(*(Terms(groups[i], times[i], sizes[i]) for i in (0, 1)))

    def removed(self, values: np.ndarray, traces: np.ndarray, dt: float) -> np.ndarray:
        return delayed(values, -self.delays[traces] / dt) / self.gains[traces, None]

    def restored(self, values: np.ndarray, traces: np.ndarray, dt: float) -> np.ndarray:
        return delayed(values, self.delays[traces] / dt) * self.gains[traces, None]


def surface_consistent(
    values: np.ndarray, weights: np.ndarray, groups: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """The terms in values[i] = mean + Σ terms[k][groups[k][i]], where each group numbers stations from 0.

    Wild values, such as a pick on the wrong cycle, lose their weight. Each group's terms have a mean of
    zero, and hold as little as they can of whatever else the values cannot tell.
    """
    ends = np.cumsum([int(each.max()) + 1 for each in groups])
    columns = np.stack([each + first for each, first in zip(groups, np.r_[0, ends], strict=False)])
    weights = np.where(np.isfinite(values), weights, 0.0)
    is_known, terms = weights > 0, np.zeros(ends[-1])
    if is_known.any():
        columns, values = columns[:, is_known], values[is_known].astype(float)
        weights = robust = weights[is_known] / np.median(weights[is_known])
        for _ in range(_REWEIGHTINGS):
            centred = values - np.average(values, weights=robust)
            terms = _least_squares(columns, centred, robust, len(terms))
            misfit = (centred - terms[columns].sum(axis=0)) * np.sqrt(weights)
            usual = 1.5 * np.median(np.abs(misfit)) + 1e-6 * np.abs(centred).max() + 1e-30
            robust = weights / (1 + (misfit / (_OUTLIER * usual)) ** 2)
        for stations in columns:
            terms[np.unique(stations)] -= np.average(terms[stations], weights=weights)
    return np.split(terms, ends[:-1])


def _least_squares(columns: np.ndarray, values: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Conjugate gradients on the normal equations, scaled by each station's fold."""

    def stacked(each: np.ndarray) -> np.ndarray:
        return np.sum([np.bincount(stations, weights * each, count) for stations in columns], axis=0)

    scale = 1 / np.sqrt(stacked(np.ones(len(values))) + _DAMPING)

    def normal(scaled: np.ndarray, _: np.ndarray) -> list[np.ndarray]:
        terms = scale * scaled
        return [scale * (stacked(terms[columns].sum(axis=0)) + _DAMPING * terms)]

    right = scale * stacked(values)
    return scale * conjugate_gradients(normal, right, 1e-14 * (right @ right), _STEPS)[0][0]
