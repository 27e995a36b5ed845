"""Arrays larger than memory: scratch files, and mapped files whose pages are not kept."""

import math
import mmap
import os
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.array_utils import byte_bounds

from ..datapath import scratch_paths
from ..errors import DemultipleError
from .sharing import lock_range

_BLOCK, _AROUND, _MILESTONE, _LONG_RUN = 1 << 23, 1 << 21, 1 << 25, 1 << 16  # bytes

Rows = slice | np.ndarray


def scratch_folder() -> str:
    """Where large temporary files go. Madagascar's paths are prefixes, so their folder is taken."""
    for prefix in scratch_paths():
        folder = os.path.dirname(prefix) or "."
        if os.access(folder, os.W_OK):
            return os.path.abspath(folder)
    return tempfile.gettempdir()


def mapping_of(array: object) -> np.memmap | None:
    """The mapping that the array is a view of, if it is one whose pages the file can restore."""
    while isinstance(array, np.ndarray):
        if isinstance(array, np.memmap) and array.mode != "c" and isinstance(array.base, mmap.mmap):
            return array
        array = array.base
    return None


def release(array: object) -> None:
    """Give back the pages of an array that maps a file. They would count as memory in use."""
    mapping = mapping_of(array)
    if mapping is not None and isinstance(mapping.base, mmap.mmap) and isinstance(array, np.ndarray):
        # Only its own stretch, as other threads may be reading the rest, with what the system maps around it.
        origin = mapping.ctypes.data - mapping.offset % mmap.ALLOCATIONGRANULARITY
        start, stop = (end - origin for end in byte_bounds(array))
        start = max(start - _AROUND, 0) // _AROUND * _AROUND
        mapping.base.madvise(mmap.MADV_DONTNEED, start, stop + _AROUND - start)


def blocks(array: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """The array in pieces along its first axis, each with its place."""
    step = max(1, _BLOCK * len(array) // max(array.nbytes, 1))
    for start in range(0, len(array), step):
        place = slice(start, min(start + step, len(array)))
        yield place, array[place]
        release(array[place])


def in_order(array: np.ndarray) -> Iterator[np.ndarray]:
    """All of an array's samples, in pieces that are small whatever its shape."""
    if array.nbytes > _BLOCK * len(array) and array.ndim > 1:
        for each in array:
            yield from in_order(each)
    else:
        yield from (block for _, block in blocks(array))


@dataclass(frozen=True)
class FileArray:
    """An array in a file, which any thread or process that sees the file can read and write in parts.

    An index is a slice or a list of rows, or a slice of rows and one of columns. A file that
    ``is_streamed`` goes to the disk as it is written, and so does not fill the system's cache. One that
    ``is_shared`` is written by several machines.
    """

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype
    is_streamed: bool = False
    is_shared: bool = False

    def __len__(self) -> int:
        return self.shape[0]

    def create(self) -> None:
        """Make the file, of zeros, unless it is there already."""
        with open(self.path, "ab") as stream:
            stream.truncate(math.prod(self.shape) * self.dtype.itemsize)

    def mapped(self) -> np.ndarray:
        return np.memmap(self.path, self.dtype, "r+", shape=self.shape).view(np.ndarray)

    def __getitem__(self, index: Rows | tuple[slice, slice]) -> np.ndarray:
        shape, runs = self._locate(index)
        values = np.empty(shape, self.dtype)
        self._read(_pieces(values, runs))
        return values

    def read_into(self, rows: slice, first: int, out: np.ndarray) -> None:
        """These rows from the column ``first`` on, each to a row of ``out``."""
        starts = ((row * self.shape[1] + first) * self.dtype.itemsize for row in range(len(self))[rows])
        self._read(zip(starts, (each.view(np.uint8).data for each in out), strict=True))

    def _read(self, pieces: Iterable[tuple[int, memoryview]]) -> None:
        with open(self.path, "rb", buffering=0) as stream:
            for start, piece in pieces:
                stream.seek(start)
                while piece:
                    if not (count := stream.readinto(piece)):
                        raise DemultipleError(f"the scratch file {self.path} was cut short; run again")
                    piece = piece[count:]

    def __setitem__(self, index: Rows | tuple[slice, slice], values: np.ndarray) -> None:
        if isinstance(index, np.ndarray) and np.any(np.diff(index) < 0):  # sorted, they make longer runs
            order = np.argsort(index, kind="stable")
            index, values = index[order], np.asarray(values)[order]
        shape, runs = self._locate(index)
        try:
            with open(self.path, "r+b", buffering=0) as stream:
                if self.is_shared and runs[:, 1].any():
                    lock_range(stream, int(runs[:, 0].min()), int(runs.sum(axis=1).max()))
                for start, piece in _pieces(np.ascontiguousarray(values, self.dtype).reshape(shape), runs):
                    stream.seek(start)
                    while piece:
                        piece = piece[stream.write(piece) :]
                if self.is_streamed and _passes_a_milestone(runs):
                    os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        except OSError as error:
            raise DemultipleError(
                f"cannot write {self.path}: {error.strerror}; free some space on that disk"
            ) from None

    def _locate(self, index: Rows | tuple[slice, slice]) -> tuple[tuple[int, ...], np.ndarray]:
        """The shape of a part, and the start and length in bytes of each unbroken run of it."""
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        rows = np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else np.asarray(rows, np.int64)
        first, stop, _ = columns.indices(self.shape[1])
        cell = math.prod(self.shape[2:]) * self.dtype.itemsize
        starts, length = (rows * self.shape[1] + first) * cell, (stop - first) * cell
        heads = np.flatnonzero(np.diff(starts, prepend=-1 - length) != length)
        runs = np.column_stack([starts[heads], np.diff(heads, append=len(rows)) * length])
        return (len(rows), stop - first, *self.shape[2:]), runs


def _passes_a_milestone(runs: np.ndarray) -> bool:
    """Scattered traces never do: a disk would be slow to take them one by one."""
    start, length = runs.T
    is_passed = (start + length) // _MILESTONE > start // _MILESTONE
    return hasattr(os, "posix_fadvise") and bool(np.any(is_passed & (length >= _LONG_RUN)))


def _pieces(values: np.ndarray, runs: np.ndarray) -> Iterator[tuple[int, memoryview]]:
    rest = values.reshape(-1).view(np.uint8).data
    for start, length in runs.tolist():
        yield start, rest[:length]
        rest = rest[length:]


Stored = np.ndarray | FileArray


def in_memory(stored: Stored) -> np.ndarray:
    """An ordinary array. That of a file is mapped, and outlives the file's name."""
    return stored.mapped() if isinstance(stored, FileArray) else stored
