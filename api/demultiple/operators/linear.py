"""An operator on arrays of one shape, as SciPy's ``LinearOperator``. No program imports this."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..errors import DemultipleError
from .base import FunctionOperator, Map, Operator

Shape = tuple[int, ...]


def linear_operator(operator: Operator, dims: Shape, dimsd: Shape) -> ShapedOperator:
    """The ``operator`` from real arrays of the shape ``dims`` to real arrays of the shape ``dimsd``."""
    flat = FunctionOperator(
        lambda x: operator(x.reshape(dims)).ravel(), lambda y: operator.adjoint(y.reshape(dimsd)).ravel()
    )
    return ShapedOperator(flat, dims, dimsd)


class ShapedOperator(LinearOperator):
    """A real matrix, which ``flat`` applies to vectors in single precision.

    It also takes an array of the shape ``dims`` to one of the shape ``dimsd``, as PyLops names them.
    Sums and products of these keep their shapes. All else is left to SciPy.
    """

    def __init__(self, flat: Operator, dims: Shape, dimsd: Shape) -> None:
        super().__init__(np.float32, (math.prod(dimsd), math.prod(dims)))
        self._flat, self.dims, self.dimsd = flat, tuple(dims), tuple(dimsd)

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return _applied(self._flat.forward, x)

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        return _applied(self._flat.adjoint, y)

    def _adjoint(self) -> ShapedOperator:
        return ShapedOperator(self._flat.H, self.dimsd, self.dims)

    _transpose = _adjoint

    def dot(self, x: Any) -> Any:
        if isinstance(x, Real):
            return ShapedOperator(self._flat * float(x), self.dims, self.dimsd)
        if isinstance(x, ShapedOperator):
            self._check_input(x.shape[0] == self.shape[1], x.dimsd)
            return ShapedOperator(self._flat @ x._flat, x.dims, self.dimsd)
        if np.isscalar(x) or issparse(x) or hasattr(x, "matvec"):
            return super().dot(_as_scipys(x))
        x = np.asarray(x)
        if x.ndim > 1 and x.shape == self.dims:
            return self._matvec(x).reshape(self.dimsd)
        self._check_input(x.ndim in (1, 2) and len(x) == self.shape[1], x.shape)
        return super().dot(x)

    def _check_input(self, fits: bool, shape: Shape) -> None:
        if not fits:
            raise DemultipleError(
                f"the operator takes the shape {self.dims}, not {shape}; "
                f"give that shape, or a vector of {self.shape[1]} samples"
            )

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, ShapedOperator):
            return super().__add__(_as_scipys(other))
        if other.shape != self.shape:
            raise DemultipleError(
                f"an operator from {self.dims} to {self.dimsd} has no sum with one from {other.dims} to "
                f"{other.dimsd}; make both for the same traces"
            )
        return ShapedOperator(self._flat + other._flat, self.dims, self.dimsd)

    def __rmul__(self, x: Any) -> Any:
        return self.dot(x) if isinstance(x, Real) else super().__rmul__(x)

    def __truediv__(self, x: Any) -> Any:
        return self.dot(1 / x) if isinstance(x, Real) else super().__truediv__(x)

    def __neg__(self) -> ShapedOperator:
        return self.dot(-1)


def _as_scipys(other: Any) -> Any:
    """The operators of PyLops do not derive from SciPy's."""
    return aslinearoperator(other) if hasattr(other, "matvec") else other


def _applied(apply: Map, x: np.ndarray) -> np.ndarray:
    """A new vector in the precision of x: solvers write to what they are given back."""
    x = np.asarray(x)
    if np.iscomplexobj(x):
        return _applied(apply, x.real) + 1j * _applied(apply, x.imag)
    y = apply(x.astype(np.float32, copy=False).ravel())
    return y.astype(np.result_type(x.dtype, np.float32), copy=np.may_share_memory(x, y))
