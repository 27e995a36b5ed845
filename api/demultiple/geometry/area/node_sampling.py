"""The way from the bounce points of a 3-D survey back to its recorded traces."""

import numpy as np

from ...survey import Survey
from ...units import Sampling
from .bounce import TAPS, BouncePoints
from .legs import Legs
from .neighbours import at_interval, moved, resampled


class NodeSampler:
    """Takes the windows of some shots to their recorded traces, from the nodes around each receiver.

    Those are first moved to it as legs are, so that the lattice need not sample the wavefield itself.
    It needs the windows of the ``shots``, and of those only the ``columns``.
    """

    def __init__(self, grid: BouncePoints, legs: Legs, survey: Survey, traces: np.ndarray) -> None:
        assert survey.area
        self._grid, self._legs, rows = grid, legs, survey.order[traces]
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
        fine = at_interval(Sampling(nt, legs.dt, legs.sampling.t0), legs.sampling.dt)
        times, traces = fine.t0 + legs.dt * np.arange(nt), np.empty((len(self._nodes), nt), np.float32)
        for i, shot in enumerate(self.shots):
            some = np.flatnonzero(self._which == i)
            nodes, weights = self._nodes[some], self._weights[some]
            if grid.is_dense:
                traces[some] = gathers[i, nodes[:, 0] - first] * weights
                continue
            used, rows = np.unique(nodes.ravel(), return_inverse=True)
            ends = (
                grid.points(shot[None])[0, nodes],
                np.broadcast_to(self._receivers[some, None], nodes.shape),
            )
            known, wanted = (legs.neighbours.places(grid.sources[shot], each) for each in ends)
            samples = resampled(gathers[i, used - first], legs.dt, fine)
            parts = moved(
                samples, fine, rows, (known, wanted), weights.ravel(), legs.slopes.at(wanted, times), times
            )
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
