"""Interval velocities and a depth image from virtual events, with no starting model.

Strips the earth layer by layer, with constant-velocity migrations alone. It suits a few thick layers,
each of one velocity. The input should be free of surface multiples and ghosts. A layer that the offsets
cannot resolve ends the image, with a warning. The method comes from a patent application: see the manual.

    sfvirtimg < shots.rsf vmin=1400 vmax=5000 velocity=v.rsf layers=l.rsf > image.rsf
"""

import demultiple
from demultiple.cli import Choice, Float, Output, Run, program, shared


@program(
    "sfvirtimg",
    __doc__,
    Choice("version", "1 subtracts multiples, 2 separates up from down, 3 also scans P-S data", 1, (1, 2, 3)),
    Float("vmin", "lowest P velocity of the scan (default: 1400 m/s in the unit of the data)"),
    Float("vmax", "highest P velocity of the scan (default: 6000 m/s in the unit of the data)"),
    Float("dv", "step of the scan; velocities are refined between steps (default: from the range)"),
    Float("dz", "depth step of the image (default: from the band)"),
    Output("velocity", "the interval velocities, on the axes of the image"),
    Output("shear", "the same for shear velocities (version 3)"),
    Output("layers", "a row for each layer: depth of its base, vp, and vs for version 3"),
    Output("horizons", "the depth of each layer's base along the line"),
    Output("confidence", "for each layer, from 0 (not resolved) to 1"),
    Output("scans", "for each layer, the focus against vertical time and velocity"),
    Output("events", "for each layer, the virtual events that were scanned"),
    *shared.SHARED,
    writes="rsf",
)
def main(run: Run) -> None:
    run.write(demultiple.virtimg(run.read(), **run.keywords))
