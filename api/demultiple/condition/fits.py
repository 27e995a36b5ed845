"""What a method has fitted, kept so that it can be applied to other shots of the same source."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Estimate = TypeVar("Estimate")
Fits = dict[tuple[str, int], Any]  # by name, and by how often that name came before

_current: ContextVar[tuple[Fits, Counter[str]] | None] = ContextVar("fits", default=None)


@contextmanager
def using(fits: Fits) -> Iterator[None]:
    """Methods in this block take these fits, and add those that are missing."""
    token = _current.set((fits, Counter()))
    try:
        yield
    finally:
        _current.reset(token)


def reusable(
    name: str, estimate: Callable[[], Estimate], portable: Callable[[Estimate], Estimate] = lambda each: each
) -> Estimate:
    """``estimate()``, unless it was fitted before. ``portable`` drops what holds only for these shots."""
    if (current := _current.get()) is None:
        return estimate()
    fits, counts = current
    key, counts[name] = (name, counts[name]), counts[name] + 1
    if key in fits:
        return fits[key]
    fits[key] = portable(found := estimate())
    return found
