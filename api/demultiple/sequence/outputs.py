"""The files that a run of the whole sequence writes, and what it says at its end."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from .. import __version__, report
from ..dataset import Dataset
from ..io import rsf
from ..io.segy_text import stamp
from ..methods.step import Call
from ..qc.comparison import Comparison
from ..qc.report.multreport import page
from ..qc.report.story import RunRecord
from ..qc.report.well import Well
from ..runtime import Workspace, in_memory, slices
from ..segy import segysave
from .chain import commands, file_name, sconstruct_text, shell_lines
from .fit_file import write_fits
from .lines import Summary, write_summary
from .sequence import Sequencer

_failures: ContextVar[dict[str, Exception] | None] = ContextVar("failures", default=None)


@dataclass(frozen=True)
class Outputs:
    """``files`` are by their parameters. The chain of programs is given these ``keywords``.

    It would not do what the parameters that are ``beyond_chain`` do. A run may be resumed with other
    outputs, so none is compared.
    """

    files: dict[str, str] = field(compare=False)
    keywords: dict[str, Any] = field(compare=False)
    tape: str | None = field(compare=False)
    tfile: Dataset | None = field(compare=False)
    log: report.Log = field(compare=False)
    beyond_chain: list[str] = field(compare=False)
    stamps: bool = field(compare=False)
    well: Well | None = field(compare=False)

    def write(
        self,
        data: Dataset,
        primaries: Dataset,
        result: Dataset,
        sequencer: Sequencer,
        last: list[Call],
        comparison: Comparison,
    ) -> None:
        """The ``last`` calls made the ``result`` of the ``primaries``. It comes first: it took the time."""
        files, save, calls = self.files, self.files.get("save"), [*sequencer.calls, *last]
        self.write_traces(data, primaries, result, comparison.job.workspace)
        lines = shell_lines(commands(calls, self.keywords, self.tape, save))
        if calls:
            without = f"without {' and '.join(f'{key}=' for key in self.beyond_chain)}, " * bool(
                self.beyond_chain
            )
            report.say(f"{without}the same as", *lines)
        record = RunRecord(self.title, self.log, sequencer.decisions, lines, sequencer.records)
        if sequencer.calls:
            report.conclude(record.verdict(comparison))
        if "fitout" in files:
            with _held("fitout"):
                write_fits(files["fitout"], list(zip(sequencer.calls, sequencer.fits, strict=True)))
        if "sconstruct" in files:
            folder = os.path.dirname(os.path.abspath(files["sconstruct"]))
            chain = commands(calls, self.keywords, self.tape, save, folder)
            with _held("sconstruct"), rsf.replacing(files["sconstruct"]) as stream:
                stream.write(sconstruct_text(chain).encode())
        if "report" in files:
            with _held("report"), rsf.replacing(files["report"]) as stream:
                stream.write(page(comparison, sequencer.now.shared.get("tfile"), record, self.well).encode())
        self.write_summary(result, self.log.warnings)

    @property
    def title(self) -> str:
        return os.path.basename(self.tape or file_name("input"))

    def write_traces(self, data: Dataset, primaries: Dataset, result: Dataset, workspace: Workspace) -> None:
        if "save" in self.files:
            self._save(result, self.files["save"], result)
        if "multiples" in self.files:
            with _held("multiples"):
                self._save(_difference(data, primaries, workspace), self.files["multiples"], result)

    def write_summary(self, result: Dataset, warnings: list[str]) -> None:
        if "summary" in self.files:
            with _held("summary"):
                write_summary(self.files["summary"], [Summary.of(self.title, result, warnings)])

    def _save(self, traces: Dataset, path: str, result: Dataset) -> None:
        is_result = traces is result
        what = "MULTIPLES REMOVED" if is_result else "MULTIPLES ALONE,"
        if not is_result and path.lower().endswith(".rsf"):
            return rsf.write(path, traces)
        segysave(traces, path, tfile=self.tfile, memsize=self.keywords.get("memsize"))
        cards = [
            f"{what} BY SFPRIMARIES, DEMULTIPLE {__version__}",
            f"STEPS {result.keys['steps'].upper()}. PRIMARIES KEEP {result.figures['kept']:.0%}",
        ]
        if self.stamps and (path.lower().endswith(".su") or not stamp(path, cards)):
            report.warn(f"{path} has no two empty lines in a text header, so the run is not recorded there")


def _difference(data: Dataset, result: Dataset, workspace: Workspace) -> Dataset:
    before, after = (each.data.reshape(-1, data.shape[-1]) for each in (data, result))
    removed = workspace.result(before.shape)
    for part in slices(len(before), (1 << 20) // before.shape[1]):
        removed[part] = before[part] - after[part]
    return data.like(in_memory(removed))


@contextmanager
def _held(output: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if (held := _failures.get()) is None:
            raise
        held[output] = error


@contextmanager
def result_first() -> Iterator[None]:
    """An extra output that fails does so at the end of this block, so that the result is still written."""
    held: dict[str, Exception] = {}
    token = _failures.set(held)
    try:
        yield
    finally:
        _failures.reset(token)
    if held:
        report.warn(f"the result is written, but not its {' or '.join(held)}")
        raise next(iter(held.values()))
