"""What an operator is, and how operators combine."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

Map = Callable[[np.ndarray], np.ndarray]


class Operator(ABC):
    """A linear map of arrays. ``A(x)`` applies it, ``A @ B`` and ``A + B`` combine, ``A.H`` is the adjoint.

    Traces are real and spectra complex, so the adjoint is that of the inner product Re Σ conj(x) y.
    """

    @abstractmethod
    def forward(self, x: np.ndarray, /) -> np.ndarray: ...

    @abstractmethod
    def adjoint(self, y: np.ndarray, /) -> np.ndarray: ...

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.forward(x)

    @property
    def H(self) -> Operator:
        return FunctionOperator(self.adjoint, self.forward)

    def __matmul__(self, other: Operator) -> Operator:
        return FunctionOperator(lambda x: self(other(x)), lambda y: other.adjoint(self.adjoint(y)))

    def __add__(self, other: Operator) -> Operator:
        return FunctionOperator(lambda x: self(x) + other(x), lambda y: self.adjoint(y) + other.adjoint(y))


class FunctionOperator(Operator):
    def __init__(self, forward: Map, adjoint: Map) -> None:
        self._forward, self._adjoint = forward, adjoint

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._forward(x)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._adjoint(y)


class Transform(FunctionOperator):
    """An operator with a way back, ``inverse``, which holds within a band or an aperture."""

    def __init__(self, operator: Operator, inverse: Operator) -> None:
        super().__init__(operator.forward, operator.adjoint)
        self.inverse = inverse


def diagonal(weights: np.ndarray) -> Operator:
    """Multiplies by weights that broadcast: a taper, a mute or a filter."""
    return FunctionOperator(lambda x: x * weights, lambda y: y * weights.conj())


def blocks_of(cells: Sequence[Operator]) -> Operator:
    """A 2×2 matrix of operators times one of records, which lie on the second axis. Both go row by row."""

    def apply(maps: Sequence[Map], x: np.ndarray) -> np.ndarray:
        y = np.empty_like(x)
        for i, j in np.ndindex(2, 2):
            np.add(maps[2 * i](x[:, j]), maps[2 * i + 1](x[:, 2 + j]), out=y[:, 2 * i + j])
        return y

    return FunctionOperator(partial(apply, cells), partial(apply, [cells[i].adjoint for i in (0, 2, 1, 3)]))


_SAME = FunctionOperator(np.asarray, np.asarray)
IDENTITY = Transform(_SAME, _SAME)
