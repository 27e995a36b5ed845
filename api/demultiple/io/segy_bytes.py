"""Keys that a file has in other bytes of its trace headers, or as floats: ``bytes=sx:201,gx:205:f4``."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import DemultipleError
from .segy_format import KEYS, TRACE, WIDTHS, decoded

COORDINATES = ("sx", "sy", "gx", "gy")
SCALED = (*COORDINATES, "scalco", "cdpx", "cdpy")  # all that change when the scalar does
_TYPES = {"i2": "i2", "u2": "u2", "i4": "i4", "f4": "f4", "f8": "f8", "ibm": "u4"}
_OF_SAMPLES = ("ns", "dt", "delrt", "tscalar", "trwf")
_LARGEST = 2**31 - 1
_MOST = 40  # keys: with more, their columns could be taken for an extra trace header


@dataclass(frozen=True)
class Moved:
    """``byte`` counts from 1, as the standard does."""

    key: str
    byte: int
    kind: str

    @property
    def is_float(self) -> bool:
        return self.kind[0] == "f" or self.kind == "ibm"

    def values(self, records: np.ndarray, order: str) -> np.ndarray:
        stored = np.dtype(order + _TYPES[self.kind])
        values = records[:, self.byte - 1 :][:, : stored.itemsize].copy().view(stored)[:, 0]
        with np.errstate(invalid="ignore"):
            return (decoded(values, 1) if self.kind == "ibm" else values).astype(float)


def parse_moved(text: str) -> list[Moved]:
    moved = []
    for item in text.split(","):
        match = re.fullmatch(r"(\w+):([0-9]{1,3})(?::(\w+))?", item.strip().lower())
        if not match or (match[3] and match[3] not in _TYPES):
            raise DemultipleError(
                f"bytes= has {item or 'an empty item'}; write a key, its first byte and perhaps one of "
                f"{', '.join(_TYPES)}, as in bytes=sx:201,gx:205:f4"
            )
        if match[1] not in KEYS or match[1] in _OF_SAMPLES:
            raise DemultipleError(
                f"bytes= cannot move {match[1]}; name one of Madagascar's keys, such as sx or fldr, but none "
                f"of {', '.join(_OF_SAMPLES)}"
            )
        each = Moved(match[1], int(match[2]), match[3] or f"i{WIDTHS[KEYS[match[1]]]}")
        if not 1 <= each.byte <= TRACE + 1 - int(_TYPES[each.kind][1]):
            raise DemultipleError(
                f"bytes={item} lies outside the trace header; count its bytes from 1 to 240"
            )
        moved.append(each)
    if len({each.key for each in moved}) < len(moved) or len(moved) > _MOST:
        raise DemultipleError(f"bytes= has a key twice, or over {_MOST} keys; give each that is needed once")
    return moved


def moved_in(keys: np.ndarray, records: np.ndarray, order: str, moved: Sequence[Moved]) -> None:
    """Put into a table the values from its traces' bytes."""
    floats = {}
    for each in moved:
        values = each.values(records, order)
        if not np.all(np.abs(values) <= _LARGEST):
            raise DemultipleError(
                f"bytes={each.key}:{each.byte}:{each.kind} gives NaN or huge values; check byte and type"
            )
        keys[:, KEYS[each.key]] = np.rint(values)
        if each.is_float and each.key in COORDINATES:
            floats[each.key] = values, np.spacing(np.abs(values).astype("f8" if each.kind == "f8" else "f4"))
    if floats:
        scale = scales(keys)
        exact = [floats[key][0] if key in floats else keys[:, KEYS[key]] for key in COORDINATES]
        store_coordinates(
            keys, np.array(exact) * scale, np.max([step for _, step in floats.values()], axis=0) * scale
        )


def scales(keys: np.ndarray) -> np.ndarray:
    scalco = keys[:, KEYS["scalco"]].astype(float)
    return np.where(scalco > 0, scalco, 1 / np.maximum(-scalco, 1))


def store_coordinates(keys: np.ndarray, values: np.ndarray, precision: np.ndarray | float) -> None:
    """``(4, traces)``, under the finest scalar that holds them and does not overstate their ``precision``."""
    step = np.maximum(precision, np.abs(values).max(axis=0) / _LARGEST)
    factors = 10.0 ** np.clip(np.floor(-np.log10(np.maximum(step, 1e-4)) + 1e-9), 0, 4)
    if np.abs(values).max() > _LARGEST:
        raise DemultipleError("the coordinates are too large for trace headers; check their scalar and unit")
    for key in ("cdpx", "cdpy"):
        scaled = np.rint(keys[:, KEYS[key]] * scales(keys) * factors)
        keys[:, KEYS[key]] = np.where(np.abs(scaled) <= _LARGEST, scaled, 0)
    keys[:, [KEYS[key] for key in COORDINATES]] = np.rint(values * factors).T
    keys[:, KEYS["scalco"]] = np.where(factors > 1, -factors, 1)
