"""What a run says on standard error: notes with ``verb``, warnings always, progress on a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")

_LIBRARY = "demultiple"
_speaker = ContextVar("speaker", default=_LIBRARY)
_rewording: ContextVar[Callable[[str], str]] = ContextVar("rewording", default=str)
_said: ContextVar[list[str] | None] = ContextVar("said", default=None)
_warned: ContextVar[list[str] | None] = ContextVar("warned", default=None)
_verbose = ContextVar("verbose", default=False)
_is_part = ContextVar("is_part", default=False)
_has_bar = ContextVar("has_bar", default=False)
_stage = ContextVar("stage", default="")


@dataclass
class Log:
    """What was said, each once. While a log ``holds`` the warnings, it is left to its owner to give them."""

    holds: bool = False
    warnings: list[str] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)  # with the stage that each came from


_log: ContextVar[Log | None] = ContextVar("log", default=None)


@contextmanager
def _setting(variable: ContextVar[Item], value: Item) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def speaking_as(name: str, reworded: Callable[[str], str] = str) -> Iterator[None]:
    with _setting(_speaker, name), _setting(_rewording, reworded):
        yield


@contextmanager
def once_each() -> Iterator[None]:
    """For a loop that may come upon the same thing many times."""
    with _setting(_said, []):
        yield


@contextmanager
def verbosity(verb: bool) -> Iterator[None]:
    with _setting(_verbose, verb or _verbose.get()):
        yield


@contextmanager
def silenced(stage: str = "") -> Iterator[None]:
    """For a trial, whose values and warnings are not those of the run."""
    with _setting(_verbose, False), logged(Log(holds=True), stage):
        yield


@contextmanager
def as_part() -> Iterator[None]:
    """For a whole run within another: it says nothing but with ``verb``, and hands its warnings on."""
    with _setting(_is_part, True), gathered() as warnings:
        yield
    for each in warnings:
        warn(each)


@contextmanager
def logged(log: Log | None = None, stage: str = "") -> Iterator[Log]:
    """Keep what is said in this block. The name of a ``stage`` goes ahead of the progress bar."""
    log = log or Log()
    with _setting(_log, log), _setting(_stage, stage):
        yield log


@contextmanager
def gathered() -> Iterator[list[str]]:
    """The warnings that reach the user from this block."""
    warnings: list[str] = []
    with _setting(_warned, warnings):
        yield warnings


def say(message: str, *verbatim: str) -> None:
    """On one line, with any lines that are to be copied ``verbatim`` below it."""
    if _is_part.get() and not _verbose.get():
        return
    if (said := _said.get()) is not None and not _is_new(message, said):
        return
    erase_bar = "\r\033[K" if _has_bar.get() else ""
    first = f"{erase_bar}{_speaker.get()}: {' '.join(_rewording.get()(message).split())}"
    print(first, *verbatim, sep="\n    ", file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Say something that the user must know."""
    log = _log.get()
    if log is None or (_is_new(message, log.warnings) and not log.holds):
        say(message)
        if (warned := _warned.get()) is not None:
            warned.append(message)


def note(message: str) -> None:
    """Say what was taken from the data, if the user asked with ``verb``."""
    log = _log.get()
    if log is not None:
        if message in log.notes:
            return
        log.notes[message] = _stage.get().rstrip(": ")
    if _verbose.get():
        say(message)


def conclude(message: str) -> None:
    """The closing line of a program. From Python, and for a step of a longer run, it is a note."""
    log = _log.get()
    (note if _speaker.get() == _LIBRARY or (log and log.holds) else say)(message)


def _is_new(message: str, said: list[str]) -> bool:
    if is_new := message not in said:
        said.append(message)
    return is_new


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items under a progress bar. Only the outermost loop gets one."""
    if _has_bar.get() or not sys.stderr.isatty():
        yield from items
        return
    from tqdm import tqdm

    _has_bar.set(True)
    try:
        yield from tqdm(items, f"{_speaker.get()}: {_stage.get()}{label}", total, leave=False)
    finally:
        _has_bar.set(False)
