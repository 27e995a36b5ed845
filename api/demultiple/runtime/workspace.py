"""Where a job's arrays live and its chunks run: in memory or on disk, on threads or on a cluster."""

import contextlib
import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from .. import report
from ..errors import DemultipleError, check_positive
from ..text import parse_number
from . import checkpoint, delivery
from .processes import in_processes, may_fork, shared_zeros
from .sharing import clear_stale, owner
from .storage import FileArray, Stored, release, scratch_folder
from .threads import in_parallel, thread_count, using_threads, zeros

MB = 1 << 20
_LARGEST_CHUNK = 512 * MB  # more is no faster, and progress would show less often
_SHARING_A_HALO = 128  # shots that one chunk of a line may have, even if it is then larger
_BUFFERS = 40 * MB  # that the loops of one thread work in
_THREAD = 64 * MB  # with less for each, chunks are so small that more threads are slower
_SLACK = 16 * MB  # an early step this small counts among Python and its libraries
_SMALL_RESULT = 16 * MB  # written as quickly from memory
_LARGE_RESULT = 256 * MB  # a smaller one is left in the cache for the next program
_PIECE = 8 * MB  # of a pass that is too light to be shared out: more leaves the processor's cache
_CGROUP_FILES = (  # limits, usage and the system's cache, which is part of that, in versions 2 and 1
    ("", ("memory.max", "memory.high"), "memory.current", ("inactive_file", "active_file")),
    (
        "memory",
        ("memory.limit_in_bytes",),
        "memory.usage_in_bytes",
        ("total_inactive_file", "total_active_file"),
    ),
)


def free_memory(root: Path = Path("/")) -> int:
    """Bytes that can be had now, within the limits of the container or batch job if there are any."""
    free = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2
    groups = ["/"]
    with contextlib.suppress(OSError, IndexError):
        free = 1024 * int((root / "proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        groups += [line.split(":", 2)[2] for line in (root / "proc/self/cgroup").read_text().splitlines()]
    for group in {parent for each in map(Path, groups) for parent in (each, *each.parents)}:
        for mount, limits, usage, caches in _CGROUP_FILES:
            folder = root / "sys/fs/cgroup" / mount / str(group).lstrip("/")
            for limit in limits:
                with contextlib.suppress(OSError, ValueError):  # "max" is no limit
                    sizes = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                    used = int((folder / usage).read_text()) - sum(int(sizes.get(name, 0)) for name in caches)
                    free = min(free, int((folder / limit).read_text()) - max(used, 0))
    return max(free, MB)


def default_budget() -> int:
    """In bytes: Madagascar's ``RSFMEMSIZE``, or half of what is free."""
    text = os.environ.get("RSFMEMSIZE", "").strip()
    size = parse_number(text or "0")
    if size is None or size < 0:
        raise DemultipleError(f"RSFMEMSIZE={text} is no size; set it to a number of MB, or give memsize=")
    return int(size * MB) or free_memory() // 2


class Workspace:
    """The resources of one job. Use it in a ``with`` block, which removes its scratch files.

    ``cure`` is how else than by ``memsize=`` a job that does not fit can be helped.
    """

    def __init__(
        self,
        memsize: float | None,
        threads: int | None,
        scheduler: str | None,
        verb: bool,
        cure: str = "window the data",
    ) -> None:
        check_positive(memsize=memsize, threads=threads)
        self._budget = int(memsize * MB) if memsize else default_budget()
        self._cure, self._files, self._folder = cure, 0, ""
        # In bytes: all in memory, the part of it that could not go to disk, all arrays, and the largest step.
        self._held = self._pinned = self._asked = self._reserved = 0
        self._checkpoint, self._cluster = checkpoint.current.get(), None
        # Chunks may then run twice, or after a restart: all that they read must stay as it is.
        self.is_durable = bool(self._checkpoint) or scheduler is not None
        # Local workers share this machine's memory; on a cluster each has its own.
        self._is_memory_shared = scheduler in (None, "local")
        self._cleanup = contextlib.ExitStack()
        with self._cleanup:  # undone at once if the scheduler does not answer
            affordable = max(2 if threads else 1, self._budget // _THREAD)
            self._cleanup.enter_context(using_threads(min(threads or thread_count(), affordable)))
            self._cleanup.enter_context(report.verbosity(verb))
            if scheduler is not None:
                from .cluster import connect

                self._cluster = self._cleanup.enter_context(connect(scheduler, self._scratch()))
                is_given = memsize or os.environ.get("RSFMEMSIZE", "").strip()
                if not is_given and (limit := self._cluster.memory_limit):
                    self._budget = min(self._budget, limit // 2)  # dask pauses a worker well below it
            if not memsize:
                report.note(f"memsize={self._budget // MB}")
            self._cleanup = self._cleanup.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def __getstate__(self) -> dict[str, Any]:
        """A task that goes to a worker takes the budget along, and nothing that belongs to this process."""
        return vars(self) | {"_cleanup": None, "_cluster": None, "_checkpoint": None}

    @property
    def has_cluster(self) -> bool:
        return self._cluster is not None

    def _scratch(self) -> str:
        if not self._folder:
            parent = self._checkpoint.folder if self._checkpoint else scratch_folder()
            clear_stale(str(parent))
            folder = tempfile.TemporaryDirectory(
                prefix=f"demultiple-scratch-{owner()}-", dir=parent, ignore_cleanup_errors=True
            )
            self._folder = self._cleanup.enter_context(folder)
        return self._folder

    def array(
        self, shape: tuple[int, ...], dtype: DTypeLike = np.float32, is_private: bool = False
    ) -> Stored:
        """Zeros for chunks to fill: in memory while that leaves room for the chunks, else in a file.

        One that ``is_private`` gets the system's large pages, but forked workers can only read it.
        """
        size = math.prod(shape) * np.dtype(dtype).itemsize
        self._asked += size
        room = self._budget - max(self._budget / 2, self._reserved) - self._held
        if not size or (size <= room and not self.is_durable):
            array = (shared_zeros if may_fork() and not is_private else zeros)(shape, dtype)
            self._held += size
            weakref.finalize(array, self._forget, size)
            return array
        return self.file(shape, dtype)

    def file(self, shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> FileArray:
        """An `array` that takes no memory."""
        self._files += 1
        path = self._checkpoint.next_path() if self._checkpoint else f"{self._scratch()}/array-{self._files}"
        stored = _file(path, shape, dtype, "scratch; raise memsize=, or set TMPDATAPATH to a larger disk")
        stored = replace(stored, is_shared=not self._is_memory_shared)
        if not self._checkpoint:
            weakref.finalize(stored, Path(path).unlink, missing_ok=True)
        return stored

    def result(self, shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Stored:
        """An `array` that is to be the output. That of a program then becomes its binary, with no copy."""
        output = delivery.current.get()
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if output is None or size < _SMALL_RESULT:
            return self.array(shape, dtype)
        if not self.is_durable:
            stored = _file(output.new_path(), shape, dtype, "output; free some space, or set datapath=")
            return replace(stored, is_streamed=size > _LARGE_RESULT)
        shared = self.array(shape, dtype)
        assert isinstance(shared, FileArray)
        self._cleanup.callback(lambda: output.offer(shared.path))
        return shared

    def _forget(self, size: int) -> None:
        self._held -= size

    def pin(self, size: int) -> None:
        """Count memory that the job keeps to its end, such as the geometry."""
        self._held += size
        self._pinned += size

    def capacity(self, each: float, what: str = "one gather") -> int:
        """How many items of ``each`` bytes fit beside the arrays. Not even one is an error."""
        if each > self._budget - self._held:
            # With more memory, arrays would take some of it, but never over half.
            needed = each + max(self._pinned, min(each, self._pinned + self._asked))
            raise DemultipleError(
                f"{what} needs memsize={math.ceil(needed / MB)} (MB) and it is {self._budget / MB:.4g}; "
                f"raise memsize=, or {self._cure}"
            )
        return int((self._budget - self._held) // max(each, 1))

    def spare(self, taken: float, each: float) -> int:
        """How many items of ``each`` bytes fit beside the arrays and ``taken`` bytes more."""
        return int(max(self._budget - self._held - taken, 0) // each)

    def reserve(self, size: float, what: str) -> None:
        """Refuse now if a later step of this size will not fit, and let no array take its room."""
        self.capacity(size, what)
        self._reserved = max(self._reserved, math.ceil(size))

    def admit(self, size: float, what: str) -> None:
        """For an early step. A small one is let through, so that a refusal can name the whole job's need."""
        if size > _SLACK:
            self.capacity(size, what)

    def run(
        self,
        label: str,
        task: Callable[[slice], None],
        count: int,
        each: float,
        fixed: float = 0,
        most: int | None = None,
        in_turn: bool = False,
        forks: bool = False,
    ) -> None:
        """Run the task on chunks of ``range(count)``: ``each`` bytes an item, and ``fixed`` besides.

        A chunk has at ``most`` so many items. ``in_turn`` is for a task whose own loops use all threads:
        on one machine they then share one chunk, and memory does not grow with their number. A task
        that writes to no private `array` may be given to ``forks``.
        """
        marks = self._checkpoint.marks(count) if self._checkpoint and count else None
        waiting = np.flatnonzero(~marks[:][:, 0]) if marks else np.arange(count)
        if len(waiting) < count:
            report.note(f"{label}: {count - len(waiting)} of {count} were finished before")
        if not len(waiting):
            return
        slots = self._cluster.slots if self._cluster else 1 if in_turn else thread_count()
        sharing = self._cluster.threads_in_a_worker if self._cluster and not self._is_memory_shared else slots
        sharing = min(sharing, self.capacity(each + fixed), len(waiting))
        share = (self._budget - self._held) / sharing - fixed
        buffers = _BUFFERS * (1 if self._cluster else thread_count() / sharing)
        largest = max(_LARGEST_CHUNK, _SHARING_A_HALO * each * in_turn)
        fitting = int(min(share - min(share / 2, buffers), largest) // each)
        most = max(1, min(fitting, most or count))
        # Smaller chunks lose less when a worker or the whole run is killed.
        rounds = max(math.ceil(len(waiting) / (most * slots)), 4 if self._cluster or marks else 1)
        chunks = _chunks(waiting, math.ceil(len(waiting) / (rounds * slots)))
        for chunk in report.progress(self._finished(task, chunks, sharing, forks), label, len(chunks)):
            if marks:
                marks[chunk] = np.ones(chunk.stop - chunk.start, bool)

    def table(
        self,
        label: str,
        make: Callable[[np.ndarray], np.ndarray],
        shape: tuple[int, ...],
        each: float,
        most: int | None = None,
    ) -> Stored:
        """An `array` whose rows are ``make(rows)``, which needs ``each`` bytes for one."""
        table = self.array(shape)

        def fill(rows: slice) -> None:
            table[rows] = make(np.r_[rows])

        self.run(label, fill, len(table), each, most=most, forks=True)
        return table

    def _finished(
        self, task: Callable[[slice], None], chunks: Sequence[slice], workers: int, forks: bool
    ) -> Iterator[slice]:
        if self._cluster:
            return self._cluster.run(task, chunks)
        # The loops within a chunk use the threads if it is left over, or if too few fit in memory.
        shared = (len(chunks) - (len(chunks) % workers == 1)) * (2 * workers > thread_count())
        spread = in_processes if forks else in_parallel
        done = chain(spread(task, chunks[:shared], workers), map(task, chunks[shared:]))
        return (chunk for _, chunk in zip(done, chunks, strict=True))


def pieces(workspace: Workspace, count: int, each: float, *mapped: object, most: int = 0) -> Iterator[slice]:
    """``range(count)`` in slices that fit, at ``each`` bytes a trace, and of at ``most`` so many.

    After each, the pages that were read of the ``mapped`` arrays are given back.
    """
    step = min(workspace.capacity(each, "one trace"), most or 1 + int(_PIECE // each))
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))
        for array in mapped:
            release(array)


def _file(path: str, shape: tuple[int, ...], dtype: DTypeLike, purpose_and_cure: str) -> FileArray:
    size, folder = math.prod(shape) * np.dtype(dtype).itemsize, os.path.dirname(path)
    if not os.path.exists(path) and size > shutil.disk_usage(folder).free:
        raise DemultipleError(
            f"the disk of {folder} has no room for {size / MB:.0f} MB of {purpose_and_cure}"
        )
    stored = FileArray(path, shape, np.dtype(dtype))
    stored.create()
    return stored


def _chunks(items: np.ndarray, size: int) -> list[slice]:
    """Slices of at most this size that cover these rising numbers and no others."""
    runs = np.split(items, np.flatnonzero(np.diff(items) > 1) + 1)
    return [
        slice(int(run[i]), int(run[i : i + size][-1]) + 1) for run in runs for i in range(0, len(run), size)
    ]
