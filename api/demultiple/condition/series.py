"""Several methods in a row on the same traces, which share their resources and what was estimated."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ..runtime import Workspace
from ..survey import Survey

Estimate = TypeVar("Estimate")


@dataclass(frozen=True)
class Series:
    workspace: Workspace
    is_on_land: bool = False
    statics: np.ndarray | None = None
    estimates: dict[str, Any] = field(default_factory=dict)


current: ContextVar[Series | None] = ContextVar("series", default=None)


@contextmanager
def in_series(
    workspace: Workspace, is_on_land: bool = False, statics: np.ndarray | None = None
) -> Iterator[None]:
    """Jobs that start in this block must be given the same parameters, and one another's results."""
    token = current.set(Series(workspace, is_on_land, statics))
    try:
        yield
    finally:
        current.reset(token)


def on_land() -> bool:
    """Whether the traces are land data that have been brought to a datum. They have no water layer."""
    return bool((series := current.get()) and series.is_on_land)


def receiver_statics() -> np.ndarray | None:
    """In seconds, those that were taken out of a land line, for each trace in the input's order."""
    return series.statics if (series := current.get()) else None


def once(name: str, survey: Survey, estimate: Callable[[], Estimate]) -> Estimate:
    """``estimate()``; in a series, as it was the first time. A part of the survey gets its own."""
    if (series := current.get()) is None:
        return estimate()
    geometry = (
        survey.description,
        *(zlib.crc32(np.ascontiguousarray(each).data) for each in (survey.order, survey.offset)),
    )
    if series.estimates.setdefault("geometry", geometry) != geometry:
        return estimate()
    if name not in series.estimates:
        series.estimates[name] = estimate()
    return series.estimates[name]
