#!/usr/bin/env python3
"""Estimate the source's signature, with its ghosts and an air gun's bubble.

The output is one trace, as wavelet= takes it. Surface multiples give its phase, delay and scale. Without
them the shape is that of the first reflection, and a warning says that the scale is a guess. The other
programs make this estimate by themselves. See docs/signature.md.

    sfsignature < shots.rsf source=point > wavelet.rsf
"""

import demultiple
from demultiple.cli import Run, program, shared


@program(
    "sfsignature", __doc__, *shared.GRID, *shared.BAND, *shared.SCREENING, *shared.RESOURCES, writes="rsf"
)
def main(run: Run) -> None:
    run.write(demultiple.signature(run.read(), **run.keywords))
