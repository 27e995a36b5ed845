#!/usr/bin/env python3
"""Remove the ghosts of the source and the receivers, trace by trace, in gathers or in a section.

The depths come from the trace headers or from the notches. Where no notch lies in the band, as with a
shallow sparker, give them. Remove the multiples first. See docs/site-surveys.md.

    sfdeghost < primaries.rsf zs=0.3 zr=0.4 > deghosted.rsf
"""

import demultiple
from demultiple.cli import Float, Run, program, shared


@program(
    "sfdeghost",
    __doc__,
    *shared.DEPTHS,
    Float("eps", "where a ghost, whose peak is 2, is weaker than this, it is not divided out", 0.1),
    *shared.GRID,
    *shared.BAND,
    *shared.SCREENING,
    *shared.RESOURCES,
)
def main(run: Run) -> None:
    run.write(demultiple.deghost(run.read(), **run.keywords))
