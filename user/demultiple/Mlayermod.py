"""Exact data over flat layers: a trace, a gather, a line or a recorded survey.

    sflayermod z=300,700 vp=1500,2000,2600 rho=1000,1900,2200 nh=201 dh=12.5 > gather.rsf
    sflayermod z=300,700 vp=1500,2000,2600 tfile=keys.rsf source=point > traces.rsf

events=primaries gives the waves that were reflected once, and events=multiples all the others.
The answer to surface-multiple removal, which keeps internal multiples, is free=n ghosts=both.

With vs= the layers are elastic. On land, the last axis then holds the records zz, zx, xz and xx of
geophones (first letter) and forces (second), or with wavefield=ps PP, PS, SP and SS in the same sense.
"""

import demultiple
from demultiple.cli import Choice, Float, Floats, InputPath, Int, Output, Run, program, shared

from .modellers import RECORD, TFILE


@program(
    "sflayermod",
    __doc__,
    Floats("z", "depths of the interfaces; with las=, the base of the uniform top layer (default: 50 m)"),
    Floats("vp", "velocities, one more than z; with las=, that of the top layer (default: 1500 m/s)"),
    Floats("rho", "densities, as many as vp (default: constant; with las=, 1000 if the top is water)"),
    Floats("vs", "shear velocities, as many as vp; 0 is a fluid (default: acoustic)"),
    InputPath("las", "a well log with a sonic, to be blocked and hung under a gradient"),
    Float("block", "thickness of the blocks of the log (default: 10 m)"),
    Choice("unit", "unit of length (default: m, or km if vp is under 20)", None, ("m", "km", "ft")),
    Output("model", "the layers, one a row: depth of the top, vp, rho, and vs if it is given"),
    Choice("events", "which waves to keep", "all", ("all", "primaries", "multiples")),
    Choice("dim", "1 is a plane wave at normal incidence (default: 1 for a lone trace)", None, (1, 1.5, 2)),
    Choice("source", "a line source, or a point with its 3-D spreading", "line", ("line", "point")),
    TFILE,
    Int("nh", "receivers in a gather", 1),
    Float("dh", "receiver spacing (default: 12.5 m)"),
    Float("s0", "position of the first shot", 0.0),
    Float("zs", "source depth, in the top layer", 0.0),
    Float("zr", "receiver depth, in the top layer unless vs= is given; at 0 in water, the upgoing wave", 0.0),
    *(each for each in RECORD if each.name != "component"),
    Choice(
        "component",
        "under water: pressure (default), velocity downwards or along the line, or all on the last axis",
        None,
        ("p", "vz", "vx", "all"),
    ),
    Choice("wavefield", "what sensors record, or upgoing P and S waves", "components", ("components", "ps")),
    Float("swell", "significant height of waves, which source, receivers and every bounce ride", 0.0),
    Float("snr", "add noise in the band of the wavelet, this many dB below the primaries"),
    Int("seed", "seed of the noise and the waves", 0),
    shared.MEMSIZE,
    shared.THREADS,
    shared.VERB,
    reads=False,
    writes="rsf",
)
def main(run: Run) -> None:
    run.write(demultiple.layermod(**run.keywords))
