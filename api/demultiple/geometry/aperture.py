"""The part of a wide line in which the early steps of an iteration work.

A multiple that a streamer records has bounced between source and receiver, or not far behind either. So the
early steps leave out most of the side that was not recorded, which is two thirds of their products. With a
damped transform they need no cut at the record's end either, and so no FFT in time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..engine import Chunk, Convolution, Fourier, LimitedAperture
from ..operators import ramp, within
from .grid import fresnel_zone
from .matrix_convolution import MatrixConvolution
from .stations import Stations
from .wavefield import Wavefield

_ZONES = (1, 2)  # times the widest Fresnel zone: how far behind the source is tried
_LEAST_ZONE = 16  # stations, more than a recorded trace is interpolated from
_NEAREST = 0.3  # of the spread: what every step makes
_FADE = 0.75  # of the offsets behind the source
_WORTHWHILE = 0.85  # of the width: with more, all of it is kept


@dataclass(frozen=True)
class PartialAperture:
    """The ``columns`` of the gathers of a wavefield, which fade out by ``weights``.

    If the record has room for so many ``bounces``, the first steps also leave out the far offsets. What they
    would make there has yet to bounce once for each later step, which would carry it off the spread.
    """

    waves: Wavefield
    columns: slice
    weights: np.ndarray
    bounces: float = np.inf

    @property
    def fourier(self) -> Fourier:
        whole = self.waves.fourier
        return replace(whole, geometry=replace(whole.geometry, width=len(self.weights)))

    @property
    def share(self) -> float:
        return len(self.weights) / self.waves.fourier.geometry.width

    def of(self, data: Convolution) -> MatrixConvolution:
        geometry = cast(Stations, self.fourier.geometry)
        return cast(MatrixConvolution, data).narrowed(geometry, self.columns, self.weights)

    def taper(self, shots: np.ndarray) -> np.ndarray:
        """What stands in for `Wavefield.window`."""
        return self.waves.fourier.geometry.taper(shots, self.waves.taper)[:, self.columns] * self.weights

    def aperture(self, data: Convolution, chunk: Chunk, count: int) -> LimitedAperture:
        """For so many steps in this part, which a whole one follows."""
        grid = self.waves.fourier.geometry
        reaches = grid.reach * np.maximum(1 - np.arange(count, 0, -1) / self.bounces, _NEAREST)
        beyond = np.abs(np.arange(grid.width)[self.columns] - grid.width // 2) - reaches[:, None, None]
        gains = self.taper(chunk.shots) * ramp(1 - beyond * grid.dx / fresnel_zone(self.waves.job))
        return LimitedAperture(self.of(data), gains)

    def sampled(self, chunk: Chunk, field: np.ndarray) -> np.ndarray:
        return self.waves.sampled(chunk, field[..., within(chunk.columns, self.columns)])


def partial_apertures(waves: Wavefield) -> Iterator[PartialAperture]:
    """Those worth trying, the quickest first."""
    job, grid = waves.job, waves.fourier.geometry
    if not job.is_damped or not grid.is_compiled or not waves.is_level:
        return
    steps, offsets = np.arange(grid.width) - grid.width // 2, job.survey.offset
    beyond = np.abs(steps - np.clip(steps, min(offsets.min() / grid.dx, 0), max(offsets.max() / grid.dx, 0)))
    for reach in np.unique(np.maximum(np.multiply(_ZONES, fresnel_zone(job) / grid.dx), _LEAST_ZONE)):
        weights = ramp((reach - beyond) / (_FADE * reach))
        if len(kept := np.flatnonzero(weights)) < _WORTHWHILE * grid.width:
            yield PartialAperture(waves, slice(int(kept[0]), int(kept[-1]) + 1), weights[kept])
    yield PartialAperture(waves, slice(0, grid.width), np.ones(grid.width, np.float32))
