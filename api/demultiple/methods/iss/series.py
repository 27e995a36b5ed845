"""The inverse scattering series over a whole input: gather by gather, or tile by tile along a line."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ... import units
from ...dataset import Axis, Dataset
from ...engine import Gathers, Job, Mosaic, Tiling, shots_of
from ...errors import DemultipleError
from ...geometry import FixedSpread, FlatGathers, RollingSpread, Traces
from ...geometry.thinning import tolerated_loss
from ...operators import Band, edge_taper, end_taper
from ...runtime import Stored, in_memory, thread_count, using_threads
from .flat import Domain, Setting, SlownessDomain, TraceDomain, WavenumberDomain
from .line import LineDomain, line_bytes

_GATHER_COST = 16
_STEEP_POWER = 0.1  # of the peak: frequencies with less are kept at smaller angles only

# What is made of some traces, which it may use up, in a domain, given the weights on the way in and out.
Task = Callable[[Domain, NDArray, NDArray, NDArray | float], NDArray]


class Series(ABC):
    """Runs tasks on a job, with the ``setting`` that it is given once its memory has been granted."""

    wavelengths: ClassVar[float]  # dominant ones, over which the spread fades unless ``taper`` is given
    setting: Setting

    def __init__(self, job: Job, taper: int | None, domain: str | None, epsmax: float | None) -> None:
        self.job, self.in_kz = (
            job,
            job.survey.is_layered and (domain == "kz" or (domain is None and epsmax is not None)),
        )
        self.taper = (
            round(self.wavelengths * job.c0 * job.period / job.geometry.dx) if taper is None else taper
        )
        if epsmax is not None and not job.survey.is_layered:
            raise DemultipleError(
                f"epsmax= is for dim=1.5, and this is {job.survey.description}; give eps= alone"
            )
        if domain == "taup" and job.survey.is_one_earth:
            raise DemultipleError("domain=taup needs a flat earth; use dim=1.5, or leave domain= out")

    def usual_kmax(self, pmax: float) -> float:
        return np.inf

    def memory(self, pmax: float, is_cascade: bool, threads: int = 1) -> float:
        return self.job.passes.chunk_bytes(_GATHER_COST)

    def run(self, task: Task, label: str, is_result: bool, is_cascade: bool = False) -> Stored:
        """The task's result on the recorded traces."""
        domain = self._domain()
        make = self._on_gathers(lambda traces, taper: task(domain, traces, taper, 1.0))
        return self.job.passes.predict(make, label, _GATHER_COST, is_result)

    def _domain(self) -> Domain:
        return TraceDomain(self.setting)

    def _on_gathers(self, task: Callable[[NDArray, NDArray], NDArray]) -> Gathers:
        def make(shots: NDArray) -> NDArray:
            tapers = self.job.geometry.taper(shots, self.taper)[..., None]
            return np.stack([task(*each) for each in zip(self.job.gathers(shots), tapers, strict=True)])

        return make

    @abstractmethod
    def b1(self) -> Dataset:
        """b1, scaled so that an event's peak is its reflection coefficient."""

    def _depth(self, band: Band) -> tuple[Axis, float]:
        """The axis of b1 on this band, and the peak of its wavelet."""
        size, unit = self.job.c0 / 2 / self.job.survey.metres, units.NAMES[self.job.survey.metres]
        peak = replace(band, t0=0.0).inverse(self.setting.wavelet * self.setting.whitening)[0]
        return Axis(band.nt, size * band.t0, size * band.dt, "Pseudo-depth", unit), peak

    def _cube(self, make: Gathers, peak: float, *axes: Axis) -> Dataset:
        shape, each = (self.job.geometry.count, axes[1].n, axes[0].n), 8 * self.job.gather_bytes
        values = in_memory(self.job.workspace.table("b1", lambda shots: make(shots) / peak, shape, each))
        return Dataset(values, axes) if len(values) > 1 else Dataset(values[0], axes[:2])


class TraceSeries(Series):
    wavelengths = 0.0

    def b1(self) -> Dataset:
        job, domain, (depth, peak) = self.job, self._domain(), self._depth(self.job.band)
        values = job.passes.predict(
            self._on_gathers(lambda each, _: domain.image(each) / (peak * job.recording.scale))
        )
        return Dataset(job.results.dataset(values).data, (depth, *job.data.axes[1:]))


class FlatSeries(Series):
    wavelengths = 7.0

    def _domain(self) -> Domain:
        return (WavenumberDomain if self.in_kz else SlownessDomain)(self.setting, self.job.geometry)

    def b1(self) -> Dataset:
        job, grid, (depth, peak) = self.job, self.job.geometry, self._depth(self.setting.depths)
        waves = WavenumberDomain(self.setting, grid)
        across = Axis(
            len(waves.k), 0.0, job.survey.metres / (grid.columns * grid.dx), "Wavenumber", f"1/{depth.unit}"
        )
        along = job.data.axis(3) if job.data.axis(3).n == grid.count else Axis(grid.count, label="Gather")
        make = self._on_gathers(lambda each, taper: waves.image(each * taper).real)
        return self._cube(make, peak, depth, across, along)


class LineSeries(Series):
    """Tile by tile."""

    wavelengths = 1.0

    @property
    def _tiling(self) -> Tiling:
        """A trace's multiples come back to the surface within a few wavelengths of its ends."""
        job, grid = self.job, self.job.geometry
        return Tiling(grid.count, grid.reach, round(4 * job.c0 * job.period / grid.dx) + self.taper)

    def usual_kmax(self, pmax: float) -> float:
        """Waves that are both steep and of high frequency cost most of the time, and make few multiples."""
        return pmax * self.job.spectrum.highest(_STEEP_POWER)

    def memory(self, pmax: float, is_cascade: bool, threads: int = 1) -> float:
        grid = self.job.geometry
        return line_bytes(self.job.band, self._tiling.size, grid.reach, grid.dx, pmax, is_cascade, threads)

    def run(self, task: Task, label: str, is_result: bool, is_cascade: bool = False) -> Stored:
        return self.job.passes.predict(
            self._on_tiles(task, label, self.job.band.nt, is_cascade), "sampling", 3, is_result
        )

    def _on_tiles(
        self, task: Callable[..., NDArray], label: str, samples: int, is_cascade: bool = False
    ) -> Gathers:
        job, grid, tiling = self.job, self.job.geometry, self._tiling
        size, stations = tiling.size, np.arange(tiling.size)
        neglected = tolerated_loss(job) * is_cascade
        domain = LineDomain(self.setting, size, grid.dx, grid.reach, is_cascade, neglected)
        results = Mosaic(job.workspace, tiling, samples, np.float32)
        ends = end_taper(stations, size, min(self.taper, size / 6))
        shots, receivers = np.nonzero(domain.recorded)
        ends, steps = (ends[shots] * ends[receivers])[:, None], np.abs(receivers - shots)[:, None]
        taper = ends * edge_taper(steps, grid.reach, min(self.taper, grid.reach / 3))
        # The taper of the first source and of the last receiver passes straight to the prediction.
        restore = 1 / np.maximum(ends, 0.3)

        def read(tile: int) -> NDArray:
            traces = np.empty((len(taper), job.band.nt), np.float32)
            for part, gathers in shots_of(job, tiling.stations(tile)):
                traces[domain.rows(part)] = gathers[domain.recorded[part]]
            return traces

        def run(tiles: slice) -> None:
            for tile in range(tiles.start, tiles.stop):
                for part, gathers in domain.gathers(task(domain, read(tile), taper, restore)):
                    results.write(tile, part, gathers)

        one, two = (self.memory(self.setting.pmax, is_cascade, n) for n in (1, 2))
        # Threads that share a square each need their buffers.
        with using_threads(min(thread_count(), 1 + job.workspace.spare(one, two - one))):
            job.workspace.run(label, run, len(tiling), one, most=1, forks=True)

        def blend(shots: NDArray) -> NDArray:
            gathers = np.zeros((len(shots), grid.width, samples), np.float32)
            for gather, shot, zero in zip(gathers, shots, grid.zero_offset(shots), strict=True):
                results.add_to(gather, shot, shot - zero)
            return gathers

        return blend

    def b1(self) -> Dataset:
        def image(line: LineDomain, traces: NDArray, taper: NDArray, _: NDArray) -> NDArray:
            return line.in_space(line.image(np.multiply(traces, taper, out=traces)))

        job, (depth, peak) = self.job, self._depth(self.setting.depths)
        along, offsets = job.line_axes("Shot", depth.unit)
        across = job.own_kernel({RollingSpread: offsets, FixedSpread: replace(along, label="Receiver")}, "b1")
        return self._cube(
            self._on_tiles(image, "b1", depth.n), peak / job.survey.metres, depth, across, along
        )


SERIES: dict[type, type[Series]] = {Traces: TraceSeries, FlatGathers: FlatSeries, FixedSpread: LineSeries}
