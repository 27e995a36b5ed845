"""Remove internal multiples generator after generator, from the top down.

Each pass takes the slab between two horizons, predicts the multiples that bounce down in it from its
virtual events, subtracts them and hands the result on (Ikelle, 2006). With no horizons given it finds the
strong reflections and their moveout; verb=y lists them. Remove surface multiples first. See docs/virtual.md.

    sfsrme < shots.rsf | sfbimg verb=y > primaries.rsf
"""

import demultiple
from demultiple.cli import Float, Floats, Input, Output, Run, program, shared


@program(
    "sfbimg",
    __doc__,
    shared.output_choice("primaries"),
    Floats("t0", "zero-offset times in seconds of horizons, each below a generator (default: from the data)"),
    Floats("v", "their moveout velocities, or one for all (default: c0)"),
    Input("horizon", "picked times in seconds, one for each trace and horizon, in place of t0= v="),
    Float(
        "gap", "shortest period of a multiple in seconds; the lower part starts so long after a horizon", 0.0
    ),
    Output("passes", "the multiples of each pass, on one more axis"),
    Output("picks", "the horizons that were used, as horizon= takes them"),
    shared.SURVEY,
    shared.KEEP,
    *shared.SHARED,
)
def main(run: Run) -> None:
    run.write(demultiple.bimg(run.read(), **run.keywords))
