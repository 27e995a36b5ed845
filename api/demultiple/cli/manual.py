"""The reference page, from the programs' declarations.

``python -m demultiple.cli.manual > docs/reference.md`` remakes the page.
"""

from collections.abc import Iterable

from .declaration import all_programs as all_programs
from .parameters import Parameter


def _table(parameters: Iterable[Parameter]) -> list[str]:
    rows = [(f"`{p.name}=`", p.shown_kind, p.shown_default, p.help) for p in parameters]
    cells = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows]
    return ["| Parameter | Kind | Default | Meaning |", "|---|---|---|---|", *cells, ""]


def reference_page() -> str:
    from .shared import SHARED

    lines = [
        "# Reference",
        "",
        "Each program prints its section with `--help`. Each is also a Python function of the same name",
        "without `sf`, whose keywords are these parameters.",
        "`python -m demultiple.cli.manual` makes this page.",
        "",
        "## Shared parameters",
        "",
        *_table(SHARED),
    ]
    for program in all_programs():
        lines += [f"## {program.name}", "", f"    {program.synopsis()}", "", program.doc.strip(), ""]
        lines += _table(p for p in program.parameters if p not in SHARED)
        if shared := [f"`{p.name}=`" for p in program.parameters if p in SHARED]:
            lines += [f"Shared: {' '.join(shared)}", ""]
    return "\n".join(lines)


if __name__ == "__main__":
    print(reference_page(), end="")
