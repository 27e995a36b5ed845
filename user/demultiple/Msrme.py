#!/usr/bin/env python3
"""Remove surface-related multiples (SRME).

Multiples are predicted by convolving the data with themselves along the surface, so no model of the
earth is needed. The input must have no moveout, and no gain but that of tpow=. For field data add
source=point. A 3-D survey with tfile= is predicted at its true azimuths: see docs/3d.md.
After Verschuur and others (1988), and Berkhout and Verschuur (1997).
"""

import demultiple
from demultiple.cli import Bool, Choice, Float, Int, Ints, Run, program, shared


@program(
    "sfsrme",
    __doc__,
    shared.output_choice("primaries"),
    Choice("method", "how the feedback loop is undone", "iterate", ("iterate", "series", "inverse")),
    Int("niter", "steps of the iteration (default: until it settles; 1 for output=prediction)"),
    Int("order", "highest order of multiple in the series (default: all that fit in the record)"),
    Float("r0", "reflection coefficient of the surface", -1.0),
    Float("zs", "source depth, to undo its ghost and obliquity exactly (0: fitted)", 0.0),
    Float("zr", "receiver depth, to undo its ghost exactly (0: fitted)", 0.0),
    shared.TAPER,
    shared.APERTURE,
    Ints("shots", "the shots to work on, counted from 0; the others help, and pass unchanged (default: all)"),
    Bool("elastic", "the last axis holds PP, PS, SP and SS from sfpsdecomp, under a solid surface", False),
    Float("vp", "with elastic=y, the P velocity at the surface"),
    Float("vs", "with elastic=y, the S velocity at the surface"),
    Float("rho", "with elastic=y, the density at the surface, on which the result does not depend"),
    shared.WAVELET,
    *shared.GRID,
    *shared.BAND,
    shared.SURVEY,
    shared.KEEP,
    *shared.SCREENING,
    *shared.RESOURCES,
)
def main(run: Run) -> None:
    run.write(demultiple.srme(run.read(), **run.keywords))
