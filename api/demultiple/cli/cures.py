"""The library's messages offer the cures of all programs. A program passes on those that it accepts."""

import re
from collections.abc import Sequence
from functools import cache

from ..errors import DemultipleError
from .declaration import all_programs
from .parameters import Choice, Parameter

# Keys of an RSF header are no parameters, though a program may have one of the same name.
_PAIR = re.compile(r"\b(?!(?:[nod]|unit|label)\d=|in=|out=)(\w+)=([\w.:,]*\w)?")
# To name another program that has one of these would be no help.
_SHARED = ("dim", "tfile", "absoff", "half", "spacing", "c0", "threads", "resume")
_FIRST_NAMED = ("sfsegyload", "sfsrme", "sfradmult", "sfbimg")


@cache
def _owner(name: str) -> str | None:
    owners = [each.name for each in all_programs() if name in (own.name for own in each.parameters)]
    return next((each for each in (*_FIRST_NAMED, *owners) if each in owners), None)


def fitted(message: str, parameters: Sequence[Parameter]) -> str:
    """``cause; cure, or cure`` as this program can offer it.

    A cure that it would refuse is left out, or else is given with the name of a program that takes it.
    """
    declared = {parameter.name: parameter for parameter in parameters}

    def is_useless(name: str, value: str) -> bool:
        if name not in declared:
            return name in _SHARED
        try:
            return isinstance(declared[name], Choice) and bool(value) and declared[name].parse(value) is None
        except DemultipleError:
            return True

    def placed(pair: re.Match[str]) -> str:
        return (
            f"{pair[0]} (in {owner})" if pair[1] not in declared and (owner := _owner(pair[1])) else pair[0]
        )

    cause, semicolon, cures = message.rpartition("; ")
    kept = [
        cure for cure in cures.split(", or ") if not any(is_useless(*pair) for pair in _PAIR.findall(cure))
    ]
    return cause + semicolon + _PAIR.sub(placed, ", or ".join(kept) or cures) if semicolon else message
