"""Acoustic finite-difference shots over a 2-D or 3-D velocity grid.

    sfshotmod < vel.rsf den=den.rsf ns=81 ds=25 nh=121 dh=12.5 > shots.rsf
    sfshotmod < cube.rsf tfile=keys.rsf > traces.rsf

Axis 1 of the input is depth from zero, axis 2 is x, and axis 3 of a cube is y; the edges extend for ever.
Amplitudes are those of sflayermod, with source=point for a cube. Without tfile=, the line runs along x
through the middle of a cube. The same run with free=n ghosts=both has no surface multiples.
Needs Devito and a C compiler: pip install madagascar-demultiple[model]
"""

import demultiple
from demultiple.cli import Float, Input, Int, Run, program, shared

from .modellers import RECORD, TFILE


@program(
    "sfshotmod",
    __doc__,
    Input("den", "density on the same grid (default: constant)"),
    TFILE,
    Int("nh", "receivers in a gather (default: as many as span the model)"),
    Float("dh", "receiver spacing (default: that of the grid)"),
    Float("s0", "position of the first shot (default: shots centred on the model)"),
    Float("zs", "source depth (default: one cell with a free surface, else 0)"),
    Float("zr", "receiver depth (default: one cell with a free surface, else 0)"),
    Input("depths", "instead of zr=, with absoff=y: one for each receiver, as of nodes on a slope"),
    *RECORD,
    *shared.RESOURCES,
    writes="rsf",
)
def main(run: Run) -> None:
    run.write(demultiple.shotmod(run.read(), **run.keywords))
