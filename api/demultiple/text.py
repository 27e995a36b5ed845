"""Text as people save it, and the ``key=value`` syntax of RSF headers and ``par=`` files."""

import codecs
import re
from collections.abc import Iterator

from .errors import DemultipleError

WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LONGEST_VALUE = 3900  # bytes: Madagascar fails on lines of 4096
_TOKEN = re.compile(r'(?:[^\s"]|"[^"]*")+')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def decode(raw: bytes) -> str:
    """Text by its byte-order mark, else as UTF-8. Other bytes survive, as they must in a file name."""
    for mark, encoding in WIDE_MARKS.items():
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    return raw.decode("utf-8", "surrogateescape").replace("\ufeff", "").rstrip("\x1a")


def legible(text: str) -> str:
    """Text for people to read: bytes that were not UTF-8 are taken as Western European."""
    return re.sub("[\udc80-\udcff]", lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def token_lines(text: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and its tokens, which double quotes hold together and are removed from."""
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        if line.count('"') % 2:
            raise DemultipleError(f"line {number} of {name} leaves a quote open; close it")
        yield number, [token.replace('"', "") for token in _TOKEN.findall(line)]


def quoted(text: str) -> str:
    """The format has no escapes, so whatever would end the value early is replaced."""
    plain = re.sub(r"[\x00-\x1f\x7f]", " ", text).replace('"', "'").encode("utf-8", "surrogateescape")
    if len(plain) > _LONGEST_VALUE:
        return f'"{plain[:_LONGEST_VALUE].decode("utf-8", "ignore")}"'
    return f'"{plain.decode("utf-8", "surrogateescape")}"'


def can_quote(text: str) -> bool:
    """Whether a header can hold this text unchanged."""
    return quoted(text) == f'"{text}"'


def parse_number(text: str) -> float | None:
    """The finite number that the whole text spells, or None. Madagascar would take any numeric prefix."""
    text = text.strip().replace("\u2212", "-")
    return float(text) if _NUMBER.fullmatch(text) and abs(float(text)) < float("inf") else None
