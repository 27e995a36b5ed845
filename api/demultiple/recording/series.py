"""Several methods in a row on the same traces, which share their resources and what was estimated."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ..geometry import Survey
from ..runtime import Workspace

Estimate = TypeVar("Estimate")


@dataclass(frozen=True)
class Series:
    workspace: Workspace
    estimates: dict[tuple[object, ...], Any] = field(default_factory=dict)


current: ContextVar[Series | None] = ContextVar("series", default=None)


@contextmanager
def in_series(workspace: Workspace) -> Iterator[None]:
    """Jobs that start in this block must be given the same parameters, and one another's results."""
    token = current.set(Series(workspace))
    try:
        yield
    finally:
        current.reset(token)


def once(name: str, survey: Survey, estimate: Callable[[], Estimate]) -> Estimate:
    """``estimate()``; in a series, as it was for the first job with this geometry."""
    if (series := current.get()) is None:
        return estimate()
    places = (
        zlib.crc32(np.ascontiguousarray(each).data) for each in (survey.order, survey.source, survey.offset)
    )
    key = name, survey.dim, *places
    if key not in series.estimates:
        series.estimates[key] = estimate()
    return series.estimates[key]
