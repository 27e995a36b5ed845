"""The lists at the end of the report: flagged traces, values by step, and commands."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...condition.faults import fault_names
from ...dataset import Dataset
from ...engine import Job
from ...trace_headers import NAMES

_MOST_ROWS = 200
_UNITS = {"fmin": "Hz", "fmax": "Hz", "memsize": "MB", "angle": "degrees", "v": "{}/s", "pmax": "s/{}"}
_UNITS |= dict.fromkeys(("length", "window", "eps", "epsmax"), "s") | dict.fromkeys(
    ("spacing", "aperture", "depth"), "{}"
)
_VALUE = re.compile(rf"\b({'|'.join(_UNITS)})=[-+.\de]*\d( to [-+.\de]*\d)?")
_FOLDERS = re.compile(r"""(?<=[=\s]')[^'=]*/(?=[^'/]+')|(?<![^\s="])\.{0,2}/(?:[^\s/'"]+/)*(?=[^\s/])""")


def flagged_rows(job: Job, tfile: Dataset | None) -> list[tuple[str, str, str, str]]:
    """Shot, channel, fault, and what the output holds. Without numbers in the headers, both count from 1."""
    survey, faults = job.survey, job.recording.faults
    if not faults:
        return []
    traces = np.flatnonzero(faults.flags)
    traces = traces[np.argsort(survey.order[traces])]
    shown, firsts = traces[:_MOST_ROWS], np.minimum.reduceat(survey.order, survey.starts[:-1])
    rows, gathers = survey.order[shown], survey.gather_of(shown)
    shots = np.argsort(np.argsort(firsts))[gathers] + 1
    channels = np.array(
        [np.sum(survey.order[survey.traces_of(g[None])] <= row) for g, row in zip(gathers, rows, strict=True)]
    )
    if tfile is not None:
        keys = tfile.data.reshape(-1, tfile.axis(1).n)[rows]
        stated = (keys[:, NAMES.index(name)].astype(int) for name in ("fldr", "tracf"))
        shots, channels = (
            own if own.any() else count for own, count in zip(stated, (shots, channels), strict=True)
        )
    holds = ("The trace as recorded", "The trace with its fault, less its multiples")
    return [
        (f"{shot}", f"{channel}", fault_names(faults.flags[trace]), holds[bool(faults.factors[trace])])
        for shot, channel, trace in zip(shots, channels, shown, strict=True)
    ] + [("", "", f"and {len(traces) - len(shown)} more", "flags= marks them all")] * (
        len(traces) > len(shown)
    )


def values_by_step(notes: Mapping[str, str], left_out: Sequence[str], unit: str) -> dict[str, list[str]]:
    """The notes of each step, with units after the values of parameters."""
    groups: dict[str, list[str]] = {}
    for note, step in notes.items():
        if note not in left_out:
            text = _VALUE.sub(lambda found: f"{found[0]} {_UNITS[found[1]].format(unit)}", note)
            groups.setdefault(
                f"Values of the step {step}" if step else "Values taken from the data", []
            ).append(text)
    return groups


def without_folders(line: str) -> str:
    """A report travels, and the folders of the machine that made it mean nothing elsewhere."""
    return _FOLDERS.sub("", line)
