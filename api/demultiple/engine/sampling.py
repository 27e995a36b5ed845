"""The way from the regular grid back to the recorded traces."""

from typing import Protocol

import numpy as np

from ..interpolate.moveout import weighted_sums
from ..operators import Operator
from ..survey import Survey
from .geometry import Geometry

_SINC_TAPS = 8


class ToRecorded(Protocol):
    """Takes the ``columns`` of the regular gathers at the stations ``shots`` to some recorded traces."""

    shots: np.ndarray
    columns: slice

    def __call__(self, gathers: np.ndarray, /) -> np.ndarray: ...


class Sampler(Operator):
    """Takes regular gathers to some recorded traces: by picking where it can, else by interpolation.

    It needs the gathers at the stations ``shots``, and of those only the traces ``columns``.
    """

    def __init__(self, grid: Geometry, survey: Survey, traces: np.ndarray) -> None:
        shot, step = grid.locate(survey, traces)
        # At one offset, events change slowly from shot to shot: two neighbours serve.
        shots, along = _taps(shot, 2)
        steps, across = _taps(step, _SINC_TAPS)
        shots = np.clip(shots, 0, grid.count - 1)
        columns = np.clip(steps[:, None, :] + grid.zero_offset(shots)[:, :, None], 0, grid.width - 1)
        self.shots, rows = np.unique(shots, return_inverse=True)
        first = int(columns.min())
        self.columns = slice(first, int(columns.max()) + 1, grid.column_step(columns - first))
        self._rows = np.broadcast_to(rows.reshape(shots.shape)[:, :, None], columns.shape).reshape(
            len(traces), -1
        )
        self._columns = columns.reshape(len(traces), -1)
        self._weights = (along[:, :, None] * across[:, None, :]).reshape(len(traces), -1).astype(np.float32)
        self._width = grid.width
        if survey.aside is not None:
            self._weights[survey.aside[traces]] = 0

    def forward(self, gathers: np.ndarray) -> np.ndarray:
        """From ``(shots, width, nt)``, or just the ``columns`` of that, to ``(traces, nt)``."""
        is_whole = gathers.shape[1] == self._width
        columns = self._columns if is_whole else (self._columns - self.columns.start) // self.columns.step
        cells = self._rows * gathers.shape[1] + columns
        traces = gathers.reshape(-1, gathers.shape[-1])
        if cells.shape[1] == 1 and self._weights.all():
            return traces if np.array_equal(cells[:, 0], np.arange(len(traces))) else traces[cells[:, 0]]
        return weighted_sums(cells, self._weights, len(traces)) @ traces

    def adjoint(self, traces: np.ndarray) -> np.ndarray:
        cells = self._rows * self._width + self._columns
        sums = weighted_sums(cells, self._weights, len(self.shots) * self._width)
        return (sums.T @ traces).reshape(len(self.shots), self._width, -1)


def _taps(places: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Whole places around each one, and their weights: linear for two, else Lanczos's windowed sinc."""
    if np.all(places == np.rint(places)):
        return places.astype(int)[:, None], np.ones((len(places), 1))
    taps = np.floor(places).astype(int)[:, None] + np.arange(1 - count // 2, 1 + count // 2)
    distance = taps - places[:, None]
    weights = 1 - np.abs(distance) if count == 2 else np.sinc(distance) * np.sinc(distance / (count // 2))
    return np.where(np.abs(weights) > 1e-9, taps, taps[:, [count // 2 - 1]]), weights / weights.sum(
        1, keepdims=True
    )
