"""SEG-Y's text headers: EBCDIC or ASCII in the file, and ASCII in ``hfile=``."""

import re
from collections.abc import Sequence

from ..errors import DemultipleError
from ..text import decode, legible
from .rsf import open_input
from .segy_format import TEXT

# EBCDIC has several code pages. Madagascar's is written; codes of others are read where they are unambiguous.
_WRITTEN = {"[": 0xAD, "]": 0xBD, "^": 0x5F, "\xdd": 0xBA, "\xa8": 0xBB, "\xac": 0xB0}
_READ = {0xAD: "[", 0xBD: "]", 0x5F: "^", 0x6A: "|", 0x15: "\n"}
_TO_ASCII = bytes(ord(_READ.get(code, bytes([code]).decode("cp037"))) for code in range(256))
_TO_EBCDIC = bytes(_WRITTEN.get(chr(code), chr(code).encode("cp037")[0]) for code in range(256))


def default_text(revision: str) -> bytes:
    lines = {1: "WRITTEN BY SFSEGYSAVE (DEMULTIPLE)", 39: revision, 40: "END TEXTUAL HEADER"}
    return "".join(f"C{i:2} {lines.get(i, '')}".ljust(80) for i in range(1, 41)).encode("cp037")


def _is_ebcdic(text: bytes) -> bool:
    return text.count(0x40) + sum(byte > 0x7F for byte in text) > text.count(0x20)


def _records(text: bytes) -> list[bytes]:
    return [text[start : start + TEXT] for start in range(0, len(text), TEXT)]


def as_ascii(text: bytes) -> bytes:
    return b"".join(each.translate(_TO_ASCII) if _is_ebcdic(each) else each for each in _records(text))


def read_text(path: str, replaced: bytes) -> bytes:
    """In the code of the ``replaced`` text. Lines from an editor are padded to cards of 80 columns."""
    with open_input(path) as stream:
        raw = stream.read(1000 * TEXT)
    # Version 0.2 wrote the file by another code page.
    if raw == replaced.decode("cp500").encode("latin-1"):
        return replaced
    if not raw or len(raw) % TEXT:
        lines = legible(decode(raw)).rstrip().splitlines()
        if len(lines) > 40 or any(len(line.rstrip()) > 80 for line in lines):
            raise DemultipleError(f"hfile={path} is no text header; keep it to 40 lines of 80 characters")
        raw = "".join(line.ljust(80)[:80] for line in lines).ljust(TEXT).encode("latin-1", "replace")
    unchanged, is_ebcdic = {as_ascii(each): each for each in _records(replaced)}, _is_ebcdic(replaced[:TEXT])
    return b"".join(
        unchanged.get(each) or (each.translate(_TO_EBCDIC) if is_ebcdic and not _is_ebcdic(each) else each)
        for each in _records(raw)
    )


def stamp(path: str, lines: Sequence[str]) -> bool:
    """Write lines on the last empty cards of a SEG-Y file's text header. False if it has too few."""
    with open(path, "r+b") as stream:
        text = stream.read(TEXT)
        cards = [as_ascii(text)[start : start + 80] for start in range(0, TEXT - 160, 80)]  # two are reserved
        empty = [number for number, card in enumerate(cards) if re.fullmatch(rb"(C *\d*)?[ \0]*", card)]
        if len(empty) < len(lines):
            return False
        for number, line in zip(empty[-len(lines) :], lines, strict=True):
            card = f"C{number + 1:2} {line}".ljust(80)[:80].encode("ascii", "replace")
            stream.seek(80 * number)
            stream.write(card.translate(_TO_EBCDIC) if _is_ebcdic(text) else card)
    return True
