"""The entries that Madagascar needs to list our programs in ``sfdoc`` and ``rsf.proj``.

Madagascar would scrape the entries from source text and paste them, unescaped, into a module that all
its tools import. Here they come from the declarations and are written as Python literals, so no
character in a help text can break that module.
"""

from collections.abc import Iterable

from .. import __version__
from ..cli import Choice, Input, Inputs, Output, Parameter
from ..cli.declaration import Declaration, all_programs


def registry(programs: Iterable[Declaration]) -> str:
    """The text of ``rsf/sfdemultiple.py``."""
    lines = ["import rsf.doc"]
    for program in programs:
        summary, _, description = program.doc.strip().partition("\n")
        source = f"user/demultiple/M{program.name[2:]}.py"
        lines += [
            f"entry = rsf.doc.progs[{program.name!a}] = rsf.doc.rsfprog{(program.name, source, summary)!a}",
            f"entry.synopsis{(program.synopsis(), description.strip(chr(10)))!a}",
            f"entry.version({'demultiple ' + __version__!a})",
            *(f"entry.par({p.name!a}, rsf.doc.rsfpar{_described(p)!a})" for p in program.parameters),
        ]
    return "\n".join([*lines, ""])


def _described(parameter: Parameter) -> tuple[str, str, str, str]:
    """Kind, default, range and description, in Madagascar's words."""
    if isinstance(parameter, Input | Inputs | Output):
        way = "output" if isinstance(parameter, Output) else "input"
        return "string", "", "", f"{parameter.help} (auxiliary {way} file name)"
    choices = f"[{','.join(map(str, parameter.choices))}]" if isinstance(parameter, Choice) else ""
    return parameter.kind, parameter.shown_default, choices, parameter.help


if __name__ == "__main__":
    print(registry(all_programs()), end="")
