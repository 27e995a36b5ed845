"""Gathers to fields and back, and the data as an operator on fields."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.threads import for_slices
from .band import Band
from .lines import Frequencies, Line
from .spreads import Traces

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
        return self.band.inverse_to(nt or self.band.nt)(self.spread.synthesise(field))

    def cut(self, field: np.ndarray, gains: np.ndarray, ending: np.ndarray) -> np.ndarray:
        """`Band.cut` for a field, which may be overwritten."""
        return self.spread.analyse(self.band.window(gains, ending)(self.spread.synthesise(field)))

    def vertical_wavenumber(self, velocity: float) -> np.ndarray:
        """k_z in rad/m as ``(frequencies, wavenumbers)``; exp(-i k_z z) decays where it is evanescent."""
        laplace = (self.band.damping + 1j * self.band.omega[:, None]) / velocity
        return -1j * np.sqrt(laplace**2 + self.spread.wavenumbers**2 + 0j)


@dataclass(frozen=True)
class Kernel:
    """A wavefield that multiplies others.

    For ``dim=2`` it holds the spectra of the line, and a chunk of shots reads only its halo: one
    spread to each side. Otherwise each gather is its own operator, made when it is needed.
    """

    engine: Engine
    gathers: Gathers | None = None
    line: Line | None = None

    def at(self, shots: np.ndarray) -> "LocalOperator":
        """The operator for fields of these shots, given in rising order."""
        return LocalOperator(self, np.asarray(shots))


class LocalOperator:
    def __init__(self, whole: Kernel, shots: np.ndarray) -> None:
        self.whole, self.shots = whole, shots
        self._field: np.ndarray | None = None  # not a cached_property, whose lock all threads would share

    @property
    def field(self) -> np.ndarray:
        """The operator's own field at these shots. It is not to be changed."""
        engine, line, gathers = self.whole.engine, self.whole.line, self.whole.gathers
        if self._field is None and gathers:
            self._field = engine.forward(gathers(self.shots))
        if self._field is None:
            assert line is not None
            read = line.gathers(self.shots)
            field = np.empty((len(engine.band), len(self.shots), engine.spread.width), np.complex64)
            for_slices(lambda part: np.copyto(field[part], read(part)), len(field), 4)
            self._field = field
        return self._field

    def convolve(self, field: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Σ_x field[s, x] operator[x, r] dx, or with operator[r, x] if ``transposed``."""
        if self.whole.line is None:
            return field * self.field
        return self.whole.line.product(field.__getitem__, self.shots, transposed, ALL)

    def correlate(self, field: np.ndarray, transposed: bool = False) -> np.ndarray:
        """The same with the operator's conjugate. With ``transposed`` it is the adjoint of `convolve`."""
        if self.whole.line is None:
            return field * self.field.conj()
        product = self.whole.line.product(lambda part: field[part].conj(), self.shots, transposed, ALL)
        return np.conjugate(product, out=product)

    def less(self, field: np.ndarray) -> Frequencies:
        """The operator's own field minus this one. A line never holds its own whole for that."""
        own = self._reader()
        return lambda part: own(part) - field[part]

    def _reader(self) -> Frequencies:
        line = self.whole.line
        return line.gathers(self.shots) if line and self._field is None else self.field.__getitem__

    def bounced(
        self,
        field: Frequencies | None,
        weights: np.ndarray,
        wanted: slice = ALL,
        spare: np.ndarray | None = None,
    ) -> np.ndarray:
        """`convolve`, after each plane wave of the field is scaled by ``weights``.

        A field of None is the operator's own. A line computes only the traces ``wanted``, and puts them
        into the field ``spare`` if it is given, even if ``field`` is read from that.
        """
        spread, line = self.whole.engine.spread, self.whole.line
        if line is None:
            return self.convolve(spread.weigh((field or self._reader())(ALL), weights))
        out = None if spare is None else spare[..., wanted]
        if weights.shape[1] == 1:
            return line.product(field, self.shots, False, wanted, weights[:, 0], out)
        read = field or self._reader()
        return line.product(
            lambda part: spread.weigh(read(part), weights[part]), self.shots, False, wanted, out=out
        )

    def bounced_by_each(self, field: Frequencies | None, weights: Sequence[np.ndarray]) -> list[np.ndarray]:
        """`bounced` with several weights, in one pass over a line."""
        spread, line, read = self.whole.engine.spread, self.whole.line, field or self._reader()
        if line is None:
            return [self.bounced(read, each) for each in weights]

        def interleaved(part: slice) -> np.ndarray:
            own = read(part)
            rows = np.stack([spread.weigh(own, each[part]) for each in weights], axis=2)
            return rows.reshape(len(own), -1, spread.width)

        product = line.product(interleaved, np.repeat(self.shots, len(weights)), False, ALL)
        return [product[:, i :: len(weights)] for i in range(len(weights))]
