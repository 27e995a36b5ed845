#!/usr/bin/env python3
"""Put a line or gathers on the regular grid that the other programs predict on.

Missing traces come from reciprocity, or are interpolated along the moveout of the data, down to zero
offset. Recorded traces that lie on the grid are kept as they are. The output has signed offset on
axis 2 and shots, at the same spacing, on axis 3. The other programs do this by themselves.
"""

import demultiple
from demultiple.cli import Bool, Choice, Float, Run, program, shared


@program(
    "sfregshot",
    __doc__,
    Float("spacing", "spacing of shots and offsets (default: that of the receivers, finer if aliased)"),
    Choice("dim", "each gather alone, or the line (default: by the rank)", None, (1.5, 2)),
    *shared.LAYOUT,
    shared.C0,
    Bool("mute", "mute the direct wave and refractions", False),
    *shared.SCREENING,
    *shared.RESOURCES,
    writes="rsf",
)
def main(run: Run) -> None:
    run.write(demultiple.regshot(run.read(), **run.keywords))
