"""Where a job's arrays live and its chunks run: in memory or on disk, on threads or on a cluster."""

import contextlib
import math
import os
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from . import report
from .engine.threads import in_parallel, slices, thread_count, using_threads
from .errors import DemultipleError, check_positive
from .storage import FileArray, Stored, scratch_folder

MB = 1 << 20
_LARGEST_CHUNK = 256 * MB  # more is no faster, and progress would show less often


def free_memory() -> int:
    """Bytes that can be had now, within the container's limit if there is one."""
    free = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2
    with contextlib.suppress(OSError, IndexError):
        free = 1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
    return free


class Workspace:
    """The resources of one job. Use it in a ``with`` block, which removes its scratch files."""

    def __init__(self, memsize: float | None, threads: int | None, scheduler: str | None, verb: bool) -> None:
        check_positive(memsize=memsize)
        self._cleanup = contextlib.ExitStack()
        self._cleanup.enter_context(using_threads(threads))
        self._cleanup.enter_context(report.verbosity(verb))
        self._budget = int(memsize * MB) if memsize else free_memory() // 2
        self._held = 0
        self._folder = ""
        self._files = 0
        if not memsize:
            report.note(f"memsize={self._budget // MB}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def array(self, shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Stored:
        """Zeros for chunks to fill: in memory while half of the budget stays free, else in a file."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if self._held + size <= self._budget / 2:
            array = np.zeros(shape, dtype)
            self._held += size
            weakref.finalize(array, self._forget, size)
            return array
        if not self._folder:
            folder = tempfile.TemporaryDirectory(prefix="demultiple-", dir=scratch_folder())
            self._folder = self._cleanup.enter_context(folder)
        self._files += 1
        stored = FileArray(os.path.join(self._folder, f"array{self._files}"), shape, np.dtype(dtype))
        stored.create()
        return stored

    def _forget(self, size: int) -> None:
        self._held -= size

    def capacity(self, each: float, what: str = "one gather") -> int:
        """How many items of ``each`` bytes fit beside the arrays. Not even one is an error."""
        if each > self._budget - self._held:
            raise DemultipleError(
                f"{what} needs {math.ceil(2 * each / MB)} MB of memory and memsize is {self._budget / MB:.0f}; "
                "raise memsize=, or lower fmax="
            )
        return int((self._budget - self._held) // max(each, 1))

    def run(
        self, label: str, task: Callable[[slice], None], count: int, each: float, fixed: float = 0
    ) -> None:
        """Run the task on chunks of ``range(count)``, which need ``each`` bytes an item and ``fixed`` besides."""
        if not count:
            return
        workers = min(thread_count(), self.capacity(each + fixed), count)
        share = (self._budget - self._held) / workers - fixed
        step = max(1, int(min(share, _LARGEST_CHUNK) // each))
        rounds = math.ceil(count / (step * workers))
        chunks = slices(count, math.ceil(count / (rounds * workers)))
        done = in_parallel(task, chunks) if workers == thread_count() else map(task, chunks)
        for _ in report.progress(done, label, len(chunks)):
            pass
