"""The keys of Madagascar's trace headers that place a trace. A line has millions, so they are kept small."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..dataset import Dataset
from ..errors import DemultipleError
from ..io.segy_format import EXTENSION_NAMES
from ..io.segy_keys import kept_columns
from ..runtime import Rows, blocks
from ..trace_headers import NAMES

KEY_COUNT = len(NAMES)
_USED = (
    "fldr cdp trid offset scalco sx sy gx gy counit delrt ns dt trwf scalel sdepth selev gelev swdep gwdep"
)
COLUMNS = {name: NAMES.index(name) for name in _USED.split()}
# Revision 2's first extra trace header, where `segyload` has put it after the keys: the columns of its name,
# and the first of the two that hold each double.
_EXTENSION_NAME = slice(KEY_COUNT + 58, KEY_COUNT + 60)
_EXTENDED = {name: KEY_COUNT + 24 + 2 * i for i, name in enumerate(("sx", "sy", "gx", "gy", "offset"))}


@dataclass(frozen=True)
class Keys:
    """``keys[name]`` is a new array of doubles, with a value for each of the ``traces``."""

    columns: dict[str, np.ndarray]
    traces: Rows = field(default_factory=lambda: slice(None))

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name][self.traces].astype(float)

    def compact(self, name: str) -> np.ndarray:
        """Of the whole table, in single precision. Just one value if all traces have the same."""
        column = self.columns[name]
        return (column if column.strides[0] else column[:1]).astype(np.float32)

    def of(self, traces: Rows) -> "Keys":
        """For these traces of the whole table."""
        return replace(self, traces=traces)

    def scale(self, metres: float) -> np.ndarray:
        """Metres in a unit of the coordinates, if the keys are in units of so many ``metres``."""
        scalco = self["scalco"]
        return metres * np.where(scalco > 0, scalco, 1 / np.maximum(-scalco, 1))

    def points(self, metres: float) -> np.ndarray:
        """The sources and the receivers, ``(2, traces)``, as x + iy in metres."""
        scale = self.scale(metres)
        points = np.empty((2, len(scale)), complex)
        for row, end in zip(points, "sg", strict=True):
            row.real, row.imag = self[f"{end}x"] * scale, self[f"{end}y"] * scale
        return points


def read_keys(tfile: Dataset, traces: int) -> Keys:
    if not isinstance(tfile, Dataset):
        raise DemultipleError("tfile= is not a Dataset; give demultiple.read(path), or Dataset(table)")
    if tfile.data.dtype.kind not in "iuf" or tfile.axis(1).n < KEY_COUNT - 20:  # SU has 71 keys
        raise DemultipleError(
            f"tfile= has n1={tfile.axis(1).n} values of {tfile.data.dtype} a trace, not SEG-Y's {KEY_COUNT} "
            "keys; give the tfile that sfsegyload or sfsegyread wrote"
        )
    table = tfile.data.reshape(-1, tfile.axis(1).n)
    if len(table) != traces:
        raise DemultipleError(
            f"tfile= describes {len(table)} traces and the input has {traces}; window and sort both alike"
        )
    columns = {name: np.empty(traces, table.dtype.newbyteorder("=")) for name in COLUMNS}
    for place, block in blocks(table):
        for name, column in columns.items():
            column[place] = block[:, COLUMNS[name]]
    if table.dtype.kind == "f":
        if not all(np.isfinite(column).all() for column in columns.values()):
            raise DemultipleError("tfile= holds NaN or infinite values; correct them")
        is_time = tfile.axis(1).has_spacing and tfile.axis(1).d < 1
        if is_time and any(np.any(column % 1) for column in columns.values()):
            raise DemultipleError("tfile= holds samples in time, not trace headers; give the table of keys")
    keys = Keys({name: _compact(column) for name, column in columns.items()})
    return (
        _extended(keys, table) if _has_extension(table) and COLUMNS["sx"] not in kept_columns(tfile) else keys
    )


def check_projected(keys: Keys) -> None:
    if np.isin(keys["counit"], (2, 3, 4)).all():
        raise DemultipleError("the coordinates are angles (counit is 2, 3 or 4); project them to metres")


def offset_factor(distance: np.ndarray, stated: np.ndarray, scalar: float) -> float:
    """What turns the ``stated`` offsets into the ``distance`` between the coordinates. Others are refused."""
    given = stated != 0
    if not given.any():
        return 1
    ratio = np.median(stated[given]) / max(np.median(distance[given]), 1e-9)
    # Some programs scale the key as they do the coordinates.
    for factor in (1, scalar):
        if 0.7 < ratio * factor < 1.4:
            return factor
    raise DemultipleError(
        f"the key offset is {ratio:.3g} times the distance from sx, sy to gx, gy; "
        "correct scalco or the coordinates, or set offset to zero"
    )


def _has_extension(table: np.ndarray) -> bool:
    name = table[0, _EXTENSION_NAME]
    return table.dtype.kind == "i" and name.astype(">i4").tobytes() in EXTENSION_NAMES


def _extended(keys: Keys, table: np.ndarray) -> Keys:
    """With the extension's coordinates and offsets, which need no scalar, wherever they are not zero."""
    columns = dict(keys.columns)
    for name, first in _EXTENDED.items():
        values = np.concatenate([block[:, first : first + 2].astype(">i4") for _, block in blocks(table)])
        exact = values.astype(">i4").view(">f8")[:, 0]
        is_given = np.isfinite(exact) & (exact != 0)
        if is_given.any():
            scale = 1 if name == "offset" else keys.scale(1)
            columns[name] = np.where(is_given, exact / scale, keys[name])
    return Keys(columns)


def _compact(column: np.ndarray) -> np.ndarray:
    """Most keys are the same in every trace."""
    return np.broadcast_to(column[0], len(column)) if column.min() == column.max() else column
