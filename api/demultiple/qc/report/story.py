"""What the report is told of the run that made a result, and its verdict on it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ... import report
from ...subtract import Removal
from ...subtract.removal import verdict
from ..comparison import Comparison

_TRACES = 320  # of the gather that shows a step


@dataclass(frozen=True)
class Record:
    """One step: its ``summary`` in words, and some ``traces`` as a ``pair`` before and after it."""

    name: str
    summary: str
    removal: Removal
    traces: np.ndarray
    pair: np.ndarray

    @classmethod
    def of(cls, name: str, summary: str, removal: Removal, before: Comparison, after: Comparison) -> "Record":
        """Both compare the same input with a result."""
        traces = after.job.survey.traces_of(after.job.recording.pilot_gathers(1))
        traces = traces[:: -(-len(traces) // _TRACES)]
        return cls(name, summary, removal, traces, np.array([before(traces)[1], after(traces)[1]]))


@dataclass(frozen=True)
class RunRecord:
    title: str
    log: report.Log
    decisions: Sequence[str] = ()
    commands: Sequence[str] = ()
    records: Sequence[Record] = ()

    def verdict(self, comparison: Comparison) -> str:
        """In plain words. What primaries keep is known only from the probes of the run itself."""
        if not comparison.removed_share:
            return "Nothing was removed: the result is the input."
        summaries = [f"{each.summary}." for each in self.records]
        if (kept := comparison.result.figures.get("kept")) is None:
            return (
                f"The data are {comparison.attenuation:.1f} dB weaker where they were changed. What the "
                "primaries keep is not known, since no probes were run: look at the difference."
            )
        figures = verdict(float(kept), comparison.attenuation)
        return " ".join([*summaries, f"{figures[0].upper()}{figures[1:]}."])
