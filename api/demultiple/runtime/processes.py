"""Forked workers in place of threads, for tasks of many short NumPy calls, which wait at Python's lock.

Only our own programs fork, and only on Linux: another's process may hold libraries that cannot be forked.
"""

import contextlib
import ctypes
import math
import mmap
import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import IO, NoReturn, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ..errors import DemultipleError
from .threads import in_parallel, thread_count, using_threads

Item = TypeVar("Item")
Result = TypeVar("Result")

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # their numbers in malloc.h
_SET_PARENT_DEATH_SIGNAL = 1  # its number in prctl.h
_is_own = ContextVar("is_own", default=False)


@contextlib.contextmanager
def in_own_process() -> Iterator[None]:
    """For the run of a program."""
    reuse_buffers()
    token = _is_own.set(True)
    try:
        yield
    finally:
        _is_own.reset(token)


def reuse_buffers() -> None:
    """Have glibc keep freed buffers. Mapping them anew takes up to half of our time."""
    with contextlib.suppress(OSError, AttributeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 1 << 24)
        mallopt(_TRIM_THRESHOLD, 1 << 27)


def may_fork() -> bool:
    return _is_own.get() and sys.platform == "linux" and thread_count() > 1


def shared_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """In which the parent sees what its workers write."""
    return np.ndarray(shape, dtype, mmap.mmap(-1, math.prod(shape) * np.dtype(dtype).itemsize or 1))


def in_processes(
    task: Callable[[Item], Result], items: Iterable[Item], most: int | None = None
) -> Iterator[Result]:
    """As `in_parallel`, for a task that changes nothing but files and `shared_zeros`."""
    items = list(items)
    count = min(thread_count(), len(items), most or len(items))
    workers: list[tuple[int, IO[bytes]]] = []
    try:
        with contextlib.suppress(OSError):  # the system has no more processes or memory to promise
            while count > 1 and may_fork() and len(workers) < count:
                workers.append(_started(task, items, slice(len(workers), None, count)))
        if len(workers) < max(count, 1):
            _end(workers)
            yield from in_parallel(task, items, most)
            return
        for number in range(len(items)):
            try:
                error, result = pickle.load(workers[number % count][1])
            except (EOFError, pickle.UnpicklingError):
                raise DemultipleError("a worker was killed, perhaps for its memory; lower memsize=") from None
            if error:
                raise error
            yield result
    finally:
        _end(workers)


def _started(task: Callable[[Item], object], items: Sequence[Item], own: slice) -> tuple[int, IO[bytes]]:
    """A worker, and the pipe of its results."""
    (reader, writer), parent = os.pipe(), os.getpid()
    try:
        if not (worker := os.fork()):
            os.close(reader)
            _work(task, items[own], writer, parent)
        return worker, os.fdopen(reader, "rb")
    finally:
        os.close(writer)


def _work(task: Callable[[Item], object], items: Sequence[Item], writer: int, parent: int) -> NoReturn:
    try:
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        if os.getppid() != parent:  # it died before that signal was asked for
            os._exit(0)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # the parent answers them
            signal.signal(number, signal.SIG_IGN)
        with os.fdopen(writer, "wb") as pipe, using_threads(1):
            try:
                for item in items:
                    pipe.write(pickle.dumps((None, task(item))))
                    pipe.flush()
            except Exception as error:
                pipe.write(pickle.dumps((error, None)))
    finally:
        os._exit(0)  # the parent's scratch files are not this process's to remove


def _end(workers: list[tuple[int, IO[bytes]]]) -> None:
    while workers:
        worker, pipe = workers.pop()
        os.kill(worker, signal.SIGKILL)
        os.waitpid(worker, 0)
        pipe.close()
