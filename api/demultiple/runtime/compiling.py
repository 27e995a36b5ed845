"""Loops that Numba compiles. Importing it takes half a second, so only large jobs import this."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(loop: Callable[..., object]) -> Any:
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(loop)
    except RuntimeError:  # there is no folder to keep the code in
        return numba.njit(**options)(loop)
