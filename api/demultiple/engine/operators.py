"""Gathers to fields and back, and the data as an operator on fields."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..storage import Stored
from .band import Band
from .spreads import FixedLine, Traces

ALL = slice(None)

# The regular gathers (shots, width, nt) at some stations, which are given in rising order.
Gathers = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Engine:
    """A band and a spread: all that a method needs to know of the sampling and the geometry."""

    band: Band
    spread: Traces

    def forward(self, gathers: np.ndarray) -> np.ndarray:
        """Gathers ``(shots, width, nt)`` to a field ``(frequencies, shots, columns)``."""
        return self.spread.analyse(self.band.forward(gathers))

    def inverse(self, field: np.ndarray, nt: int | None = None) -> np.ndarray:
        return self.band.inverse(self.spread.synthesise(field), nt)

    def vertical_wavenumber(self, velocity: float) -> np.ndarray:
        """k_z in rad/m as ``(frequencies, wavenumbers)``; exp(-i k_z z) decays where it is evanescent."""
        laplace = (self.band.damping + 1j * self.band.omega[:, None]) / velocity
        return -1j * np.sqrt(laplace**2 + self.spread.wavenumbers**2 + 0j)

    def store(self, line: Stored, shots: slice, gathers: np.ndarray) -> None:
        """Put some gathers of a line among its spectra, which are ``(frequencies, stations, stored_columns)``."""
        block = np.zeros((len(self.band), len(gathers), line.shape[2]), np.complex64)
        block[..., : self.spread.width] = self.forward(gathers)
        line[:, shots] = block


@dataclass(frozen=True)
class Operator:
    """A wavefield that multiplies others.

    For ``dim=2`` it holds the spectra of the whole line, in memory or on disk, and a chunk of shots
    reads only its halo. Otherwise each gather is its own operator, made when it is needed.
    """

    engine: Engine
    gathers: Gathers | None = None
    line: Stored | None = None

    def at(self, shots: np.ndarray) -> "LocalOperator":
        """The operator for fields of these shots, given in rising order."""
        return LocalOperator(self, np.asarray(shots))


@dataclass(frozen=True)
class LocalOperator:
    whole: Operator
    shots: np.ndarray

    @cached_property
    def field(self) -> np.ndarray:
        """The operator's own field at these shots. It is not to be changed."""
        engine, line = self.whole.engine, self.whole.line
        if line is None:
            assert self.whole.gathers is not None
            return engine.forward(self.whole.gathers(self.shots))
        runs = np.split(self.shots, np.flatnonzero(np.diff(self.shots) != 1) + 1)
        parts = [line[:, run[0] : run[-1] + 1][..., : engine.spread.width] for run in runs]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def convolve(self, field: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Σ_x field[s, x] operator[x, r] dx, or with operator[r, x] if ``transposed``."""
        return self._product(field, transposed, ALL)

    def correlate(self, field: np.ndarray, transposed: bool = False) -> np.ndarray:
        """The same with the operator's conjugate. With ``transposed`` it is the adjoint of `convolve`."""
        product = self._product(field.conj(), transposed, ALL)
        return np.conjugate(product, out=product)

    def convolved_traces(self, field: np.ndarray, wanted: slice, nt: int | None = None) -> np.ndarray:
        """Some traces of each gather of `convolve`, in time. A line computes no others."""
        engine = self.whole.engine
        if self.whole.line is None:
            return engine.band.inverse(engine.spread.synthesise(self.convolve(field))[..., wanted], nt)
        return engine.band.inverse(self._product(field, False, wanted), nt)

    def _product(self, field: np.ndarray, transposed: bool, wanted: slice) -> np.ndarray:
        spread, line = self.whole.engine.spread, self.whole.line
        if line is None:
            return field * self.field
        assert isinstance(spread, FixedLine)
        return spread.product(field, self.shots, line, transposed, wanted)
