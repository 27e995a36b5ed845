#!/usr/bin/env python3
"""Remove the surface multiples of ocean-bottom nodes and cables, by deconvolving up- and downgoing waves.

The geophone of each node is calibrated, and its depth and the source's wavelet are found. The output is the
upgoing pressure without surface multiples. For field data add source=point. See docs/ocean-bottom.md.

    sfmdd < hydrophone.rsf vz=geophone.rsf > primaries.rsf
    sfmdd < traces.rsf tfile=keys.rsf source=point output=mirror > mirror.rsf
"""

import demultiple
from demultiple.cli import Choice, Output, Run, program, shared


@program(
    "sfmdd",
    __doc__,
    Choice(
        "output",
        "the upgoing wave without multiples; the data minus that; the same before adaptive subtraction; the "
        "up- or downgoing wave; the primaries' ghost; or the reflection response below the nodes",
        "primaries",
        ("primaries", "multiples", "prediction", "up", "down", "mirror", "response"),
    ),
    *shared.SENSORS,
    Choice(
        "method",
        "deconvolve all nodes together or each alone, or model the water layer (default: from the data)",
        None,
        ("line", "gather", "water"),
    ),
    Output("depthout", "the depth that was found for each node"),
    shared.KEEP,
    *(each for each in shared.SHARED if each is not shared.WAVELET),
)
def main(run: Run) -> None:
    run.write(demultiple.mdd(run.read(), **run.keywords))
