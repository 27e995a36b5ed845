"""The library's messages offer the cures of all programs. A program passes on those that it accepts."""

import re
from collections.abc import Sequence

from ..errors import DemultipleError
from .parameters import Parameter

# Parameters that code shared by several programs names. Other words with an = may be keys of a header.
_SHARED = re.compile(r"\b(dim|tfile|absoff|half|spacing|c0|threads|resume)=([\w.]*\w)?")


def fitted(message: str, parameters: Sequence[Parameter]) -> str:
    """``cause; cure, or cure`` without the cures that the program would refuse, unless none is left."""
    declared = {parameter.name: parameter for parameter in parameters}

    def is_accepted(name: str, value: str) -> bool:
        try:
            return name in declared and (not value or declared[name].parse(value) is not None)
        except DemultipleError:
            return False

    cause, semicolon, cures = message.rpartition("; ")
    kept = [c for c in cures.split(", or ") if all(is_accepted(*pair) for pair in _SHARED.findall(c))]
    return cause + semicolon + ", or ".join(kept) if kept and semicolon else message
