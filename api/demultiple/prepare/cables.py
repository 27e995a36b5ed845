"""A 3-D survey for a method of lines: sail line by sail line, and cable by cable."""

import functools
import re
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec

import numpy as np

from .. import report
from ..dataset import Dataset
from ..errors import DemultipleError
from ..runtime import Workspace, in_memory, release
from ..subtract import FIGURES
from ..subtract.removal import verdict
from ..survey import NotALineError, survey_of
from ..survey.lines import cable_as_line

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
        result, flags = workspace.result(samples.shape), np.zeros(len(samples), np.int32)
        if is_kept and survey.aside is not None:
            rows = np.sort(survey.order[survey.aside])
            result[rows] = samples[rows]
        figures, failures, warnings = [], [], []
        for gathers in report.progress(lines, "cables"):
            traces = survey.traces_of(gathers)
            rows, (line, table) = survey.order[traces], cable_as_line(data, survey, traces)
            release(samples)
            try:
                with report.logged(report.Log(holds=True)) as log:
                    done = method(line, **keywords | {"tfile": table, "dim": dim})
            except DemultipleError as error:
                failures.append((rows.min(), error))
                result[rows] = line.data * is_kept
                continue
            warnings += [(rows.min(), each) for each in log.warnings]
            if others := [name for name in done.extras if name != "flags"] + ["output"] * (
                done.shape != line.shape
            ):
                raise DemultipleError(f"{others[0]}= describes one line; select one sail line and one cable")
            result[rows], flags[rows] = done.data, done.extras["flags"].data if done.extras else 0
            figures += (
                [[float(done.keys[name]) for name in FIGURES]] if set(FIGURES) <= set(done.keys) else []
            )
        if len(failures) == len(lines):
            raise failures[0][1]
        if failures:
            row, cause = failures[0]
            report.warn(
                f"nothing was removed from {len(failures)} cables, first that of trace {row + 1}: {cause}"
            )
        _warn_once_of_each_kind(warnings)
        whole = data.like(in_memory(result))
    if figures:
        whole.keys |= {
            name: f"{mean:.4g}" for name, mean in zip(FIGURES, np.mean(figures, axis=0), strict=True)
        }
        report.conclude(verdict(*(float(whole.keys[name]) for name in ("kept", "attenuation"))))
    if keywords.get("flags"):
        whole.extras["flags"] = Dataset(flags.reshape(data.shape[:-1]), data.axes[1:])
    return whole


def _warn_once_of_each_kind(warnings: list[tuple[int, str]]) -> None:
    """Each comes with the first trace of its cable. Those of a kind differ only in their numbers."""
    kinds: dict[str, list[tuple[int, str]]] = {}
    for each in warnings:
        kinds.setdefault(re.sub(r"[\d. ]+", "", each[1]), []).append(each)
    for (row, message), *others in kinds.values():
        report.warn(f"in the cable of trace {row + 1}{f' and {len(others)} more' * bool(others)}, {message}")


def _default_output(method: Callable[..., Dataset]) -> str | None:
    return (getattr(method, "__kwdefaults__", None) or {}).get("output")
