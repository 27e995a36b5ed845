"""Resuming a killed run from its finished chunks.

A run is the same sequence of arrays and stages each time. So with ``resume=`` they are kept in that
folder by number, each stage with a mark for every item that it has finished.
"""

import functools
import hashlib
import inspect
import os
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import ParamSpec, TypeVar

import numpy as np

from ..dataset import Dataset
from ..errors import DemultipleError
from .sharing import claimed
from .storage import FileArray, in_order

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

_PREFIX = "demultiple-"
_HARMLESS = ("memsize", "threads", "scheduler", "verb", "resume")  # they may change between attempts


class Checkpoint:
    """The folder of one run. ``identity`` stands for its inputs and parameters.

    No other run can use the folder until this is closed.
    """

    def __init__(self, folder: str | os.PathLike[str], identity: str) -> None:
        self.folder = Path(folder).absolute()
        self._count = 0
        label = self.folder / f"{_PREFIX}run"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if (lock := claimed(self.folder / f"{_PREFIX}lock")) is None:
                raise DemultipleError(
                    f"resume={folder} is in use by another run; wait for that to end, or name another folder"
                )
            self._lock = lock
            with ExitStack() as refused:
                refused.callback(self.close)
                if not self._files():
                    label.write_text(identity)
                if label.read_text() != identity:
                    raise DemultipleError(
                        f"resume={folder} holds a run with other data, parameters or version; "
                        "name another folder"
                    )
                refused.pop_all()
        except OSError as error:
            raise DemultipleError(
                f"cannot use resume={folder}: {error.strerror}; name a writable folder"
            ) from None
        for scratch in self.folder.glob(f"{_PREFIX}scratch-*"):  # of a killed attempt, on any machine
            shutil.rmtree(scratch, ignore_errors=True)

    def _files(self) -> list[Path]:
        return [path for path in self.folder.glob(f"{_PREFIX}*") if path.name.removeprefix(_PREFIX).isdigit()]

    def close(self) -> None:
        if not self._lock.closed:
            Path(self._lock.name).unlink(missing_ok=True)
            self._lock.close()

    def next_path(self) -> str:
        self._count += 1
        return str(self.folder / f"{_PREFIX}{self._count}")

    def marks(self, count: int) -> FileArray:
        """One flag for each item of the next stage."""
        marks = FileArray(self.next_path(), (count, 1), np.dtype(bool))
        marks.create()
        return marks

    def clear(self) -> None:
        """Remove this run's files, and nothing else that the folder may hold."""
        for path in [*self._files(), self.folder / f"{_PREFIX}run"]:
            path.unlink()


current: ContextVar[Checkpoint | None] = ContextVar("checkpoint", default=None)
_deferred: ContextVar[list[Checkpoint] | None] = ContextVar("deferred", default=None)


@contextmanager
def kept_until_written() -> Iterator[None]:
    """Clear checkpoints only if this whole block succeeds: a run can also be killed while it writes."""
    finished: list[Checkpoint] = []
    token = _deferred.set(finished)
    try:
        yield
        for checkpoint in finished:
            checkpoint.clear()
    finally:
        _deferred.reset(token)
        for checkpoint in finished:
            checkpoint.close()


def resumable(method: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Let a method take ``resume=``."""

    @functools.wraps(method)
    def run(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        folder = kwargs.pop("resume", None)
        if folder is None:
            return method(*args, **kwargs)
        given = inspect.signature(method).bind(
            *args, **{k: v for k, v in kwargs.items() if k not in _HARMLESS}
        )
        identity = _describe([_code(), method.__name__, given.arguments])
        checkpoint = Checkpoint(str(folder), hashlib.sha256(identity.encode()).hexdigest())
        token = current.set(checkpoint)
        with ExitStack() as stack:
            stack.callback(checkpoint.close)
            try:
                result = method(*args, **kwargs)
            finally:
                current.reset(token)
            if (deferred := _deferred.get()) is None:
                checkpoint.clear()
            else:
                deferred.append(checkpoint)
                stack.pop_all()
        return result

    return run


def _code(package: Path = Path(__file__).parents[1]) -> int:
    """Any change to it may change what the numbered files mean, whatever the version is called."""
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(package.rglob("*.py"))))


def _describe(value: object) -> str:
    if isinstance(value, Dataset):
        return _describe([value.axes, value.data])
    if isinstance(value, np.ndarray):
        checksum = 0
        for block in in_order(np.atleast_1d(value)):
            checksum = zlib.crc32(np.ascontiguousarray(block).data, checksum)
        return f"{value.dtype}{value.shape}{checksum}"
    if is_dataclass(value) and not isinstance(value, type):
        return _describe(
            [type(value).__name__, *(getattr(value, each.name) for each in fields(value) if each.compare)]
        )
    if isinstance(value, dict):
        return _describe(sorted(value.items()))
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_describe, value))}]"
    return repr(value)
