"""Samples with their axes: what every function takes and returns."""

import copy
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .axis import Axis as Axis
from .axis import selected
from .errors import DemultipleError
from .labelled import labelled, unlabelled
from .text import parse_number
from .trace_headers import NAMES

if TYPE_CHECKING:
    import xarray

MAX_RANK = 9
AXIS_KEY = re.compile(r"(n|o|d|label|unit)([1-9])")


class Dataset:
    """An array with its RSF header.

    ``Dataset(array, d1=0.004, d2=12.5, o2=-500, unit2="m")`` describes an array by header keys.
    ``data[3, :, :500]`` selects as NumPy does, and keeps the axes and trace headers of that part.

    Attributes
    ----------
    data
        The samples in NumPy's order: the shape is ``(..., n3, n2, n1)``, so time is last.
    axes
        The axes in RSF's order: ``axes[0]`` is axis 1, time. Axes of length 1 may follow the array's own.
    keys
        The header's other keys, as text.
    extras
        The optional outputs that the call was asked for, by the name of their parameter. A table of trace
        headers under ``"tfile"`` goes with the traces, and is the default of ``tfile=``.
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
        if axes is None and "tfile" in self.extras:
            other.extras["tfile"] = self.extras["tfile"]
        return other

    @property
    def figures(self) -> Mapping[str, float]:
        """Those ``keys`` that are numbers, such as ``energy_removed``."""
        numbers = {key: parse_number(str(text)) for key, text in self.keys.items()}
        return MappingProxyType({key: number for key, number in numbers.items() if number is not None})

    @property
    def headers(self) -> Mapping[str, np.ndarray]:
        """The trace headers by Madagascar's names, as they are stored. Each is a view of the table."""
        columns = np.moveaxis(self._table(), -1, 0)
        return MappingProxyType({name: columns[i, ...] for i, name in enumerate(NAMES[: len(columns)])})

    def _table(self) -> np.ndarray:
        """With the keys of each trace in the place of its samples."""
        if (table := self.extras.get("tfile")) is None:
            raise DemultipleError(
                'these traces have no headers; use segyload, or set .extras["tfile"] to their table'
            )
        rows, traces = table.data.size // table.axis(1).n, math.prod(self.shape[:-1])
        if rows != traces:
            raise DemultipleError(
                f"the table describes {rows} traces and the data have {traces}; window and sort both alike"
            )
        return table.data.reshape(*self.shape[:-1], table.axis(1).n)

    def __getitem__(self, index: Any) -> Any:
        """An array of places or a mask selects along its own axis alone, as in xarray."""
        samples, axes, single = (
            self.data,
            list(self.axes[: self.data.ndim]),
            list(self.axes[self.data.ndim :]),
        )
        table = self._table() if "tfile" in self.extras else None
        parts = _one_for_each_axis(index, samples.ndim)
        for number, part in enumerate(parts[::-1]):
            places = np.arange(axes[number].n)[part]
            step = part.step or 1 if isinstance(part, slice) else 1
            axes[number] = selected(axes[number], np.atleast_1d(places), step)
            where = (slice(None),) * (len(parts) - 1 - number) + (part,)
            samples, table = samples[where], table[where] if table is not None and number else table
        if not np.ndim(samples):
            return samples
        is_kept = [not isinstance(part, int) for part in parts[::-1]]
        # One shot of a line keeps its position, on an axis of length 1 beyond the array's own.
        last = max(number for number, kept in enumerate(is_kept) if kept)
        axes = [axis for number, axis in enumerate(axes) if is_kept[number] or number > last]
        result = self.like(samples, axes + single)
        if "head" in result.keys and result.axes[1:] != self.axes[1:]:
            result.keys["head"] = ""  # that file of trace headers no longer describes it
        if table is not None and is_kept[0]:
            rows = table.reshape(-1, table.shape[-1])
            result.extras["tfile"] = self.extras["tfile"].like(rows, ())
        return result

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self.data)))

    def to_xarray(self) -> "xarray.DataArray":
        """The same samples, with the axes and trace headers as coordinates and the keys as attributes."""
        table = self.extras.get("tfile")
        rows = None if table is None else (self._table().reshape(-1, table.axis(1).n), table.keys)
        return labelled(self.data, self.axes, self.keys, rows)

    @staticmethod
    def from_xarray(array: "xarray.DataArray") -> "Dataset":
        """The way back from `to_xarray`, or from any labelled array with evenly spaced coordinates."""
        samples, axes, keys, table = unlabelled(array)
        data = Dataset(samples, axes)
        data.keys = {key: text for key, text in keys.items() if not AXIS_KEY.fullmatch(key)}
        if table:
            data.extras["tfile"] = Dataset(table[0], (), **table[1])
        return data

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.data, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"Dataset({self.data.dtype} {self.shape}, axes={self.axes})"


def _one_for_each_axis(index: Any, rank: int) -> list[Any]:
    """Each an ``int``, a slice or an array."""
    parts = list(index) if isinstance(index, tuple) else [index]
    at = next((i for i, part in enumerate(parts) if part is Ellipsis), len(parts))
    before, after = parts[:at], parts[at + 1 :]
    if len(before) + len(after) > rank:
        raise IndexError(f"the data have {rank} axes, which is fewer than the indices; leave some out")
    parts = [*before, *[slice(None)] * (rank - len(before) - len(after)), *after]
    return [part if isinstance(part, slice) else _places(part) for part in parts]


def _places(index: Any) -> int | np.ndarray:
    if isinstance(index, str):
        raise IndexError(f"{index!r} is no index; use .headers[{index!r}] or .keys[{index!r}]")
    places = np.asarray(index)
    if places.ndim == 0 and places.dtype.kind in "iu":
        return int(places)
    if places.ndim != 1 or (places.size and places.dtype.kind not in "biu"):
        raise IndexError("an index selects along one axis; give a whole number, a slice, a list or a mask")
    return places if places.size else places.astype(int)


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
