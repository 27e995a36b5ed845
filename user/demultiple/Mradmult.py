#!/usr/bin/env python3
"""Remove multiples by their moveout (high-resolution Radon demultiple).

Each midpoint gather is taken apart into hyperbolas, and those that are slower than the primaries are
subtracted. Give the data without NMO, in any sort: the output has the same order. See docs/radon.md.

    sfsrme < shots.rsf | sfradmult before=shots.rsf > primaries.rsf
"""

import demultiple
from demultiple.cli import Bool, Float, FloatOrInput, Input, Output, Run, program, shared


@program(
    "sfradmult",
    __doc__,
    shared.output_choice("primaries"),
    Input("mult", "predicted multiples on the same traces, which show their velocities"),
    Input("before", "or else the data before an earlier step, so that what it removed shows them"),
    FloatOrInput("velocity", "of the primaries: a number, or picks as from sfpick (default: from the data)"),
    Float("margin", "share by which a multiple is slower than the primaries (default: from the data)"),
    Float("tmin", "zero-offset time of the first multiple (default: twice the first reflection's)"),
    Bool("protect", "spare primaries at near offsets and wide angles (default: y with before=)"),
    Float("least", "leave the parts of the line in which less than this share of the energy is slow", 0.0),
    Output("velout", "the primaries' stacking velocities, as velocity= takes them"),
    *shared.GRID,
    *shared.BAND,
    shared.SURVEY,
    shared.KEEP,
    *shared.SCREENING,
    *shared.RESOURCES,
)
def main(run: Run) -> None:
    run.write(demultiple.radmult(run.read(), **run.keywords))
