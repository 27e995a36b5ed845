#!/usr/bin/env python3
"""Decompose multicomponent records into P and S waves.

    sfpsdecomp < records.rsf vp=2000 vs=1100 rho=1900 > waves.rsf

The last axis holds the records zz, zx, xz and xx of geophones (first letter) and forces (second), and
becomes PP, PS, SP and SS in the same sense. With vz and vx on it, or on the sea floor p, vz and vx, only
the receivers are decomposed, into upgoing P and S. z points down, and x to rising offsets.
"""

import demultiple
from demultiple.cli import Bool, Float, Input, Run, program, shared

from .multicomponent import GRID


@program(
    "sfpsdecomp",
    __doc__,
    Float("vp", "the P velocity at the receivers", required=True),
    Float("vs", "the S velocity at the receivers", required=True),
    Float("rho", "the density there; needed on the sea floor, and on land only a scale (default: 1000)"),
    Bool("free", "sources and geophones are on a free surface, not inside the solid", True),
    Bool("inv", "go back from P and S waves to components", False),
    Input("vz", "vertical velocity on the sea floor, if the input is the pressure alone"),
    Input("vx", "velocity along the line, with vz="),
    *GRID,
    *shared.BAND,
    *shared.SCREENING,
    *shared.RESOURCES,
    writes="rsf",
)
def main(run: Run) -> None:
    run.write(demultiple.psdecomp(run.read(), **run.keywords))
