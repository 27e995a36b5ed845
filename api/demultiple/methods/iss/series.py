"""The inverse scattering series over a whole input: gather by gather, or tile by tile along a line."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...dataset import Axis, Dataset
from ...engine.operators import Gathers
from ...engine.spreads import PlaneWaves
from ...engine.tapers import ramp
from ...geometry import units
from ...storage import Stored, in_memory
from ..common.job import Job
from .flat import Domain, Setting, SlownessDomain, TraceDomain, WavenumberDomain
from .line import LineDomain, Tiling

# What is made of some traces in a domain, given the weights on the way in and on the way out.
Task = Callable[[Domain, NDArray, NDArray, NDArray | float], NDArray]


def square_of(job: Job, start: int, size: int) -> NDArray:
    """``size`` stations of a line as ``(shot, receiver, time)``, with zeros beyond the spread."""
    stations = np.arange(size)
    steps, shots = stations - stations[:, None], start + stations
    columns = np.clip(steps + job.grid.zero_offset(shots)[:, None], 0, job.grid.width - 1)
    return job.gathers(shots)[stations[:, None], columns] * (np.abs(steps) <= job.grid.reach)[..., None]


@dataclass(frozen=True)
class Series:
    """Runs a task on each gather, or on each tile of a line."""

    job: Job
    setting: Setting
    in_kz: bool
    taper: int

    def run(self, task: Task, label: str) -> Stored:
        """The task's result on the recorded traces."""
        job, spread = self.job, self.job.grid.spread
        if job.grid.is_line:
            return job.predict(self._on_tiles(task, label, job.band.nt), "sampling", 3)
        domain: Domain = TraceDomain(self.setting)
        if isinstance(spread, PlaneWaves):
            domain = (WavenumberDomain if self.in_kz else SlownessDomain)(self.setting, spread)
        return job.predict(
            self._on_gathers(lambda traces, taper: task(domain, traces, taper, 1.0)), label, 16
        )

    def _on_gathers(self, task: Callable[[NDArray, NDArray], NDArray]) -> Gathers:
        def make(shots: NDArray) -> NDArray:
            tapers = self.job.grid.taper(shots, self.taper)[..., None]
            return np.stack([task(*each) for each in zip(self.job.gathers(shots), tapers, strict=True)])

        return make

    @cached_property
    def _tiling(self) -> Tiling:
        job = self.job
        return Tiling(
            job.grid.count, job.grid.reach, round(4 * job.c0 * job.period / job.grid.dx) + self.taper
        )

    def _on_tiles(self, task: Callable[..., NDArray], label: str, samples: int) -> Gathers:
        job, grid, tiling = self.job, self.job.grid, self._tiling
        size, starts, stations = tiling.size, tiling.starts, np.arange(tiling.size)
        each = 20 * 4 * size**2 * job.band.nt
        job.workspace.capacity(each, f"a square of {size} shots and receivers")
        results = job.workspace.array((len(starts) * size, size, samples))
        ends = ramp(np.minimum(stations + 1, size - stations) / (min(self.taper, size / 6) + 1))
        ends = (ends[:, None] * ends)[..., None]
        steps = stations - stations[:, None]
        taper = (
            ends * ramp((grid.reach + 1 - np.abs(steps)) / (min(self.taper, grid.reach / 3) + 1))[..., None]
        )

        def run(tiles: slice) -> None:
            domain = LineDomain(self.setting, size, grid.dx)
            for tile in range(tiles.start, tiles.stop):
                square = square_of(job, starts[tile], size)
                # The taper of the first source and of the last receiver passes straight to the prediction.
                results[tile * size : (tile + 1) * size] = task(
                    domain, square, taper, 1 / np.maximum(ends, 0.3)
                )

        job.workspace.run(label, run, len(starts), each)

        def blend(shots: NDArray) -> NDArray:
            gathers = np.zeros((len(shots), grid.width, samples), np.float32)
            for tile, start in enumerate(starts):
                for row in np.flatnonzero((shots >= start) & (shots < start + size)):
                    shot, receivers = shots[row], start + stations
                    kept = np.abs(receivers - shot) <= grid.reach
                    share = tiling.share(tile, (shot + receivers[kept]) / 2)[:, None]
                    traces = results[np.array([tile * size + shot - start])][0]
                    gathers[row, receivers[kept] - shot + grid.zero_offset(shot)] += share * traces[kept]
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
                lambda line, each, taper, _: line.in_space(line.image(each * taper)), "b1", band.nt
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
