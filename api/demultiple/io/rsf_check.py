"""Whether the samples of an RSF file are what its header says. Hand-written headers are often wrong."""

import numpy as np

from .. import report
from ..errors import DemultipleError
from ..runtime import release
from .header import SAMPLE_TYPES, Header
from .plausible import likelier_type

_PIECES, _PIECE = 8, 1 << 13  # that are looked at, and the bytes in each
_TEXT = np.frombuffer(b"0123456789+-.eE \t\r\n", np.uint8)


def _spelled(dtype: np.dtype) -> str:
    """As in ``data_format=``."""
    kind = next(name for name, code in SAMPLE_TYPES.items() if code == dtype.str[1:])
    return f"{'native' if dtype.isnative else 'xdr' if dtype.byteorder == '>' else 'little-endian'}_{kind}"


def _sizes(header: Header) -> str:
    return " ".join(f"n{i}={n}" for i, n in enumerate(header.shape[::-1], 1))


def check_length(found: int, needed: int, what: str, header: Header, name: str) -> None:
    if found >= needed:
        return
    kind = {2 * header.size: "short", 4 * header.size: "float"}.get(found) if what == "bytes" else None
    other = f"set data_format=native_{kind}, which that size fits, or " if kind else ""
    raise DemultipleError(
        f"{name} is too short: it has {found} {what} and {_sizes(header)} needs {needed}; "
        f"{other}correct the header's sizes, or redo the step that wrote it"
    )


def check_format(samples: np.ndarray, header: Header, name: str, spare: int) -> None:
    """For binary samples, which ``spare`` more bytes follow. Those that no program could use are refused."""
    raw = samples.view(np.uint8)
    step = max(len(raw) // _PIECES // 8 * 8, _PIECE)
    some = np.concatenate([raw[start : start + _PIECE] for start in range(0, len(raw), step)])
    release(samples)
    stated, likelier = header.dtype, None
    if stated.kind in "fi" and stated.itemsize > 1 and len(some) > 100 and np.isin(some, _TEXT).all():
        cause, likelier = "text", "ascii_float"
    elif found := likelier_type(some, stated):
        likelier = _spelled(found)
        is_swapped = found == stated.newbyteorder()
        cause = "in the other byte order" if is_swapped else f"{likelier}, of {found.itemsize} bytes each"
    if likelier:
        message = (
            f"the samples of {name} seem to be {cause}, and not {_spelled(stated)}; "
            f"set data_format={likelier} in the header"
        )
        if not np.isfinite(some[: len(some) // 8 * 8].view(stated)).all():
            raise DemultipleError(message)
        report.warn(message)
    elif spare:
        report.warn(
            f"{name} is longer than {_sizes(header)} of {_spelled(stated)}, by {spare} bytes that are not "
            "read; if that is not meant, correct the header's sizes or data_format="
        )
