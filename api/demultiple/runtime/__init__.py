"""Where arrays live and chunks run: memory, scratch files, threads, a cluster, and resuming."""

from .checkpoint import resumable
from .processes import in_processes
from .storage import FileArray, Rows, Stored, blocks, in_memory, in_order, release, scratch_folder
from .threads import (
    cached_without_lock,
    for_each,
    for_slices,
    in_parallel,
    results_of,
    serial_blas,
    shrinking_slices,
    slices,
    thread_count,
    using_threads,
    zeros,
)
from .workspace import MB, Workspace, free_memory, pieces
