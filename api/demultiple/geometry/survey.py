"""Where each recorded trace is, from the axes of a cube."""

import math
import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..dataset import Dataset
from ..errors import DemultipleError, check_choice
from . import units
from .units import Sampling

_PANEL = 512  # traces that are kept together where there are no gathers


@dataclass(frozen=True)
class Survey:
    """The recorded traces in a standard order: gather after gather, each by rising offset.

    ``order`` holds each trace's place in the input and ``starts`` each gather's first trace, then their
    count. ``source`` (along the line, for ``dim=2``) and ``offset`` (receiver minus source) are in metres;
    ``metres`` is the size of the data's own unit.
    """

    sampling: Sampling
    dim: float
    metres: float
    order: np.ndarray
    starts: np.ndarray
    source: np.ndarray
    offset: np.ndarray
    live: np.ndarray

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
        order = np.lexsort((offset, gather))
        starts = np.r_[0, np.flatnonzero(np.diff(gather[order])) + 1, len(order)]
        if dim == 1:
            starts = np.concatenate([*(np.arange(a, b, _PANEL) for a, b in pairwise(starts)), [len(order)]])
        return cls(
            sampling, dim, metres, order, starts, source[order], offset[order], np.ones(len(order), bool)
        )

    @property
    def gather_count(self) -> int:
        return len(self.starts) - 1

    @property
    def gather(self) -> np.ndarray:
        """Each trace's gather."""
        return np.repeat(np.arange(self.gather_count), np.diff(self.starts))

    def traces_of(self, gathers: np.ndarray) -> np.ndarray:
        return np.concatenate([np.arange(self.starts[g], self.starts[g + 1]) for g in gathers])

    def without(self, dead: np.ndarray) -> "Survey":
        """With more traces marked dead, by a mask in the input's order."""
        return replace(self, live=self.live & ~dead[self.order])


def survey_of(
    data: Dataset,
    dim: float | None = None,
    tfile: Dataset | None = None,
    absoff: bool | None = None,
    half: bool = False,
) -> Survey:
    """Read the geometry from the trace headers if there are any, else from the axes."""
    check_choice("dim", dim or 1, (1, 1.5, 2))
    sampling = units.sampling(data.axis(1))
    if tfile is not None:
        from .headers import survey_from_headers

        if absoff or half:
            raise DemultipleError("absoff= and half= describe axis 2, which tfile= replaces; leave them out")
        return survey_from_headers(data, tfile, sampling, dim)
    across, along = data.axis(2), data.axis(3)
    gathers = math.prod(axis.n for axis in data.axes[2:])
    dim = dim or (1 if across.n == 1 else 1.5 if along.n == 1 else 2)
    gather = np.repeat(np.arange(gathers), across.n)
    if dim == 1:
        metres = units.stated_metres(across) or (1e3 if across.n > 1 and 0 < abs(across.d) < 1 else 1.0)
        return Survey.sorted(sampling, dim, metres, gather, np.zeros(len(gather)), np.zeros(len(gather)))
    _check_rank(data, dim, gathers)
    if absoff is None:
        absoff = not half and bool(re.match(r"\s*receiver(?!.*offset)", across.label, re.I))
    if absoff and half:
        raise DemultipleError("axis 2 cannot be both a position and a half offset; drop absoff=y or half=y")
    metres = units.metres(across, 2)
    offset = np.tile(across.values * metres * (2 if half else 1), gathers)
    source = np.zeros(len(gather))
    if dim == 2 or absoff:
        source = (along.values * _shot_metres(data, metres, absoff))[gather % along.n]
    if absoff:
        offset -= source
    elif re.match(r"\s*(mid-?point|cmp|cdp)", along.label, re.I):
        source -= offset / 2
    # Rounded, so that sources worked out from midpoints fall together.
    return Survey.sorted(sampling, dim, metres, source.round(2) if dim == 2 else gather, source, offset)


def _check_rank(data: Dataset, dim: float, gathers: int) -> None:
    if data.axis(2).n == 1:
        raise DemultipleError(f"dim={dim:g} needs offsets on axis 2, which has one trace; use dim=1")
    if dim == 2 and data.axis(3).n == 1:
        raise DemultipleError("dim=2 needs shots on axis 3, which has one; use dim=1.5")
    if dim == 2 and gathers > data.axis(3).n:
        raise DemultipleError("the input has more than three axes; give one line at a time, or use dim=1.5")


def _shot_metres(data: Dataset, offset_metres: float, absoff: bool) -> float:
    across, along = data.axis(2), data.axis(3)
    if absoff and len(data.axes) < 3:
        raise DemultipleError("axis 2 is the receiver's position but the shot's is not given; set o3=")
    if along.n == 1:
        return units.stated_metres(along) or offset_metres
    metres = units.metres(along, 3, offset_metres)
    is_in_step = 0.2 < abs(along.d * metres / (across.d * offset_metres)) < 20
    if abs(along.d) == 1 and not units.stated_metres(along) and not is_in_step:
        raise DemultipleError("d3=1 with no unit looks like a shot count; set d3= to the spacing, and unit3=")
    return metres
