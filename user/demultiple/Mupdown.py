#!/usr/bin/env python3
"""Separate up- and downgoing waves in water, or remove the ghosts of source and receiver.

    sfupdown < p.rsf vz=vz.rsf > up.rsf
    sfupdown < p.rsf zs=6 zr=15 > deghosted.rsf

With vz=, the geophone's scale and polarity are estimated; verb=y prints them. From pressure alone,
the ghosts are divided out except in their notches. Both work plane wave by plane wave.
"""

import demultiple
from demultiple.cli import Bool, Choice, Float, Input, Run, program, shared

from .multicomponent import GRID


@program(
    "sfupdown",
    __doc__,
    Choice("output", "the upgoing or the downgoing pressure", "up", ("up", "down")),
    Input("vz", "vertical velocity, sampled as the pressure on the input is"),
    Float("rho", "density of the water, which gives scale= its meaning (default: 1000)"),
    Float("scale", "turns vz into downward velocity, in pressure over rho*c0 (default: estimated)"),
    Float("zs", "source depth, to remove its ghost", 0.0),
    Float("zr", "receiver depth, to remove its ghost; with vz=, it only helps to find the scale", 0.0),
    Float("eps", "a ghost, whose peak is 2, is not divided out where it is weaker than this", 0.1),
    shared.C0,
    *GRID,
    Bool("mute", "keep the direct wave out of the upgoing wave", True),
    *shared.BAND,
    *shared.SCREENING,
    *shared.RESOURCES,
    writes="rsf",
)
def main(run: Run) -> None:
    run.write(demultiple.updown(run.read(), **run.keywords))
