#!/usr/bin/env python3
"""Remove the multiples of the water layer, from a model of it (MWD).

The depth of the water and the sea floor's reflectivity are found from the multiples themselves. The
prediction needs no wavelet and few near offsets, so it works in water too shallow for sfsrme. For field
data add source=point. See docs/shallow-water.md.

    sfmwd < shots.rsf surface=y depthout=depth.rsf > primaries.rsf
"""

import demultiple
from demultiple.cli import Bool, FloatOrInput, Output, Run, program, shared


@program(
    "sfmwd",
    __doc__,
    shared.output_choice("primaries"),
    FloatOrInput("depth", "of the water: a number, or a file as from depthout= (default: from the data)"),
    Bool("surface", "also remove the other surface multiples, by SRME", False),
    shared.TAPER,
    shared.APERTURE,
    Output("depthout", "the depths that were used: along a line, for each gather, or in 3-D for each trace"),
    shared.KEEP,
    *shared.SHARED,
)
def main(run: Run) -> None:
    run.write(demultiple.mwd(run.read(), **run.keywords))
