"""SEG-Y's file headers carried along in an RSF header, and trace headers made from a cube's axes."""

import base64
import zlib
from dataclasses import dataclass

import numpy as np

from ..dataset import Dataset
from ..errors import DemultipleError
from ..geometry.survey import survey_of
from .segy_format import BINARY, KEYS, TEXT, WIDTHS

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


def keys_from_axes(data: Dataset) -> np.ndarray:
    """Trace headers (traces, 91) that number the traces and, if the axes allow, place them in metres."""
    count, channels = data.data.size // data.axis(1).n, data.axis(2).n
    keys = np.zeros((count, len(WIDTHS)), np.int64)
    numbers = np.arange(count)
    keys[:, KEYS["tracl"]] = keys[:, KEYS["tracr"]] = numbers + 1
    keys[:, KEYS["fldr"]], keys[:, KEYS["tracf"]] = numbers // channels + 1, numbers % channels + 1
    keys[:, KEYS["trid"]] = 1
    try:
        survey = survey_of(data)
    except DemultipleError:  # axis 2 only counts traces
        return keys
    if survey.dim > 1:
        source, offset = (values[np.argsort(survey.order)] for values in (survey.source, survey.offset))
        scale = 100 if np.abs([source, source + offset]).max() < 2e7 else 1
        keys[:, KEYS["scalco"]], keys[:, KEYS["counit"]] = -scale if scale > 1 else 1, 1
        for name, values in (("sx", source * scale), ("gx", (source + offset) * scale), ("offset", offset)):
            keys[:, KEYS[name]] = np.round(values)
    return keys
