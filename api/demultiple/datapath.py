"""Where binaries go and where they are found, by Madagascar's rules."""

import filecmp
import os
import secrets
import socket
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from .errors import DemultipleError
from .text import can_quote, decode, token_lines

_given: ContextVar[tuple[str | None, str | None]] = ContextVar("given", default=(None, None))


def data_path(given: str | None = None) -> str | None:
    """The prefix (not a folder) of new binaries, or None where the user has set none."""
    return given or _setting("datapath")


def scratch_paths() -> list[str]:
    """The prefixes that the user has set for temporary files, the best first."""
    temporary, lasting = _given.get()
    return [prefix for prefix in (temporary or _setting("tmpdatapath"), data_path(lasting)) if prefix]


@contextmanager
def paths_given(tmpdatapath: str | None, datapath: str | None) -> Iterator[None]:
    """For the run of a program with these on its command line."""
    token = _given.set((tmpdatapath, datapath))
    try:
        yield
    finally:
        _given.reset(token)


def _setting(name: str) -> str | None:
    return (
        _from_file(Path(f".{name}"))
        or os.environ.get(name.upper())
        or _from_file(Path(os.path.expanduser(f"~/.{name}")))
    )


def _from_file(path: Path) -> str | None:
    """Madagascar writes ``datapath=`` in ``.tmpdatapath`` too."""
    if not path.is_file():
        return None
    prefix = None
    for _, tokens in token_lines(decode(path.read_bytes()), str(path)):
        key, _, value = "".join(tokens[-1:]).partition("=")
        if key in ("datapath", path.name[1:]) and tokens[:-1] in ([], [socket.gethostname()]):
            prefix = value
    return prefix


def name_binary(header: str | None, program: str, datapath: str | None, inputs: Collection[str]) -> str:
    """The binary for a header at this path, or at an unknown one. It is never one of the inputs."""
    prefix = data_path(datapath)
    name = None
    if header is not None and os.path.samefile(os.path.dirname(header) or ".", "."):
        name = f"{prefix or './'}{os.path.basename(header)}@"
    elif header is not None and prefix is None:
        name = f"{os.path.abspath(header)}@"
    if name is None or not can_quote(name) or is_among(name, inputs):
        # Absolute, because the header's readers may work in another folder.
        name = os.path.abspath(f"{prefix or './'}{program}{secrets.token_hex(3)}")
    return name


def is_among(path: str, others: Collection[str]) -> bool:
    """By any name or link, and whether or not the file is there yet. Devices and pipes never are."""
    if not os.path.exists(path):
        return os.path.realpath(path) in map(os.path.realpath, others)
    return os.path.isfile(path) and any(os.path.exists(o) and os.path.samefile(path, o) for o in others)


def check_apart(outputs: dict[str, str], inputs: Collection[str]) -> None:
    """Refuse outputs, by the names of their parameters, that are inputs or each other."""
    taken: list[str] = []
    for key, path in outputs.items():
        if os.path.exists(path) and is_among(path, inputs):
            raise DemultipleError(f"{key}={path} would overwrite an input; give it another name")
        if is_among(path, taken):
            raise DemultipleError(f"{key}={path} is also another output; give each its own name")
        taken.append(path)


def _can_write(path: str) -> bool:
    if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe, unless a folder
        return not os.path.isdir(path)
    folder, name = os.path.split(os.path.realpath(path))
    return (
        os.path.isdir(folder)
        and os.access(folder, os.W_OK | os.X_OK)
        and not path.endswith("/")
        and len(os.fsencode(name)) <= os.pathconf(folder, "PC_NAME_MAX")
    )


def check_writable(key: str, path: str) -> None:
    if not _can_write(path):
        raise DemultipleError(f"cannot write {key}={path}; name a file in a folder that you can write to")


def check_binary(path: str) -> None:
    if not _can_write(path):
        raise DemultipleError(
            f"cannot write {path}; make its folder, or set DATAPATH or datapath= to one that you can write to"
        )


def path_of(descriptor: int) -> str | None:
    """The path of a file that the shell opened, where the system or the working directory tells it."""
    status = os.fstat(descriptor)
    for candidates in (lambda: [os.path.realpath(f"/proc/self/fd/{descriptor}")], os.listdir):
        try:
            for path in candidates():
                if os.path.isfile(path) and os.path.samestat(os.lstat(path), status):
                    return path
        except OSError:
            continue
    return None


def find_binary(binary: str, header: str | None, name: str) -> str:
    """The file that ``in=`` names: from the working directory, as in Madagascar, or beside the header."""
    beside = os.path.join(os.path.dirname(header or ""), binary)
    found = [path for path in (binary, beside) if os.path.isfile(path)]
    if not found:
        raise DemultipleError(f"the binary {binary} of {name} is missing; restore it or correct in=")
    if not os.path.samefile(found[0], found[-1]) and not filecmp.cmp(binary, beside, shallow=False):
        raise DemultipleError(
            f"in={binary} of {name} names one file here and another beside the header; "
            "make in= absolute or work in the header's folder"
        )
    return found[0]
