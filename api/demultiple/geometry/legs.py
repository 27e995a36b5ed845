"""Traces between any two points of an area: the nearest recorded ones, moved there."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from ..operators import Band
from ..operators import fourier as fft
from ..runtime import Stored, Workspace, in_memory, slices
from ..units import Sampling
from .bounce import TAPS, BouncePoints
from .infill import Traces
from .neighbours import Neighbours, at_interval, fine_sampling, moved, resampled
from .slopes import Slopes
from .survey import Survey

_CACHED = 1 << 17  # samples


@dataclass(frozen=True)
class Legs:
    """``fine`` holds the traces of the ``neighbours`` at this ``sampling``; the record's interval is ``dt``.

    None stands in for a leg from beyond ``within`` metres. If the choice ``is_exact``, it takes longer.
    """

    neighbours: Neighbours
    dt: float
    sampling: Sampling
    fit: Callable[[Stored, Workspace], Slopes]
    is_exact: bool
    within: float = 0.0
    fine: Stored = field(default_factory=lambda: np.empty(0))
    slopes: Slopes = field(default_factory=Slopes.none)

    @classmethod
    def of(
        cls, neighbours: Neighbours, record: Sampling, band: Band, c0: float, period: float, is_exact: bool
    ) -> Self:
        """For transforms by this ``band``, and as yet without traces."""
        sampling = fine_sampling(record, max(band.frequencies[-1], is_exact * 0.15 / record.dt))
        fit = partial(Slopes.fitted, neighbours, sampling, band.times, c0, period)
        return cls(neighbours, record.dt, sampling, fit, is_exact)

    def reading(self, read: Traces, workspace: Workspace) -> Self:
        """With these traces, and their slopes."""
        fine = self.neighbours.stored(read, self.dt, self.sampling, workspace)
        return replace(self, fine=fine, slopes=self.fit(fine, workspace))

    def _found(
        self, sources: np.ndarray, receivers: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The flat indices of the legs that have a weight and a neighbour; their places; the neighbours."""
        which = np.flatnonzero(weights)
        ends = (np.broadcast_to(each, weights.shape).ravel()[which] for each in (sources, receivers))
        wanted = self.neighbours.places(*ends)
        found = self.neighbours.nearest(wanted, self.within, self.is_exact)[0]
        return (
            (which, wanted, found)
            if found.min(initial=0) >= 0
            else (which[found >= 0], wanted[found >= 0], found[found >= 0])
        )

    def __call__(
        self, sources: np.ndarray, receivers: np.ndarray, weights: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """Traces in the shape of their ``weights``, to which the points broadcast."""
        which, wanted, found = self._found(sources, receivers, weights)
        pairs, gains = (self.neighbours.known[found], wanted), weights.ravel()[which].astype(np.float32)
        traces = np.zeros((weights.size, len(times)), np.float32)
        traces[which] = moved(
            self.fine, self.sampling, found, pairs, gains, self.slopes.at(wanted, times), times
        )
        return traces.reshape(*weights.shape, -1)

    def spectra(self, band: Band, bounces: np.ndarray, ends: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """As `LegSpectra`. This is ``band(self(...))``, in batches that stay in the cache."""
        from .loops import spread

        which, wanted, found = self._found(bounces[:, None], ends, weights)
        known, gains, times = self.neighbours.known[found], weights.ravel()[which], self.slopes.times
        (table, nodes), fine = self.slopes.at(wanted, times), in_memory(self.fine)
        length = leg_band(band, self.is_exact).nfft
        padded = np.zeros((_CACHED // length + 1, length), np.float32)
        spectra, envelope = np.zeros((len(band), weights.size), np.complex64), np.exp(-band.damping * times)
        delay = (band.nfft * np.exp(-1j * band.omega * band.t0)).astype(np.complex64)
        for part in slices(len(which), len(padded)):
            pairs, slopes, out = (known[part], wanted[part]), (table, nodes[part]), padded[: len(which[part])]
            moved(fine, self.sampling, found[part], pairs, gains[part], slopes, times, envelope, out)
            spread(fft.mean_rfft(out), band.first, delay, which[part], spectra)
        return spectra.reshape(len(band), *weights.shape)


def leg_band(band: Band, is_exact: bool) -> Band:
    """The same spectra, from as few samples as they need."""
    if is_exact:
        return band
    short = band.decimated()
    return replace(short, nt=int((band.nt - 1) * band.dt / short.dt) + 1, t0=band.t0)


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
