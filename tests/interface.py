"""What users' programs may rely on.

At a release: python tests/interface.py | grep -v ^Mkdir > tests/released/VERSION/interface.txt
"""

import inspect

import demultiple
from demultiple import proj
from demultiple.cli.declaration import all_programs

FLOWS = ("Check", "Compute", "End", "Flow", "Grid", "Plot", "Result", "Score", "have", "quote")


def arguments(name, function):
    """A line for each: its place, if it has one, and its default."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        default = "required" if each.default is each.empty else repr(each.default)
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            yield f"{name} {each.kind.description}"
        else:
            yield f"{name} {each.name} {'keyword' if each.kind == each.KEYWORD_ONLY else place} {default}"


def interface():
    """One fact on a line, so that a later version may add lines but must keep these."""
    for program in all_programs():
        for each in program.parameters:
            default = "required" if each.required else repr(each.default)
            kind = each.kind if each.kind.startswith(("float", "int", "bool")) else "text"
            yield f"{program.name} {each.name}= {kind} {default}"
            yield from (f"{program.name} {each.name}={choice}" for choice in getattr(each, "choices", ()))
    for name in FLOWS:
        yield from arguments(f"proj.{name}", getattr(proj, name))
    for name in demultiple.__all__:
        value = getattr(demultiple, name)
        if isinstance(value, type) and issubclass(value, Exception):
            yield f"{name} is a {value.__base__.__name__}"
            continue
        yield from arguments(name, value)
        for member, each in vars(value).items() if isinstance(value, type) else ():
            if not member.startswith("_"):
                yield from arguments(f"{name}.{member}", each) if callable(each) else [f"{name}.{member}"]


if __name__ == "__main__":
    print(*interface(), sep="\n")
