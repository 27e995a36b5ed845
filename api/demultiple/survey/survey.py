"""Where each recorded trace is."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .. import report
from ..axis import Axis
from ..errors import DemultipleError
from ..units import NAMES, Sampling, stated_metres
from .cables import Area, guns
from .depths import AT_SURFACE, Depths
from .track import Track

KEPT_BYTES = 26  # a trace, in a `Survey`
LEAST_SECTION = 24  # traces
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

    ``depths`` are those that the headers state. If the survey ``is_reciprocal``, a trace also serves with its
    source and receiver exchanged.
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
    depths: Depths = AT_SURFACE
    is_reciprocal: bool = True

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
    def has_offsets(self) -> bool:
        return self.dim > 1

    @property
    def is_section(self) -> bool:
        """Whether it has one trace for each of many places along a line."""
        return self.dim == 1 and len(self.order) >= LEAST_SECTION

    @property
    def is_layered(self) -> bool:
        """Whether each gather is taken to lie over flat layers of its own."""
        return self.dim == 1.5

    @property
    def is_one_earth(self) -> bool:
        """Whether the gathers overlap, so that each helps to predict the multiples of others."""
        return self.dim >= 2

    @property
    def has_cables(self) -> bool:
        """Whether traces that follow each other in a gather are neighbours."""
        return not self.patch

    @property
    def is_costly(self) -> bool:
        """Whether a prediction takes so long that methods cannot be compared."""
        return self.area is not None

    @property
    def description(self) -> str:
        return f"dim={self.dim:g}"

    def dim_keyword(self, is_alone: bool = False) -> float:
        """The ``dim=`` that reads other traces as this kind of survey, or so that a gather ``is_alone``."""
        return min(self.dim, 1.5) if is_alone else self.dim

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

    @property
    def gun_lines(self) -> list[np.ndarray]:
        """The `lines`, with one for each gun, if they lie abreast: over a dip they see different times."""
        if not self.area:
            return self.lines
        rows = [(line, guns(self.area.sources[self.shots[line]])) for line in self.lines]
        return [line[row == gun] for line, row in rows for gun in np.unique(row)]

    def sail_lines(self) -> tuple[np.ndarray, np.ndarray] | None:
        """That of each shot, and the cable of each gather, if a shot can have several."""
        area = self.area
        return (area.sail_lines, area.cables[self.order[self.starts[:-1]]]) if area else None

    def gather_names(self) -> tuple[str, np.ndarray]:
        """What a message calls a gather, and the number of each."""
        if self.area:
            return "the cable of trace", np.minimum.reduceat(self.order, self.starts[:-1]) + 1
        return "shot" if self.dim == 2 else "gather", np.arange(self.gather_count) + 1

    def axis_of(self, name: str, gathers: np.ndarray, places: np.ndarray) -> tuple[str, np.ndarray]:
        """For a picture: a label, and the ``places`` of some gathers along a line, or else their numbers."""
        if self.dim != 2:
            return f"{name} gather" if self.area else "Gather", gathers + 1.0
        return f"{name} ({NAMES[self.metres]})", self.sense * places / self.metres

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

    def spreading(self, is_point: bool) -> int:
        """The horizontal directions in which the source spreads. Its wavelet is an integral over as many."""
        return 0 if self.dim == 1 else 2 if is_point or self.dim == 3 else 1

    def gather_of(self, traces: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, traces, "right") - 1

    def traces_of(self, gathers: np.ndarray) -> np.ndarray:
        return np.concatenate([np.arange(self.starts[g], self.starts[g + 1]) for g in gathers])

    def with_dead(self, dead: np.ndarray) -> "Survey":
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


def receiver_spacing(survey: Survey) -> float:
    """The usual distance between neighbours in a gather."""
    # Where most traces are dead they are empty bins, which may be finer than the receivers.
    live = survey.live
    traces = live if 0.45 > live.mean() > 0 and survey.aside is None else slice(None)
    gaps = np.diff(survey.offset[traces])[np.diff(survey.gather[traces]) == 0]
    gaps = gaps[gaps > 1e-4 * np.abs(survey.offset).max()]
    if not len(gaps):
        raise DemultipleError("no gather has two different offsets; check the geometry, or use dim=1")
    usual = np.quantile(gaps, 0.4, method="nearest")  # below the median: missing traces only widen gaps
    # The mean undoes the rounding of coordinates: 12, 13, 12, 13 is 12.5.
    spacing = gaps[np.abs(gaps / usual - 1) < 0.3].mean() / survey.metres
    rounded = float(f"{spacing:.3g}")
    return survey.metres * (rounded if abs(rounded / spacing - 1) < 1e-3 else spacing)
