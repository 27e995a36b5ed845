"""The moveout and the dip of the strongest events all over an area, from pairs of its traces.

Near a midpoint m and an offset vector h, the reflection from a plane has the time::

    t² = t₀² + a·δm + q |h|² + k ((a·δm)² - (a·h)² / 4)        k = 1 / (4 t₀²)

q is the moveout and a = ∇t₀² the dip. The last term is how a dip changes the moveout with azimuth (Levin,
1971). The amplitude goes as t⁻ⁿ. q, a and n are fitted for each time by Gauss-Newton steps, as in plane-wave
destruction (Fomel, 2002): first on pairs too close to be aliased, then on wider ones.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...operators import smooth
from ...runtime import Stored, Workspace, in_memory
from ...units import Sampling
from .neighbours import PATH, Neighbours, moved

_TILE, _RING = 2.5, 1.5  # wavelengths between nodes in midpoint, and in path
_MOST_RINGS = 32
_PAIRS = 18
_SILENT = 1e-7  # of the mean power: late events are that much weaker, and must still count
_SAMPLED, _STEEP = 256, 0.8  # nodes, and the quantile of their dips
_BASELINES = (0.3, 0.3, 0.5)  # wavelengths between the traces of a pair, in each step
_PRIOR = np.array([0.7, 0, 0, 1.5])  # of c₀² q, c₀ a / t and n, where there are no events
_BOUNDS = np.array([[0.02, -3, -3, -1], [1.3, 3, 3, 4]])
# A fit over the first window, in periods, is the prior of one over the second. Each is held to its prior so.
_WINDOWS, _STIFFNESS = (6, 0.6), np.array([[0.003] * 4, [0.03, 0.03, 0.03, 1.0]])


@dataclass(frozen=True)
class Slopes:
    """``table[node]`` has q, a (x and y), n and k at the ``times``.

    The nodes make a grid of the ``shape`` (x, y, path), which begins at ``origin`` and has these ``steps``.
    """

    table: Stored
    times: np.ndarray
    origin: np.ndarray
    steps: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0), np.empty(0), np.zeros(3), np.ones(3), (0, 0, 0))

    def at(self, wanted: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A table at these times, and the nearest node to each of these places in it."""
        nodes = np.zeros(len(wanted), np.int64)
        for i, count in enumerate(self.shape):
            nodes *= count
            nodes += np.clip((wanted[:, i] - self.origin[i]) / self.steps[i] + 0.5, 0, count - 1).astype(int)
        if times is self.times:
            return in_memory(self.table), nodes
        used, nodes = np.unique(nodes, return_inverse=True)
        samples = np.rint(np.interp(times, self.times, np.arange(len(self.times)))).astype(int)
        return self.table[used].take(samples, axis=2), nodes

    @classmethod
    def fitted(
        cls,
        neighbours: Neighbours,
        sampling: Sampling,
        times: np.ndarray,
        c0: float,
        period: float,
        fine: Stored,
        workspace: Workspace,
    ) -> Self:
        low, size = neighbours.known[:, :3].min(axis=0), np.ptp(neighbours.known[:, :3], axis=0)
        steps = c0 * period * np.array([_TILE, _TILE, _RING * PATH])
        steps = np.maximum(steps, [2 * neighbours.cell, 2 * neighbours.cell, size[2] / _MOST_RINGS])
        shape = tuple(int(each) + 1 for each in size / steps)
        origin = low + (size - (np.array(shape) - 1) * steps) / 2
        fit = _Fit(neighbours, fine, sampling, times, c0, period, steps)

        def make(nodes: np.ndarray) -> np.ndarray:
            return fit(origin + np.transpose(np.unravel_index(nodes, shape)) * steps)

        size, each = (int(np.prod(shape)), 5, len(times)), 64 * _PAIRS * len(times)
        return cls(workspace.table("measuring dips", make, size, each, 32), times, origin, steps, shape)

    def steep_dip(self, c0: float, first: float) -> float:
        """The sine of a dip that few events exceed, from the time ``first`` to the middle of the record."""
        nodes = np.unique(np.linspace(0, len(self.table) - 1, _SAMPLED).astype(int))
        is_early = (
            (self.times >= first) & (self.times <= max(self.times[-1] / 2, 1.5 * first)) & (self.times > 0)
        )
        dips = np.hypot(*self.table[nodes][:, 1:3, is_early].swapaxes(0, 1)) * c0 / (4 * self.times[is_early])
        return float(np.quantile(dips, _STEEP)) if dips.size else 0.0


@dataclass(frozen=True)
class _Fit:
    neighbours: Neighbours
    fine: Stored
    sampling: Sampling
    times: np.ndarray
    c0: float
    period: float
    steps: np.ndarray

    def __call__(self, centres: np.ndarray) -> np.ndarray:
        """The table for nodes at these midpoints and paths."""
        count, random = len(centres), np.random.default_rng(0)
        wanted = np.zeros((count, _PAIRS, 5), np.float32)
        wanted[..., :3] = centres[:, None] + random.uniform(-0.4, 0.4, (_PAIRS, 3)) * self.steps
        first = self._nearest(wanted.reshape(-1, 5))
        values = np.tile(_PRIOR[:, None].astype(np.float32), (count, 1, len(self.times)))
        ours = self._moved(first, first, values)
        # In turn along the path, x and y, to either side.
        directions = np.resize(np.r_[np.eye(3), -np.eye(3)], (_PAIRS, 3))
        for baseline in _BASELINES:
            wanted = self.neighbours.known[np.maximum(first, 0)].reshape(count, _PAIRS, 5)
            wanted[..., :3] += baseline * self.c0 * self.period * directions * [1, 1, PATH]
            second = np.where(first < 0, -1, self._nearest(wanted.reshape(-1, 5)))
            values = self._improved(values, ours, self._moved(second, first, values), second, first)
        return self._table(values, self.neighbours.known[first].reshape(count, _PAIRS, 5))

    def _nearest(self, wanted: np.ndarray) -> np.ndarray:
        return self.neighbours.nearest(wanted, 2 * self.steps[0])[0]

    def _table(self, values: np.ndarray, places: np.ndarray) -> np.ndarray:
        times = np.maximum(self.times, self.period).astype(np.float32)
        table = np.empty((len(values), 5, len(times)), np.float32)
        table[:, 0], table[:, 3] = values[:, 0] / self.c0**2, values[:, 3]
        table[:, 1:3] = values[:, 1:3] * times / self.c0
        squares = np.mean(places[..., 3] ** 2 + places[..., 4] ** 2, axis=1)[:, None]
        table[:, 4] = 0.25 / np.maximum(times**2 - table[:, 0] * squares, 0.2 * times**2)
        return table

    def _moved(self, rows: np.ndarray, to: np.ndarray, values: np.ndarray) -> np.ndarray:
        known, nodes = self.neighbours.known, np.arange(len(rows)) // _PAIRS
        slopes = self._table(values, known[to].reshape(len(values), _PAIRS, 5)), nodes
        weights = (rows >= 0).astype(np.float32)
        traces = moved(self.fine, self.sampling, rows, (known[rows], known[to]), weights, slopes, self.times)
        return traces.reshape(len(values), _PAIRS, -1)

    def _improved(
        self, values: np.ndarray, ours: np.ndarray, theirs: np.ndarray, rows: np.ndarray, to: np.ndarray
    ) -> np.ndarray:
        known, dt = self.neighbours.known, self.times[1] - self.times[0]
        times, period = np.maximum(self.times, self.period).astype(np.float32), self.period / dt
        a, b = (known[each].reshape(len(values), _PAIRS, 5) for each in (rows, to))
        squares = (np.sum(a[..., 3:] ** 2 - b[..., 3:] ** 2, axis=-1) / self.c0**2)[..., None] / (2 * times)
        shifts = ((a - b)[..., :2] / (2 * self.c0))[..., None]
        mean = (ours + theirs) / 2 * theirs.any(axis=-1, keepdims=True)
        slope = _derivative(mean) / np.float32(dt)
        design = np.stack(
            [slope * squares, slope * shifts[:, :, 0], slope * shifts[:, :, 1], mean * squares / times]
        )
        design[3] *= values[:, None, 0]
        normal = np.einsum("inpt,jnpt->ntij", design, design)
        right = np.einsum("inpt,npt->nti", design, ours - theirs)
        # For the new values, not for their change: a smooth change would keep the roughness of the last.
        right += np.einsum("ntij,njt->nti", normal, values)
        floor = _SILENT * np.einsum("ntii->ni", normal)[:, None] / len(times) + 1e-30
        sums = [
            [smooth(each.astype(float), radius * period, 1) for each in (normal, right)]
            for radius in _WINDOWS
        ]
        prior, usual = _PRIOR, np.abs(np.einsum("ntii->nti", sums[0][0]))
        for (matrix, side), stiffness in zip(sums, _STIFFNESS, strict=True):
            hold = stiffness * usual + floor
            hold += 1e-6 * hold.max(axis=-1, keepdims=True)
            matrix += hold[..., None] * np.eye(4)
            prior = np.clip(np.linalg.solve(matrix, (side + hold * prior)[..., None])[..., 0], *_BOUNDS)
        return prior.swapaxes(1, 2).astype(np.float32)


def _derivative(traces: np.ndarray) -> np.ndarray:
    """In samples, to the fourth order."""
    padded = np.pad(traces, ((0, 0), (0, 0), (2, 2)))
    return (8 * (padded[..., 3:-1] - padded[..., 1:-3]) - (padded[..., 4:] - padded[..., :-4])) / 12
