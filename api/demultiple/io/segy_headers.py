"""SEG-Y's file headers: carried along in an RSF header, and kept true when traces are saved."""

import base64
import zlib
from dataclasses import dataclass

import numpy as np

from ..errors import DemultipleError
from ..units import Sampling
from . import segy_format as form
from .segy_format import BINARY, TEXT
from .segy_text import default_text

_PIECE = 3000  # characters in a key: Madagascar's lines are limited
_LARGEST = 1 << 27


@dataclass(frozen=True)
class FileHeaders:
    """The text header followed by any extended ones, the binary header and the trailers, as in the file."""

    text: bytes
    binary: bytes
    trailer: bytes = b""

    @property
    def is_in_feet(self) -> bool:
        return self.binary[54:56] in (b"\0\2", b"\2\0")

    @property
    def has_time_scalar(self) -> bool:
        """Revision 0 leaves its bytes to the user."""
        return any(form.revision(self.binary))

    def as_keys(self) -> dict[str, str]:
        trailer = _packed("segytrailer", self.trailer) if self.trailer else {}
        return _packed("segy", self.binary + self.text) | trailer

    @classmethod
    def from_keys(cls, keys: dict[str, str]) -> "FileHeaders | None":
        raw = _unpacked("segy", keys, BINARY)
        return cls(raw[BINARY:], raw[:BINARY], _unpacked("segytrailer", keys, 0)) if raw else None


def new_headers(time: Sampling, order: str, is_in_feet: bool, sorting: int = 0) -> FileHeaders:
    binary = bytearray(BINARY)
    head = np.frombuffer(binary, form.binary_type(order))
    binary[300], head["fixed"], head["format"] = 1, 1, 5
    head["system"], head["sorting"] = 2 if is_in_feet else 1, sorting
    return FileHeaders(
        default_text("SEG-Y_REV2.0" if needs_revision_2(time) else "SEG Y REV1"), bytes(binary)
    )


def _packed(name: str, raw: bytes) -> dict[str, str]:
    # No padding: some readers of RSF lose their place at a second = sign.
    packed = base64.b64encode(zlib.compress(raw, 9)).decode().rstrip("=")
    return {f"{name}{i // _PIECE}": packed[i : i + _PIECE] for i in range(0, len(packed), _PIECE)}


def _unpacked(name: str, keys: dict[str, str], beside_text: int) -> bytes:
    pieces: list[str] = []
    while piece := keys.get(f"{name}{len(pieces)}"):
        pieces.append(piece)
    try:
        raw = zlib.decompressobj().decompress(base64.b64decode("".join(pieces) + "=="), _LARGEST)
    except (ValueError, zlib.error):
        raw = b""
    if pieces and (not raw or len(raw) % TEXT != beside_text):
        raise DemultipleError(f"the key {name}0= in the header of tfile= is damaged; load the file again")
    return raw


def exact_interval(binary: bytes | bytearray, order: str) -> float | None:
    """Revision 2's, in microseconds, which overrules the whole numbers of all headers."""
    interval = float(np.frombuffer(binary, form.binary_type(order))["long_dt"][0])
    return interval if form.is_revision_2(binary) and 1e-3 < interval < 1e7 else None


def short_sampling(time: Sampling) -> tuple[int, int]:
    """``ns`` and ``dt`` as two bytes hold them: zero where they cannot."""
    ns, dt = (value if value <= 0xFFFF else 0 for value in (time.nt, round(time.microseconds)))
    return ns, dt


def needs_revision_2(time: Sampling) -> bool:
    return short_sampling(time) != (time.nt, time.microseconds)


def describe_sampling(binary: bytearray, order: str, time: Sampling) -> bool:
    """Put the sampling into a binary header. Returns whether it had another."""
    head, exact = np.frombuffer(binary, form.binary_type(order)), exact_interval(binary, order)
    short, long = int(head["ns"][0]), int(head["long_ns"][0])
    has_long = bool(long) and (form.is_revision_2(binary) or long % 0x10000 == short or not short)
    is_same = abs((exact or head["dt"][0]) / time.microseconds - 1) < 1e-5
    if is_same and (long if has_long else short) == time.nt:
        return False
    if needs_revision_2(time) and not form.is_revision_2(binary):
        # What was free space must not be taken for revision 2's fields.
        binary[60:100], binary[300:302], binary[306:332] = bytes(40), b"\2\0", bytes(26)
        head["mark"], head["fixed"] = 0x01020304, 1
    head["ns"], head["dt"] = short_sampling(time)
    if has_long or needs_revision_2(time):
        head["long_ns"] = time.nt
    if exact or needs_revision_2(time):
        head["long_dt"] = time.microseconds
    return True


def describe_layout(binary: bytearray, order: str, headers: FileHeaders, traces: int, extra: int) -> None:
    """Put into a binary header of revision 2 what the file is about to hold."""
    if not form.is_revision_2(binary):
        return
    head = np.frombuffer(binary, form.binary_type(order))
    if not extra or extra not in (head["extra"][0], head["short_extra"][0]):
        head["short_extra" if form.revision(binary)[1] else "extra"] = extra
    if head["traces"][0]:
        head["traces"] = traces
    if head["start"][0]:
        head["start"] = len(headers.text) + BINARY
    if head["trailers"][0] != -1 or not head["traces"][0]:
        head["trailers"] = len(headers.trailer) // TEXT
