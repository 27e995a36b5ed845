"""The water layer as a wavefield, and the gathers in which each midpoint sees a flat one."""

import numpy as np

from ..geometry import EMPTY, FixedSpread, FlatGathers, Fourier, Geometry, Kernel, Traces
from ..geometry.bounce import BouncePoints
from ..job import Job
from ..operators import Operator, cylindrical_spreading, ramp
from .water_area import NODES, Response, areal_kernel, flat_gathers, midpoint_legs, soundings

_ALIASED = 0.25  # of the wavenumbers, faded out: a cut at the highest would ring along the whole spread


def unaliased(geometry: Geometry) -> np.ndarray:
    """Weights for its wavenumbers."""
    return ramp((1 - np.abs(geometry.wavenumbers) * geometry.dx / np.pi) / _ALIASED)


def flat_geometry(job: Job) -> Geometry:
    """That of `midpoint_gathers`."""
    grid = job.geometry
    if job.survey.area:
        return flat_gathers(job)
    return FlatGathers(grid.count, 2 * grid.reach + 1, grid.dx, grid.reach) if grid.is_line else grid


def flat_spreading(job: Job) -> Operator:
    """From `midpoint_gathers` to those of a line source."""
    flat = flat_geometry(job)
    return (
        cylindrical_spreading(flat.reach, flat.reach, flat.dx) if job.survey.area else job.gathers.spreading
    )


def midpoint_gathers(job: Job, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of some stations, with the recorded spreading; and which traces are at recorded offsets."""
    if job.survey.area:
        return midpoint_legs(job, stations)
    grid, offsets = job.geometry, flat_geometry(job).offsets(stations)
    is_recorded = offsets > np.abs(job.survey.offset[job.survey.live]).min(initial=np.inf) - grid.dx / 2
    if not grid.is_line:
        return job.gathers.traces(job.gathers.cells[stations]), is_recorded & (
            job.gathers.cells[stations] != EMPTY
        )
    cells = midpoint_cells(job, stations)
    return job.gathers.traces(cells), is_recorded & (cells != EMPTY)


def midpoint_cells(job: Job, stations: np.ndarray) -> np.ndarray:
    """Which trace of a line stands at each offset of the gathers around these midpoints."""
    grid = job.geometry
    steps = np.arange(-grid.reach, grid.reach + 1)
    shots = stations[:, None] - steps // 2
    is_inside = (np.minimum(shots, shots + steps) >= 0) & (np.maximum(shots, shots + steps) < grid.count)
    shots = shots * is_inside
    return np.where(is_inside, job.gathers.cells[shots, (grid.zero_offset(shots) + steps) * is_inside], EMPTY)


def water_kernel(job: Job, fourier: Fourier, depths: np.ndarray, response: Response) -> Kernel:
    """For ``depths`` under each gather. A trace gets the response of a flat floor at its midpoint's depth.

    That is exact to the first order of the dip.
    """
    grid, band = job.geometry, fourier.band
    if job.survey.area:
        return areal_kernel(job, fourier, depths, response)
    if not grid.dimensions:
        return job.kernel(lambda shots: response(fourier, depths[shots]))
    wide = Fourier(band, FlatGathers(1, 4 * grid.reach + 1, grid.dx, grid.reach))
    laplace = ((band.damping + 1j * band.omega) / job.c0).astype(np.complex64)[:, None]

    def travel(depth: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return np.exp(-laplace * np.hypot(2 * depth, steps * grid.dx).astype(np.float32))

    # Without its travel time, the response changes slowly with depth.
    count = int(np.log(depths.max() / depths.min()) / np.log(NODES)) + 2
    nodes, steps = np.geomspace(depths.min(), depths.max() + 1e-3, count), np.arange(grid.reach + 1)
    table = job.workspace.array((count, len(band), len(steps)), np.complex64, is_private=True)
    for i, node in enumerate(nodes):
        spectra = wide.geometry.spatial.inverse(response(wide, np.full((1, 1), node)))[:, 0, 2 * grid.reach :]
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
                (upper + share[i].astype(np.float32) * (lower - upper)) * travel(under[i], offsets[i]) * taper
            )
        return grid.spatial(spectra)

    return job.kernel(fields)


def under_traces(job: Job, depths: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """The depths at the midpoints of some recorded traces of an area, as a column."""
    assert job.survey.area
    area, rows = job.survey.area, job.survey.order[traces]
    return soundings(job).at(depths, area.midpoints(rows))[:, None]


def pilot_midpoints(job: Job, most: int) -> np.ndarray:
    """The stations of a few well-filled `midpoint_gathers`."""
    gathers = job.recording.pilot_gathers(most)
    if area := job.survey.area:
        rows = job.survey.order[(job.survey.starts[gathers] + job.survey.starts[gathers + 1]) // 2]
        return np.unique(soundings(job).nearest(area.midpoints(rows)))
    if not job.geometry.is_line:
        return gathers
    midpoints = [
        np.mean((job.survey.source + job.survey.offset / 2)[job.survey.traces_of(each[None])])
        for each in gathers
    ]
    return np.unique(np.rint((np.array(midpoints) - job.geometry.x0) / job.geometry.dx).astype(int))


WATER_GEOMETRIES: dict[type, None] = dict.fromkeys((Traces, FlatGathers, FixedSpread, BouncePoints))
