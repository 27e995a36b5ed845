"""A 3-D survey as it was recorded: each shot has a window of bounce points, all on one lattice."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...condition import Recording
from ...errors import DemultipleError
from ...operators import Band, ramp
from ...survey import Survey
from ..lattice import Rows
from .soundings import Soundings

TAPS = 4  # nodes along each direction from which a receiver is interpolated
_ON_NODE = 0.03  # of the spacing
_SOUNDED = 4  # bounce points from one depth of the water to the next
_FIELDS = 5.5  # of memory for each shot
_FADE = 0.65  # of the aperture
SHORTENING = 1.22, 50  # legs cost most: their padded length in records, and how much what wraps is weakened
_PILOT_SHOTS, _PILOT_AREAS = 4, 2000  # the second is shots for each place at which the pilots lie


@dataclass(frozen=True, kw_only=True, eq=False)
class BouncePoints(Rows):
    """``dim=3`` from trace headers. The node (i, j) of the lattice lies at i dx + j dy i in the area's frame.

    A shot's window has ``rows`` of nodes along x, from the node ``origins[shot]``. A leg counts in full
    within the box of offsets that its sail line has, and fades out over the ``aperture`` around that.
    Nothing bounces outside the ``bounds``. ``spreads`` are the corners of each shot's source and receivers.
    If the survey ``is_dense``, they all stand on nodes. Products end at the frequency ``highest``,
    and nothing arrives before the time ``silent``.
    """

    aperture: float
    is_dense: bool
    highest: float
    silent: float
    sources: np.ndarray = field(repr=False)
    sail_lines: np.ndarray = field(repr=False)
    origins: np.ndarray = field(repr=False)
    spreads: np.ndarray = field(repr=False)
    boxes: np.ndarray = field(repr=False)
    bounds: np.ndarray = field(repr=False)
    soundings: Soundings = field(repr=False)

    accuracy, parts = 0.05, "shots"
    __eq__, __hash__ = object.__eq__, object.__hash__

    @classmethod
    def of(
        cls,
        survey: Survey,
        aperture: float,
        beyond: float,
        is_dense: bool,
        highest: float,
        silent: float,
        longest_leg: float,
        dx: float,
        dy: float,
    ) -> Self:
        """The survey is continued by ``beyond`` metres at its edges.

        The ``longest_leg`` is a share of the offset of the trace whose multiple it builds.
        """
        assert survey.area
        area, firsts = survey.area, survey.starts[:-1]
        sail_lines = area.sail_lines * (not is_dense)  # over stations, all shots share their legs
        offsets, shots = area.offsets(survey.order), survey.shots
        low, high = np.zeros((2, len(area.sources), 2))
        for i, part in enumerate((offsets.real, offsets.imag)):
            np.minimum.at(low[:, i], shots, np.minimum.reduceat(part, firsts))
            np.maximum.at(high[:, i], shots, np.maximum.reduceat(part, firsts))
        lines, sources = np.flatnonzero(np.diff(sail_lines, prepend=-1)), _pairs(area.sources)
        boxes = np.stack([np.minimum.reduceat(low, lines), np.maximum.reduceat(high, lines)], axis=1)
        boxes *= 1 if is_dense else longest_leg
        bounds = np.array([(sources + low).min(axis=0) - beyond, (sources + high).max(axis=0) + beyond])
        steps, taps, box = np.array([dx, dy]), TAPS / 2 * (not is_dense), boxes[sail_lines]
        ends = (
            np.maximum(sources + np.maximum(box[:, 0], low) - aperture, bounds[0]) / steps,
            np.minimum(sources + np.minimum(box[:, 1], high) + aperture, bounds[1]) / steps,
        )
        first = np.floor(np.minimum(ends[0], (sources + low) / steps - taps) + 0.01).astype(int)
        last = np.ceil(np.maximum(ends[1], (sources + high) / steps + taps) - 0.01).astype(int)
        columns, rows = (int(each) + 1 for each in (last - first).max(axis=0))
        return cls(
            len(sources),
            rows * columns,
            dx,
            int(np.ceil(np.abs(offsets).max() / dx)),
            padding=8,
            rows=rows,
            dy=dy,
            aperture=aperture,
            is_dense=is_dense,
            highest=highest,
            silent=silent,
            spreads=np.stack([sources + low, sources + high], axis=1),
            sources=area.sources,
            sail_lines=sail_lines,
            origins=first,
            boxes=boxes,
            bounds=bounds,
            soundings=Soundings.over(area, _SOUNDED * dx),
        )

    def product_band(self, band: Band) -> Band:
        return band if self.is_dense else band.shortened(*SHORTENING, self.highest, self.silent)

    def product_cost(self, survey: Survey, steps: int) -> float:
        if not steps:
            raise DemultipleError(
                "method=inverse needs a line or a cube; in 3-D use method=iterate or series"
            )
        return _FIELDS

    def pilot_area(self, recording: Recording, in_groups: bool) -> np.ndarray:
        """Shots that lie close together share their legs."""
        survey = recording.survey
        shots = survey.shots
        fold = np.bincount(shots, np.add.reduceat(survey.live, survey.starts[:-1], dtype=int), self.count)
        is_full = fold >= 0.8 * np.quantile(fold[fold > 0] if fold.any() else 0, 0.9)
        full, is_chosen = np.flatnonzero(is_full), np.zeros(self.count, bool)
        areas = min(1 + self.count // _PILOT_AREAS, 3)
        for part in np.array_split(full, areas):
            middle = part[np.abs(self.sources[part] - self.sources[part].mean()).argmin()]
            line = part[self.sail_lines[part] == self.sail_lines[middle]]
            is_chosen[line[np.argsort(np.abs(line - middle), kind="stable")[:_PILOT_SHOTS]]] = True
        return is_chosen[shots]

    def near(self, shots: np.ndarray) -> np.ndarray:
        """Which shots have midpoints where the legs of these have theirs."""
        sources = _pairs(self.sources)[:, None]
        ours, theirs = (
            self.spreads[shots] + [[-self.aperture / 2], [self.aperture / 2]],
            (sources + self.spreads) / 2,
        )
        is_near = np.zeros(self.count, bool)
        for low, high in ours:
            is_near |= np.all((theirs[:, 1] >= low) & (theirs[:, 0] <= high), axis=1)
        return is_near

    def leg_count(self, shots: np.ndarray) -> float:
        """About how many one product needs for the receivers of these shots."""
        count = 0.0
        for line in np.unique(self.sail_lines[shots]):
            spreads = self.spreads[shots[self.sail_lines[shots] == line]]
            receivers = np.ptp(spreads, axis=(0, 1)) + TAPS * self.dx
            count += receivers.prod() * (np.ptp(self.boxes[line], axis=0) + 1.8 * self.aperture).prod()
        return count / self.cell**2

    def nodes(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return (columns * self.dx + 1j * self.dy * rows).astype(np.complex64)

    def points(self, shots: np.ndarray) -> np.ndarray:
        """The windows of these shots, as ``(shots, width)``."""
        rows, columns = np.indices(self.lattice).reshape(2, -1)
        return self.nodes(self.origins[shots, :1] + columns, self.origins[shots, 1:] + rows)

    def steps(self, shots: np.ndarray) -> np.ndarray:
        return (self.points(shots) - self.sources[shots, None]) / self.dx

    def zero_offset(self, shots: np.ndarray) -> np.ndarray:
        return np.abs(self.steps(shots)).argmin(axis=1)

    def at_midpoints(self, values: np.ndarray, shots: np.ndarray) -> np.ndarray:
        """From ``values`` at the `soundings`."""
        return self.soundings.at(values, (self.points(shots) + self.sources[shots, None]) / 2)

    def locate(self, survey: Survey, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        assert survey.area
        rows = survey.order[traces]
        return survey.area.shots[rows], survey.area.offsets(rows) / self.dx

    def taper(self, shots: np.ndarray, length: float) -> np.ndarray:
        points = self.points(shots)
        is_inside = np.abs(_pairs(points) - self.bounds.mean(axis=0)) <= np.ptp(self.bounds, axis=0) / 2 + 0.1
        offsets = points - self.sources[shots, None]
        return self.weights(offsets, self.boxes[self.sail_lines[shots], None]) * is_inside.all(axis=-1)

    def weights(self, offsets: np.ndarray, box: np.ndarray) -> np.ndarray:
        """Of legs with these offset vectors."""
        x, y = (
            np.maximum(np.maximum(box[..., 0, i] - part, part - box[..., 1, i]), 0).astype(np.float32)
            for i, part in enumerate((offsets.real, offsets.imag))
        )
        return ramp((self.aperture - np.hypot(x, y)) / np.float32(_FADE * self.aperture))


def station_spacings(survey: Survey) -> tuple[float, float] | None:
    """Along x and y, if sources and receivers stand on one lattice, and each fill half their part of it."""
    assert survey.area
    area, steps = survey.area, []
    ends = [
        _pairs(each) for each in (area.sources, np.unique(area.receivers[:: 1 + len(survey.order) // 50_000]))
    ]
    for values in np.concatenate(ends).T:
        gaps = np.diff(np.unique(values))
        if not len(gaps := gaps[gaps > _ON_NODE * area.interval]):
            return None
        steps.append(float(np.ptp(values) / round(np.ptp(values) / gaps.min())))
    for nodes in (each / steps for each in ends):
        if np.abs(nodes - np.rint(nodes)).max() > _ON_NODE:
            return None
        if 2 * len(np.unique(np.rint(nodes), axis=0)) < np.prod(np.ptp(nodes, axis=0) + 1):
            return None
    return steps[0], steps[1]


def _pairs(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1).astype(float)
