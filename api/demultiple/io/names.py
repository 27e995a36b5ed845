"""The files that a user means by a name, a folder, a pattern or a list."""

import glob
import os
import re
from collections.abc import Sequence

from ..errors import DemultipleError

Name = str | os.PathLike[str]
Names = Name | Sequence[Name]
_TAPE_SUFFIXES = (".sgy", ".segy", ".seg", ".su")


def listed(names: Names) -> list[str]:
    return [os.fspath(each) for each in ([names] if isinstance(names, str | os.PathLike) else names)]


def files_of(key: str, names: Names) -> list[str]:
    """In the order given, each once. Within a folder or a pattern, 2.sgy comes before 10.sgy.

    Of a folder for ``tape``, those that are named as SEG-Y or SU are taken, or all if it has no such.
    """
    suffixes = _TAPE_SUFFIXES if key in ("tape", "lines") else ()
    found = {
        os.path.realpath(path): path for name in listed(names) for path in _expanded(key, name, suffixes)
    }
    if not found:
        raise DemultipleError(f"{key}= names no file; give one")
    return list(found.values())


def _expanded(key: str, name: str, suffixes: tuple[str, ...]) -> list[str]:
    if os.path.isdir(name):
        paths = glob.glob(os.path.join(glob.escape(name), "*"))
        paths = [path for path in paths if path.lower().endswith(suffixes)] or paths
    elif os.path.exists(name):
        return [name]
    elif "," in name and not glob.glob(name):
        return [path for part in name.split(",") if part for path in _expanded(key, part, suffixes)]
    elif re.search(r"[*?[]", name):
        paths = glob.glob(name)
    else:
        return [name]  # whoever opens it says why that fails
    if not (paths := list(filter(os.path.isfile, paths))):
        raise DemultipleError(f"there is no file in {key}={name}; check the name")
    return sorted(paths, key=_natural)


def _natural(path: str) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", path.lower())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], path
