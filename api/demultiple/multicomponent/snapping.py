"""Interpolation without moveout, since P, S and converted waves do not share one.

Traces that lie between the offsets of the grid, as when a source is between two geophones, are moved onto
them within the band of the waves. Gaps in a line are filled from their own offset.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..geometry import EMPTY, ON_GRID, weighted_sums
from ..geometry.infill import Gaps
from ..recording import Recording, RegularLine
from ..runtime import Workspace

_NEIGHBOURS = 12
_BANDS = 0.4, 0.8  # of the Nyquist wavenumber: the least and the most that is taken to hold signal
_NOISE = 1e-6  # of the power


def snapped(recording: Recording, dx: float, wavelength: float) -> Recording:
    """The recording with each trace at the nearest multiple of ``dx``. No wave is under ``wavelength``."""
    survey = recording.survey
    steps = survey.offset / dx
    nearest = np.floor(steps + 0.5 + ON_GRID)
    if np.abs(steps - nearest).max() < ON_GRID:
        return recording
    moved, band = replace(survey, offset=dx * nearest), float(np.clip(2 * dx / wavelength, *_BANDS))
    return Snapped(recording.samples, moved, recording.scale, recording, band / dx)


@dataclass(frozen=True)
class Snapped(Recording):
    original: Recording
    bandwidth: float  # in cycles a metre, from the lowest negative wavenumber to the highest positive

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        if not len(traces):
            return self.original(traces)
        survey = self.original.survey
        gather = np.searchsorted(survey.starts, traces, "right") - 1
        start, stop = survey.starts[gather], survey.starts[gather + 1]
        first = np.maximum(np.minimum(traces - _NEIGHBOURS // 2, stop - _NEIGHBOURS), start)
        wanted = first[:, None] + np.arange(_NEIGHBOURS)
        members = np.minimum(wanted, stop[:, None] - 1)
        usable = (members == wanted) & survey.live[members]
        lags = self.bandwidth * (survey.offset[members] - self.survey.offset[traces, None])
        noise = np.where(usable, _NOISE, 1e9)[..., None] * np.eye(_NEIGHBOURS)
        covariance = np.sinc(lags[:, :, None] - lags[:, None]) + noise
        weights = np.linalg.solve(covariance, np.sinc(lags)[..., None])[..., 0].astype(np.float32)
        used, members = np.unique(members, return_inverse=True)
        return weighted_sums(members.reshape(weights.shape), weights, len(used)) @ self.original(used)


def refill_along_line(line: RegularLine, workspace: Workspace) -> None:
    """Interpolate anew each gap whose offset was recorded elsewhere, from the nearest such traces."""
    grid, recorded = line.geometry, len(line.reflections.recording.survey.order)
    stations = np.arange(grid.count)[:, None]
    columns = grid.zero_offset(stations) + np.arange(grid.reach + 1)
    cells = np.where(columns < grid.width, line.cells[stations, np.minimum(columns, grid.width - 1)], EMPTY)
    is_recorded = (cells != EMPTY) & (cells < recorded)
    before = np.maximum.accumulate(np.where(is_recorded, stations, -1))
    after = np.minimum.accumulate(np.where(is_recorded, stations, grid.count)[::-1])[::-1]
    gaps = np.nonzero((cells >= recorded) & is_recorded.any(axis=0))
    before, after = np.where(before < 0, after, before), np.where(after == grid.count, before, after)
    share = ((gaps[0] - before[gaps]) / np.maximum(after[gaps] - before[gaps], 1)).astype(np.float32)[:, None]
    rows, ends = cells[gaps] - recorded, [cells[each[gaps], gaps[1]] for each in (before, after)]

    filled = line.filled
    assert not isinstance(filled, Gaps), "the line must be stored"

    def fill(part: slice) -> None:
        first, second = (line.reflections(each[part]) for each in ends)
        filled[rows[part]] = first + share[part] * (second - first)

    workspace.run("filling", fill, len(rows), 24 * filled.shape[1])
