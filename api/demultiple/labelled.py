"""Samples and axes as xarray's labelled arrays, and back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .axis import Axis
from .errors import DemultipleError
from .trace_headers import NAMES

if TYPE_CHECKING:
    import xarray

_TABLE = "tfile_"  # before the keys of the table of trace headers, among the attributes
_PLACES = {"sx", "gx", "offset"}
_TIMES = ("time", "t", "twt")
_EVEN = 1e-2  # of the step: how far a coordinate may lie from a regular axis

Keys = dict[str, str]
Table = tuple[np.ndarray, Keys]


def labelled(samples: np.ndarray, axes: Sequence[Axis], keys: Keys, table: Table | None) -> xarray.DataArray:
    """``table`` is ``(traces, keys)``. Its columns become coordinates, unless they are all zero."""
    names: list[str] = []
    for number, axis in enumerate(axes, 1):
        is_free = axis.label and axis.label not in names and not (table and axis.label in NAMES)
        names.append(axis.label if is_free else f"axis{number}")
    dims, attributes = names[: samples.ndim][::-1], dict(keys)
    coordinates: dict[str, Any] = {}
    for number, (name, axis) in enumerate(zip(names, axes, strict=True), 1):
        described = {"long_name": axis.label, "units": axis.unit, "rsf_axis": number}
        described["rsf_step"] = axis.d if axis.has_spacing else np.nan
        coordinates[name] = (name, axis.values, described) if name in dims else ((), axis.o, described)
    if table:
        columns = table[0].T.reshape(-1, *samples.shape[:-1])
        coordinates |= {_column(i): (dims[:-1], each) for i, each in enumerate(columns) if each.any()}
        attributes |= {_TABLE + key: text for key, text in (table[1] | {"n1": str(len(columns))}).items()}
    return _xarray().DataArray(samples, coordinates, dims, attrs=attributes)


def unlabelled(array: xarray.DataArray) -> tuple[np.ndarray, list[Axis], Keys, Table | None]:
    """The arguments of `labelled`."""
    if not isinstance(array, _xarray().DataArray):
        raise DemultipleError(f"a {type(array).__name__} is no xarray.DataArray; give one variable of it")
    array = array.transpose(..., *[name for name in array.dims if str(name).lower() in _TIMES])
    keys = {str(key): str(value) for key, value in array.attrs.items()}
    table = _table(
        array, {key.removeprefix(_TABLE): keys.pop(key) for key in list(keys) if key.startswith(_TABLE)}
    )
    axes = [_axis(array[name], bool(table and i)) for i, name in enumerate(array.dims[::-1])]
    # A shot that was selected from a line keeps its position.
    single = {each.attrs.get("rsf_axis"): each for each in array.coords.values() if not each.ndim}
    while len(axes) + 1 in single:
        axes.append(_axis(single[len(axes) + 1], False))
    return array.values, axes, keys, table


def _axis(coordinate: xarray.DataArray, may_be_uneven: bool) -> Axis:
    """Where trace headers place the traces, an uneven axis only counts them."""
    values, given, name = np.atleast_1d(coordinate.values), coordinate.attrs, coordinate.name
    label = str(given.get("long_name", name)) if "rsf_axis" in given else str(name)
    unit, step = str(given.get("units", "")), float(given.get("rsf_step", np.nan))
    if values.dtype.kind == "m":
        values, unit = values / np.timedelta64(1, "s"), "s"
    counting = Axis(len(values), label=label, has_spacing=False)
    if name not in coordinate.coords or not len(values) or values.dtype.kind in "OUS":
        return counting
    if values.dtype.kind in "iuf":
        # The step that it was made with has no rounding errors.
        is_known, values = np.isfinite(step), values.astype(float)
        steps = [step if is_known else 1.0, (values[-1] - values[0]) / max(len(values) - 1, 1)]
        for d, tolerance in zip(steps, (1e-6, _EVEN), strict=True):
            if d and np.abs(values - values[0] - d * np.arange(len(values))).max() <= tolerance * abs(d):
                has_spacing = bool(is_known or ("rsf_step" not in given and len(values) > 1))
                return Axis(len(values), float(values[0]), float(d), label, unit, has_spacing)
    if may_be_uneven:
        return counting
    raise DemultipleError(
        f"the coordinate {name} is no evenly spaced number; interpolate it, or place the traces "
        "with the coordinates sx and gx"
    )


def _table(array: xarray.DataArray, keys: Keys) -> Table | None:
    """One is made if there was one, or if coordinates beside those of the axes place the traces."""
    traces = {name: size for name, size in array.sizes.items() if name != array.dims[-1]}
    beside = {name for name, each in array.coords.items() if each.ndim and name not in array.dims}
    if "n1" not in keys and not beside & _PLACES:
        return None
    width = int(keys.pop("n1", len(NAMES)))
    given = {i: array.coords[_column(i)].variable for i in range(width) if _column(i) in array.coords}
    for i, each in given.items():
        if each.dtype.kind not in "iuf" or array.dims[-1] in each.dims:
            raise DemultipleError(f"the coordinate {_column(i)} is not one number a trace; rename or drop it")
    is_whole = all(
        np.array_equal(each.values, each.values.clip(-(2**31), 2**31 - 1).round()) for each in given.values()
    )
    table = np.zeros((*traces.values(), width), np.int32 if is_whole else float)
    for i, each in given.items():
        table[..., i] = each.set_dims(traces).values
    return table.reshape(-1, width), keys


def _column(number: int) -> str:
    return NAMES[number] if number < len(NAMES) else f"key{number}"


def _xarray() -> Any:
    try:
        import xarray
    except ImportError:
        raise DemultipleError("xarray is not installed; run pip install xarray") from None
    return xarray
