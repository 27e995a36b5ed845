"""Geometries with a shot at every station, whose products are those of matrices."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from ..condition import Recording
from ..engine import Gathers, Kernel
from ..engine.geometry import snap
from ..operators import Matrices, end_taper
from ..operators import fourier as fft
from ..runtime import Stored, Workspace
from ..survey import Survey
from .lattice import Lattice
from .matrix_convolution import MatrixConvolution

_LEAST_TILE = 64  # stations
_WIDE = 96  # stations in a spread, from which products take most of the time
# In spreads: the shortest line with groups of pilots, the length of a group, and how far they are apart.
_GROUPED, _GROUP, _SPREADS_APART = 3, 0.6, 12
_FOCUSING = 1.25  # a syncline gathers into one shot's plane waves what it takes from its neighbours'
_WORTH_COMPILING = 3e10  # multiply-adds of dense products: banded ones then save what Numba takes to load


class Stations(Lattice):
    """Each of the ``count`` stations is a shot into all of them."""

    accuracy, is_fixed = 0.02, True

    def widened(self, count: int) -> Self:
        """A fixed spread keeps its stations."""
        return replace(self, reach=self.reach + count) if self.is_fixed else super().widened(count)

    def zero_offset(self, shots: np.ndarray) -> np.ndarray:
        return np.asarray(shots) if self.is_fixed else super().zero_offset(shots)

    def product_cost(self, survey: Survey, steps: int) -> float:
        """All steps work in one field, and a single step only in the recorded offsets of one."""
        if not steps:
            return super().product_cost(survey, steps)
        recorded = (np.ptp(survey.offset) / self.dx + 9) / self.width
        return 1.2 * (min(recorded, 1) if steps == 1 and not self.is_fixed else 1)

    def passive(self, field: np.ndarray, limit: float) -> np.ndarray:
        sizes = tuple(fft.next_fast_len(each + each // 4) for each in self.lattice)
        waves = super().passive(self.by_wavenumber(field, sizes), limit * _FOCUSING / self.cell)
        return fft.ifftn(waves, sizes, overwrite_x=True)[:, :, *map(slice, self.lattice)].reshape(field.shape)

    def kernel(self, fields: Gathers, frequencies: int, workspace: Workspace, cost: float) -> Kernel:
        spectra = workspace.array((frequencies, self.count * self.width), np.complex64, is_private=True)

        def run(shots: slice) -> None:
            field = fields(np.arange(shots.start, shots.stop))
            spectra[:, shots.start * self.width : shots.stop * self.width] = field.reshape(frequencies, -1)

        workspace.run("transforming", run, self.count, cost + 16 * frequencies * self.width)
        return self.kernel_of(spectra)

    def kernel_of(self, spectra: Stored, cells: np.ndarray | None = None) -> Kernel:
        """From stored spectra, as `Matrices` takes them."""
        matrices = Matrices(self.width, self.cell, not self.is_fixed, spectra, cells, self.is_compiled)
        return partial(MatrixConvolution, self, matrices)

    def neighbourhoods(self, shots: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Groups of shots, each with the stations at which their waves bounce."""
        return [(shots, np.arange(self.count))]

    def filter_matrix(self, weights: np.ndarray, count: int) -> np.ndarray:
        """The angle filter of one frequency, for ``count`` stations."""
        return self._weigh(np.eye(count, dtype=np.complex64)[None], weights[None])[0]


class FixedSpread(Stations):
    """``dim=2``, with stations ``dx`` apart along a line."""

    is_line = True

    @property
    def is_wide(self) -> bool:
        return self.reach >= _WIDE

    def pilot_area(self, recording: Recording, in_groups: bool) -> np.ndarray | None:
        """On a wide line pilots stand in groups, since each needs the traces of a spread to either side."""
        if not in_groups:
            return None
        survey = recording.survey
        full = recording.pilot_gathers(survey.gather_count, np.inf)
        length = np.ptp(survey.source[survey.starts[full]]) / (self.reach * self.dx)
        if length < _GROUPED:
            return None
        count = int(np.clip(length / _SPREADS_APART, 2, 8))
        places = np.arange(len(full)) / len(full) * count % 1
        among = np.zeros(survey.gather_count, bool)
        among[full[np.abs(places - 0.5) * length / count <= _GROUP / 2]] = True
        return among if among.any() else None

    def midpoint(self, shots: np.ndarray | int, steps: np.ndarray) -> np.ndarray:
        return shots + steps / 2

    @property
    def wavenumbers(self) -> np.ndarray:
        return 2 * np.pi * fft.fftfreq(self._padded[0], self.dx)

    def at_midpoints(self, values: np.ndarray, shots: np.ndarray) -> np.ndarray:
        return np.interp(shots[:, None] + self.steps(shots) / 2, np.arange(len(values)), values[:, 0])

    def locate(self, survey: Survey, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return snap((survey.source[traces] - self.x0) / self.dx), snap(survey.offset[traces] / self.dx)

    def _end_taper(self, shots: np.ndarray, length: float) -> np.ndarray:
        stations = self.steps(shots) + np.asarray(shots)[:, None]
        return end_taper(stations, self.count, min(length, self.count / 6))

    def filter_matrix(self, weights: np.ndarray, count: int) -> np.ndarray:
        lags = np.arange(count) - np.arange(count)[:, None]
        return fft.ifft(weights).take(lags, mode="wrap") * (np.abs(lags) < len(weights) / 2)


class RollingSpread(FixedSpread):
    """``dim=2``, where a shot has ``width`` offsets with zero in the middle. The matrices are banded."""

    is_fixed = False

    @property
    def index_bytes(self) -> int:
        return 8 * self.count * self.width

    def column_step(self, columns: np.ndarray) -> int:
        """Where the grid is finer than the receivers, only every so many of its traces are recorded."""
        return int(np.gcd.reduce(columns, None)) or 1

    def for_products(self, count: float) -> Self:
        return replace(self, is_compiled=count * self.count * self.width**2 > _WORTH_COMPILING)

    def neighbourhoods(self, shots: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Tiles with a spread to either side. They are fixed to the stations, whatever the chunks are."""
        half = self.width // 2
        tile = max(half, _LEAST_TILE)
        return [
            (
                shots[shots // tile * tile == at],
                np.arange(max(at - half, 0), min(at + tile + half, self.count)),
            )
            for at in np.unique(shots // tile) * tile
        ]
