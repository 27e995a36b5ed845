"""A line's wavefield as a dense or banded matrix for each frequency."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..runtime import FileArray, Stored

_NONE = -1
ALL = slice(None)

# Some frequencies of a field: a product never needs all of them at once.
Frequencies = Callable[[slice], np.ndarray]
# The spectra of a run of traces at some frequencies, and the number of the first.
Loaded = tuple[np.ndarray, int]


@dataclass(frozen=True)
class Matrices:
    """The spectra ``(frequencies, traces)`` of gathers of ``width`` traces, in memory or on disk.

    ``cells[station, column]`` names the trace in that place of the grid, or is negative if there is none.
    A trace that stands in several places, as by reciprocity, is so transformed and stored only once.
    Without ``cells``, as on a fixed spread always, the traces are the grid's, row after row. A sum gives
    each the weight ``cell``. If the spread ``is_rolling``, its columns are offsets. They begin so many
    stations ``behind`` the shot, or else half of the width, and may have ``weights``. Only
    products that are made with Numba, as they are if it ``is_compiled``, take those.
    """

    width: int
    cell: float
    is_rolling: bool
    spectra: Stored
    cells: np.ndarray | None = None
    is_compiled: bool = False
    behind: int | None = None
    weights: np.ndarray | float = 1.0

    @property
    def zero(self) -> int:
        """The column of zero offset on a rolling spread."""
        return self.width // 2 if self.behind is None else self.behind

    def narrowed(self, columns: slice, weights: np.ndarray) -> "Matrices":
        """The line with only these offsets."""
        cells = (
            np.arange(self.count * self.width).reshape(-1, self.width) if self.cells is None else self.cells
        )
        return replace(
            self,
            width=len(weights),
            cells=cells[:, columns],
            behind=self.zero - columns.start,
            weights=weights.astype(np.float32),
            is_compiled=True,
        )

    def gains(self, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        """The ``weights`` between these stations."""
        return np.take(self.weights, self.columns(sources, receivers), mode="clip")

    @property
    def count(self) -> int:
        return self.spectra.shape[1] // self.width if self.cells is None else len(self.cells)

    def traces(self, stations: np.ndarray, columns: np.ndarray) -> np.ndarray:
        inside = (columns >= 0) & (columns < self.width)
        if self.cells is None:
            return np.where(inside, stations * self.width + columns, _NONE)
        return np.where(inside, self.cells[stations, np.clip(columns, 0, self.width - 1)], _NONE)

    def columns(self, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        """Where in its gather each pair of stations lies. It may be outside."""
        if self.is_rolling:
            return receivers - sources + self.zero
        return receivers + 0 * sources

    def matrix(self, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        """The traces between these stations, which broadcast against each other."""
        return self.traces(sources, self.columns(sources, receivers))

    def reader(self, traces: np.ndarray) -> Frequencies:
        """The spectra of an array of traces, with zeros for those that are absent."""
        halo = Halo(self.spectra, [traces])
        places = halo.places(traces)
        return lambda part: halo.load(part).take(places, axis=1)

    def gathers(self, shots: np.ndarray) -> Frequencies:
        """The field of some shots."""
        runs = runs_of(shots, 1 if self.cells is None else self.width, len(shots))
        readers = [self.reader(self.traces(shots[run, None], np.arange(self.width))) for run in runs]
        weights = np.asarray(self.weights, np.complex64)

        def read(part: slice) -> np.ndarray:
            field = np.concatenate([each(part) for each in readers], 1) if readers[1:] else readers[0](part)
            return np.multiply(field, weights, out=field) if weights.ndim else field

        return read


class Halo:
    """The stretch of a line's spectra that holds some arrays of traces."""

    def __init__(self, spectra: Stored, arrays: Sequence[np.ndarray]) -> None:
        self._spectra = spectra
        stop = max(int(each.max(initial=0)) for each in arrays) + 1
        self._span = slice(min(int(each.min(initial=stop - 1, where=each >= 0)) for each in arrays), stop)

    def __len__(self) -> int:
        return self._span.stop - self._span.start

    def places(self, traces: np.ndarray) -> np.ndarray:
        """Where these traces stand in what is loaded."""
        return np.where(traces < 0, len(self), traces - self._span.start).astype(np.intp, order="C")

    def buffer(self, count: int) -> np.ndarray:
        """Room for so many frequencies, followed by a trace of zeros."""
        room = np.empty((count, len(self) + 1), np.complex64)
        room[:, -1] = 0
        return room

    def load(self, part: slice, out: np.ndarray | None = None) -> np.ndarray:
        """Into a `buffer`. One pass in order brings them into the cache faster than picking traces does."""
        out = self.buffer(len(range(len(self._spectra))[part])) if out is None else out
        if isinstance(self._spectra, FileArray):
            self._spectra.read_into(part, self._span.start, out[:, :-1])
        else:
            out[:, :-1] = self._spectra[part, self._span]
        return out

    def loaded(self, part: slice) -> Loaded:
        return self.load(part), self._span.start


def within(wanted: slice, held: slice) -> slice:
    """Where the columns ``wanted`` lie in a field that has only those ``held``."""
    first, step = held.start or 0, held.step or 1
    stop = None if wanted.stop is None else -(-(wanted.stop - first) // step)
    return slice(((wanted.start or 0) - first) // step, stop, max((wanted.step or 1) // step, 1))


def runs_of(shots: np.ndarray, reach: int, most: int) -> list[slice]:
    """Runs of at ``most`` so many sorted shots with no gap over ``reach``, which share what they read."""
    edges = [0, *(np.flatnonzero(np.diff(shots) > reach) + 1), len(shots)]
    return [run for start, stop in pairwise(edges) for run in evenly(start, stop, -(-(stop - start) // most))]


def evenly(start: int, stop: int, count: int) -> list[slice]:
    edges = np.linspace(start, stop, 1 + max(1, count)).astype(int)
    return [slice(a, b) for a, b in pairwise(edges.tolist())]
