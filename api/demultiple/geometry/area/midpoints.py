"""The water layer under a 3-D survey: its legs, and the gathers in which each midpoint sees a flat one."""

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from ...dataset import Dataset
from ...engine import Fourier, Geometry, Kernel
from ...errors import DemultipleError
from ...operators import Band, Operator, cylindrical_spreading
from ..flat import FlatGathers
from ..midpoint_grid import NODES, MidpointGrid, Response
from .gathers import RegularArea
from .leg_sums import LegConvolution
from .soundings import Soundings

_FINER = 4  # offsets of the table to a bounce point
_STEEPER = 1.5  # times the lattice's Nyquist wavenumber: a sum is aliased only at twice that
_NEAR = 1.0  # wavelengths: a trace from further away does not count as recorded at a midpoint


class AreaMidpoints(MidpointGrid):
    """The nodes of a map. A user's file has a value for each trace."""

    @property
    def _area(self) -> RegularArea:
        return cast(RegularArea, self.job.gathers)

    @property
    def soundings(self) -> Soundings:
        return self._area.geometry.soundings

    @property
    def flat(self) -> Geometry:
        """At half the spacing, which leaves grazing waves unaliased."""
        grid = self.job.geometry
        return FlatGathers(len(self.soundings), 4 * grid.reach + 1, grid.dx / 2, 2 * grid.reach)

    @property
    def spreading(self) -> Operator:
        return cylindrical_spreading(self.flat.reach, self.flat.reach, self.flat.dx)

    def _midpoints(self, traces: np.ndarray) -> np.ndarray:
        assert self.job.survey.area
        return self.job.survey.area.midpoints(self.job.survey.order[traces])

    def gathers(self, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gathers along the cables, and which of their traces have a recorded one near them."""
        legs, flat = self._area.legs, self.flat
        midpoints, halves = self.soundings.points(stations)[:, None], flat.steps(stations) * flat.dx / 2
        ends = midpoints - halves, midpoints + halves
        found, distances = legs.neighbours.nearest(legs.neighbours.places(*ends), legs.within)
        nearest = np.hypot(*legs.neighbours.known[found, 3:].T).reshape(halves.shape)
        is_near = (distances < _NEAR * self.job.c0 * self.job.period).reshape(halves.shape)
        gap = np.min(nearest, axis=1, keepdims=True, where=is_near, initial=np.inf)
        return legs(*ends, np.ones(halves.shape), self.job.band.times), is_near & (
            2 * np.abs(halves) > gap - flat.dx
        )

    def pilots(self, most: int) -> np.ndarray:
        starts, gathers = self.job.survey.starts, super().pilots(most)
        return np.unique(
            self.soundings.nearest(self._midpoints((starts[gathers] + starts[gathers + 1]) // 2))
        )

    def under(self, values: np.ndarray, traces: np.ndarray) -> np.ndarray:
        return self.soundings.at(values, self._midpoints(traces))

    def _earths(self) -> np.ndarray:
        return np.argsort(self.job.survey.order)

    def given(self, name: str, dataset: Dataset, values: np.ndarray) -> np.ndarray:
        """The mean of the traces whose midpoints are nearest, or else that of the next node."""
        from scipy.ndimage import distance_transform_edt

        survey, grid = self.job.survey, self.soundings
        if len(values) != len(survey.order):
            raise DemultipleError(
                f"{name} has {len(values)} values for {len(survey.order)} traces; give one for each, or one"
            )
        stations, own = grid.nearest(self._midpoints(survey.live)), values[survey.order[survey.live]]
        sums, counts = (np.bincount(stations, each, len(grid)).reshape(grid.shape) for each in (own, None))
        known = distance_transform_edt(counts == 0, return_distances=False, return_indices=True)
        return (sums[*known] / counts[*known]).reshape(-1, 1)

    def water_kernel(self, fourier: Fourier, depths: np.ndarray, response: Response) -> Kernel:
        """A leg gets the response of a flat floor to a point source, at the depth under its midpoint."""
        from scipy.special import j0

        grid, band = self._area.geometry, fourier.band
        reach = int(np.hypot(*np.multiply(grid.lattice, (grid.dy, grid.dx))) / grid.dx) + 1
        wide = Fourier(band, FlatGathers(1, 6 * reach + 1, grid.dx / _STEEPER, reach))
        offsets, k = np.arange(_FINER * reach + 1) * grid.dx / _FINER, np.abs(wide.geometry.wavenumbers)
        hankel = (j0(np.outer(k, offsets)) * k[:, None] / 2).astype(np.float32)
        hankel *= np.float32(k.max() / np.pi / len(k))
        nodes = depths.min() * NODES ** np.arange(
            int(np.log(depths.max() / depths.min()) / np.log(NODES)) + 2
        )
        table = np.empty((len(nodes), len(offsets), len(band)), np.complex64)
        for row, node in zip(table, nodes, strict=True):
            paths = np.hypot(2 * node, offsets)
            is_heard = paths < self.job.c0 * band.times[-1]
            spectra = (response(wide, np.full((1, 1), node))[:, 0] @ hankel).T
            row[:] = is_heard[:, None] * spectra / _travel(band, self.job.c0, np.where(is_heard, paths, 1))
        water = _Water(band, self.job.c0, self.soundings, depths, nodes[0], offsets[1], table)

        def own(shots: np.ndarray) -> np.ndarray:
            return water.between(grid.sources[shots, None], grid.points(shots), grid.taper(shots, 1))

        return partial(LegConvolution, grid, own, lambda a, b, weights: water.between(a[:, None], b, weights))


def _travel(band: Band, c0: float, paths: np.ndarray) -> np.ndarray:
    """The delay and the spreading, as ``(paths, frequencies)``. Powers take less time than exponentials."""
    factors = np.empty((len(paths), len(band)), np.complex64)
    factors[:] = np.exp(-2j * np.pi / (band.nfft * band.dt) * paths / c0)[:, None]
    factors[:, 0] = np.exp(-(band.damping + 1j * band.omega[0]) * paths / c0) / paths
    return np.cumprod(factors, axis=1, out=factors)


@dataclass(frozen=True)
class _Water:
    """``table[depth, offset]`` is the response without its `_travel`, which changes slowly with both."""

    band: Band
    c0: float
    soundings: Soundings
    depths: np.ndarray
    shallowest: float
    step: float
    table: np.ndarray

    def between(self, sources: np.ndarray, receivers: np.ndarray, weights: np.ndarray) -> np.ndarray:
        which = np.flatnonzero(weights)
        a, b = (np.broadcast_to(each, weights.shape).ravel()[which] for each in (sources, receivers))
        under, offsets = self.soundings.at(self.depths, (a + b) / 2), np.abs(b - a)
        nodes = np.rint(np.log(under / self.shallowest) / np.log(NODES)).astype(int)
        legs = self.table[
            nodes, np.minimum(np.rint(offsets / self.step).astype(int), self.table.shape[1] - 1)
        ]
        legs *= _travel(self.band, self.c0, np.hypot(2 * under, offsets))
        legs *= weights.reshape(-1, 1)[which]
        spectra = np.zeros((len(self.band), weights.size), np.complex64)
        spectra[:, which] = legs.T
        return spectra.reshape(-1, *weights.shape)
