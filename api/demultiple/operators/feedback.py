"""The direct inverse of a feedback loop, one frequency at a time."""

import numpy as np

from ..runtime.threads import for_slices
from .lines import Line
from .operators import LocalOperator
from .spreads import RollingLine

_LEAST_TILE = 64  # stations


def open_loop(local: LocalOperator, surface: np.ndarray) -> np.ndarray:
    """P in D = P + P·A·D, where D is the operator and A scales each plane wave by ``surface[f, k]``.

    On a rolling spread, shots are solved for in tiles, each with one spread to either side. The tiles
    are fixed to the stations, so the result does not depend on how the shots were chunked.
    """
    spread, line = local.whole.engine.spread, local.whole.line
    if line is None:
        return local.field / (1 + spread.weigh(local.field, surface))
    if not isinstance(spread, RollingLine):
        return _solve(line, surface, local.shots, np.arange(spread.width))
    half = spread.width // 2
    tile = max(half, _LEAST_TILE)
    parts = []
    for first in np.unique(local.shots // tile) * tile:
        stations = np.arange(max(first - half, 0), min(first + tile + half, line.count))
        parts.append(_solve(line, surface, local.shots[local.shots // tile == first // tile], stations))
    return np.concatenate(parts, axis=1)


def _solve(line: Line, surface: np.ndarray, shots: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """The field of the shots, with all bounces at these stations."""
    spread, read = line.spread, line.reader(line.matrix(stations[:, None], stations))
    columns = line.columns(shots[:, None], stations)
    inside = (columns >= 0) & (columns < spread.width)
    wanted = np.nonzero(inside)[0], columns[inside]
    lags, kernels = stations - stations[:, None], np.fft.ifft(surface * spread.dx).astype(np.complex64)
    is_near = np.abs(lags) < kernels.shape[1] / 2
    field = np.zeros((len(surface), len(shots), spread.width), np.complex64)

    def solve(one: slice) -> None:
        data = read(one)[0]
        loop = (kernels[one.start].take(lags, mode="wrap") * is_near) @ data
        loop[np.diag_indices_from(loop)] += 1
        field[one.start][wanted] = np.linalg.solve(loop.T, data[shots - stations[0]].T).T[inside]

    for_slices(solve, len(field), 1)
    return field
