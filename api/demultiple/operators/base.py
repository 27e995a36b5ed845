"""What an operator is, and how operators combine.

These map arrays of any rank, and many take any number of traces. `linear.py` fixes one to a shape, which
makes it SciPy's ``LinearOperator``. They do not derive from that: its import would double a program's start.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Complex
from typing import Any, overload

import numpy as np

Map = Callable[[np.ndarray], np.ndarray]


class Operator(ABC):
    """A linear map of arrays. ``A(x)`` or ``A @ x`` applies it, and ``A.H`` is the adjoint.

    ``@``, ``+``, ``-`` and scalar factors combine operators. None writes to its input, but a result may be a
    view of it. Traces are real and spectra complex, so the adjoint is that of the product Re Σ conj(x) y.
    """

    __array_ufunc__ = None  # NumPy's scalars then leave their product to `__rmul__`

    @abstractmethod
    def forward(self, x: np.ndarray, /) -> np.ndarray: ...

    @abstractmethod
    def adjoint(self, y: np.ndarray, /) -> np.ndarray: ...

    def overwriting(self, x: np.ndarray, /) -> np.ndarray:
        """`forward` for a caller that has no more use for x, whose memory may then hold the result."""
        return self.forward(x)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.forward(x)

    @property
    def H(self) -> Operator:
        return FunctionOperator(self.adjoint, self.forward)

    def after(self, first: Operator) -> Operator:
        """``self @ first``. A subclass may fuse the two."""
        return FunctionOperator(
            lambda x: self(first(x)),
            lambda y: first.adjoint(self.adjoint(y)),
            lambda x: self.overwriting(first.overwriting(x)),
        )

    @overload
    def __matmul__(self, other: Operator) -> Operator: ...

    @overload
    def __matmul__(self, other: np.ndarray) -> np.ndarray: ...

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Operator):
            return self.after(other)
        return self(other) if isinstance(other, np.ndarray) else NotImplemented

    def __add__(self, other: Operator) -> Operator:
        return self._joined(np.add, other) if isinstance(other, Operator) else NotImplemented

    def __sub__(self, other: Operator) -> Operator:
        return self._joined(np.subtract, other) if isinstance(other, Operator) else NotImplemented

    def _joined(self, join: np.ufunc, other: Operator) -> Operator:
        return FunctionOperator(
            lambda x: join(self(x), other(x)), lambda y: join(self.adjoint(y), other.adjoint(y))
        )

    def __mul__(self, factor: complex) -> Operator:
        if not isinstance(factor, Complex):
            return NotImplemented
        # Python's numbers keep an array in single precision, and NumPy's do not.
        number = complex(factor) if factor.imag else float(factor.real)
        scaling = FunctionOperator(partial(_scaled, number), partial(_scaled, number.conjugate()))
        return scaling @ self

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Operator:
        return self * (1 / divisor) if isinstance(divisor, Complex) else NotImplemented

    def __neg__(self) -> Operator:
        return self * -1


def _scaled(factor: complex, x: np.ndarray) -> np.ndarray:
    if factor.imag and not np.iscomplexobj(x):
        raise TypeError("a complex factor cannot scale real traces; apply it to their spectra")
    return x * factor


class FunctionOperator(Operator):
    def __init__(self, forward: Map, adjoint: Map, overwriting: Map | None = None) -> None:
        self._forward, self._adjoint, self._overwriting = forward, adjoint, overwriting or forward

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._forward(x)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._adjoint(y)

    def overwriting(self, x: np.ndarray) -> np.ndarray:
        return self._overwriting(x)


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
