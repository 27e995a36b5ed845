"""The programs that give the same result, as shell commands or as an SConstruct file."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, cast

from ..dataset import Dataset
from ..flows.commands import in_octal, quote
from ..io.names import files_of
from ..methods.step import Call

_names: ContextVar[Mapping[str, str] | None] = ContextVar("names", default=None)
_UNNAMED = {"input": "in.rsf", "output": "primaries.rsf", "tfile": "headers.rsf", "wavelet": "wavelet.rsf"}
_UNNAMED |= {"vz": "vz.rsf", "zr": "depths.rsf"}
_PLAIN = re.compile(r"[\w./][\w./-]*\.\w+", re.ASCII)
_OWN = (
    "tfile",
    "wavelet",
    "flags",
    "verb",
    "resume",
    "reading",
    "vz",
    "zr",
)  # keywords that are not passed on as they are


@contextmanager
def files_named(names: Mapping[str, str]) -> Iterator[None]:
    """Tell where the ``input``, ``output``, ``tfile`` and ``wavelet`` are: a `Dataset` does not know."""
    token = _names.set(names)
    try:
        yield
    finally:
        _names.reset(token)


def file_name(role: str) -> str:
    return (_names.get() or {}).get(role) or _UNNAMED.get(role, f"{role.rpartition('.')[2]}.rsf")


@dataclass(frozen=True)
class Command:
    """``inputs`` and ``outputs`` are files by their parameters; standard input and output have the key "".

    ``lists`` are inputs that may be repeated, or be folders and patterns.
    """

    program: str
    words: Mapping[str, object]
    inputs: Mapping[str, str]
    outputs: Mapping[str, str]
    lists: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def listed(self) -> list[tuple[str, str]]:
        return [(key, name) for key, names in self.lists.items() for name in names]


def commands(
    calls: Sequence[Call],
    keywords: Mapping[str, object],
    tape: str | None,
    save: str | None,
    folder: str = "",
) -> list[Command]:
    """``keywords`` are the wavelet, the shared parameters, and as ``reading`` those of `segyload`.

    Files in between get names that are free. In a ``folder`` of its own, so does the result.
    """
    words = {key: value for key, value in keywords.items() if value is not None and key not in _OWN}

    def place(name: str) -> str:
        return os.path.relpath(name, folder) if folder else name

    def unused(stem: str, suffix: str = ".rsf") -> str:
        return (
            unused(f"{stem}_", suffix)
            if os.path.lexists(os.path.join(folder, stem + suffix))
            else stem + suffix
        )

    given = {key: place(file_name(key)) for key in ("tfile", "wavelet") if keywords.get(key) is not None}
    chain, first = [], place(file_name("input"))
    if tape:
        first, loaded = unused("step0-traces"), unused("step0-headers")
        reading = {"tape": [tape]} | cast(dict[str, Any], keywords.get("reading", {}))
        # A name with commas is several, each of which is seen from the folder.
        named: dict[str, list[str]] = {key: reading.pop(key) for key in ("tape", "nav") if key in reading}
        lists = {
            key: [place(each) for name in names for each in (files_of(key, name) if "," in name else [name])]
            for key, names in named.items()
        }
        single = {
            key: lists.pop(key)[0] for key in named if len(lists[key]) == 1 and os.path.isfile(named[key][0])
        }
        chain.append(Command("segyload", reading, single, {"": first, "tfile": loaded}, lists))
        given = {"tfile": loaded} | given
    last, sensors = first, {key: keywords[key] for key in ("vz", "zr") if keywords.get(key) is not None}
    for number, call in enumerate(calls, 1):
        step, (program, own) = call.step, call.step.command(call)
        files = {key: name for key, name in given.items() if key == "tfile" or step.takes_wavelet}
        files = {"": last} | files | ({"before": first} if call.looks_back else {})
        own = {key: value for key, value in sensors.items() if step.takes_sensors} | own
        for key in [key for key, value in own.items() if isinstance(value, Dataset)]:
            files[key] = place(file_name(key if key in sensors else f"{step.name}.{key}"))
            del own[key]
        last = unused(f"step{number}-{step.name}")
        common = {key: value for key, value in words.items() if key != "keep" or step.subtracts}
        chain.append(Command(program, own | common | own, files, {"": last}))
    if save:
        table = {key: name for key, name in given.items() if key == "tfile"}
        target = unused("primaries", ".su" if save.lower().endswith(".su") else ".sgy") if folder else save
        chain.append(Command("segysave", {}, {"": last} | table, {"tape": target}))
    elif chain and not folder:
        chain[-1] = replace(chain[-1], outputs={**chain[-1].outputs, "": file_name("output")})
    return chain


def _spelt(value: object) -> str:
    if isinstance(value, bool):
        return "ny"[value]
    if isinstance(value, list | tuple):
        return ",".join(map(_spelt, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _for_shell(text: str) -> str:
    """A tab or a byte that is not UTF-8 would not survive a terminal, so it is written by its code."""
    if text.isprintable():
        return shlex.quote(text)
    return "$'" + "".join(c if c.isprintable() and c not in "'\\" else in_octal(c) for c in text) + "'"


def shell_lines(chain: Sequence[Command]) -> list[str]:
    lines = []
    for command in chain:
        pairs = [*command.inputs.items(), *command.listed, *command.words.items(), *command.outputs.items()]
        words = [f"{key}={_for_shell(_spelt(value))}" for key, value in pairs if key]
        source, target = (
            [f"{sign} {_for_shell(files[''])}"] if "" in files else []
            for sign, files in (("<", command.inputs), (">", command.outputs))
        )
        lines.append(" ".join([f"sf{command.program}", *source, *words, *target]))
    return lines


def sconstruct_text(chain: Sequence[Command]) -> str:
    """SCons would paste a source's name into the shell as it is, so an unusual one is quoted instead."""
    lines = ["from demultiple.proj import *", ""]
    for command in chain:
        sources = {key: name for key, name in command.inputs.items() if _PLAIN.fullmatch(name)}
        unusual = [(key, name) for key, name in command.inputs.items() if key not in sources]
        words = [command.program, *(f"{key}={quote(_spelt(value))}" for key, value in command.words.items())]
        words += [
            f"{key}={quote(name)}" if key else f"< {quote(name)}" for key, name in unusual + command.listed
        ]
        for role, files in (("SOURCES", sources), ("TARGETS", command.outputs)):
            words += [f"{key}=${{{role}[{i}]}}" for i, key in enumerate(files) if key]
        options = ", stdin=0" * bool(sources and "" not in sources) + ", stdout=-1" * (
            "" not in command.outputs
        )
        targets = list(command.outputs.values())
        lines.append(f"Flow({targets!a}, {list(sources.values()) or None!a}, {' '.join(words)!a}{options})")
        for _, name in command.listed:
            lines.append(
                f"project.Depends({targets!a}, project.Glob({os.path.join('.', name).replace('$', '$$')!a}))"
            )
        for _, name in unusual:
            lines.append(f"project.Depends({targets!a}, {os.path.join('.', name).replace('$', '$$')!a})")
    return "\n".join([*lines, "End()", ""])
