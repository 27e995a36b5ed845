"""The recorded traces of an area, as stand-ins for those that were not recorded."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...interpolate.infill import Traces
from ...operators import fourier as fft
from ...runtime import Stored, Workspace, in_memory
from ...survey import Survey
from ...units import Sampling

INDEX_BYTES = 44  # a trace, with its place in the `Area`
_CELL = 0.4  # wavelengths
PATH = 0.4  # the weight of a longer path against a shift of the midpoint, where dips may conflict
_AZIMUTH = 0.05  # and that of a turn of the offset vector
_ENOUGH = 1.5  # cells: a neighbour so near ends the search
_PER_CYCLE = 5.5  # samples at the highest frequency, between which traces are interpolated linearly
_TOGETHER = 4096  # traces in a chunk


def places(sources: np.ndarray, receivers: np.ndarray, depth: float) -> np.ndarray:
    """``(traces, 5)``: midpoint x and y, the path to a reflector at this ``depth``, and offset x and y.

    Times follow the path, and not the offset: short offsets differ little. It has its weight, `PATH`.
    """
    midpoints, offsets = ((receivers + sources) / 2).ravel(), (receivers - sources).ravel()
    table = np.empty((len(offsets), 5), np.float32)
    table[:, 0], table[:, 1], table[:, 3], table[:, 4] = (
        midpoints.real,
        midpoints.imag,
        offsets.real,
        offsets.imag,
    )
    table[:, 2] = PATH * np.sqrt(offsets.real**2 + offsets.imag**2 + np.float32(2 * depth) ** 2)
    return table


def fine_sampling(record: Sampling, highest: float) -> Sampling:
    """That of traces which are to be moved. It divides the record's interval, or is a multiple of it."""
    ratio = _PER_CYCLE * highest * record.dt
    return at_interval(
        record, record.dt / np.ceil(ratio) if ratio > 1 else record.dt * int(1 / max(ratio, 0.02))
    )


def at_interval(record: Sampling, dt: float) -> Sampling:
    """With room for the zeros of `resampled`."""
    return Sampling(int((record.nt - 1) * record.dt / dt + 1e-6) + 3, float(dt), record.t0)


def resampled(traces: np.ndarray, dt: float, fine: Sampling) -> np.ndarray:
    """They end in two zeros, to which times outside the record are sent."""
    up, down = max(round(dt / fine.dt), 1), max(round(fine.dt / dt), 1)
    count = fft.next_fast_len(traces.shape[1] // down + 16, real=True)
    result = np.zeros((len(traces), fine.nt), np.float32)
    if up == down:
        result[:, :-2] = traces[:, : fine.nt - 2]
    else:
        spectra = fft.rfft(traces, count * down) * np.float32(up / down)
        spectra[:, -1] /= 1 + (up > 1 and count % 2 == 0)  # Nyquist's bin becomes a pair
        result[:, :-2] = fft.irfft(spectra, count * up)[:, : fine.nt - 2]
    return result


@dataclass(frozen=True)
class Neighbours:
    """The `places` of the live ``traces`` of a survey, sorted into cells of midpoints from a ``corner``.

    ``depth`` is that of the first reflector, in metres.
    """

    traces: np.ndarray
    known: np.ndarray
    starts: np.ndarray
    corner: np.ndarray
    rows: int
    cell: float
    depth: float

    @classmethod
    def of(cls, survey: Survey, depth: float, wavelength: float) -> Self:
        assert survey.area
        traces = np.flatnonzero(survey.live) if survey.live.any() else np.arange(1)
        area, rows = survey.area, survey.order[traces]
        known = places(area.sources[area.shots[rows]], area.receivers[rows], depth)
        corner, size = known[:, :2].min(axis=0), np.ptp(known[:, :2], axis=0).astype(float)
        # Never many more cells than traces, however far apart parts of the survey lie.
        cell = max(_CELL * wavelength, np.sqrt(size.prod() / len(traces)), size.max() / len(traces))
        known[:, :2] -= corner
        column, row = (np.floor(known[:, i].astype(float) / cell).astype(int) for i in (0, 1))
        cells = column * (row.max() + 1) + row
        order = np.lexsort((known[:, 2], cells))
        starts = np.searchsorted(cells[order], np.arange((column.max() + 1) * (row.max() + 1) + 1))
        return cls(traces[order], known[order], starts, corner, int(row.max()) + 1, float(cell), depth)

    def places(self, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        """With midpoints from the corner."""
        table = places(sources, receivers, self.depth)
        table[:, :2] -= self.corner
        return table

    def nearest(
        self, wanted: np.ndarray, within: float, is_exact: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The nearest to each place in midpoint, offset and azimuth, or -1; and its distance in metres."""
        from ...interpolate.loops import nearest

        found, distances = np.empty(len(wanted), np.int64), np.empty(len(wanted), np.float32)
        rings = int(within / self.cell) + 1
        cells = self.known, self.starts, self.rows, self.cell
        nearest(
            wanted, *cells, rings, _AZIMUTH * PATH, 0.0 if is_exact else _ENOUGH * self.cell, found, distances
        )
        return found, distances

    def stored(self, read: Traces, dt: float, fine: Sampling, workspace: Workspace) -> Stored:
        """All traces in this order, in which neighbours lie close together."""
        table, rows = workspace.array((len(self.traces), fine.nt), is_private=True), np.argsort(self.traces)

        def run(part: slice) -> None:
            table[rows[part]] = resampled(read(self.traces[rows[part]]), dt, fine)

        each = 32 * fine.nt * max(fine.dt / dt, 1)
        workspace.run("sorting", run, len(rows), each, most=_TOGETHER)
        return table


def moved(
    fine: Stored,
    sampling: Sampling,
    rows: np.ndarray,
    pairs: tuple[np.ndarray, np.ndarray],
    weights: np.ndarray,
    slopes: tuple[np.ndarray, np.ndarray],
    times: np.ndarray,
    envelope: np.ndarray | None = None,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """``fine[rows]``, from the first places of the ``pairs`` to the second, by a table and its nodes."""
    from ...interpolate.loops import move

    out = np.empty((len(rows), len(times)), np.float32) if out is None else out
    axes = (
        np.asarray(each, np.float32)
        for each in (times, np.ones(len(times)) if envelope is None else envelope)
    )
    move(in_memory(fine), float(sampling.t0), sampling.dt, rows, *pairs, weights, *slopes, *axes, out)
    return out
