"""The threads of BLAS and OpenMP, which a call must leave as it found them.

BLAS has one count for the process. Of two calls that overlap, the second would find the limit of the first,
and put that back in the end. So only one thread at a time sets limits, from its first to the end of that.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any


class _Limits:
    """Those that are in force, the outermost first, and the thread that has set them."""

    def __init__(self) -> None:
        self.lock, self.owner = threading.RLock(), 0
        self.held: list[ExitStack] = []


_limits = _Limits()
if hasattr(os, "register_at_fork"):  # another thread may hold the lock then
    os.register_at_fork(after_in_child=lambda: setattr(_limits, "lock", threading.RLock()))


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController  # the Python of SCons may lack it, and only reads files

    return ThreadpoolController()


@contextmanager
def limited_blas(count: int) -> Iterator[None]:
    own = ExitStack()
    with _limits.lock:
        if not _limits.held or _limits.owner == threading.get_ident():
            own.enter_context(_controller().limit(limits=count))
            _limits.owner = threading.get_ident()
            _limits.held.append(own)
    try:
        yield
    finally:
        with _limits.lock:
            # Inner limits end first, also that of a generator which a traceback keeps alive.
            while own in _limits.held:
                _limits.held.pop().close()
