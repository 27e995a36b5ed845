#!/usr/bin/env python3
"""Find the static and the gain of each trace, and write them or take them out.

They come from the waves on the sea, from uneven shots and channels, or from sstat and gstat in the trace
headers. The other programs allow for them by themselves, and leave them in. See docs/site-surveys.md.

    sfstatics < shots.rsf output=table > table.rsf
    sfstatics < primaries.rsf table=table.rsf > level.rsf
"""

import demultiple
from demultiple.cli import Bool, Choice, Input, Run, program, shared


@program(
    "sfstatics",
    __doc__,
    Choice(
        "output", "the corrected traces, or the delay in s and gain of each", "traces", ("traces", "table")
    ),
    Input("table", "apply this one, from output=table (default: estimated)"),
    Bool("inverse", "put those of table= back in", False),
    *shared.GRID,
    *shared.BAND,
    *shared.SCREENING,
    *shared.RESOURCES,
    writes="rsf",
)
def main(run: Run) -> None:
    run.write(demultiple.statics(run.read(), **run.keywords))
