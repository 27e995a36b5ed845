"""What a run says on standard error: notes with ``verb``, warnings always, progress on a terminal."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_speaker = ContextVar("speaker", default="demultiple")
_verbose = ContextVar("verbose", default=False)
_has_bar = ContextVar("has_bar", default=False)


@contextmanager
def _setting(variable: ContextVar[Item], value: Item) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def speaking_as(name: str) -> Iterator[None]:
    with _setting(_speaker, name):
        yield


@contextmanager
def verbosity(verb: bool) -> Iterator[None]:
    with _setting(_verbose, verb or _verbose.get()):
        yield


def warn(message: str) -> None:
    """Say something that the user must know, on one line."""
    erase_bar = "\r\033[K" if _has_bar.get() else ""
    print(f"{erase_bar}{_speaker.get()}: {' '.join(message.split())}", file=sys.stderr, flush=True)


def note(message: str) -> None:
    """Say what was taken from the data, if the user asked with ``verb``."""
    if _verbose.get():
        warn(message)


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items under a progress bar. Only the outermost loop gets one."""
    if _has_bar.get() or not sys.stderr.isatty():
        yield from items
        return
    from tqdm import tqdm

    _has_bar.set(True)
    try:
        yield from tqdm(items, f"{_speaker.get()}: {label}", total, leave=False)
    finally:
        _has_bar.set(False)
