"""Where each recorded trace is."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .. import report
from ..axis import Axis
from ..units import Sampling, stated_metres
from .cables import Area
from .track import Track

KEPT_BYTES = 26  # a trace, in a `Survey`
_PANEL = 512  # traces that are kept together where there are no gathers


@dataclass(frozen=True)
class Survey:
    """The recorded traces in a standard order: gather after gather, each by rising offset.

    ``order`` holds each trace's place in the input and ``starts`` each gather's first trace, then their
    count. ``source`` (along the line, for ``dim=2``) and ``offset`` (receiver minus source) are in metres;
    ``metres`` is the size of the data's own unit. ``track`` is the line on the map, if coordinates gave one.

    Traces that are ``aside`` are dead and have no place: they only borrow that of a neighbour in this order.
    A cube ``is_binned`` if its axes are not offset and shot, so that some of its slots were never recorded.
    For ``dim=3``, offsets are distances. A cube's ``patch`` has the stations along y and x, then their
    spacings. Trace headers give an ``area``, in which a gather is one cable of one shot.
    """

    sampling: Sampling
    dim: float
    metres: float
    order: np.ndarray
    starts: np.ndarray
    source: np.ndarray
    offset: np.ndarray
    live: np.ndarray
    track: Track | None = None
    aside: np.ndarray | None = None
    is_binned: bool = False
    patch: tuple[int, int, float, float] | None = None
    area: Area | None = None

    @classmethod
    def sorted(
        cls,
        sampling: Sampling,
        dim: float,
        metres: float,
        gather: np.ndarray,
        source: np.ndarray,
        offset: np.ndarray,
    ) -> "Survey":
        """From each input trace's gather (any number that sorts), source and offset."""
        is_sorted = np.all(
            np.where(gather[1:] == gather[:-1], offset[1:] >= offset[:-1], gather[1:] > gather[:-1])
        )
        order = np.arange(len(gather)) if is_sorted else np.lexsort((offset, gather))
        rows = slice(None) if is_sorted else order
        starts = np.r_[0, np.flatnonzero(np.diff(gather[rows])) + 1, len(order)]
        if dim == 1:
            starts = np.concatenate([*(np.arange(a, b, _PANEL) for a, b in pairwise(starts)), [len(order)]])
        return cls(
            sampling, dim, metres, order, starts, source[rows], offset[rows], np.ones(len(order), bool)
        )

    @property
    def sense(self) -> int:
        """-1 if positions and offsets run against the coordinates in the trace headers, else 1."""
        return -1 if self.track and self.track.is_reversed else 1

    @property
    def gather_count(self) -> int:
        return len(self.starts) - 1

    @property
    def gather(self) -> np.ndarray:
        """Each trace's gather."""
        return np.repeat(np.arange(self.gather_count), np.diff(self.starts))

    @property
    def shots(self) -> np.ndarray:
        """For each gather, a number that only the other cables of its shot share."""
        return self.area.shots[self.order[self.starts[:-1]]] if self.area else np.arange(self.gather_count)

    @property
    def lines(self) -> list[np.ndarray]:
        """The gathers that follow one another along a line. In an area, each cable makes one."""
        if not self.area:
            return [np.arange(self.gather_count)]
        cables = self.area.cables[self.order[self.starts[:-1]]]
        order = np.argsort(cables, kind="stable")[np.count_nonzero(cables < 0) :]
        return np.split(order, np.flatnonzero(np.diff(cables[order])) + 1)

    def positions_on(self, axis: Axis, places: np.ndarray) -> np.ndarray:
        """These places along the line, in metres as another file's axis counts: as x or y if it says so."""
        along = self.sense * places
        if self.track is None:
            return along
        points = self.track.points_at(places)
        for name, values in ("x|easting", points.real), ("y|northing", points.imag):
            if re.search(rf"(?i)(?<![a-z])(cdp|cmp|[sg])?({name})(?![a-z])", axis.label):
                return values
        width = max(np.ptp(points.real), np.ptp(points.imag))
        covered = abs(axis.d) * (axis.n - 1) * (stated_metres(axis) or self.metres)
        if width < 0.97 * np.ptp(along) and covered < (width + np.ptp(along)) / 2:
            report.warn(
                f"the line is oblique, and the axis {axis.label or 2} is taken as distance along it, "
                "but is too short for that; if it is a coordinate, set its label to X or Y"
            )
        return along

    def wavelet_unit(self, is_point: bool) -> float:
        """A wavelet is an integral over as many distances as the source spreads in."""
        return self.metres ** (0 if self.dim == 1 else 2 if is_point or self.dim == 3 else 1)

    def gather_of(self, traces: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, traces, "right") - 1

    def traces_of(self, gathers: np.ndarray) -> np.ndarray:
        return np.concatenate([np.arange(self.starts[g], self.starts[g + 1]) for g in gathers])

    def without(self, dead: np.ndarray) -> "Survey":
        """With more traces marked dead, by a mask in the input's order."""
        return replace(self, live=self.live & ~dead[self.order])

    def setting_aside(self, unplaced: np.ndarray) -> "Survey":
        """With more traces aside, by a mask in this order, so that they shape neither gathers nor the grid.

        In a line or an area they make gathers of their own at the end. Else each gather ends with some.
        """
        if not unplaced.any():
            return self
        aside = unplaced if self.aside is None else unplaced | self.aside
        kept, rest = np.flatnonzero(~aside), np.flatnonzero(aside)
        starts = np.unique(np.searchsorted(kept, self.starts))
        if self.dim >= 2:
            at = np.full(len(rest), len(kept))
            more = np.arange(len(kept), len(aside), np.diff(starts).max())
            starts = np.r_[starts[:-1], more, len(aside)]
        else:
            at = starts[1 + np.arange(len(rest)) * (len(starts) - 1) // len(rest)]
            starts = starts + np.searchsorted(at, starts, "right")
        traces, places = np.insert(kept, at, rest), np.insert(kept, at, kept[at - 1])
        del kept, rest, at
        return replace(
            self,
            order=self.order[traces],
            starts=starts,
            source=self.source[places],
            offset=self.offset[places],
            live=(self.live & ~aside)[traces],
            aside=aside[traces],
        )
