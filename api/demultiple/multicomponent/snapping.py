"""Interpolation without moveout, since P, S and converted waves do not share one.

Traces that lie between the offsets of the grid, as when a source is between two geophones, are moved onto
them within the band of the waves. Gaps in a line are filled from their own offset.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from ..condition import Recording
from ..engine import ON_GRID, RegularGathers
from ..engine.gathers import EMPTY
from ..interpolate.infill import Gaps
from ..interpolate.moveout import weighted_sums
from ..operators import fourier as fft
from ..runtime import Stored, Workspace

_NEIGHBOURS = 12
_BANDS = 0.4, 0.8  # of the Nyquist wavenumber: the least and the most that is taken to hold signal
_NOISE = 1e-6  # of the power
_NEAR_SINE, _GAP_NOISE = 0.5, 1e-3  # the steepest S wave beside a near gap, and the share of power beyond it
_WIDEST_GAP = 8  # traces: across more, a band of wavenumbers tells less than moveout does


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


def refill_along_line(line: RegularGathers, workspace: Workspace) -> None:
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


def refill_near_gap(
    lines: Sequence[RegularGathers], partners: Sequence[tuple[int, float]], vs: float, workspace: Workspace
) -> None:
    """Interpolate the offsets inside the nearest recorded one anew, from both sides of each midpoint.

    Near the source all reflections are close to flat, so at each frequency they fill a narrow band of
    wavenumbers. A record's other side is its partner times a factor, so odd records pass through zero.
    """
    grid, survey = lines[0].geometry, lines[0].reflections.recording.survey
    nt, recorded = survey.sampling.nt, len(survey.order)
    near = int(np.rint(np.abs(survey.offset[survey.live]).min(initial=grid.reach * grid.dx) / grid.dx))
    known = near + np.arange(min(_NEIGHBOURS // 2, grid.reach - near))
    if not 0 < near <= _WIDEST_GAP or len(known) < 2:
        return
    places, nfft = np.r_[known, -known], fft.next_fast_len(nt + nt // 4, real=True)
    bands = (2 * _NEAR_SINE / vs * grid.dx * fft.rfftfreq(nfft, survey.sampling.dt))[:, None, None]
    weights = np.linalg.solve(
        np.sinc(bands * (places - places[:, None])) + _GAP_NOISE * np.eye(len(places)),
        np.sinc(bands * (places[:, None] - np.arange(near))),
    ).astype(np.complex64)

    def around(line: RegularGathers, station: int, step: int) -> np.ndarray:
        """The spectra of the known offsets at a gap's midpoint. Half of them lie between stations."""
        left = grid.midpoint(station, step - known)
        ends = np.clip([np.floor(left), np.ceil(left)], 0, grid.midpoint(grid.count - 1, -2 * known)).astype(
            int
        )
        return fft.rfft(line.traces(line.cells[ends, grid.zero_offset(ends) + known]).mean(axis=0), nfft)

    def fill(
        line: RegularGathers, other: RegularGathers, factor: float, gaps: np.ndarray, part: slice
    ) -> None:
        for row, station, step in gaps[part]:
            sides = np.r_[around(line, station, step), factor * around(other, station, step)]
            spectrum = np.einsum("fk,kf->f", weights[..., step], sides)
            cast(Stored, line.filled)[row : row + 1] = fft.irfft(spectrum, nfft)[None, :nt]

    stations, steps = np.nonzero(
        grid.midpoint(np.arange(grid.count)[:, None], 2 * np.arange(near)) < grid.count
    )
    for line, (other, factor) in zip(lines, partners, strict=True):
        # Past the last midpoint, many cells share one trace. It is made once, where it first stands.
        rows, first = np.unique(line.cells[stations, grid.zero_offset(stations) + steps] - recorded, True)
        gaps = np.column_stack([rows, stations[first], steps[first]])[rows >= 0]
        task = partial(fill, line, lines[other], factor, gaps)
        workspace.run("filling", task, len(gaps), 40 * len(places) * nfft)
