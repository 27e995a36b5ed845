"""SEG-Y's file headers carried along in an RSF header."""

import base64
import zlib
from dataclasses import dataclass

from ..errors import DemultipleError
from .segy_format import BINARY, TEXT

_PIECE = 3000  # characters in a key: Madagascar's lines are limited
_LARGEST = 1 << 27


@dataclass(frozen=True)
class FileHeaders:
    """The text header followed by any extended ones, and the binary header, as they are in the file."""

    text: bytes
    binary: bytes

    def as_keys(self) -> dict[str, str]:
        # No padding: some readers of RSF lose their place at a second = sign.
        packed = base64.b64encode(zlib.compress(self.binary + self.text, 9)).decode().rstrip("=")
        return {f"segy{i // _PIECE}": packed[i : i + _PIECE] for i in range(0, len(packed), _PIECE)}

    @classmethod
    def from_keys(cls, keys: dict[str, str]) -> "FileHeaders | None":
        pieces: list[str] = []
        while piece := keys.get(f"segy{len(pieces)}"):
            pieces.append(piece)
        if not pieces:
            return None
        try:
            raw = zlib.decompressobj().decompress(base64.b64decode("".join(pieces) + "=="), _LARGEST)
        except (ValueError, zlib.error):
            raw = b""
        if len(raw) % TEXT != BINARY:
            raise DemultipleError("the key segy0= in the header of tfile= is damaged; load the file again")
        return cls(raw[BINARY:], raw[:BINARY])


def default_text() -> bytes:
    lines = {1: "WRITTEN BY SFSEGYSAVE (DEMULTIPLE)", 39: "SEG Y REV1", 40: "END TEXTUAL HEADER"}
    return "".join(f"C{i:2} {lines.get(i, '')}".ljust(80) for i in range(1, 41)).encode("cp500")
