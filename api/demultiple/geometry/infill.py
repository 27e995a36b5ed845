"""Traces that were not recorded, from their neighbours in midpoint and offset.

The neighbours are moved to the wanted offset along the data's own moveout, which undoes aliasing,
and are then combined by ordinary kriging (Matheron, 1963). What moveout remains is even in offset,
so distance is measured in √(h² + z²): the same weights then also extrapolate to zero offset.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..runtime import slices
from .moveout import Moveout, Resampler
from .survey import Survey

_NEIGHBOURS = 20
_ALONG, _ACROSS, _DEPTH = 1.0, 3.0, 8.0  # in wavelengths: correlation in midpoint and in offset, and z
_NUGGET = 2e-3  # of the signal's power: what no neighbour shares, which keeps the weights small
_APART = 1e4  # correlation lengths between gathers that have nothing to do with each other
_PILOTS = 6
_SAMPLES = 1 << 19  # of recorded traces that are moved together, in 40 bytes each, or 20 if compiled
_TREE_BYTES = 48  # for each recorded trace
_WORTH_COMPILING = 1e8  # samples to interpolate, which take NumPy longer than Numba takes to load
_TARGETS = 1536  # whose weights are found together, in 12 kB each

# The traces of a survey at some places in its order.
Traces = Callable[[np.ndarray], np.ndarray]


def midpoints(survey: Survey) -> np.ndarray:
    """In metres; over a flat earth, the gather's number."""
    return survey.source + survey.offset / 2 if survey.dim == 2 else survey.gather.astype(float)


def scan_moveout(survey: Survey, read: Traces, c0: float, period: float) -> Moveout:
    """The moveout at a few midpoints along the line."""
    live = np.flatnonzero(survey.live)
    midpoint = midpoints(survey)[live].round(2)
    fold = max(12, len(live) // len(np.unique(survey.gather[live])) // 2)
    gathers = []
    for centre in np.unique(np.quantile(midpoint, (np.arange(_PILOTS) + 0.5) / _PILOTS, method="nearest")):
        distance = np.abs(midpoint - centre)
        radius = np.partition(distance, min(fold, len(live) - 1))[min(fold, len(live) - 1)] * (
            survey.dim == 2
        )
        members = live[distance <= radius + 0.02]
        gathers.append((np.abs(survey.offset[members]), read(members)))
    return Moveout.scan(gathers, survey.sampling, c0, period)


@dataclass(frozen=True)
class Infill:
    """Interpolates in a survey. ``wavelength`` is the dominant one in metres, which sets every distance."""

    survey: Survey
    read: Traces
    moveout: Moveout
    wavelength: float

    def _scaled(self, midpoint: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """Coordinates in correlation lengths."""
        along = midpoint / (_ALONG * self.wavelength) if self.survey.dim == 2 else midpoint * _APART
        return np.column_stack(
            [along, np.hypot(offset, _DEPTH * self.wavelength) / (_ACROSS * self.wavelength)]
        )

    @cached_property
    def _known(self) -> tuple[np.ndarray, Any]:
        from scipy.spatial import KDTree

        live = np.flatnonzero(self.survey.live)
        return live, KDTree(
            self._scaled(midpoints(self.survey)[live], self.survey.offset[live]), balanced_tree=False
        )

    def __getstate__(self) -> dict[str, Any]:
        """A worker that needs the tree grows its own."""
        return {name: value for name, value in vars(self).items() if name != "_known"}

    def __call__(
        self, midpoint: np.ndarray, offset: np.ndarray, step: int = 1, is_compiled: bool = False
    ) -> np.ndarray:
        """Every ``step``-th sample of the traces at these midpoints and unsigned offsets.

        Those that follow each other at one offset share their moved neighbours, which saves most of the work.
        """
        (live, tree), sampling = self._known, self.survey.sampling
        traces = np.empty((len(offset), -(-sampling.nt // step)), np.float32)
        for some in slices(len(offset), _TARGETS):
            wanted = self._scaled(midpoint[some], offset[some])
            _, neighbours = tree.query(wanted, list(range(1, 1 + min(_NEIGHBOURS, len(live)))))
            weights = _kriging_weights(tree.data[neighbours] - wanted[:, None])
            for run in _sharing(neighbours, _SAMPLES * (1 + is_compiled) // sampling.nt):
                used, members = np.unique(live[neighbours[run]], return_inverse=True)
                traces[some][run] = self.moveout.stacked(
                    Resampler(self.read(used), sampling, step),
                    np.abs(self.survey.offset[used]).round(2),
                    members.reshape(weights[run].shape),
                    weights[run],
                    offset[some][run],
                    step,
                    is_compiled,
                )
        return traces


@dataclass(frozen=True)
class Gaps:
    """The traces that a `Layout` lacks, by their numbers. Each is interpolated whenever it is asked for."""

    infill: Infill
    midpoint: np.ndarray
    offset: np.ndarray

    def __len__(self) -> int:
        return len(self.offset)

    @property
    def nbytes(self) -> int:
        return self.midpoint.nbytes + self.offset.nbytes + _TREE_BYTES * len(self.infill.survey.order)

    def __getitem__(self, numbers: np.ndarray) -> np.ndarray:
        return self.every(1, numbers)

    def every(self, step: int, numbers: np.ndarray) -> np.ndarray:
        """With only every ``step``-th sample."""
        distinct, which = np.unique(numbers, return_inverse=True)
        is_compiled = len(self) * self.infill.survey.sampling.nt > _WORTH_COMPILING
        traces = self.infill(self.midpoint[distinct], self.offset[distinct], step, is_compiled)
        return traces if np.array_equal(distinct, numbers) else traces[which]


def _sharing(neighbours: np.ndarray, most: int) -> Iterator[slice]:
    """Runs of targets that have at ``most`` so many neighbours between them, or else single targets."""
    start = 0
    while start < len(neighbours):
        rest = neighbours[start:]
        firsts = np.sort(np.unique(rest, return_index=True)[1])
        count = max(firsts[most] // rest.shape[1], 1) if len(firsts) > most else len(rest)
        yield slice(start, start + count)
        start += count


def _kriging_weights(places: np.ndarray) -> np.ndarray:
    """Weights that sum to one, for neighbours at ``places[target, neighbour]`` from each target."""
    rows = np.ascontiguousarray(places.round(4).reshape(len(places), -1) + 0.0)
    # A regular survey has only a few patterns.
    _, first, which = np.unique(rows.view(f"V{rows.shape[1] * 8}"), return_index=True, return_inverse=True)
    points = places[first, :, 0] + 1j * places[first, :, 1]
    count = points.shape[1]
    system = np.ones((len(points), count + 1, count + 1))
    system[:, :count, :count] = _covariance(np.abs(points[:, :, None] - points[:, None]))
    system[:, range(count), range(count)] += np.where(np.abs(points) < _APART / 2, _NUGGET, 1e9)
    system[:, count, count] = 0
    right = np.column_stack([_covariance(np.abs(points)), np.ones(len(points))])
    return np.linalg.solve(system, right[..., None])[which.ravel(), :count, 0].astype(np.float32)


def _covariance(distance: np.ndarray) -> np.ndarray:
    """Matérn's, of order 5/2: smooth enough to extrapolate, and better conditioned than a Gaussian."""
    return (1 + 2 * distance + 4 * distance**2 / 3) * np.exp(-2 * distance)
