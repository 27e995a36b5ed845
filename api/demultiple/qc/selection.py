"""Which traces of a list make a picture: a shot, a section at one offset, or one trace a midpoint bin."""

from dataclasses import dataclass

import numpy as np

from .. import report, units
from ..dataset import Axis, Dataset
from ..errors import DemultipleError
from ..modelling.places import Places, read_places
from .bins import Bins, Sizes, receiver_spacing

_CHANNEL = 3  # the column of the key tracf


@dataclass(frozen=True)
class Selection:
    """The numbers of the traces, with -1 for none: along an axis, or in the shape of the bins."""

    rows: np.ndarray
    layout: Axis | Bins
    caption: str


class TraceList:
    """Distances are in the unit of the data's axis 2, if it has one, and else in that of the keys."""

    def __init__(self, tfile: Dataset, panels: tuple[Dataset, ...]) -> None:
        self.places: Places = read_places(tfile, units.stated_metres(panels[0].axis(2)) if panels else None)
        self.unit, self.live = units.NAMES[self.places.metres], np.flatnonzero(self.places.live)
        self._table = tfile.data.reshape(len(self.places.live), -1)
        for count in (panel.data.size // panel.axis(1).n for panel in panels):
            if count != len(self._table):
                raise DemultipleError(
                    f"tfile= describes {len(self._table)} traces and a panel has {count}; "
                    "window and sort all alike"
                )

    def midpoints(self, rows: np.ndarray) -> np.ndarray:
        if not self.places.has_coordinates:
            raise DemultipleError("tfile= has no coordinates to put on a map; set sx, sy, gx and gy")
        return np.asarray((self.places.sources[rows] + self.places.receivers[rows]) / 2)

    def shot(self, number: float | None) -> Selection:
        """In the order of the channels if they are numbered, else of the offsets."""
        shots = self._shot_numbers()
        numbers = np.unique(shots)
        number = float(numbers[len(numbers) // 2]) if number is None else number
        rows = self.live[shots == number]
        if not len(rows):
            raise DemultipleError(
                f"tfile= has no live trace of shot={number:.10g}; give a shot's number (fldr), "
                f"from {numbers[0]:.10g} to {numbers[-1]:.10g}"
            )
        offsets, sources = self.places.offsets()[rows], self.places.sources[rows]
        if np.abs(sources - sources[0]).max() > 0.1 * np.abs(offsets).max():
            report.warn(f"several shots have fldr={number:.10g}, and all are drawn; number them apart")
        channels = self._table[rows, _CHANNEL]
        name, key = ("channel", channels) if len(np.unique(channels)) == len(rows) else ("offset", offsets)
        axis = Axis(len(rows), 1, 1, f"Trace, by {name}")
        return Selection(rows[np.argsort(key, kind="stable")], axis, f"Shot {number:.10g}")

    def section(self, offset: float) -> Selection:
        """Each shot's trace that is nearest to the offset."""
        offsets = self.places.offsets()[self.live]
        self._check_offset(offset, offsets)
        rows = self.live[_least(self._shot_numbers(), np.abs(offsets - offset))]
        return Selection(rows, Axis(len(rows), 1, 1, "Shot, in order"), f"Offset {offset:g} {self.unit}")

    def binned(self, shot: float | None, offset: float | None, sizes: Sizes) -> Selection:
        """The traces of one shot, or those of one offset, since moveout would break up a mixture."""
        distances = np.abs(self.places.offsets())
        if shot is not None:
            chosen = self.shot(shot)
            rows, caption, offset = chosen.rows, chosen.caption, 0.0
        else:
            width, all_live = receiver_spacing(self.places), distances[self.live]
            offset = _near_offset(all_live, width) if offset is None else abs(offset)
            self._check_offset(offset, all_live)
            misfit = np.abs(all_live - offset)
            rows = self.live[misfit <= misfit.min() + 0.55 * width]
            caption = f"Offsets {distances[rows].min():.4g} to {distances[rows].max():.4g} {self.unit}"
        midpoints = self.midpoints(rows)
        bins = Bins.around(midpoints, self.places, sizes)
        numbers, grid = bins.numbers(midpoints), np.full(bins.shape, -1)
        best = _least(numbers, np.abs(distances[rows] - offset))
        grid.flat[numbers[best]] = rows[best]
        return Selection(grid, bins, caption)

    def _shot_numbers(self) -> np.ndarray:
        """Of the live traces: fldr, or if that is blank, their sources counted from 1 as they come."""
        records = self.places.keys["fldr"][self.live]
        if records.any():
            return records
        _, first, shots = np.unique(self.places.sources[self.live], return_index=True, return_inverse=True)
        return np.asarray(1 + np.argsort(np.argsort(first))[shots])

    def _check_offset(self, offset: float, offsets: np.ndarray) -> None:
        low, high = offsets.min(), offsets.max()
        if not abs(offset - (low + high) / 2) <= 0.52 * (high - low) + 0.01 * abs(offset):
            raise DemultipleError(f"offset={offset:g} is outside the data; give {low:.4g} to {high:.4g}")


def _least(groups: np.ndarray, misfit: np.ndarray) -> np.ndarray:
    """The place of the least misfit in each group."""
    order = np.lexsort((misfit, groups))
    return np.asarray(order[np.unique(groups[order], return_index=True)[1]])


def _near_offset(distances: np.ndarray, width: float) -> float:
    """The shortest that the outer cables have too. On land, where counts keep rising, a short one."""
    ordered = np.sort(distances)
    counts = np.searchsorted(ordered, ordered + width / 2) - np.searchsorted(ordered, ordered - width / 2)
    return float(ordered[min(int(np.argmax(counts >= np.median(counts))), len(ordered) // 6)])
