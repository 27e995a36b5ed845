"""Multidimensional convolution with a wavefield, as an operator on the fields of some shots."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..operators import ALL, Operator, blocks_of


@dataclass(frozen=True)
class AngleFilter(Operator):
    """``weigh(field, weights)`` scales plane waves. A convolution may take the weights into its own loop."""

    weights: np.ndarray
    weigh: Callable[[np.ndarray, np.ndarray], np.ndarray]

    def forward(self, field: np.ndarray) -> np.ndarray:
        return self.weigh(field, self.weights)

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return self.weigh(field, self.weights.conj())

    def within(self, field: np.ndarray, part: slice) -> np.ndarray:
        """`forward` for a field that has only these frequencies."""
        return self.weigh(field, self.weights[part])


@dataclass(frozen=True)
class LimitedAperture:
    """A ``convolution`` with fewer offsets, which is good enough for the early steps of an iteration.

    After each of them, ``gains[step, shot, column]`` take the place of the window.
    """

    convolution: Convolution
    gains: np.ndarray


class Convolution(Operator):
    """x ↦ Σ_k x[s, k] D[k, r] dk. The adjoint is the correlation with D.

    Here each column is a trace or a plane wave, which multiplies alone, and ``fold`` of them share an earth.
    Coupled gathers have a subclass.
    """

    def __init__(self, field: np.ndarray, fold: int = 1) -> None:
        self._field, self._fold = field, fold

    @property
    def field(self) -> np.ndarray:
        """D at these shots. It is not to be changed."""
        return self._field

    def forward(self, field: np.ndarray) -> np.ndarray:
        return field * self.field

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return field * self.field.conj()

    def minus(self, field: np.ndarray | None) -> np.ndarray:
        """D - ``field``, or D. It is not to be changed."""
        return self.field if field is None else self.field - field

    def feedback(
        self,
        surfaces: Sequence[Operator],
        window: Operator,
        wanted: slice = ALL,
        early: LimitedAperture | None = None,
    ) -> np.ndarray:
        """The multiples after a step M ← (D @ A)(D - M) with each A, from M = 0.

        The ``window`` is applied between steps, and the last need give only the traces ``wanted``. The
        steps before it may be made in the ``early`` aperture, where that is quicker.
        """
        multiples = None
        for surface in surfaces[:-1]:
            multiples = window.overwriting(self._step(surface, multiples))
        return self.to(wanted)._step(surfaces[-1], multiples)

    def _step(self, surface: Operator, multiples: np.ndarray | None) -> np.ndarray:
        """One of `feedback`, which has no more use for these ``multiples``."""
        return (self @ surface)(self.minus(multiples))

    def to(self, columns: slice) -> Convolution:
        """One that may give only these traces of each gather."""
        return self

    def after_each(self, filters: Sequence[Operator], field: np.ndarray) -> list[np.ndarray]:
        """``(self @ each)(field)`` for several angle filters."""
        return [self(each(field)) for each in filters]

    def rows(self, rows: np.ndarray) -> Convolution:
        """For some of the gathers, or of the traces if they stand alone: rising, and perhaps repeated."""
        return Convolution(self.field.reshape(len(self.field), -1, self._fold).take(rows, 1), self._fold)

    def open_loop(self, surface: Operator) -> np.ndarray:
        """P in D = P + (D @ surface)(P), for an angle filter."""
        return self.field / (1 + surface(self.field))

    def peak_power(self) -> np.ndarray:
        """The square of the largest gain, for each earth."""
        power = np.abs(self.field.reshape(len(self.field), -1, self._fold)) ** 2
        return power.max((0, 2)).reshape(self.field.shape[1], -1)

    def inverse(self, damping: np.ndarray) -> np.ndarray:
        """The field of D⁻¹ = conj(D) (D conj(D) + damping)⁻¹."""
        return self.field.conj() / (np.abs(self.field) ** 2 + damping + 1e-30)


class BlockConvolution(Convolution):
    """With a 2×2 matrix of wavefields, given row by row. The second axis of a field has four records."""

    def __init__(self, parts: Sequence[Convolution]) -> None:
        super().__init__(np.stack([each.field for each in parts], axis=1))
        self._blocks = blocks_of(parts)

    def forward(self, field: np.ndarray) -> np.ndarray:
        return self._blocks(field)

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return self._blocks.adjoint(field)


class OtherField(Convolution):
    """A ``convolution`` in a feedback loop that starts from another ``field`` than its own."""

    def __init__(self, convolution: Operator, field: np.ndarray) -> None:
        super().__init__(field)
        self._convolution = convolution

    def forward(self, field: np.ndarray) -> np.ndarray:
        return self._convolution(field)

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return self._convolution.adjoint(field)
