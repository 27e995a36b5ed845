"""One pool of threads for whichever loop is outermost. Loops inside it, and BLAS, then run serially."""

import contextvars
import mmap
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ..errors import check_positive
from .blas import limited_blas

Item = TypeVar("Item")
Result = TypeVar("Result")

_PAGES = 1 << 24  # bytes: several of the largest pages
_threads = contextvars.ContextVar("threads", default=0)


class cached_without_lock(cached_property[Result]):
    """Python 3.11's has one lock for all instances, so threads would take turns at their own chunks."""

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return self if instance is None else vars(instance).setdefault(self.attrname, self.func(instance))


def thread_count() -> int:
    """The threads that the caller may use now."""
    return _threads.get() or _default_count()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _default_count() -> int:
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(int(asked), _cores()) if asked.isdecimal() and int(asked) else _cores()


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    check_positive(threads=count)
    token = _threads.set(min(int(count), _cores()) if count else thread_count())
    try:
        with limited_blas(thread_count()):
            yield
    finally:
        _threads.reset(token)


def serial_blas() -> AbstractContextManager[object]:
    """Our own loops keep their threads."""
    return limited_blas(1)


def in_parallel(
    task: Callable[[Item], Result], items: Iterable[Item], most: int | None = None
) -> Iterator[Result]:
    """The task's result for each item, in order, with at ``most`` so many under way."""
    items = list(items)
    workers = min(thread_count(), len(items), most or len(items))
    if workers <= 1:
        yield from map(task, items)
        return
    pool = ThreadPoolExecutor(workers)
    try:
        with serial_blas():
            context = contextvars.copy_context()
            context.run(_threads.set, 1)
            yield from pool.map(lambda item: context.copy().run(task, item), items)
    except KeyboardInterrupt:
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    except BaseException:
        pool.shutdown(cancel_futures=True)
        raise
    pool.shutdown()


@cache
def _helpers() -> ThreadPoolExecutor:
    """They are kept, as starting one takes as long as many a loop."""
    return ThreadPoolExecutor(_cores())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def for_each(task: Callable[[Item], object], items: Iterable[Item]) -> None:
    """Run many short tasks. The caller begins at once, and each thread fetches its own."""
    items = list(items)
    waiting, count = iter(items), min(thread_count(), len(items))

    def work() -> None:
        try:
            for item in waiting:
                task(item)
        finally:
            items.clear()  # after a failure, the others stop too

    if count <= 1:
        return work()
    context = contextvars.copy_context()
    context.run(_threads.set, 1)
    with serial_blas():
        others = [_helpers().submit(context.copy().run, work) for _ in range(count - 1)]
        try:
            context.run(work)
        except Exception:
            wait([each for each in others if not each.cancel()])
            raise
        for each in others:
            if not each.cancel():
                each.result()


def results_of(task: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`for_each`, with the results in order."""
    results: dict[int, Result] = {}
    for_each(lambda i: results.__setitem__(i, task(items[i])), range(len(items)))
    return [results[i] for i in range(len(items))]


def for_slices(task: Callable[[slice], object], count: int, step: int) -> None:
    """Run the task on ``range(count)``, ``step`` at a time."""
    for_each(task, slices(count, step))


def zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """For threads to fill together. If two were first to touch one page, each would have it cleared."""
    array = np.zeros(shape, dtype)
    if array.nbytes > 2 * _PAGES and thread_count() > 1:
        raw = array.reshape(-1).view(np.uint8)
        for_slices(lambda part: np.copyto(raw[part][:: mmap.PAGESIZE], 0), len(raw), _PAGES)
    return array


def slices(count: int, step: int) -> list[slice]:
    step = max(1, step)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def shrinking_slices(count: int, most: int, least: int) -> list[slice]:
    """Long at first and short in the end, so that the threads finish together."""
    parts, start, threads = [], 0, thread_count()
    least = min(least, -(-count // threads))
    while start < count:
        size = max(min(most, (count - start) // (2 * threads - 1)), least, 1)
        parts.append(slice(start, min(start + size, count)))
        start += size
    return parts
