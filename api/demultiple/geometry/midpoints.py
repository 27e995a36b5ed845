"""Midpoint gathers of the recorded traces, whatever their sort."""

from dataclasses import dataclass

import numpy as np

from .survey import Survey

_WIDEST = 0.55  # wavelengths: in a wider bin, dipping events would jitter from trace to trace
_NUDGE = 0.01  # of a bin, so that rounding never parts the midpoints that lie on its edge


@dataclass(frozen=True)
class Midpoints:
    """``traces`` are places in the survey's order, gather after gather by rising distance.

    ``starts`` has each gather's first, then their count. On a line, ``places`` are the gathers' midpoints in
    metres. Otherwise the survey's own gathers serve, each over its own earth, and ``places`` number them.
    """

    traces: np.ndarray
    starts: np.ndarray
    places: np.ndarray
    is_line: bool

    @classmethod
    def of(cls, survey: Survey, wavelength: float) -> "Midpoints":
        """A bin as wide as the shot spacing holds every offset. It is split if that is too wide."""
        traces = np.arange(len(survey.order)) if survey.aside is None else np.flatnonzero(~survey.aside)
        bins, origin, width = survey.gather[traces], 0.0, 1.0
        if is_line := survey.dim == 2:
            midpoint = (survey.source + survey.offset / 2)[traces]
            shots = _usual_step(np.sort(survey.source[survey.starts[:-1]]))
            finest = min(shots, _usual_step(survey.offset)) / 2
            width = shots / min(np.ceil(shots / (_WIDEST * wavelength)), np.rint(shots / finest))
            bins = np.floor((midpoint - midpoint.min() + finest / 2) / width + _NUDGE).astype(int)
            origin = midpoint.min() + (width - finest) / 2
        order = np.lexsort((np.abs(survey.offset[traces]), bins))
        numbers, firsts = np.unique(bins[order], return_index=True)
        return cls(traces[order], np.r_[firsts, len(order)], origin + width * numbers, is_line)

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, gather: int) -> np.ndarray:
        return self.traces[self.starts[gather] : self.starts[gather + 1]]

    @property
    def folds(self) -> np.ndarray:
        return np.diff(self.starts)

    def spread_out(self, apart: float) -> np.ndarray:
        """Well-filled gathers about so many metres apart. Off a line, all of them."""
        if not self.is_line:
            return np.arange(len(self))
        full = np.flatnonzero(self.folds >= 0.7 * np.quantile(self.folds, 0.9))
        count = min(1 + int(np.ptp(self.places[full]) / apart), len(full))
        return full[((np.arange(count) + 0.5) * len(full) / count).astype(int)]


def _usual_step(values: np.ndarray) -> float:
    steps = np.diff(values)
    return float(np.median(steps[steps > 1e-3])) if np.any(steps > 1e-3) else 1.0
