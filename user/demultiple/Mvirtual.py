"""Make virtual events at one horizon, and the internal multiples that bounce down above it.

The data are cut at the horizon. Correlating the upper part with the lower gives the virtual events;
convolving those with the lower part gives the multiples (Ikelle, 2006). See docs/virtual.md.

    sfvirtual < shots.rsf t0=0.55 v=1500 output=prediction > multiples.rsf
"""

import demultiple
from demultiple.cli import Bool, Choice, Float, Floats, Input, Run, program, shared


@program(
    "sfvirtual",
    __doc__,
    Choice(
        "output",
        "the virtual events, the bare prediction, the data without these multiples, or data minus that",
        "virtual",
        ("virtual", "prediction", "primaries", "multiples"),
    ),
    Floats("t0", "zero-offset time of the horizon in seconds, below the generator"),
    Floats("v", "moveout velocity of the horizon (default: c0)"),
    Input("horizon", "picked times in seconds, one for each trace, in place of t0= v="),
    Float(
        "gap",
        "shortest period of a multiple in seconds; the lower part starts so long after the horizon",
        0.0,
    ),
    Choice("eq", "correlate the upper part with all the data (3) or with the lower part (4)", 4, (3, 4)),
    Bool("normalize", "take the damped inverse of the upper part in place of its conjugate", False),
    Input("vz", "vertical velocity on the same traces, to take the lower part from"),
    Input("obs", "ocean-bottom data, components on the last axis; the output is then theirs"),
    Input("obstfile", "trace headers of obs="),
    shared.KEEP,
    *shared.SHARED,
    writes="rsf",
)
def main(run: Run) -> None:
    run.write(demultiple.virtual(run.read(), **run.keywords))
