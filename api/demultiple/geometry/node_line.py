"""A line of nodes as matrices of nodes by shots, one for each frequency.

Nodes are seldom close enough for a sum over them. But at one offset a wave changes slowly from node to node,
so gathers are interpolated there, each first moved to the depth of the new one.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..operators import phasor

_HALO = 96  # rows to each side of a block of nodes, which bounds the size of a matrix


@dataclass(frozen=True)
class NodeLine:
    """Nodes at rising ``places``, of which the ``usable`` ones give rows about ``step`` apart.

    A gather has ``width`` offsets ``dx`` apart, in the order of the Fourier transform, and the ``shots``
    run between two places. All is in metres.
    """

    places: np.ndarray
    depths: np.ndarray
    usable: np.ndarray
    shots: tuple[float, float]
    step: float
    dx: float
    width: int
    c0: float

    @property
    def halo(self) -> float:
        return min(_HALO * self.step, self.width // 2 * self.dx)

    @property
    def blocks(self) -> list[np.ndarray]:
        """The nodes that are solved for together."""
        count = math.ceil(np.ptp(self.places) / (2 * self.halo) + 1e-9)
        edges = np.linspace(self.places[0], self.places[-1], count + 1)[1:-1]
        runs = np.split(np.arange(len(self.places)), np.searchsorted(self.places, edges))
        return [each for each in runs if len(each)]

    @cached_property
    def rows(self) -> np.ndarray:
        """Their places: at the usable nodes, between them, and beyond them as far as the shots go."""
        places = self.places[self.usable]
        ends = np.unique(np.r_[min(self.shots[0], places[0]), places, max(self.shots[1], places[-1])])
        counts = np.r_[0, np.cumsum(np.maximum(np.ceil(np.diff(ends) / self.step - 0.1), 1))]
        return np.interp(np.arange(counts[-1] + 1), counts, ends)

    def window(self, nodes: np.ndarray, halo: float) -> "Window":
        first, last = self.places[nodes[[0, -1]]] + np.array([-halo, halo])
        rows = self.rows[(self.rows >= first) & (self.rows <= last)]
        reach = min(self.width // 2 * self.dx, 2 * halo)
        low, high = max(self.shots[0], first - reach), min(self.shots[1], last + reach)
        return Window(self, nodes, rows, low, int((high - low) / self.dx) + 1)


@dataclass(frozen=True)
class Window:
    """The ``rows`` around some ``nodes``, and ``count`` columns from the place ``x0``."""

    line: NodeLine
    nodes: np.ndarray
    rows: np.ndarray
    x0: float
    count: int

    @cached_property
    def _between(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        usable = np.flatnonzero(self.line.usable)
        index = np.interp(self.rows, self.line.places[usable], np.arange(len(usable)))
        before = index.astype(int)
        return usable[before], usable[np.minimum(before + 1, len(usable) - 1)], (index - before).astype("f")

    @cached_property
    def sources(self) -> np.ndarray:
        """The nodes whose gathers make the rows."""
        return np.unique(self._between[:2])

    @cached_property
    def _wavenumbers(self) -> np.ndarray:
        return (2 * np.pi * np.fft.fftfreq(self.line.width, self.line.dx)).astype(np.float32)

    def _placing(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of gathers there: a shift by part of a column, each column's offset, and which they reach."""
        columns, width = (places - self.x0) / self.line.dx, self.line.width
        offsets = np.arange(self.count) - np.rint(columns).astype(int)[:, None]
        shift = phasor(-np.outer((columns - np.rint(columns)) * self.line.dx, self._wavenumbers))
        return shift, offsets % width + width * np.arange(len(places))[:, None], np.abs(offsets) < width // 2

    @cached_property
    def _of_rows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._placing(self.rows)

    @cached_property
    def _of_nodes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._placing(self.line.places[self.nodes])

    def interpolated(self, waves: np.ndarray, omega: float) -> np.ndarray:
        """``(fields, rows, columns)`` from the plane waves ``(fields, sources, width)``."""
        before, after, share = self._between
        depths, ends = self.line.depths, np.searchsorted(self.sources, [before, after])
        vertical = np.sqrt(np.maximum(np.float32(omega / self.line.c0) ** 2 - self._wavenumbers**2, 0))
        level = waves * phasor(np.outer(depths[self.sources].astype("f"), vertical))
        own = ((1 - share) * depths[before] + share * depths[after]).astype("f")
        mixed = level[:, ends[0]] * (1 - share)[:, None] + level[:, ends[1]] * share[:, None]
        mixed *= phasor(np.outer(-own, vertical))
        return _placed(mixed, *self._of_rows)

    def matrix(self, waves: np.ndarray) -> np.ndarray:
        """``(nodes, columns)`` from the plane waves of the nodes themselves."""
        return _placed(waves[None], *self._of_nodes)[0]

    def waves(self, matrix: np.ndarray) -> np.ndarray:
        """The way back from `matrix`."""
        from scipy.fft import fft

        shift, cells, is_reached = self._of_nodes
        gathers = np.zeros(shift.shape, np.complex64)
        gathers.ravel()[cells[is_reached]] = matrix[is_reached]
        return fft(gathers) * shift.conj()


def _placed(waves: np.ndarray, shift: np.ndarray, cells: np.ndarray, is_reached: np.ndarray) -> np.ndarray:
    from scipy.fft import ifft

    return ifft(waves * shift, overwrite_x=True).reshape(len(waves), -1).take(cells, axis=1) * is_reached
