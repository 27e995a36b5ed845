"""Chunks on dask.distributed. Workers read and write a shared folder; no samples pass through dask."""

import asyncio
import io
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

import numpy as np

from .. import report
from ..errors import DemultipleError
from .processes import reuse_buffers
from .storage import FileArray, blocks, mapping_of
from .threads import thread_count, using_threads

_PATIENCE = 5  # seconds that a scheduler has to answer
_LARGE = 1 << 20  # bytes from which an array goes by the shared folder


class Cluster:
    """A connection, and the folder that the workers share."""

    def __init__(self, client: Any, folder: str) -> None:
        self._client, self._folder = client, folder
        self._shared: dict[int, tuple[np.ndarray, tuple[Any, ...]]] = {}

    @property
    def slots(self) -> int:
        """How many chunks can run at once."""
        return max(sum(self._client.nthreads().values()), 1)

    @property
    def threads_in_a_worker(self) -> int:
        return int(max(self._client.nthreads().values(), default=1))

    @property
    def memory_limit(self) -> int:
        """In bytes, that of the smallest worker. Zero if none has one."""
        limits = self._client.run(_memory_limit, on_error="ignore").values()
        return int(min(filter(None, limits), default=0))

    def run(self, task: Callable[[slice], None], chunks: Sequence[slice]) -> Iterator[slice]:
        """Yield each chunk once it is done. It only overwrites its own results, so dask may repeat it."""
        import distributed

        path = self._publish(task)
        futures = self._client.map(_run_chunk, [path] * len(chunks), chunks, pure=False)
        chunk_of = {future.key: chunk for future, chunk in zip(futures, chunks, strict=True)}
        pending = distributed.as_completed(futures, loop=self._client.loop)
        del futures  # dask would compute a finished chunk again for as long as its future is held
        for future in pending:
            try:
                # Only a failure is fetched: asking a worker that has died since would hang for half a minute.
                if future.status not in ("finished", "lost"):
                    future.result()
                yield chunk_of[future.key]
            except distributed.KilledWorker:
                raise DemultipleError(
                    "one chunk killed several workers; lower memsize= to what each has"
                ) from None
            except distributed.CancelledError:
                raise DemultipleError("the scheduler dropped the job; restart it, and use resume=") from None

    def _publish(self, task: Callable[[slice], None]) -> str:
        """Put the task in the shared folder, with its large arrays as files of their own."""
        import cloudpickle

        stream = io.BytesIO()
        pickler = type(
            "Pickler", (cloudpickle.Pickler,), {"persistent_id": lambda _, value: self._refer(value)}
        )
        pickler(stream).dump(task)
        path = Path(self._folder, f"task-{uuid.uuid4().hex}")
        path.write_bytes(stream.getvalue())
        return str(path)

    def _refer(self, value: object) -> tuple[Any, ...] | None:
        if not isinstance(value, np.ndarray) or value.nbytes < _LARGE or value.dtype.hasobject:
            return None
        if id(value) not in self._shared:
            self._shared[id(value)] = value, self._on_disk(value)  # held, so that its id is not reused
        return self._shared[id(value)][1]

    def _on_disk(self, array: np.ndarray) -> tuple[Any, ...]:
        """Path, offset, shape and type of a file with this array: the one it maps, if workers see that."""
        mapping = mapping_of(array)
        if (
            mapping is not None
            and mapping.mode == "r"
            and array.flags.c_contiguous
            and isinstance(mapping.filename, str)
        ):
            size = os.path.getsize(mapping.filename) if os.path.isfile(mapping.filename) else -1
            if size > 0 and set(self._client.run(_size_of, mapping.filename, on_error="ignore").values()) == {
                size
            }:
                offset = mapping.offset + array.ctypes.data - mapping.ctypes.data
                return mapping.filename, offset, array.shape, array.dtype.str
        rows = array.reshape(len(array), -1)
        copy = FileArray(os.path.join(self._folder, f"input-{uuid.uuid4().hex}"), rows.shape, array.dtype)
        copy.create()
        for place, block in blocks(rows):
            copy[place] = block
        return copy.path, 0, array.shape, array.dtype.str


def _memory_limit(dask_worker: Any) -> int | None:
    return dask_worker.memory_manager.memory_limit


def _size_of(path: str) -> int:
    return os.path.getsize(path) if os.path.isfile(path) else -1


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, reference: tuple[Any, ...]) -> np.ndarray:
        path, offset, shape, dtype = reference
        return np.memmap(path, dtype, "r", offset, shape).view(np.ndarray)


@lru_cache(maxsize=1)
def _load(path: str) -> Callable[[slice], None]:
    with open(path, "rb") as stream:
        return _Unpickler(stream).load()


def _run_chunk(path: str, chunk: slice) -> None:
    if not os.path.exists(path):
        raise DemultipleError(
            f"a worker cannot see {os.path.dirname(path)}; set TMPDATAPATH to a folder that all of them share"
        )
    reuse_buffers()  # dask has glibc give them back at once
    with using_threads(1):
        _load(path)(chunk)


def _check_answers(address: str) -> None:
    """A client would wait for ever on a port that accepts it and then says nothing."""
    import distributed

    async def identity() -> Any:
        security = distributed.Security().get_connection_args("client")
        async with distributed.rpc(address, connection_args=security) as peer:
            return await peer.identity()

    with ThreadPoolExecutor(1) as aside:  # a notebook has an event loop of its own in this thread
        try:
            found = aside.submit(asyncio.run, asyncio.wait_for(identity(), _PATIENCE)).result()["type"]
        except Exception:  # dask has a different one for each way in which an address can be wrong
            found = None
    if found != "Scheduler":
        raise DemultipleError(
            f"no scheduler answers at {address}; start one there, give its address as tcp://HOST:PORT, "
            "or use scheduler=local"
        )


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A new Python process runs its parent's script again, unless that seems to be a package's __main__.

    Workers need nothing of it, and one that dies is started anew, so this lasts as long as they do.
    """
    script = sys.modules["__main__"]
    spec, script.__spec__ = getattr(script, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        script.__spec__ = spec


@contextmanager
def connect(scheduler: str, folder: str) -> Iterator[Cluster]:
    """To the scheduler at an address, or to one of this machine's own with a worker for each thread."""
    try:
        import distributed
    except ImportError:
        raise DemultipleError(
            "scheduler= needs dask; install this package again with its extra, as in pip install '.[cluster]'"
        ) from None
    with ExitStack() as stack:
        # Its logs would bury the one line that names a failure.
        log = logging.getLogger("distributed")
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        address: Any = scheduler
        if scheduler == "local":
            stack.enter_context(_script_hidden())
            address = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=thread_count(),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    memory_limit=0,
                    local_directory=folder,
                    silence_logs=logging.CRITICAL,
                )
            )
        else:
            _check_answers(scheduler)
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        if not client.nthreads():
            report.warn(f"{scheduler} has no workers yet; waiting for the first")
            client.wait_for_workers(1)
        yield Cluster(client, folder)
