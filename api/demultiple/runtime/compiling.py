"""Loops that Numba compiles. Importing it takes half a second, so only large jobs import this."""

import contextlib
import zlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core import caching, registry


class _Files(caching.CompileResultCacheImpl):
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        """One set for each kind of processor: two that fill one index at once get each other's code."""
        processor = registry.cpu_target.target_context.codegen().magic_tuple()
        return f"{super().get_filename_base(fullname, abiflags)}-{zlib.crc32(repr(processor).encode()):08x}"


class _Cache(caching.FunctionCache):
    """It only saves time, so no fault in it may end a run."""

    _impl_class: Any = _Files

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def compiled(loop: Callable[..., object]) -> Any:
    # NUMBA_DISABLE_JIT=1 is meant for the debugging of other code: these loops cannot run as Python.
    numba.config.DISABLE_JIT = 0
    dispatcher: Any = numba.njit(nogil=True, fastmath=True, error_model="numpy")(loop)
    with contextlib.suppress(RuntimeError, OSError):  # there is no folder to keep the code in
        dispatcher._cache = _Cache(loop)
    return dispatcher
