"""The multiples at the unrecorded near offsets, which are predicted and not extrapolated.

Moveout carries a primary across the gap. It does not carry a multiple, which has another velocity and, after
a rough floor or a fault, any dip. But multiples can be predicted at all offsets. So the near offsets become::

    D = M + extrapolated(D - M)

This closes the loop of SRME over the missing data (Lopez and Verschuur, 2015). Each round mends one order.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from ..engine import (
    ON_GRID,
    Convolution,
    Fourier,
    Geometry,
    Job,
    Kernel,
    LimitedAperture,
    RegularGathers,
    Sampler,
)
from ..engine.divergence import bounded
from ..engine.gathers import EMPTY
from ..interpolate.infill import Gaps, Traces, filled_traces
from ..operators import Operator, diagonal, ramp
from ..operators import fourier as fft
from ..runtime import Stored
from ..survey import Survey, receiver_spacing
from .grid import fresnel_zone
from .line_wavefield import LineWavefield
from .stations import RollingSpread
from .wavefield import Wavefield

_STEPS = 2, 3  # of the iteration, in each round
_NEIGHBOURS = 3.5  # wavelengths, or receivers, past the gap: the traces that it is extrapolated from
_TAPS = 4  # stations past those, for a trace that lies between stations
_FAINT = 0.1  # of the peak amplitude: at higher frequencies, the multiples are left to moveout
_PADDING = 16  # traces of zeros in an angle filter
_COST = 3  # fields and gathers of memory for each shot

# The multiples from the data, A for each step, a window, the columns that are wanted, and the early steps.
Iteration = Callable[[Convolution, Sequence[Operator], Operator, slice, LimitedAperture | None], np.ndarray]


def near_gap(job: Job) -> float:
    """The nearest recorded offset in metres; zero if that leaves no gap, and in an area."""
    survey, grid = job.gathers.reflections.recording.survey, job.geometry
    gap = float(np.abs(survey.offset[survey.live]).min(initial=grid.reach * grid.dx))
    return gap if gap > 1.5 * grid.dx and not survey.area else 0.0


def gap_places(grid: Geometry, gaps: Gaps, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gather of some missing traces, and their columns past zero offset."""
    midpoint, offset = gaps.midpoint[numbers], gaps.offset[numbers]
    shots = (midpoint - offset / 2 - grid.x0) / grid.dx if grid.is_line else midpoint
    return np.rint(shots).astype(int), np.rint(offset / grid.dx).astype(int)


def with_near_multiples(waves: Wavefield, weights: np.ndarray, iterate: Iteration) -> Wavefield:
    """A line with its near offsets rebuilt, for the ``weights`` that A has in it.

    A gather over a flat earth stays as it is: its multiples are as smooth as its primaries. So do
    elastic records, whose A is a matrix: P, S and converted waves share no moveout.
    """
    job, gap = waves.job, near_gap(waves.job)
    if not gap or not job.geometry.is_line or weights.ndim > 2 or (gaps := job.gathers.gaps) is None:
        return waves
    near = np.flatnonzero(gaps.offset < (edge := gap - ON_GRID * job.geometry.dx))
    return waves.refilled(partial(_closed, waves, gaps, edge, weights, iterate), near)


def _closed(waves: Wavefield, gaps: Gaps, edge: float, weights: np.ndarray, iterate: Iteration) -> Gaps:
    job, line, survey, band = waves.job, waves.job.gathers, gaps.infill.survey, waves.fourier.band
    longest = near_gap(job) + _NEIGHBOURS * max(job.c0 * job.period, receiver_spacing(survey))
    half = min(math.ceil(longest / job.geometry.dx) + _TAPS, job.geometry.reach)
    # By reciprocity, one side of each source serves.
    survey = replace(
        survey,
        source=survey.source + np.minimum(survey.offset, 0),
        offset=np.abs(survey.offset),
        live=survey.live & (np.abs(survey.offset) <= longest),
    )
    count = max(int(np.count_nonzero(band.frequencies <= job.spectrum.highest(_FAINT))), 1)
    part, filled = _near_part(job, half), line.filled
    fourier = Fourier(replace(band, stop=band.first + count), part.geometry)
    surface = part.geometry.angle_filter(_resampled(weights[:count], len(part.geometry.wavenumbers)))
    for steps in _STEPS:
        near = LineWavefield(replace(job, gathers=replace(part, filled=filled)), waves.taper, fourier=fourier)
        multiples = _predicted(near, [surface] * steps, iterate, half)
        primaries = partial(multiples.taken_from, gaps.infill.read, survey)
        infill = replace(gaps.infill, survey=survey, read=primaries)
        filled = _Closed(infill, gaps.midpoint, gaps.offset, edge, multiples, line.filled)
    return cast(Gaps, filled)


@dataclass(frozen=True)
class _NearMultiples:
    """``table[station, offset]`` from zero offset on, with every ``step``-th of ``nt`` samples."""

    grid: Geometry
    table: Stored
    step: int
    nt: int

    def at(self, shots: np.ndarray, steps: np.ndarray) -> np.ndarray:
        stations, which = np.unique(shots, return_inverse=True)
        return self._whole(self.table[stations][which, steps])

    def taken_from(self, read: Traces, survey: Survey, traces: np.ndarray) -> np.ndarray:
        """The primaries of some recorded traces."""
        sampler = Sampler(self.grid, survey, traces)
        side = self.table[sampler.shots]
        return read(traces) - self._whole(sampler(np.concatenate([side[:, :0:-1], side], axis=1)))

    def _whole(self, traces: np.ndarray) -> np.ndarray:
        return fft.upsampled(traces, self.step, self.nt)


@dataclass(frozen=True)
class _Closed(Gaps):
    """Up to the gap's ``edge``, the `infill` reads only primaries. The ``others`` stay as they were."""

    edge: float
    multiples: _NearMultiples
    others: Stored | Gaps

    def every(self, step: int, numbers: np.ndarray) -> np.ndarray:
        is_near = self.offset[numbers] < self.edge
        traces = np.empty((len(numbers), -(-self.multiples.nt // step)), np.float32)
        traces[~is_near] = filled_traces(self.others, numbers[~is_near], step)
        if is_near.any():
            multiples = self.multiples.at(*gap_places(self.multiples.grid, self, numbers[is_near]))
            traces[is_near] = super().every(step, numbers[is_near]) + fft.decimated(multiples, step)
        return traces


def _near_part(job: Job, half: int) -> RegularGathers:
    """Only the offsets that make the multiples within ``half`` stations of the source."""
    grid, shots = job.geometry, np.arange(job.geometry.count)
    reach = max(min(math.ceil(half / 2 + fresnel_zone(job) / grid.dx), grid.reach), half)
    columns = grid.zero_offset(shots)[:, None] + np.arange(-reach, reach + 1)
    cells = np.take_along_axis(job.gathers.cells, np.clip(columns, 0, grid.width - 1), 1)
    cells[(columns < 0) | (columns >= grid.width)] = EMPTY
    sizes = grid.count, 2 * reach + 1, grid.dx, reach, grid.x0, _PADDING
    return replace(job.gathers, geometry=RollingSpread(*sizes, is_compiled=grid.is_compiled), cells=cells)


def _resampled(weights: np.ndarray, fewer: int) -> np.ndarray:
    """At the nearest wavenumbers of a narrower spread. One column serves all."""
    count = weights.shape[1]
    places = np.arange(fewer if count > 1 else 1) * count / fewer
    return weights.take(np.rint(places).astype(int), 1, mode="wrap")


def _predicted(
    near: LineWavefield, surfaces: list[Operator], iterate: Iteration, half: int
) -> _NearMultiples:
    """Those within ``half`` traces of each station, with the spreading of the recorded traces."""
    job, grid, band = near.job, near.job.geometry, near.fourier.band
    wanted, step = slice(grid.reach, grid.reach + half + 1), max(band.nfft // (2 * band.stop), 1)
    table = job.workspace.array((grid.count, half + 1, -(-band.nt // step)))
    # Multiples near the ends of the line lack the shots beyond, and their errors would be extrapolated.
    first, last = ((end(job.survey.source) - grid.x0) / grid.dx for end in (np.min, np.max))
    inside = ramp(np.minimum(np.arange(grid.count) - first, last - np.arange(grid.count)) / half)

    def predicted(kernel: Kernel, shots: np.ndarray) -> np.ndarray:
        # A damped transform needs no cut at the record's end.
        data, gains = kernel(shots), np.array([grid.taper(shots, near.taper)] * (len(surfaces) - 1))
        window = diagonal(gains[0]) if band.damping else near.window(shots)
        fused = LimitedAperture(data, gains) if band.damping and grid.is_compiled else None
        gathers = near.fourier.inverse(iterate(data, surfaces, window, wanted, fused))
        return job.gathers.spreading.inverse(gathers)[..., ::step]

    def store(kernel: Kernel, run: np.ndarray, part: slice) -> None:
        table[run[0] + part.start : run[0] + part.stop] = (
            bounded(predicted, kernel, run[part]) * inside[run[part], None, None]
        )

    cost = _COST * 8 * len(band) * grid.width + 4 * _COST * band.nt * half
    for kernel, run in near.along_line():
        job.workspace.run(
            "closing the gap", partial(store, kernel, run), len(run), cost, in_turn=True, forks=True
        )
    return _NearMultiples(replace(grid, width=2 * half + 1), table, step, band.nt)
