"""The midpoints at which the earth has a value such as the water's depth, and the gathers that see each."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .. import units
from ..dataset import Axis, Dataset
from ..engine import Fourier, Geometry, Job, Kernel
from ..engine.gathers import EMPTY
from ..errors import DemultipleError
from ..operators import Operator, ramp
from .flat import FlatGathers

NODES = 1.08  # ratio of the depths between which a response is interpolated
_ALIASED = 0.25  # of the wavenumbers, faded out: a cut at the highest would ring along the whole spread

# The plane waves ``(frequencies, gathers, columns)`` that come back from these depths, ``(gathers, earths)``.
Response = Callable[[Fourier, np.ndarray], np.ndarray]


def unaliased(geometry: Geometry) -> np.ndarray:
    """Weights for its wavenumbers."""
    return ramp((1 - np.abs(geometry.wavenumbers) * geometry.dx / np.pi) / _ALIASED)


@dataclass(frozen=True)
class MidpointGrid:
    """Where each gather, or each single trace, has an earth of its own. Values are ``(stations, earths)``."""

    job: Job

    @property
    def flat(self) -> Geometry:
        """That of the `gathers`."""
        return self.job.geometry

    @property
    def shape(self) -> tuple[int, int]:
        return self.flat.count, self.job.geometry.earths(1)[1]

    @property
    def spreading(self) -> Operator:
        """From the `gathers` to those of a line source."""
        return self.job.gathers.spreading

    def cells(self, stations: np.ndarray) -> np.ndarray:
        return self.job.gathers.cells[stations]

    def gathers(self, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of some stations, with the recorded spreading; and which traces are at recorded offsets."""
        survey, cells = self.job.survey, self.cells(stations)
        nearest = np.abs(survey.offset[survey.live]).min(initial=np.inf) - self.flat.dx / 2
        return self.job.gathers.traces(cells), (self.flat.offsets(stations) > nearest) & (cells != EMPTY)

    def pilots(self, most: int) -> np.ndarray:
        """The stations of a few well-filled `gathers`."""
        return self.job.recording.pilot_gathers(most)

    def flat_job(self, most: int, cost: float) -> tuple[Job, np.ndarray]:
        """A job with a few gathers over flat layers, and their numbers. See `Passes.pilot`."""
        return self.job, self.job.passes.pilot(most, cost).shots

    def under(self, values: np.ndarray, traces: np.ndarray) -> np.ndarray:
        """The values under some recorded traces."""
        survey = self.job.survey
        shots, steps = self.job.geometry.locate(survey, traces)
        if values.shape[1] > 1:
            return values[shots, traces - survey.starts[shots]]
        return np.interp(self.job.geometry.midpoint(shots, steps), np.arange(len(values)), values[:, 0])

    def _earths(self) -> np.ndarray:
        """The first trace over each, in the input's order."""
        survey = self.job.survey
        firsts = survey.starts[:-1] if survey.has_offsets else np.arange(len(survey.order))
        return firsts[np.argsort(survey.order[firsts])]

    def given(self, name: str, dataset: Dataset, values: np.ndarray) -> np.ndarray:
        """From the ``values`` of what `dataset` makes, which the parameter ``name`` gave."""
        survey, firsts = self.job.survey, self._earths()
        if len(values) != len(firsts):
            raise DemultipleError(
                f"{name} has {len(values)} values for {len(firsts)} {self.flat.parts}; give one each, or one"
            )
        table, gathers = np.full(self.shape, values.mean()), survey.gather_of(firsts)
        table[gathers, firsts - survey.starts[gathers]] = values
        return table

    def dataset(self, lengths: np.ndarray, label: str) -> Dataset:
        metres = self.job.survey.metres
        values, axis = self._listed(lengths)
        return Dataset((values / metres).astype(np.float32), [axis], label=label, unit=units.NAMES[metres])

    def _listed(self, values: np.ndarray) -> tuple[np.ndarray, Axis]:
        listed = self.under(values, self._earths())
        return listed, Axis(len(listed), 1, 1)

    def water_kernel(self, fourier: Fourier, depths: np.ndarray, response: Response) -> Kernel:
        """A trace gets the response of a flat floor at its midpoint's depth: exact to first order in dip."""
        job, grid, band = self.job, self.job.geometry, fourier.band
        if not grid.dimensions:
            return job.passes.kernel(lambda shots: response(fourier, depths[shots]))
        wide = Fourier(band, FlatGathers(1, 4 * grid.reach + 1, grid.dx, grid.reach))
        laplace = ((1j * band.damped_omega) / job.c0).astype(np.complex64)[:, None]

        def travel(depth: np.ndarray, steps: np.ndarray) -> np.ndarray:
            return np.exp(-laplace * np.hypot(2 * depth, steps * grid.dx).astype(np.float32))

        # Without its travel time, the response changes slowly with depth.
        count = int(np.log(depths.max() / depths.min()) / np.log(NODES)) + 2
        nodes, steps = np.geomspace(depths.min(), depths.max() + 1e-3, count), np.arange(grid.reach + 1)
        table = job.workspace.array((count, len(band), len(steps)), np.complex64, is_private=True)
        for i, node in enumerate(nodes):
            spectra = wide.geometry.spatial.inverse(response(wide, np.full((1, 1), node)))[
                :, 0, 2 * grid.reach :
            ]
            is_heard = np.hypot(2 * node, steps * grid.dx) < 2 * job.c0 * band.times[-1]
            table[i : i + 1] = is_heard * spectra[:, : len(steps)] / travel(node * is_heard, steps * is_heard)

        def fields(shots: np.ndarray) -> np.ndarray:
            spectra = np.empty((len(band), len(shots), grid.width), np.complex64)
            offsets = np.minimum(np.abs(grid.steps(shots)), grid.reach)
            under = np.broadcast_to(grid.at_midpoints(depths, shots), offsets.shape)
            share, below = np.modf(np.minimum(np.interp(under, nodes, np.arange(count)), count - 1.001))
            first = int(below.min())
            near, below = table[first : int(below.max()) + 2], below.astype(int) - first
            for i, taper in enumerate(grid.taper(shots, grid.reach / 10)):
                upper, lower = (near[below[i] + j, :, offsets[i]].T for j in (0, 1))
                spectra[:, i] = (
                    (upper + share[i].astype(np.float32) * (lower - upper))
                    * travel(under[i], offsets[i])
                    * taper
                )
            return grid.spatial(spectra)

        return job.passes.kernel(fields)


class LineMidpoints(MidpointGrid):
    """One at each station of a line."""

    @property
    def flat(self) -> Geometry:
        grid = self.job.geometry
        return FlatGathers(grid.count, 2 * grid.reach + 1, grid.dx, grid.reach)

    def cells(self, stations: np.ndarray) -> np.ndarray:
        grid = self.job.geometry
        steps = np.arange(-grid.reach, grid.reach + 1)
        shots = stations[:, None] - steps // 2
        is_inside = (np.minimum(shots, shots + steps) >= 0) & (np.maximum(shots, shots + steps) < grid.count)
        shots = shots * is_inside
        return np.where(
            is_inside, self.job.gathers.cells[shots, (grid.zero_offset(shots) + steps) * is_inside], EMPTY
        )

    def pilots(self, most: int) -> np.ndarray:
        survey, grid = self.job.survey, self.job.geometry
        members = (survey.traces_of(each[None]) for each in super().pilots(most))
        places = np.array([np.mean(survey.source[each] + survey.offset[each] / 2) for each in members])
        return np.unique(np.rint((places - grid.x0) / grid.dx).astype(int))

    def flat_job(self, most: int, cost: float) -> tuple[Job, np.ndarray]:
        """Its midpoint gathers have no recorded traces to go back to."""
        job, grid = self.job, self.job.geometry
        recorded, half = (
            grid.locate(job.survey, job.survey.starts[:-1])[0],
            min(grid.reach, grid.count - 1) // 2,
        )
        stations = np.rint(np.quantile(recorded, (np.arange(most) + 0.5) / most)).astype(int)
        cells = self.cells(np.unique(np.clip(stations, half, grid.count - 1 - half)))
        gathers = replace(job.gathers, geometry=replace(self.flat, count=len(cells)), cells=cells)
        return replace(job, gathers=gathers), np.arange(len(cells))

    def given(self, name: str, dataset: Dataset, values: np.ndarray) -> np.ndarray:
        survey, axis = self.job.survey, max(dataset.axes, key=lambda each: each.n)
        places = axis.values * (units.stated_metres(axis) or survey.metres) / survey.metres
        midpoints = survey.sense * (survey.source + survey.offset / 2) / survey.metres
        low, high = np.quantile(midpoints, [0.25, 0.75])
        if axis.n != len(values) or not axis.has_spacing or places.min() > low or places.max() < high:
            raise DemultipleError(
                f"{name} is no profile along the line, whose midpoints run from {midpoints.min():g} to "
                f"{midpoints.max():g}; give one axis, with o1= and d1= as positions"
            )
        stations = self.job.line_axes("", "")[0].values
        return np.interp(stations, np.sort(places), values[np.argsort(places)])[:, None]

    def _listed(self, values: np.ndarray) -> tuple[np.ndarray, Axis]:
        return values[:, 0], self.job.line_axes("Midpoint", units.NAMES[self.job.survey.metres])[0]
