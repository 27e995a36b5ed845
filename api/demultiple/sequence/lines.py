"""Several lines in one call: a table of them, a summary in JSON, and an index of their reports."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from html import escape
from typing import Any
from urllib.parse import quote

import numpy as np

from .. import report
from ..datapath import check_apart, check_writable
from ..dataset import Axis, Dataset
from ..errors import DemultipleError
from ..io.rsf import replacing
from ..text import legible

SUMMARY_VERSION = 1
_FIGURES = ("kept", "attenuation", "energy_removed")
_HEADINGS = ("Line", "Steps", "Primaries kept", "Attenuation", "Energy removed", "Warnings")


@dataclass(frozen=True)
class Summary:
    """Of one line. If it failed, it has an ``error`` and no figures."""

    name: str
    removed: bool = False
    steps: list[str] = field(default_factory=list)
    kept: float | None = None
    attenuation: float | None = None
    energy_removed: float | None = None
    warnings: list[str] = field(default_factory=list)
    error: str | None = None

    @classmethod
    def of(cls, name: str, result: Dataset, warnings: Sequence[str]) -> "Summary":
        steps = [each for each in result.keys["steps"].split(",") if each != "none"]
        kept, attenuation, share = (result.figures[key] for key in _FIGURES)
        return cls(name, share > 0, steps, kept, attenuation, share, list(warnings))

    @property
    def cells(self) -> tuple[str, ...]:
        if self.error:
            return legible(self.name), "failed", "", "", "", self.error
        figures = f"{self.kept:.0%}", f"{self.attenuation:.1f} dB", f"{self.energy_removed:.2%}"
        return legible(self.name), ",".join(self.steps) or "none", *figures, str(len(self.warnings))


def write_summary(path: str, lines: Sequence[Summary]) -> None:
    with replacing(path) as stream:
        stream.write(
            json.dumps({"version": SUMMARY_VERSION, "lines": [*map(asdict, lines)]}, indent=1).encode()
        )


def each_line(run: Callable[..., Dataset], tapes: Sequence[str], outputs: Mapping[str, Any]) -> Dataset:
    """``run`` has all the other keywords. A line that fails is named at the end, and costs no other."""
    names, index = [os.path.basename(each) for each in tapes], outputs.get("report")
    folders = {key: os.fspath(outputs[key]) for key in ("save", "multiples", "resume") if outputs.get(key)}
    if "save" not in folders:
        raise DemultipleError("lines= needs a place for its results; give a folder as save=")
    if len(set(names)) < len(names):
        raise DemultipleError("two files of lines= have one name, so their results would too; rename one")
    files = [{key: os.path.join(folder, name) for key, folder in folders.items()} for name in names]
    whole = {key: os.fspath(outputs[key]) for key in ("report", "summary") if outputs.get(key)}
    for own, name in zip(files, names, strict=True):
        check_apart(own | whole, tapes)
        own |= {"report": os.path.join(os.path.dirname(index), f"{name}.html")} if index else {}
    for key, folder in folders.items():
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError as error:
            raise DemultipleError(
                f"cannot make the folder {key}={folder}: {error.strerror}; name another"
            ) from None
    for key, path in whole.items():
        check_writable(key, path)
    lines: list[Summary] = []
    for tape, name, own in zip(tapes, names, files, strict=True):
        report.say(f"line {len(lines) + 1} of {len(tapes)}: {legible(name)}")
        try:
            with report.gathered() as warnings:
                lines.append(Summary.of(name, run(tape=tape, **own), warnings))
        except DemultipleError as error:
            report.say(str(error))
            lines.append(Summary(name, error=str(error)))
    report.say("all lines", *_table(lines))
    if "summary" in whole:
        write_summary(whole["summary"], lines)
    if index:
        with replacing(whole["report"]) as stream:
            stream.write(_index(lines).encode("utf-8", "replace"))
    if failed := [each for each in lines if each.error]:
        raise DemultipleError(
            f"{len(failed)} of {len(lines)} lines failed, first {failed[0].name}: {failed[0].error}"
        )
    table = np.array([[getattr(each, key) for key in _FIGURES] for each in lines], np.float32)
    return Dataset(table, [Axis(len(_FIGURES), label=" ".join(_FIGURES)), Axis(len(lines), 1, 1, "Line")])


def _table(lines: Sequence[Summary]) -> list[str]:
    rows = [_HEADINGS, *(each.cells for each in lines)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _index(lines: Sequence[Summary]) -> str:
    def row(line: Summary) -> str:
        name, *others = map(escape, line.cells)
        link = name if line.error else f'<a href="./{quote(os.fsencode(line.name))}.html">{name}</a>'
        return "<tr><td>" + "<td>".join([link, *others])

    style = "body { font: 15px system-ui, sans-serif } th, td { padding: 3px 18px 3px 0; text-align: left }"
    head = (
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>Lines</title><style>{style}</style>'
    )
    return "\n".join(
        [head, "<h1>Lines</h1><table><tr><th>" + "<th>".join(_HEADINGS), *map(row, lines), "</table>"]
    )
