"""The waves on the sea during each shot of a line, from the time of the sea floor's reflection.

A shallow source and cable ride the waves, which stand still while a shot is recorded. So with η the height
of the sea as a time, a trace at the offset h is late by η(0) + η(h). The floor's own time depends on the
midpoint, and many shots see each midpoint under other waves. What that leaves is kriged along the cable, and
gives η also between the source and the cable, where the near traces' multiples bounce.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from ..runtime import for_slices
from ..solvers.smoothing import trend
from ..survey import Survey, receiver_spacing
from .floor import FloorPulse
from .statics import Statics

NEGLIGIBLE = 0.02  # periods rms of statics, which cost a subtraction little
_ROUGHEST = 5.0  # m: no survey is shot in waves of a greater significant height
_LEAST = 12  # shots, and channels
_ALIKE = 0.8  # correlation with the floor's pulse, from which a time counts
_PILOTS = 24
_ROUNDS = 4
_OUTLIER = 4  # standard deviations
_SMOOTHINGS = 8 * 1.4 ** np.arange(14)  # wavelengths of the floor's relief, in midpoints
_LENGTHS = 2 * 1.25 ** np.arange(15)  # m: over which the height of the sea is correlated
_NOISES = 10.0 ** np.arange(-4, 0.1, 0.5)  # of its variance
_BEDS, _HISS = 10.0, 0.02  # m over which that noise is correlated, and its share that is not at all
_NODES, _BEYOND = 5, 3  # to such a length, and such lengths beyond the source and the cable
_MOST_PICKS = 96  # of a shot, that are kriged


@dataclass(frozen=True)
class Sea:
    """A Gaussian process: heights are correlated over a ``length``, and picks have ``noise`` of their own.

    That comes mostly from the first beds, and so changes only gradually along the cable.
    """

    length: float
    noise: float

    def covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * (np.subtract.outer(first, second) / self.length) ** 2)

    def with_delays(self, places: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Of the heights at some places with the delays of traces."""
        return self.covariance(places, offsets) + self.covariance(places, np.zeros(1))

    def of_delays(self, offsets: np.ndarray) -> np.ndarray:
        both = self.with_delays(offsets, offsets) + self.with_delays(np.zeros(1), offsets)
        return both + self.noise * (
            np.exp(-np.abs(offsets[:, None] - offsets) / _BEDS) + _HISS * np.eye(len(both))
        )

    def unlikelihood(self, shots: list[tuple[np.ndarray, np.ndarray]]) -> float:
        """Of the delays at the offsets of some shots, with the variance that suits them best."""
        misfit = volume = count = 0.0
        for offsets, delays in shots:
            root = np.linalg.cholesky(self.of_delays(offsets))
            misfit += np.sum(np.linalg.solve(root, delays) ** 2)
            volume, count = volume + 2 * np.log(root.diagonal()).sum(), count + len(offsets)
        return count * np.log(misfit + 1e-30) + volume


@dataclass(frozen=True, kw_only=True)
class Swell(Statics):
    """``heights[gather, node]`` is the sea's height over the velocity of water, at the offsets ``nodes``."""

    nodes: np.ndarray
    heights: np.ndarray = field(repr=False)
    sea: Sea
    spread: float  # the standard deviation of the heights
    floors: np.ndarray = field(repr=False)  # midpoints along the line, and the floor's vertical time at each

    def doubts(self, offsets: np.ndarray, zone: float, count: int) -> np.ndarray:
        """The likeliest errors of the heights ``(count, nodes)``, each of one standard deviation.

        For a shot with these offsets, whose multiples bounce within a ``zone`` of the way to its receivers.
        """
        offsets = np.quantile(offsets, np.linspace(0, 1, _MOST_PICKS // 3))
        known, nodes = self.sea.with_delays(self.nodes, offsets), self.nodes
        left = self.sea.covariance(nodes, nodes) - known @ np.linalg.solve(
            self.sea.of_delays(offsets), known.T
        )
        matters = np.exp(-((np.abs(nodes[:, None] - offsets / 2).min(axis=1) / zone) ** 2))
        variances, vectors = np.linalg.eigh(matters[:, None] * left * matters)
        shapes = left @ (matters[:, None] * vectors[:, -count:]) / np.sqrt(np.abs(variances[-count:]) + 1e-12)
        return self.spread * shapes.T


def can_matter(c0: float, period: float) -> bool:
    """Whether the roughest sea would delay traces of this period enough. It does not an air gun's."""
    return np.sqrt(2) * _ROUGHEST / 4 / c0 > 4 * NEGLIGIBLE * period


def find_swell(
    survey: Survey, read: Callable[[np.ndarray], np.ndarray], pilots: np.ndarray, c0: float, period: float
) -> Swell | None:
    """``read`` gives traces without the direct wave. None on a calm sea, or where the floor is not clear."""
    is_long = min(survey.gather_count, len(survey.order) / survey.gather_count) >= _LEAST
    if not (survey.is_one_earth and survey.has_cables and survey.is_reciprocal and is_long):
        return None
    if survey.is_costly or not can_matter(c0, period):
        return None
    times, is_clear = _floor_times(survey, read, pilots, period)
    if is_clear.sum() < max(survey.live.sum() / 3, _LEAST**2 / 2):
        return None
    delays, is_clear, floors = _without_floor(survey, times, is_clear, c0)
    spread = float(np.sqrt(np.mean(delays[is_clear] ** 2) / 2))
    if np.sqrt(2) * spread < NEGLIGIBLE * period or 4 * spread * c0 > 2 * _ROUGHEST:
        return None
    return _kriged(survey, delays, is_clear, spread, floors)


def _floor_times(
    survey: Survey, read: Callable[[np.ndarray], np.ndarray], pilots: np.ndarray, period: float
) -> tuple[np.ndarray, np.ndarray]:
    sampling, some = survey.sampling, survey.traces_of(pilots)
    some = some[survey.live[some] & (np.abs(survey.offset[some]) <= np.median(np.abs(survey.offset[some])))]
    pulse, found = FloorPulse.of(read(some), period / sampling.dt), np.zeros((2, len(survey.order)))

    def measure(part: slice) -> None:
        found[:, part] = pulse.times(read(np.arange(part.start, part.stop)))

    for_slices(measure, len(survey.order), (1 << 17) // sampling.nt)
    return sampling.t0 + sampling.dt * found[0], survey.live & (found[1] > _ALIKE)


def _without_floor(
    survey: Survey, times: np.ndarray, is_clear: np.ndarray, c0: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What a smooth floor and its moveout leave of the times; which are no wild picks; and that floor."""
    spacing, across = receiver_spacing(survey), np.abs(survey.offset) / c0
    midpoints, channels = (
        np.rint((each - each.min()) / spacing * 2).astype(int)
        for each in (survey.source + survey.offset / 2, survey.offset)
    )
    is_near, moveout = across <= np.median(across[is_clear]), np.zeros(len(times))

    def smoothed(values: np.ndarray, bins: np.ndarray, among: np.ndarray, wavelength: float) -> np.ndarray:
        folds = np.bincount(bins, among)
        return trend(np.bincount(bins, values * among) / np.maximum(folds, 1), folds, wavelength)[bins]

    def disagreement(wavelength: float) -> float:
        """Near and far traces see the same relief at a midpoint, but not the same waves."""
        near, far = (smoothed(vertical, midpoints, kept & each, wavelength) for each in (is_near, ~is_near))
        ends = [np.quantile(midpoints[kept & each], (0, 1)) for each in (is_near, ~is_near)]
        is_shared = (midpoints >= max(ends[0][0], ends[1][0])) & (midpoints <= min(ends[0][1], ends[1][1]))
        return float(np.sum((vertical - np.where(is_near, far, near))[kept & is_shared] ** 2))

    kept = is_clear
    for _ in range(_ROUNDS):
        vertical = np.sqrt(np.maximum((times - moveout) ** 2 - across**2, 0))
        has_both = (kept & is_near).any() and (kept & ~is_near).any()
        relief = min(_SMOOTHINGS, key=disagreement) if has_both else _SMOOTHINGS[0]
        left = times - np.hypot(floor := smoothed(vertical, midpoints, kept, relief), across)
        moveout = smoothed(left, channels, kept, channels.max())
        left -= moveout
        kept = is_clear & (np.abs(left) <= _OUTLIER * 1.5 * np.median(np.abs(left[is_clear])))
    some = np.flatnonzero(kept)[np.unique(midpoints[kept], return_index=True)[1]]
    return left, kept, np.array([survey.source[some] + survey.offset[some] / 2, floor[some]])


def _kriged(
    survey: Survey, delays: np.ndarray, is_clear: np.ndarray, spread: float, floors: np.ndarray
) -> Swell:
    def picks(gather: np.integer) -> tuple[np.ndarray, np.ndarray]:
        own = survey.starts[gather] + np.flatnonzero(is_clear[slice(*survey.starts[gather : gather + 2])])
        own = own[:: 1 + len(own) // _MOST_PICKS]
        return survey.offset[own], delays[own]

    full = np.flatnonzero(np.add.reduceat(is_clear, survey.starts[:-1], dtype=int) > 0)
    shots = [picks(each) for each in full[:: -(-len(full) // _PILOTS)]]
    seas = [Sea(*each) for each in product(_LENGTHS, _NOISES)]
    sea = min(seas, key=lambda each: each.unlikelihood(shots))
    first, last, step = min(survey.offset.min(), 0), max(survey.offset.max(), 0), sea.length / _NODES
    nodes = step * np.arange(first // step - _NODES * _BEYOND, last // step + _NODES * _BEYOND + 2)
    heights, own = np.zeros((survey.gather_count, len(nodes)), np.float32), np.zeros(len(delays), np.float32)
    for gather in full:
        (offsets, values), traces = picks(gather), slice(*survey.starts[gather : gather + 2])
        heights[gather] = sea.with_delays(nodes, offsets) @ np.linalg.solve(sea.of_delays(offsets), values)
        ends = np.interp(np.r_[0, survey.offset[traces]], nodes, heights[gather])
        own[traces] = ends[0] + ends[1:]
    return Swell(own, np.ones_like(own), nodes=nodes, heights=heights, sea=sea, spread=spread, floors=floors)
