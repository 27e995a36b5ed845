"""The kinds of parameter that a program can declare."""

import re
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from ..errors import DemultipleError, check_choice
from ..text import parse_number

_LONGEST_LIST = 100_000


@dataclass(frozen=True)
class Parameter:
    """One ``name=value``. The default is only shown: the library applies it."""

    name: str
    help: str
    default: object = None
    _: KW_ONLY
    required: bool = False
    kind: ClassVar[str] = "string"

    def parse(self, text: str) -> Any:
        return text

    @property
    def shown_default(self) -> str:
        if isinstance(self.default, bool):
            return "y" if self.default else "n"
        if isinstance(self.default, float):
            return f"{self.default:g}"
        return "" if self.default is None else str(self.default)

    @property
    def shown_kind(self) -> str:
        return self.kind


class Text(Parameter):
    """Any text."""


class Float(Parameter):
    kind = "float"

    def parse(self, text: str) -> Any:
        value = parse_number(text)
        if value is None:
            raise DemultipleError(f"{self.name}={text} is not a number; write it as in 12.5, with no unit")
        return value


class Int(Parameter):
    kind = "int"

    def parse(self, text: str) -> Any:
        value = parse_number(text)
        if value is None or value != int(value):
            raise DemultipleError(f"{self.name}={text} is not a whole number; write it as in 12")
        return int(value)


class _List(Parameter):
    item: ClassVar[type[Parameter]]

    def parse(self, text: str) -> Any:
        values: list[float] = []
        for part in text.split(","):
            repeat = re.fullmatch(r"([0-9]{1,9})[x*](.+)", part)
            count, word = (int(repeat[1]), repeat[2]) if repeat else (1, part)
            if len(values) + count > _LONGEST_LIST:
                raise DemultipleError(f"{self.name}= has over {_LONGEST_LIST} values; give fewer")
            values += [self.item(self.name, self.help).parse(word)] * count
        return values


class Floats(_List):
    """Numbers between commas; ``3x1500`` repeats one."""

    kind, item = "floats", Float


class Ints(_List):
    kind, item = "ints", Int


class Bool(Parameter):
    kind = "bool"

    def parse(self, text: str) -> Any:
        if text.lower() not in ("y", "yes", "1", "true", "n", "no", "0", "false"):
            raise DemultipleError(f"{self.name}={text} is neither yes nor no; use y or n")
        return text.lower()[0] in "y1t"


@dataclass(frozen=True)
class Choice(Parameter):
    """One of a few words or numbers."""

    choices: tuple[object, ...] = ()

    def parse(self, text: str) -> Any:
        value = text if isinstance(self.choices[0], str) else parse_number(text)
        check_choice(self.name, value if value in self.choices else text, self.choices)
        return self.choices[self.choices.index(value)]

    @property
    def shown_kind(self) -> str:
        return "|".join(map(str, self.choices))


class Input(Parameter):
    """An RSF file that is read; the library gets its dataset."""

    kind = "file"


class FloatOrInput(Input):
    """A number, or an RSF file of them."""

    def parse(self, text: str) -> Any:
        return text if (value := parse_number(text)) is None else value

    @property
    def shown_kind(self) -> str:
        return "float|file"


class InputTraces(Input):
    """The same, or a SEG-Y or SU file."""


class Inputs(Parameter):
    """RSF files between commas; the library gets a list of datasets."""

    kind = "files"


class InputPath(Parameter):
    """A file in another format that is read; the library gets its name."""


class InputPaths(InputPath):
    """Several such: a folder, a pattern, a list, or the key repeated. The library gets a list."""


class OutputPath(Parameter):
    """A file in another format that is written; the library gets its name."""


class Output(Parameter):
    """An optional RSF output; the library gets True and returns it among the result's extras."""

    kind = "out file"
