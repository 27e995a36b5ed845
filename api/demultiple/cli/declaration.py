"""What a program says of itself."""

import pkgutil
import textwrap
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Literal

from .parameters import Parameter

_WIDTH = 100
_REDIRECTIONS = {"same": "> out.rsf", "rsf": "> out.rsf", "picture": "> picture.png", "page": "> page.html"}


# "same": RSF with the input's shape and axes, so that a dry run needs no work.
Writes = Literal["same", "rsf", "text", "picture", "page", "nothing"]


@dataclass(frozen=True)
class Declaration:
    """A command. ``doc`` is a summary line and a description.

    ``reads`` names what comes on standard input, if anything does, and ``files`` the bare words it takes.
    If the parameter ``instead`` is given, the result goes to that file and not to standard output.
    One that ``takes_steps`` also takes the parameters of other programs, as in ``mwd.depth=``.
    """

    name: str
    doc: str
    parameters: tuple[Parameter, ...]
    reads: str
    writes: Writes
    files: str
    instead: str
    takes_steps: bool

    def synopsis(self) -> str:
        required = [f"{parameter.name}=..." for parameter in self.parameters if parameter.required]
        source = self.reads and f"< {self.reads}"
        parts = [self.name, source, self.files, *required, "[key=value ...]"]
        return " ".join(filter(None, [*parts, _REDIRECTIONS.get(self.writes)]))

    def help_text(self) -> str:
        summary, _, description = self.doc.strip().partition("\n")
        lines = [f"{self.name}: {summary}", "", f"    {self.synopsis()}", description, "", "Parameters:"]
        for parameter in self.parameters:
            left = f"  {parameter.name}={parameter.shown_default}".ljust(21) + " "
            text = f"[{parameter.shown_kind}] {parameter.help}"
            lines.append(textwrap.fill(text, _WIDTH, initial_indent=left, subsequent_indent=" " * 22))
        return "\n".join([*lines, "", "Madagascar's par=, datapath=, --out= and --dryrun=y work too."])


@cache
def all_programs() -> list[Declaration]:
    package = import_module("demultiple.programs")
    names = sorted(module.name for module in pkgutil.iter_modules(package.__path__))
    return [import_module(f"{package.__name__}.{name}").main for name in names if name.startswith("M")]
