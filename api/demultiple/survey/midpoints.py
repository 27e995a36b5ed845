"""Midpoint gathers of the recorded traces, whatever their sort."""

from dataclasses import dataclass

import numpy as np

from .survey import Survey

_WIDEST = 0.55  # wavelengths: in a wider bin, dipping events would jitter from trace to trace
_NUDGE = 0.01  # of a bin, so that rounding never parts the midpoints that lie on its edge


@dataclass(frozen=True)
class Midpoints:
    """``traces`` are places in the survey's order, gather after gather by rising distance.

    ``starts`` has each gather's first, then their count. Gathers that ``are_joined`` lie along a line, or
    along the cables of a 3-D survey laid end to end, and ``places`` are their midpoints in metres.
    Only along a line these ``are_positions`` that another file can share.
    Otherwise the survey's own gathers serve, each over its own earth, and ``places`` number them.
    """

    traces: np.ndarray
    starts: np.ndarray
    places: np.ndarray
    are_joined: bool
    are_positions: bool

    @classmethod
    def of(cls, survey: Survey, wavelength: float) -> "Midpoints":
        """A bin as wide as the shot spacing holds every offset. It is split if that is too wide."""
        traces = np.arange(len(survey.order)) if survey.aside is None else np.flatnonzero(~survey.aside)
        bins, origin, width = survey.gather[traces], 0.0, 1.0
        if are_joined := survey.dim == 2 or survey.area is not None:
            source, midpoint = _along_cables(survey, traces) if survey.area else _along_line(survey, traces)
            shots = _usual_step(np.sort(source[np.unique(bins, return_index=True)[1]]))
            finest = min(shots, _usual_step(survey.offset)) / 2
            width = shots / min(np.ceil(shots / (_WIDEST * wavelength)), np.rint(shots / finest))
            bins = np.floor((midpoint - midpoint.min() + finest / 2) / width + _NUDGE).astype(int)
            origin = midpoint.min() + (width - finest) / 2
        order = np.lexsort((np.abs(survey.offset[traces]), bins))
        numbers, firsts = np.unique(bins[order], return_index=True)
        return cls(
            traces[order], np.r_[firsts, len(order)], origin + width * numbers, are_joined, survey.dim == 2
        )

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, gather: int) -> np.ndarray:
        return self.traces[self.starts[gather] : self.starts[gather + 1]]

    @property
    def folds(self) -> np.ndarray:
        return np.diff(self.starts)

    def spread_out(self, apart: float) -> np.ndarray:
        """Well-filled gathers about so many metres apart. All, if each is over its own earth."""
        if not self.are_joined:
            return np.arange(len(self))
        full = np.flatnonzero(self.folds >= 0.7 * np.quantile(self.folds, 0.9))
        count = min(1 + int(np.ptp(self.places[full]) / apart), len(full))
        return full[((np.arange(count) + 0.5) * len(full) / count).astype(int)]


def _along_line(survey: Survey, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sources and the midpoints."""
    return survey.source[traces], survey.source[traces] + survey.offset[traces] / 2


def _along_cables(survey: Survey, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    assert survey.area
    area, rows = survey.area, survey.order[traces]
    source, receiver = area.sources[area.shots[rows]].real, area.receivers[rows].real
    start = (
        np.unique(area.cables[rows], return_inverse=True)[1] * 1.1 * float(np.ptp(np.r_[source, receiver]))
    )
    return start + source, start + (source + receiver) / 2


def _usual_step(values: np.ndarray) -> float:
    steps = np.diff(values)
    return float(np.median(steps[steps > 1e-3])) if np.any(steps > 1e-3) else 1.0
