"""Samples with their axes: what every function takes and returns."""

import copy
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .errors import DemultipleError

MAX_RANK = 9
AXIS_KEY = re.compile(r"(n|o|d|label|unit)([1-9])")


@dataclass(frozen=True)
class Axis:
    """A regular axis: ``n`` samples from the origin ``o`` in steps of ``d``.

    ``has_spacing`` is false where nobody gave ``d``, so that its 1 is never taken for a measurement.
    """

    n: int
    o: float = 0.0
    d: float = 1.0
    label: str = ""
    unit: str = ""
    has_spacing: bool = field(default=True, compare=False, repr=False)

    @property
    def values(self) -> np.ndarray:
        return self.o + self.d * np.arange(self.n)


class Dataset:
    """An array with its RSF header.

    ``Dataset(array, d1=0.004, d2=12.5, o2=-500, unit2="m")`` describes an array by header keys.

    Attributes
    ----------
    data
        The samples in NumPy's order: the shape is ``(..., n3, n2, n1)``, so time is last.
    axes
        The axes in RSF's order: ``axes[0]`` is axis 1, time. Axes of length 1 may follow the array's own.
    keys
        The header's other keys, as text.
    extras
        The optional outputs that the call was asked for, by the name of their parameter.
    """

    def __init__(self, data: ArrayLike, axes: Sequence[Axis] = (), **keys: object) -> None:
        self.data: np.ndarray = data if isinstance(data, np.ndarray) else np.asarray(data)
        if not self.data.ndim:
            self.data = self.data.reshape(1)
        self.keys: dict[str, str] = {}
        self.extras: dict[str, Dataset] = {}
        self.history = ""  # the text of the header it was read from
        described = [*axes, *(Axis(n, has_spacing=False) for n in self.data.shape[::-1][len(axes) :])]
        for key, value in keys.items():
            if match := AXIS_KEY.fullmatch(key):
                _describe(described, match[1], int(match[2]), value)
            else:
                self.keys[key] = str(value)
        self.axes: tuple[Axis, ...] = tuple(described)
        self.check()

    def check(self) -> None:
        """Refuse axes that do not describe the array."""
        lengths = [axis.n for axis in self.axes]
        if len(lengths) > MAX_RANK:
            raise DemultipleError(f"the data have {len(lengths)} axes; RSF holds {MAX_RANK} at most")
        for number, axis in enumerate(self.axes, 1):
            if not np.isfinite([axis.o, axis.d]).all():
                raise DemultipleError(f"axis {number} has o={axis.o} d={axis.d}; give finite numbers")
        if lengths != [*self.shape[::-1], *[1] * (len(lengths) - self.data.ndim)]:
            raise DemultipleError(
                f"axes of lengths {lengths} do not fit an array of shape {self.shape}; "
                "list the axes from axis 1, which is the array's last"
            )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape

    def axis(self, number: int) -> Axis:
        """The axis with this RSF number, counted from 1. Beyond the rank, an axis of length 1."""
        return self.axes[number - 1] if number <= len(self.axes) else Axis(1, has_spacing=False)

    def like(self, data: np.ndarray, axes: Sequence[Axis] | None = None) -> "Dataset":
        """Other samples under this header: in this shape, or on new axes."""
        other = Dataset(data.reshape(self.shape), self.axes) if axes is None else Dataset(data, axes)
        other.keys, other.history = copy.copy(self.keys), self.history
        return other

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.data, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"Dataset({self.data.dtype} {self.shape}, axes={self.axes})"


def _describe(axes: list[Axis], name: str, number: int, value: Any) -> None:
    axes += [Axis(1, has_spacing=False)] * (number - len(axes))
    kind = {"n": int, "o": float, "d": float}.get(name, str)
    try:
        value = kind(value)
    except (TypeError, ValueError):
        raise DemultipleError(
            f"{name}{number}={value} is not a number; give its unit as unit{number}="
        ) from None
    axis = axes[number - 1]
    axes[number - 1] = replace(axis, **{name: value}, has_spacing=axis.has_spacing or name == "d")
