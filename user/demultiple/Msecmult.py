#!/usr/bin/env python3
"""Remove the surface multiples of a section: a single channel, zero offsets, a stack, or envelopes.

It tells the direct wave from the sea floor, follows the floor along the line, and allows for the offset and
for waves on the sea. Steep dips and diffractions are predicted by extrapolation. Here spacing= is the
distance between traces, and source= is not needed. See docs/sections.md.

    sfsecmult < boomer.rsf > primaries.rsf
"""

import demultiple
from demultiple.cli import Bool, Float, Run, program, shared


@program(
    "sfsecmult",
    __doc__,
    shared.output_choice("primaries"),
    Float("offset", "from the source to the receiver (default: from tfile=, or from the direct wave)"),
    Bool("dips", "predict dipping and diffracted multiples by extrapolation (default: if dips call for it)"),
    shared.KEEP,
    *shared.GRID,
    *shared.BAND,
    *shared.SCREENING,
    *shared.RESOURCES,
)
def main(run: Run) -> None:
    run.write(demultiple.secmult(run.read(), **run.keywords))
