"""A program's result is built in the folder of its binary, so that writing it is only a renaming."""

import contextlib
import os
from collections.abc import Iterator
from contextvars import ContextVar

import numpy as np

from .sharing import clear_stale, owner
from .storage import mapping_of


class Delivery:
    """The files in ``folder`` that may become the output. The rest of them are removed in the end."""

    def __init__(self, folder: str) -> None:
        self._folder = os.path.abspath(folder)
        clear_stale(self._folder)
        self._parts: dict[str, str] = {}  # by the path that an array maps

    def new_path(self) -> str:
        path = os.path.join(self._folder, f"demultiple-{owner()}-{os.urandom(4).hex()}.part")
        self._parts[path] = path
        return path

    def offer(self, path: str) -> None:
        """Keep a file from elsewhere at hand, if it is on the same disk."""
        with contextlib.suppress(OSError):
            os.link(path, link := self.new_path())
            self._parts[path] = link

    def file_of(self, samples: np.ndarray) -> str | None:
        """The file that holds exactly these samples, if there is one."""
        mapping = mapping_of(samples)
        if mapping is None or not samples.flags.c_contiguous:
            return None
        is_whole = (samples.nbytes, samples.dtype) == (mapping.nbytes, mapping.dtype)
        return self._parts.get(str(mapping.filename)) if is_whole else None

    def clear(self) -> None:
        for path in self._parts.values():
            with contextlib.suppress(FileNotFoundError):
                os.remove(path)


current: ContextVar[Delivery | None] = ContextVar("delivery", default=None)


@contextlib.contextmanager
def delivering_to(folder: str | None) -> Iterator[None]:
    """For the run of a program. None is for an output with no binary of its own, as in a pipe."""
    delivery = Delivery(folder) if folder else None
    token = current.set(delivery)
    try:
        yield
    finally:
        current.reset(token)
        if delivery:
            delivery.clear()
