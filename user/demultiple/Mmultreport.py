#!/usr/bin/env python3
"""Write one HTML page by which to judge a result, on data that have no answer.

    sfmultreport < primaries.rsf data=shots.rsf > qc.html

It shows gathers, the near-offset section, a stack, velocity spectra and autocorrelations before and after,
and measures how much of the primaries went with the multiples. It opens offline. See docs/report.md.
Both inputs may be RSF, SEG-Y or SU.
"""

import os
import sys

import demultiple
from demultiple.cli import InputTraces, Run, Text, program, shared

_READING = ("dim", "tfile", "absoff", "half", "c0", "tpow", "screen", "memsize", "threads", "verb")


@program(
    "sfmultreport",
    __doc__,
    InputTraces("data", "the data before multiples were removed", required=True),
    Text("title", "of the page (default: the name of data=)"),
    *shared.WELL,
    *(each for each in shared.SHARED if each.name in _READING),
    writes="page",
)
def main(run: Run) -> None:
    if sys.stdout.isatty():
        raise demultiple.DemultipleError("the page would go to the terminal; add > qc.html")
    page = demultiple.multreport(
        run.read_traces(), **{"title": os.path.basename(run.values["data"]), **run.keywords}
    )
    sys.stdout.buffer.write(page.encode())
