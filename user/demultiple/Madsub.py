#!/usr/bin/env python3
"""Subtract predicted multiples adaptively.

Each prediction is shifted in time where it must be, and gets one filter for the whole input. Gain and
phase are then corrected by dip and frequency in overlapping windows, as far as the data support it,
which protects primaries. The input may be gathers or a section: no geometry is needed.
"""

import demultiple
from demultiple.cli import Choice, Float, Input, Inputs, Int, Run, program, shared


@program(
    "sfadsub",
    __doc__,
    Inputs("mult", "the predicted multiples, shaped like the input; several between commas", required=True),
    Choice(
        "output", "the data without multiples, or data minus that", "primaries", ("primaries", "multiples")
    ),
    Choice("norm", "l1 spares primaries; l2 takes out the most energy", "l1", ("l1", "l2")),
    Float("length", "length of the filter in s (default: up to 3.5 periods, as the fit supports)"),
    Float("window", "length of a local window in s, or 0 for no local step (default: 3.3 periods)"),
    Int("traces", "traces in a local window", 24),
    Input("tfile", "trace headers; windows then follow the gathers, whatever the order of the traces"),
    shared.KEEP,
    *shared.SCREENING,
    *shared.RESOURCES,
)
def main(run: Run) -> None:
    run.write(demultiple.adsub(run.read(), **run.keywords))
