"""Traces that were not recorded, from their neighbours in midpoint and offset.

The neighbours are moved to the wanted offset along the data's own moveout, which undoes aliasing,
and are then combined by ordinary kriging (Matheron, 1963). The covariance has two parts:

- Reflections. What moveout they have left is even in offset, so distance is measured in √(h² + z²), which
  lets them be extrapolated to zero offset. They may dip steeply in midpoint.
- On a line, scattered waves. They leave the source and reach the receiver at any two angles, so they are
  only as smooth as their wavelength makes them. That serves between traces, but not in the near gap.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..operators.fourier import decimated
from ..runtime import Stored, slices
from ..survey import Survey
from .moveout import Moveout, Resampler

_NEIGHBOURS = 20
_ALONG, _ACROSS, _DEPTH = 0.5, 3.0, 8.0  # in wavelengths: correlation in midpoint and in offset, and z
_SCATTERED = 0.8  # wavelengths: the correlation in the positions of source and receiver
_NUGGET = 2e-3  # of the signal's power: what no neighbour shares, which keeps the weights small
_BEYOND = 0.05  # wavelengths of half offset past the longest, at which that is as large as the signal
_APART = 1e4  # correlation lengths between gathers that have nothing to do with each other
_UNTIED = 1e-3, 3e-4  # wavelengths: rounding must not choose among neighbours that are equally far
_PILOTS = 6
_SAMPLES = 1 << 19  # of recorded traces that are moved together, in 40 bytes each, or 20 if compiled
_TREE_BYTES = 48  # for each recorded trace
_WORTH_COMPILING = 1e8  # samples to interpolate, which take NumPy longer than Numba takes to load
_TARGETS = 1536  # whose weights are found together, in 12 kB each

# The traces of a survey at some places in its order.
Traces = Callable[[np.ndarray], np.ndarray]


def midpoints(survey: Survey) -> np.ndarray:
    """In metres; over a flat earth, the gather's number."""
    return survey.source + survey.offset / 2 if survey.is_one_earth else survey.gather.astype(float)


def scan_moveout(survey: Survey, read: Traces, c0: float, period: float) -> Moveout:
    """The moveout at a few midpoints along the line."""
    live = np.flatnonzero(survey.live)
    midpoint = midpoints(survey)[live].round(2)
    fold = max(12, len(live) // len(np.unique(survey.gather[live])) // 2)
    gathers = []
    for centre in np.unique(np.quantile(midpoint, (np.arange(_PILOTS) + 0.5) / _PILOTS, method="nearest")):
        distance = np.abs(midpoint - centre)
        radius = np.partition(distance, min(fold, len(live) - 1))[min(fold, len(live) - 1)] * (
            survey.is_one_earth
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
        """Midpoint and half offset in wavelengths, in which sources and receivers are as far apart."""
        along = midpoint / self.wavelength if self.survey.is_one_earth else midpoint * _APART
        return np.column_stack([along, np.abs(offset) / (2 * self.wavelength)])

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
            # From deep in the near gap, the nearest traces would all have one offset.
            edge = np.maximum(wanted, [-np.inf, tree.mins[1]]) + _UNTIED
            _, neighbours = tree.query(edge, list(range(1, 1 + min(_NEIGHBOURS, len(live)))))
            known = tree.data[neighbours]
            is_scattered = (wanted[:, 1] > known[..., 1].min(axis=1) - 1e-3) & (self.survey.is_one_earth)
            # Past the longest offset, a trend would amplify the steep events there. A mean rejects them.
            nuggets = _NUGGET + (np.maximum(wanted[:, 1] - tree.maxes[1], 0) / _BEYOND) ** 2
            weights = _kriging_weights(known, wanted, is_scattered, nuggets)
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


def filled_traces(filled: Stored | Gaps, numbers: np.ndarray, step: int) -> np.ndarray:
    """Every ``step``-th sample in some gaps, whether those are stored or not."""
    return filled.every(step, numbers) if isinstance(filled, Gaps) else decimated(filled[numbers], step)


def _sharing(neighbours: np.ndarray, most: int) -> Iterator[slice]:
    """Runs of targets that have at ``most`` so many neighbours between them, or else single targets."""
    start = 0
    while start < len(neighbours):
        rest = neighbours[start:]
        firsts = np.sort(np.unique(rest, return_index=True)[1])
        count = max(firsts[most] // rest.shape[1], 1) if len(firsts) > most else len(rest)
        yield slice(start, start + count)
        start += count


def _kriging_weights(
    known: np.ndarray, wanted: np.ndarray, is_scattered: np.ndarray, nuggets: np.ndarray
) -> np.ndarray:
    """Weights that sum to one, for the neighbours ``known[target]`` of each place that is ``wanted``."""
    places = np.concatenate([known, wanted[:, None]], axis=1)
    places[..., 0] -= wanted[:, None, 0]
    rows = np.ascontiguousarray(places.round(4).reshape(len(places), -1) + 0.0)
    # A regular survey has only a few patterns.
    _, first, which = np.unique(rows.view(f"V{rows.shape[1] * 8}"), return_index=True, return_inverse=True)
    system, count = _covariance(places[first], is_scattered[first]), known.shape[1]
    right = system[..., count:].copy()
    system[:, range(count), range(count)] += np.where(
        np.abs(places[first, :-1, 0]) < _APART / 2, nuggets[first, None], 1e9
    )
    system[:, count], system[..., count], system[:, count, count], right[:, count] = 1, 1, 0, 1
    return np.linalg.solve(system, right)[which.ravel(), :count, 0].astype(np.float32)


def _covariance(places: np.ndarray, is_scattered: np.ndarray) -> np.ndarray:
    """Between all pairs of each target's places. Reflections have Matérn's, which extrapolates stably."""
    along, across, even = (
        (each[:, :, None] - each[:, None]) ** 2
        for each in (places[..., 0], places[..., 1], np.hypot(2 * places[..., 1], _DEPTH))
    )
    distance = np.sqrt(along / _ALONG**2 + even / _ACROSS**2)
    scattered = is_scattered[:, None, None] * np.exp(-2 * np.minimum((along + across) / _SCATTERED**2, 50))
    return (1 + 2 * distance + 4 * distance**2 / 3) * np.exp(-2 * distance) + scattered
