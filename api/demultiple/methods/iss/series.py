"""The inverse scattering series over a whole input: gather by gather, or tile by tile along a line."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ... import units
from ...dataset import Axis, Dataset
from ...job.job import Job
from ...job.tiles import Mosaic, Tiling, shots_of
from ...operators.operators import Gathers
from ...operators.spreads import PlaneWaves
from ...operators.tapers import edge_taper, end_taper
from ...runtime.storage import Stored, in_memory
from ...runtime.threads import thread_count, using_threads
from .cascade import cascade
from .flat import Domain, Setting, SlownessDomain, TraceDomain, WavenumberDomain
from .line import LineDomain, line_bytes

_GATHER_COST = 16

# What is made of some traces, which it may use up, in a domain, given the weights on the way in and out.
Task = Callable[[Domain, NDArray, NDArray, NDArray | float], NDArray]


def tiling_of(job: Job, taper: int) -> Tiling:
    """A trace's multiples come back to the surface within a few wavelengths of its source and receiver."""
    return Tiling(job.grid.count, job.grid.reach, round(4 * job.c0 * job.period / job.grid.dx) + taper)


def series_bytes(job: Job, taper: int, pmax: float, is_cascade: bool, threads: int = 1) -> float:
    """The memory for one gather, or for one tile of a line."""
    grid = job.grid
    if not grid.is_line:
        return job.chunk_bytes(_GATHER_COST)
    return line_bytes(job.band, tiling_of(job, taper).size, grid.reach, grid.dx, pmax, is_cascade, threads)


@dataclass(frozen=True)
class Series:
    """Runs a task on each gather, or on each tile of a line."""

    job: Job
    setting: Setting
    in_kz: bool
    taper: int

    def run(self, task: Task, label: str, is_result: bool = False) -> Stored:
        """The task's result on the recorded traces."""
        job, spread = self.job, self.job.grid.spread
        if job.grid.is_line:
            return job.predict(self._on_tiles(task, label, job.band.nt), "sampling", 3, is_result)
        domain: Domain = TraceDomain(self.setting)
        if isinstance(spread, PlaneWaves):
            domain = (WavenumberDomain if self.in_kz else SlownessDomain)(self.setting, spread)
        make = self._on_gathers(lambda traces, taper: task(domain, traces, taper, 1.0))
        return job.predict(make, label, _GATHER_COST, is_result)

    def _on_gathers(self, task: Callable[[NDArray, NDArray], NDArray]) -> Gathers:
        def make(shots: NDArray) -> NDArray:
            tapers = self.job.grid.taper(shots, self.taper)[..., None]
            return np.stack([task(*each) for each in zip(self.job.gathers(shots), tapers, strict=True)])

        return make

    def _on_tiles(self, task: Callable[..., NDArray], label: str, samples: int) -> Gathers:
        job, grid, tiling = self.job, self.job.grid, tiling_of(self.job, self.taper)
        size, stations = tiling.size, np.arange(tiling.size)
        domain = LineDomain(self.setting, size, grid.dx, grid.reach)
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

        one, two = (series_bytes(job, self.taper, self.setting.pmax, task is cascade, n) for n in (1, 2))
        # Threads that share a square each need their buffers.
        with using_threads(min(thread_count(), 1 + job.workspace.spare(one, two - one))):
            job.workspace.run(label, run, len(tiling), one)

        def blend(shots: NDArray) -> NDArray:
            gathers = np.zeros((len(shots), grid.width, samples), np.float32)
            for gather, shot, zero in zip(gathers, shots, grid.zero_offset(shots), strict=True):
                results.add_to(gather, shot, shot - zero)
            return gathers

        return blend

    def b1(self) -> Dataset:
        """b1, scaled so that an event's peak is its reflection coefficient."""
        job, grid, setting, metres = self.job, self.job.grid, self.setting, self.job.survey.metres
        band = job.band if job.dim == 1 else setting.depths
        peak = replace(band, t0=0.0).inverse(setting.wavelet * setting.whitening)[0]
        unit = units.NAMES[metres]
        depth = Axis(
            band.nt, job.c0 * band.t0 / 2 / metres, job.c0 * band.dt / 2 / metres, "Pseudo-depth", unit
        )
        if job.dim == 1:
            traces = TraceDomain(setting)
            values = job.predict(
                self._on_gathers(lambda each, _: traces.image(each) / (peak * job.recording.scale))
            )
            return Dataset(job.dataset(values).data, (depth, *job.data.axes[1:]))
        if isinstance(grid.spread, PlaneWaves):
            waves = WavenumberDomain(setting, grid.spread)
            make = self._on_gathers(lambda each, taper: waves.image(each * taper).real)
            across = Axis(
                len(waves.k), 0.0, metres / (grid.spread.columns * grid.dx), "Wavenumber", f"1/{unit}"
            )
            along = job.data.axis(3) if job.data.axis(3).n == grid.count else Axis(grid.count, label="Gather")
        else:
            make = self._on_tiles(
                lambda line, each, taper, _: line.in_space(line.image(np.multiply(each, taper, out=each))),
                "b1",
                band.nt,
            )
            along, offsets = job.line_axes("Shot", unit)
            across = replace(along, label="Receiver") if grid.is_fixed else offsets
            peak /= metres
        stored = job.workspace.array((grid.count, across.n, band.nt))

        def keep(shots: slice) -> None:
            stored[shots] = make(np.arange(shots.start, shots.stop)) / peak

        job.workspace.run("b1", keep, grid.count, 8 * job.gather_bytes)
        values = in_memory(stored)
        return (
            Dataset(values, (depth, across, along)) if grid.count > 1 else Dataset(values[0], (depth, across))
        )
