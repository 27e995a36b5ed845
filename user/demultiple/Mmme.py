"""Remove internal multiples at their true amplitude: Marchenko multiple elimination.

It needs no picks and no adaptive subtraction, so it keeps a primary that a multiple lies on (Zhang and
Slob). It does need true amplitudes: no gain, no surface multiples. See docs/mme.md.

    sfsrme < shots.rsf | sfmme wavout=wavelet.rsf > primaries.rsf
"""

import demultiple
from demultiple.cli import Bool, Float, Ints, Output, Run, program, shared


@program(
    "sfmme",
    __doc__,
    shared.output_choice("primaries"),
    Float(
        "eps", "margin of the windows in seconds, about the wavelet's half length (default: from the data)"
    ),
    Bool("transmission", "also undo the transmission losses of the primaries", False),
    Ints("shots", "the gathers to work on, counted from 0; the others pass unchanged (default: all)"),
    Float(
        "angle", "steepest wave that makes multiples, in degrees at the receivers (default: from the data)"
    ),
    Bool("calibrate", "correct the scale of wavelet= where the multiples show it to be wrong", True),
    Output("wavout", "the wavelet that was used, with its scale"),
    shared.SURVEY,
    shared.KEEP,
    *shared.SHARED,
)
def main(run: Run) -> None:
    run.write(demultiple.mme(run.read(), **run.keywords))
