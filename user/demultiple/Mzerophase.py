#!/usr/bin/env python3
"""Turn the source's signature into a short pulse of zero phase (designature).

The signature is the sea floor's reflection, stacked along the line, unless wavelet= gives it. An air gun's
bubble goes too. Remove the multiples first. See docs/site-surveys.md.

    sfdeghost < primaries.rsf | sfzerophase > short.rsf
"""

import demultiple
from demultiple.cli import Run, program, shared


@program(
    "sfzerophase",
    __doc__,
    shared.WAVELET,
    *shared.GRID,
    *shared.BAND,
    *shared.SCREENING,
    *shared.RESOURCES,
)
def main(run: Run) -> None:
    run.write(demultiple.zerophase(run.read(), **run.keywords))
