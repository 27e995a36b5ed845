"""RSF headers: text to axes and a sample format, and back."""

import getpass
import math
import os
import re
import socket
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import __version__
from ..dataset import AXIS_KEY, MAX_RANK, Axis, Dataset
from ..errors import DemultipleError
from ..text import legible, parse_number, quoted, token_lines

SAMPLE_TYPES = {
    "float": "f4",
    "int": "i4",
    "complex": "c8",
    "uchar": "u1",
    "byte": "u1",
    "short": "i2",
    "long": "i8",
    "double": "f8",
    "char": "i1",
}
_STORAGE_KEYS = ("in", "data_format", "esize")


@dataclass(frozen=True)
class Header:
    """What a header says. ``binary`` is its ``in=``, and ``dtype`` has the stored byte order."""

    axes: tuple[Axis, ...]
    dtype: np.dtype
    is_ascii: bool
    binary: str
    keys: dict[str, str]

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = [axis.n for axis in self.axes]
        while len(lengths) > 1 and lengths[-1] == 1:
            lengths.pop()
        return tuple(lengths[::-1])

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def parse_keys(text: str, name: str) -> dict[str, str]:
    """Every key's last value."""
    keys = {}
    for number, tokens in token_lines(text, name):
        for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
            key, equals, value = token.partition("=")
            # Madagascar passes over `d1 = 4` and `unit2= km`, and would go on with another value.
            is_split = not value and following and "=" not in following if equals else following[:1] == "="
            if is_split and AXIS_KEY.fullmatch(key):
                raise DemultipleError(f"line {number} of {name} has a space after {token}; write {key}=value")
            if key and equals:
                keys[key] = value
    return keys


def parse(text: str, name: str) -> Header:
    keys = parse_keys(text, name)
    for needed in ("in", "n1"):
        if needed not in keys:
            raise DemultipleError(
                f"{name} has no {needed}=, so it is not a whole RSF header; check the step that wrote it"
            )
    rank = max(i for i in range(1, MAX_RANK + 1) if f"n{i}" in keys)
    axes = [_axis(keys, i, name) for i in range(1, MAX_RANK + 1)]
    # One gather may give its position as o3= with no n3=.
    while rank < MAX_RANK and f"o{rank + 1}" in keys:
        rank += 1
    others = {k: legible(v) for k, v in keys.items() if k not in _STORAGE_KEYS and not AXIS_KEY.fullmatch(k)}
    return Header(tuple(axes[:rank]), *_sample_format(keys, name), keys["in"], others)


def _axis(keys: dict[str, str], i: int, name: str) -> Axis:
    def number(key: str, default: float) -> float:
        value = parse_number(keys[key]) if key in keys else default
        if value is None:
            raise DemultipleError(f"{key}={keys[key]} in {name} is not a number; write it as in 12.5")
        return value

    n = number(f"n{i}", 1)
    if n < 1 or n != int(n):
        raise DemultipleError(f"n{i}={keys[f'n{i}']} in {name} is not a count of samples; correct the header")
    label, unit = (legible(keys.get(f"{key}{i}", "")) for key in ("label", "unit"))
    return Axis(int(n), number(f"o{i}", 0.0), number(f"d{i}", 1.0), label, unit, f"d{i}" in keys)


def _sample_format(keys: dict[str, str], name: str) -> tuple[np.dtype, bool]:
    spelled = keys.get("data_format", "ascii_float" if keys.get("esize") == "0" else None)
    if spelled is None:
        raise DemultipleError(f"{name} has no data_format=; add one, such as data_format=native_float")
    form, _, kind = spelled.rpartition("_")
    # Madagascar guesses at other spellings, and takes native_uint8 for 32-bit integers.
    if form not in ("", "native", "xdr", "ascii") or kind not in SAMPLE_TYPES:
        raise DemultipleError(
            f"data_format={spelled} in {name} is not known; use native_, xdr_ or ascii_ "
            f"and one of {', '.join(SAMPLE_TYPES)}"
        )
    return np.dtype((">" if form == "xdr" else "=") + SAMPLE_TYPES[kind]), form == "ascii"


def stored_type(dtype: np.dtype) -> tuple[str, np.dtype]:
    """The RSF name and the native type that an array is written in.

    Double precision becomes single, the only kind that Madagascar's programs can work on.
    """
    wider = {"b1": "i4", "u2": "i4", "u4": "i8", "f": "f4", "c": "c8"}
    code = dtype.str[1:]
    code = wider.get(code, wider.get(dtype.kind, code))
    for name, known in SAMPLE_TYPES.items():
        if known == code:
            return name, np.dtype(code)
    raise DemultipleError(f"RSF cannot hold samples of type {dtype}; convert them with astype")


def compose(dataset: Dataset, program: str, binary: str) -> bytes:
    """The inherited header, a history line, and every key that it does not hold already."""
    if not dataset.data.size:
        raise DemultipleError("the data have no samples, which RSF cannot describe; check the window")
    inherited = parse_keys(dataset.history, "the inherited header")
    lines = [
        f"{_key(key)}={_value(value)}"
        for key, value in dataset.keys.items()
        if legible(inherited.get(key, "\0")) != value and key not in _STORAGE_KEYS
    ]
    # Keys cannot be removed, so axes that are gone are overwritten.
    gone = [int(match[2]) for key in inherited if (match := AXIS_KEY.fullmatch(key))]
    for i in range(1, max([len(dataset.axes), *gone]) + 1):
        axis = dataset.axis(i)
        lines += [f"n{i}={axis.n}", f"o{i}={axis.o:.15g}"]
        if axis.has_spacing or axis.d != 1 or f"d{i}" in inherited:
            lines.append(f"d{i}={axis.d:.15g}")
        for key, text in ((f"label{i}", axis.label), (f"unit{i}", axis.unit)):
            if text != legible(inherited.get(key, "")):  # else it keeps its bytes, in whatever code page
                lines.append(f"{key}={quoted(text)}")
    kind, dtype = stored_type(dataset.data.dtype)
    lines += [f'data_format="native_{kind}"', f"esize={dtype.itemsize}", f'in="{binary}"']
    before = dataset.history.rstrip() + "\n\n" if dataset.history.strip() else ""
    text = before + _history_line(program) + "\n\n" + "".join(f"\t{line}\n" for line in lines) + "\n"
    return text.encode("utf-8", "surrogateescape")


def _key(key: str) -> str:
    if not re.fullmatch(r'[^\s="]{1,100}', key) or not key.isprintable() or AXIS_KEY.fullmatch(key):
        raise DemultipleError(f"{key!r} cannot be an extra header key; use one plain word that names no axis")
    return key


def _value(value: str) -> str:
    """Madagascar reads a quoted number as 0, so numbers and lists of them go bare."""
    return value if re.fullmatch(r"[-+.,0-9eE]{1,3900}", value) else quoted(value)


def _history_line(program: str) -> str:
    try:
        user, folder = getpass.getuser(), "/".join(Path(os.getcwd()).parts[1:][-3:])
    except (OSError, KeyError):
        user, folder = "user", ""
    fields = [
        f"demultiple-{__version__}",
        program,
        f"{folder}:",
        f"{user}@{socket.gethostname()}",
        time.ctime(),
    ]
    # It is parsed like any other line: a folder named n1=5 must not set a key.
    return "\t".join(re.sub(r'[="\x00-\x1f]', "_", field) for field in fields)
