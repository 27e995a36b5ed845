"""Parts of a survey as lines of their own, with trace headers."""

import numpy as np

from .. import units
from ..dataset import Axis, Dataset
from .keys import COLUMNS, KEY_COUNT
from .survey import Survey

_SPREADS = 2  # in a stretch of a line


def stretch_around(survey: Survey, gather: int) -> np.ndarray | None:
    """The gathers of a line that lie within a spread of this one."""
    if survey.dim != 2:
        return None
    sources, spread = survey.source[survey.starts[:-1]], np.abs(survey.offset).max()
    return np.flatnonzero(np.abs(sources - sources[gather]) <= _SPREADS / 2 * spread)


def cable_as_line(data: Dataset, survey: Survey, traces: np.ndarray) -> tuple[Dataset, Dataset]:
    """The traces of one cable, and headers that put them on a straight line at their true offsets."""
    assert survey.area
    area, rows, offsets = survey.area, survey.order[traces], survey.offset[traces]
    receivers = area.receivers[rows] - area.receivers[rows].mean()
    along = np.exp(0.5j * np.angle(np.sum(receivers.astype(complex) ** 2)))
    along *= -1 if np.sum((area.offsets(rows) / along).real * offsets) < 0 else 1
    sources = (area.sources[area.shots[rows]] / along).real
    samples = data.data.reshape(-1, data.shape[-1])[rows]
    return straight_line(
        samples, data.axis(1), survey, traces, area.shots[rows], sources, survey.live[traces]
    )


def straight_line(
    samples: np.ndarray,
    time: Axis,
    survey: Survey,
    traces: np.ndarray,
    shots: np.ndarray,
    sources: np.ndarray,
    live: np.ndarray,
) -> tuple[Dataset, Dataset]:
    """Some of the survey's traces, and headers that put their ``sources``, in metres, on a straight line."""
    table, size = np.zeros((len(traces), KEY_COUNT), np.int32), 100 / min(survey.metres, 1)
    keys = {"fldr": shots + 1, "trid": 2 - live, "scalco": -100, "sy": 1, "gy": 1}
    for name, values in (
        keys | {"sx": sources * size, "gx": (sources + survey.offset[traces]) * size}
    ).items():
        table[:, COLUMNS[name]] = np.rint(values)
    return Dataset(samples, (time, Axis(len(traces), unit=units.NAMES[survey.metres]))), Dataset(table)
