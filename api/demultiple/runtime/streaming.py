"""Passes over traces, in order, for work that is too light to be shared out."""

from collections.abc import Iterator

from .storage import release
from .workspace import MB, Workspace

_PIECE = 8 * MB  # more is slower, since it leaves the processor's cache


def pieces(workspace: Workspace, count: int, each: float, *mapped: object, most: int = 0) -> Iterator[slice]:
    """``range(count)`` in slices that fit, at ``each`` bytes a trace, and of at ``most`` so many.

    After each, the pages that were read of the ``mapped`` arrays are given back.
    """
    step = min(workspace.capacity(each, "one trace"), most or 1 + int(_PIECE // each))
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))
        for array in mapped:
            release(array)
