"""A 3-D survey for a method of lines: sail line by sail line, and cable by cable."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec

import numpy as np

from .. import report
from ..dataset import Dataset
from ..errors import DemultipleError
from ..runtime import Workspace, release
from ..survey import NotALineError, survey_of
from ..survey.lines import cable_as_line
from .parts import Parts

Parameters = ParamSpec("Parameters")
Method = Callable[Concatenate[Dataset, Parameters], Dataset]


def cable_by_cable(method: Method[Parameters]) -> Method[Parameters]:
    """Let a method take a 3-D survey so, if it finds that its input is no line."""

    @functools.wraps(method)
    def run(data: Dataset, *args: Parameters.args, **kwargs: Parameters.kwargs) -> Dataset:
        try:
            return method(data, *args, **kwargs)
        except NotALineError:
            if args:
                raise
        return _in_turn(method, data, kwargs)

    return run


def _in_turn(method: Callable[..., Dataset], data: Dataset, keywords: dict[str, Any]) -> Dataset:
    if keywords.get("shots") is not None:
        raise DemultipleError("shots= counts the gathers of one line; select those traces, or leave it out")
    survey, samples = survey_of(data, 3, keywords["tfile"]), data.data.reshape(-1, data.shape[-1])
    lines, dim = survey.lines, None if keywords.get("dim") == 3 else keywords.get("dim")
    report.warn(
        f"this 3-D survey is taken as {len(lines)} lines, cable by cable, so dips across them are ignored"
    )
    is_kept = keywords.get("output", _default_output(method)) == "primaries"
    with Workspace(keywords.get("memsize"), None, None, False) as workspace:
        parts, failures = Parts(data, workspace, "cable", bool(keywords.get("flags"))), []
        if is_kept and survey.aside is not None:
            rows = np.sort(survey.order[survey.aside])
            parts.result[rows] = samples[rows]
        for gathers in report.progress(lines, "cables"):
            traces = survey.traces_of(gathers)
            rows, (line, table) = survey.order[traces], cable_as_line(data, survey, traces)
            release(samples)
            try:
                with report.logged(report.Log(holds=True)) as log:
                    done = method(line, **keywords | {"tfile": table, "dim": dim})
            except DemultipleError as error:
                failures.append((rows.min(), error))
                parts.result[rows] = line.data * is_kept
                continue
            parts.add(rows, done, log.warnings)
        if len(failures) == len(lines):
            raise failures[0][1]
        if failures:
            row, cause = failures[0]
            report.warn(
                f"nothing was removed from {len(failures)} cables, first that of trace {row + 1}: {cause}"
            )
        return parts.joined()


def _default_output(method: Callable[..., Dataset]) -> str | None:
    return (getattr(method, "__kwdefaults__", None) or {}).get("output")
