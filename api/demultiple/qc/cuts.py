"""The samples of one panel: a gather, a section or a time slice, of a cube or of chosen traces."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..dataset import Axis, Dataset
from ..errors import DemultipleError
from ..runtime import release
from .selection import Selection

MOST_PIXELS = 4000  # samples along an axis that are worth drawing
_STRETCH = 1 << 22  # bytes of a mapped file that are read before their pages are given back


@dataclass(frozen=True)
class Cut:
    """A panel that is not read yet: ``traces[rows, window] * gain``, with zeros for negative rows.

    The ``rows`` of a time slice have two dimensions, and its window one sample.
    """

    traces: np.ndarray
    rows: np.ndarray
    window: slice
    gain: np.ndarray
    axes: tuple[Axis, Axis]

    @property
    def shape(self) -> tuple[int, int]:
        return self.axes[1].n, self.axes[0].n

    def read(self) -> Dataset:
        rows = self.rows.ravel()
        samples, order = np.zeros((len(rows), len(self.gain))), np.argsort(rows)
        order = order[rows[order] >= 0]
        # Scattered rows of a mapped file bring many more pages with them.
        stretches = rows[order] * self.traces[0].nbytes // _STRETCH
        for part in np.split(order, np.flatnonzero(np.diff(stretches)) + 1):
            samples[part] = self.traces[rows[part], self.window] * self.gain
            release(self.traces)
        if not np.isfinite(samples).all():
            raise DemultipleError(
                "a panel holds NaN or infinite samples; check the step that made it, and tpow="
            )
        return Dataset(samples.reshape(self.shape), self.axes)


def section(
    panel: Dataset, rows: np.ndarray, across: Axis, tmin: float | None, tmax: float | None, tpow: float
) -> Cut:
    """These traces, which lie along the axis ``across``."""
    down, times = panel.axis(1), _seconds(panel.axis(1))
    kept = np.flatnonzero(
        (times >= (-math.inf if tmin is None else tmin)) & (times <= (math.inf if tmax is None else tmax))
    )
    if not len(kept):
        raise DemultipleError(
            f"tmin= and tmax= leave no samples; the data run from {times[0]:g} to {times[-1]:g}"
        )
    skip, across = _thinned(across)
    axes = Axis(len(kept), down.values[kept[0]], down.d or 1, down.label, down.unit), across
    return _cut(panel, rows[::skip], slice(kept[0], kept[-1] + 1), tpow, axes)


def time_slice(panel: Dataset, time: float, tpow: float, chosen: Selection | None) -> Cut:
    """The nearest sample of the traces that were chosen for bins, or else of those on axes 2 and 3."""
    times = _seconds(panel.axis(1))
    sample = _nearest(Axis(len(times), times[0], times[1] - times[0] if len(times) > 1 else 1), time, "time")
    if chosen:
        rows, axes = chosen.rows, (Axis(chosen.rows.shape[1]), Axis(len(chosen.rows)))
    elif min(panel.axis(2).n, panel.axis(3).n) == 1:
        raise DemultipleError(
            "time= slices a cube, and a panel has no axes 2 and 3; give a cube, or add tfile="
        )
    else:
        (every, across), (skip, along) = _thinned(panel.axis(2)), _thinned(panel.axis(3))
        rows = panel.axis(2).n * skip * np.arange(along.n)[:, None] + every * np.arange(across.n)
        axes = across, along
    return _cut(panel, rows, slice(sample, sample + 1), tpow, axes)


def rows_of_cube(panel: Dataset, shot: float | None, offset: float | None) -> tuple[np.ndarray, Axis]:
    """The number of each trace of a gather or a section, or -1 where there is none; and their axis."""
    across, along = panel.axis(2), panel.axis(3)
    if offset is None:
        return (_nearest(along, shot, "shot") if along.n > 1 else 0) * across.n + np.arange(across.n), across
    starts = across.n * np.arange(along.n)
    if not across.label.lower().startswith("receiver"):
        return starts + _nearest(across, offset, "offset"), along
    channels = np.round((along.values + offset - across.o) / across.d).astype(int)
    recorded = (channels >= 0) & (channels < across.n)
    if not recorded.any():
        raise DemultipleError(f"no shot has a receiver at offset={offset:g}; give a shorter one")
    return np.where(recorded, starts + channels, -1), along


def _cut(panel: Dataset, rows: np.ndarray, window: slice, tpow: float, axes: tuple[Axis, Axis]) -> Cut:
    if panel.data.dtype.kind == "c":
        raise DemultipleError("complex samples cannot be drawn; take their real part or magnitude first")
    times = _seconds(panel.axis(1))
    gain = np.maximum(np.abs(times[window]), np.ptp(times) / len(times) or 1) ** tpow
    return Cut(panel.data.reshape(-1, len(times)), rows, window, gain, axes)


def _seconds(down: Axis) -> np.ndarray:
    return down.values * (1e-3 if down.unit == "ms" or "(ms)" in down.label else 1)


def _thinned(axis: Axis) -> tuple[int, Axis]:
    skip = math.ceil(axis.n / MOST_PIXELS)
    return skip, replace(axis, n=math.ceil(axis.n / skip), d=(axis.d or 1) * skip)


def _nearest(axis: Axis, value: float | None, name: str) -> int:
    index = axis.n // 2 if value is None else round((value - axis.o) / (axis.d or 1))
    if not 0 <= index < axis.n:
        raise DemultipleError(f"{name}={value:g} is outside the data; give {axis.o:g} to {axis.values[-1]:g}")
    return index
