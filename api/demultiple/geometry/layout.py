"""Which trace stands in each cell of the grid: a recorded one, its reciprocal, or one to be interpolated."""

from dataclasses import dataclass

import numpy as np

from ..engine import Geometry
from ..engine.gathers import EMPTY
from ..survey import Survey

BLOCK = 32  # stations, whose gaps are numbered offset by offset: those share most of their neighbours
_CLOSE = 0.06  # of the spacing: so small a misplacement harms less than interpolation would


@dataclass(frozen=True)
class Layout:
    """``cells[gather, trace]`` is EMPTY, a trace of the survey, or their count plus a place among the gaps.

    A gap has a ``midpoint`` in metres (over a flat earth, its gather's number) and an unsigned ``offset``.
    """

    cells: np.ndarray
    midpoint: np.ndarray
    offset: np.ndarray


def lay_out(grid: Geometry, survey: Survey) -> Layout:
    cells = np.full((grid.count, grid.width), EMPTY, np.int32)
    traces = np.flatnonzero(survey.live)
    shot, step = grid.locate(survey, traces)
    close = (np.abs(shot - np.rint(shot)) < _CLOSE) & (np.abs(step - np.rint(step)) < _CLOSE)
    placed = traces[close], np.rint(shot[close]).astype(int), np.rint(step[close]).astype(int)
    gaps = np.empty(0), np.empty(0)
    # A gather over flat layers is symmetric, wherever its sources and receivers are.
    is_mirrored = survey.is_reciprocal or not grid.is_one_earth
    if grid.dimensions == 2 and is_mirrored:
        cells[placed[1] + placed[2], placed[1]] = placed[0]  # a dead trace has at most its reciprocal
    elif grid.dimensions and is_mirrored:
        # By reciprocity a pair of stations has one trace, whichever of them is the source.
        pairs = np.full((grid.count, grid.reach + 1), EMPTY, np.int32)
        pairs[placed[1] + grid.is_line * np.minimum(placed[2], 0), np.abs(placed[2])] = placed[0]
        complete = _complete_line if grid.is_line else _complete_gathers
        gaps = complete(pairs, grid, shot, step, len(survey.order))
        shots = np.arange(grid.count)
        steps = grid.steps(shots)
        left = shots[:, None] + grid.is_line * np.minimum(steps, 0)
        inside = (left >= 0) & (np.abs(steps) <= grid.reach)
        cells[inside] = pairs[left[inside], np.abs(steps[inside])]
    cells[placed[1], placed[2] + grid.zero_offset(placed[1])] = placed[0]
    return Layout(cells, *gaps)


def _complete_gathers(
    pairs: np.ndarray, grid: Geometry, shot: np.ndarray, step: np.ndarray, first_gap: int
) -> tuple[np.ndarray, np.ndarray]:
    """Number the gaps of each gather out to its own longest offset."""
    longest = np.full(grid.count, -2.0)
    np.maximum.at(longest, shot.astype(int), np.abs(step))
    gather, steps = np.nonzero((pairs == EMPTY) & (np.arange(grid.reach + 1) < longest[:, None] + 1))
    pairs[gather, steps] = first_gap + np.arange(len(gather))
    return gather.astype(float), steps * grid.dx


def _complete_line(
    pairs: np.ndarray, grid: Geometry, shot: np.ndarray, step: np.ndarray, first_gap: int
) -> tuple[np.ndarray, np.ndarray]:
    """Number the gaps between recorded midpoints. Beyond them, the earth is taken to stay as it last was."""
    left, steps = np.arange(grid.count)[:, None], np.arange(grid.reach + 1)
    first, last = _coverage(pairs, shot + step / 2, np.abs(step))
    gaps = np.nonzero((pairs == EMPTY) & (left >= first) & (left <= last) & (left + steps < grid.count))
    order = np.argsort(gaps[0] // BLOCK * len(steps) + gaps[1], kind="stable")
    at_left, at_step = gaps[0][order], gaps[1][order]
    pairs[at_left, at_step] = first_gap + np.arange(len(order))
    pairs[...] = np.where(left + steps < grid.count, pairs[np.clip(left, first, last), steps], EMPTY)
    return grid.x0 + grid.dx * (at_left + at_step / 2), at_step * grid.dx


def _coverage(pairs: np.ndarray, midpoint: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each offset, the first and last left-hand station whose midpoint the survey reaches."""
    count, offsets = pairs.shape
    steps, nearest = np.arange(offsets), np.rint(step).astype(int)
    low, high = np.full(offsets, np.inf), np.full(offsets, -np.inf)
    np.minimum.at(low, nearest, midpoint)
    np.maximum.at(high, nearest, midpoint)
    known = np.isfinite(low)
    ends = (np.interp(steps, steps[known], end[known]) - steps / 2 for end in (low, high))
    first, last = (np.clip(np.rint(end), 0, np.maximum(count - 1 - steps, 0)).astype(int) for end in ends)
    return first, last
