"""The bytes of SEG-Y and SU: header fields and sample formats."""

import numpy as np

from ..errors import DemultipleError
from ..trace_headers import NAMES

TEXT, BINARY, TRACE = 3200, 400, 240  # sizes of the headers in bytes
# Widths of Madagascar's 91 keys, which fill a trace header: runs of (count, bytes).
_RUNS = [(7, 4), (4, 2), (8, 4), (2, 2), (4, 4), (46, 2), (5, 4), (2, 2), (1, 4), (5, 2), (1, 4), (1, 2)]
_RUNS += [(1, 4), (2, 2), (2, 4)]
WIDTHS = [width for count, width in _RUNS for _ in range(count)]
KEYS = {name: column for column, name in enumerate(NAMES)}
# SEG-Y's format codes. IBM floats are handled as unsigned words.
FORMATS = {
    1: "u4",
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    12: "u8",
    16: "u1",
}
FLOATS = (1, 5, 6)
EXTENSION_NAMES = (b"SEG00001", "SEG00001".encode("cp037"))  # end the standard's extra trace header
# May end the first trace header. They are text, so they have no byte order.
_HEADER_NAMES = np.frombuffer(b"SEG00000" + "SEG00000".encode("cp037"), ">i4").reshape(2, 2)
ORDERS = {"big": ">", "little": "<"}
# Offset and type of the binary header's fields that describe the layout.
_FIELDS = {
    "dt": (16, "u2"),
    "ns": (20, "u2"),
    "format": (24, "u2"),
    "sorting": (28, "i2"),
    "system": (54, "i2"),
    "fixed": (302, "i2"),
    "texts": (304, "i2"),
}
# Revision 2's, which are free space in older files. In 2.1 the count of extra trace headers has two bytes.
_FIELDS |= {"long_ns": (68, "u4"), "long_dt": (72, "f8"), "mark": (96, "u4"), "extra": (306, "u4")}
_FIELDS |= {"short_extra": (306, "u2"), "traces": (312, "u8"), "start": (320, "u8"), "trailers": (328, "i4")}
_NUMBERS = [(0, 3, 4), (12, 24, 2), (60, 3, 4), (72, 2, 8), (88, 3, 4), (302, 2, 2)]  # offset, count, bytes
_NUMBERS_OF_2 = [(310, 1, 2), (312, 2, 8), (328, 1, 4)]


def binary_type(order: str) -> np.dtype:
    offsets, formats = zip(*((offset, order + kind) for offset, kind in _FIELDS.values()), strict=True)
    return np.dtype({"names": list(_FIELDS), "formats": formats, "offsets": offsets, "itemsize": BINARY})


def binary_order(binary: bytes) -> str | None:
    """The byte order in which the binary header's format code is small, as every code is."""
    return next((o for o in "><" if 0 < np.frombuffer(binary, binary_type(o))["format"][0] <= 16), None)


def revision(binary: bytes | bytearray) -> tuple[int, int]:
    """Major and minor. Some write the two bytes as one number, in either order."""
    major, minor = binary[300:302]
    return (major, minor) if major else (minor, 0)


def is_revision_2(binary: bytes | bytearray) -> bool:
    return revision(binary) in ((2, 0), (2, 1))


def swapping(length: int, numbers: list[tuple[int, int, int]]) -> np.ndarray:
    """The places that bytes come from when these runs of numbers, (offset, count, bytes), change order."""
    places = np.arange(length)
    for offset, count, width in numbers:
        run = places[offset : offset + count * width].reshape(count, width)
        run[...] = run[:, ::-1].copy()
    return places


def swapped(binary: bytes) -> bytes:
    """A binary header in the other byte order."""
    numbers = _NUMBERS
    if is_revision_2(binary):
        numbers = [*numbers, *_NUMBERS_OF_2, (306, 2, 2) if revision(binary)[1] else (306, 1, 4)]
    return np.frombuffer(binary, np.uint8)[swapping(BINARY, numbers)].tobytes()


def trace_type(order: str, code: int, ns: int, extra: int = 0, is_swapped: bool = False) -> np.dtype:
    """With ``extra`` more headers, and samples in the other byte order if it ``is_swapped``."""
    keys = np.dtype([(f"f{i}", f"{order}i{width}") for i, width in enumerate(WIDTHS)])
    sample = np.dtype(order + FORMATS[code]).newbyteorder("S" if is_swapped else "|")
    return np.dtype([("keys", keys), ("extra", "u1", (extra * TRACE,)), ("samples", sample, (ns,))])


def with_names_kept(keys: np.ndarray, order: str) -> np.ndarray:
    """Mend in place a table that was read in this byte order, or that is to be written in it."""
    if np.dtype(order + "i4") == np.dtype("<i4"):
        last = keys[:, len(WIDTHS) - 2 : len(WIDTHS)]
        found = last.copy()
        for name in _HEADER_NAMES:
            last[(found == name).all(axis=1)] = name.byteswap()
            last[(found == name.byteswap()).all(axis=1)] = name
    return keys


def decoded(samples: np.ndarray, code: int) -> np.ndarray:
    """Samples as float32. IBM floats, (-1)^s 16^(e - 64) m / 2^24, need not be normalised."""
    with np.errstate(over="ignore", invalid="ignore"):
        if code != 1:
            return samples.astype(np.float32)
        words = samples.astype(np.uint32)
        size = np.ldexp(
            (words & 0xFFFFFF).astype(np.float32), (words >> 24 & 0x7F).astype(np.int32) * 4 - 280
        )
    return np.asarray((size.view(np.uint32) | words & 0x80000000).view(np.float32))


def fits(samples: np.ndarray, code: int) -> bool:
    """Whether the format is one of floating point, or holds these samples exactly."""
    if code in FLOATS:
        return True
    limits = np.iinfo(FORMATS[code])
    within = limits.min <= float(samples.min()) and float(samples.max()) <= limits.max
    return within and bool((samples == np.round(samples)).all())


def encoded(samples: np.ndarray, code: int) -> np.ndarray:
    if not fits(samples, code):
        raise DemultipleError(f"the whole numbers of format={code} cannot hold these samples; use format=5")
    if code != 1:
        return samples
    fraction, power = np.frexp(np.abs(samples.astype(np.float32)))
    exponent = -(-power // 4)
    mantissa = np.rint(np.ldexp(fraction, power - 4 * exponent + 24)).astype(np.uint32)
    words = (exponent + 64).astype(np.uint32) << 24 | mantissa
    return np.asarray(np.where(mantissa, words, 0) | np.signbit(samples).astype(np.uint32) << 31)
