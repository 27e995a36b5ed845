"""The spectra of a whole line, made chunk by chunk and kept in the workspace."""

from collections.abc import Callable

import numpy as np

from ...engine.band import Band
from ...engine.lines import Line
from ...engine.operators import Engine, Gathers
from ...engine.spreads import FixedLine
from ...engine.threads import slices
from ...geometry.layout import EMPTY
from ...storage import FileArray, Stored
from ...workspace import Workspace
from .regular import RegularLine

CACHED = 1 << 18  # samples that stay in the processor's cache from one step to the next


def line_of_gathers(make: Gathers, count: int, engine: Engine, workspace: Workspace, cost: int) -> Line:
    """From ``make(shots)`` for all ``count`` stations, which needs ``cost`` bytes a shot."""
    assert isinstance(engine.spread, FixedLine)

    def transform(shots: slice, out: np.ndarray) -> None:
        engine.band.forward(make(np.arange(shots.start, shots.stop)), out)

    return Line(engine.spread, _spectra(transform, count, engine.spread.width, engine.band, workspace, cost))


def line_of_traces(
    gathers: RegularLine, weights: np.ndarray, ending: np.ndarray, engine: Engine, workspace: Workspace
) -> Line:
    """From the data times ``weights[station, column]``, and times ``ending`` in its last samples.

    A trace that recurs is transformed once.
    """
    assert isinstance(engine.spread, FixedLine)
    sources, weights, cells = _distinct(gathers.cells, weights)

    def transform(chunk: slice, out: np.ndarray) -> None:
        for part in slices(chunk.stop - chunk.start, CACHED // engine.band.nt):
            traces = gathers.spreading.to_line(gathers.traces(sources[None, chunk][:, part]))[0]
            traces *= weights[chunk][part, None]
            traces[:, traces.shape[1] - len(ending) :] *= ending
            engine.band.forward(traces, out[:, part])

    return Line(engine.spread, _spectra(transform, len(sources), 1, engine.band, workspace, 0), cells)


def _spectra(
    transform: Callable[[slice, np.ndarray], None],
    count: int,
    size: int,
    band: Band,
    workspace: Workspace,
    cost: int,
) -> Stored:
    """Of ``count`` items of ``size`` traces, which ``transform(items, out)`` computes."""
    spectra = workspace.array((len(band), count * size), np.complex64)

    def run(items: slice) -> None:
        place = slice(items.start * size, items.stop * size)
        if isinstance(spectra, FileArray):
            block = np.empty((len(band), place.stop - place.start), np.complex64)
            transform(items, block)
            spectra[:, place] = block
        else:
            transform(items, spectra[:, place])

    workspace.run("transforming", run, count, cost + 16 * len(band) * size)
    return spectra


def _distinct(cells: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The different pairs of a trace and its weight, in the line's order, and which one each cell has."""
    is_used = (cells != EMPTY) & (weights > 0)
    is_used.flat[0] = True  # so that even a line of zeros has a trace
    keys = cells[is_used].astype(np.int64) << 32 | weights[is_used].view(np.uint32)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    numbers = np.full(cells.shape, EMPTY, np.int32)
    numbers[is_used] = np.argsort(order)[which]
    return cells[is_used][first[order]], weights[is_used][first[order]], numbers
