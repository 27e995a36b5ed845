"""Traces between any two points of an area: the nearest recorded ones, moved there."""

from dataclasses import dataclass

import numpy as np

from ..operators import Band
from ..runtime import Stored
from ..units import Sampling
from .bounce import TAPS, BouncePoints
from .neighbours import Neighbours, moved, resampled
from .slopes import Slopes
from .survey import Survey


@dataclass(frozen=True)
class Legs:
    """``fine`` holds the traces of the ``neighbours``. None stands in for a leg from beyond ``within`` m."""

    neighbours: Neighbours
    fine: Stored
    sampling: Sampling
    slopes: Slopes
    within: float

    def __call__(
        self, sources: np.ndarray, receivers: np.ndarray, weights: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """Traces in the shape of their ``weights``, to which the points broadcast."""
        wanted, gains = self.neighbours.places(sources, receivers), weights.ravel().astype(np.float32)
        found = np.full(len(gains), -1)
        found[gains != 0] = self.neighbours.nearest(wanted[gains != 0], self.within)[0]
        gains[found < 0] = 0
        pairs, slopes = (self.neighbours.known[found], wanted), self.slopes.at(wanted, times)
        return moved(self.fine, self.sampling, found, pairs, gains, slopes, times).reshape(*weights.shape, -1)

    def spectra(self, band: Band, bounces: np.ndarray, ends: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """As `LegSpectra`."""
        return band(self(bounces[:, None], ends, weights, self.slopes.times))


class NodeSampler:
    """Takes the windows of some shots to their recorded traces, from the nodes around each receiver.

    Those are first moved to it as legs are, so that the lattice need not sample the wavefield itself.
    It needs the windows of the ``shots``, and of those only the ``columns``.
    """

    def __init__(self, grid: BouncePoints, legs: Legs, dt: float, survey: Survey, traces: np.ndarray) -> None:
        assert survey.area
        self._grid, self._legs, self._dt, rows = grid, legs, dt, survey.order[traces]
        self.shots, self._which = np.unique(survey.area.shots[rows], return_inverse=True)
        self._receivers, origins = survey.area.receivers[rows], grid.origins[self.shots[self._which]]
        (y, across), (x, along) = (
            _taps(part / step - origin, count, grid.is_dense)
            for part, step, origin, count in zip(
                (self._receivers.imag, self._receivers.real),
                (grid.dy, grid.dx),
                origins.T[::-1],
                grid.lattice,
                strict=True,
            )
        )
        width = grid.lattice[1]
        self.columns = slice(int(y.min()) * width, (int(y.max()) + 1) * width)
        self._nodes = (y[:, :, None] * width + x[:, None]).reshape(len(rows), -1)
        self._weights = (across[:, :, None] * along[:, None]).reshape(len(rows), -1).astype(np.float32)
        if survey.aside is not None:
            self._weights[survey.aside[traces]] = 0

    def __call__(self, gathers: np.ndarray) -> np.ndarray:
        """From ``(shots, width, nt)``, or just the ``columns`` of that, to ``(traces, nt)``."""
        grid, legs, nt = self._grid, self._legs, gathers.shape[-1]
        first = self.columns.start * (gathers.shape[1] != grid.width)
        fine = Sampling(int((nt - 1) * self._dt / legs.sampling.dt + 1e-6) + 3, legs.sampling.dt, legs.sampling.t0)
        times, traces = fine.t0 + self._dt * np.arange(nt), np.empty((len(self._nodes), nt), np.float32)
        for i, shot in enumerate(self.shots):
            some = np.flatnonzero(self._which == i)
            nodes, weights = self._nodes[some], self._weights[some]
            if grid.is_dense:
                traces[some] = gathers[i, nodes[:, 0] - first] * weights
                continue
            used, rows = np.unique(nodes.ravel(), return_inverse=True)
            ends = grid.points(shot[None])[0, nodes], np.broadcast_to(self._receivers[some, None], nodes.shape)
            known, wanted = (legs.neighbours.places(grid.sources[shot], each) for each in ends)
            samples = resampled(gathers[i, used - first], self._dt, fine)
            parts = moved(samples, fine, rows, (known, wanted), weights.ravel(), legs.slopes.at(wanted, times), times)
            traces[some] = parts.reshape(*nodes.shape, nt).sum(axis=1)
        return traces


def _taps(places: np.ndarray, count: int, is_whole: bool) -> tuple[np.ndarray, np.ndarray]:
    """The nodes around each place, and their weights in a cubic through them."""
    if is_whole:
        return np.clip(np.rint(places).astype(int), 0, count - 1)[:, None], np.ones((len(places), 1))
    taps = np.floor(places).astype(int)[:, None] + np.arange(TAPS) - (TAPS // 2 - 1)
    weights = np.ones(taps.shape)
    for i, j in np.ndindex(TAPS, TAPS):
        if i != j:
            weights[:, i] *= (places - taps[:, j]) / (i - j)
    return np.clip(taps, 0, count - 1), weights
