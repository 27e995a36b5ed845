"""Revision 2's extra trace headers, as 60 more columns of the table for each.

A column holds four bytes as a big-endian number. The fields of the standard's own extension are made
big-endian first, whatever the file is; other headers are only bytes.
"""

import numpy as np

from ..units import Sampling
from .segy_format import EXTENSION_NAMES, TRACE, swapping

WORDS = TRACE // 4
# Offset, count and bytes of the numbers in the standard's extension.
_SWAP = swapping(TRACE, [(0, 17, 8), (136, 2, 4), (144, 1, 8), (152, 1, 4), (156, 2, 2), (160, 2, 8)])
_NS, _DT = slice(136, 140), slice(144, 152)


def _is_extension(raw: np.ndarray) -> bool:
    return raw[0, TRACE - 8 : TRACE].tobytes() in EXTENSION_NAMES


def _ordered(raw: np.ndarray, order: str) -> np.ndarray:
    """Between big-endian and this order, either way."""
    if _is_extension(raw) and order == "<":
        raw[:, :TRACE] = raw[:, _SWAP]
    return raw


def as_columns(stored: np.ndarray, order: str) -> np.ndarray:
    """From the bytes ``(traces, 240 x headers)`` of a file."""
    return _ordered(stored.copy(), order).view(">i4")


def as_bytes(columns: np.ndarray, order: str, changed: Sampling | None) -> np.ndarray:
    """The reverse, with the new sampling if it has ``changed``."""
    raw = np.ascontiguousarray(columns, ">i4").view(np.uint8)
    if changed and _is_extension(raw):
        raw[:, _NS] = np.array([changed.nt], ">u4").view(np.uint8)
        raw[:, _DT] = np.array([changed.microseconds], ">f8").view(np.uint8)
    return _ordered(raw, order)
