#!/usr/bin/env python3
"""Estimate primaries by sparse inversion, in a closed loop (EPSI).

The source's signature and the unrecorded near offsets are those for which the primaries, with their surface
multiples, explain the data and are sparsest. Nothing is subtracted adaptively. For field data add
source=point. After van Groenestijn and Verschuur (2009), and Lopez and Verschuur (2015). See
docs/shallow-water.md.

    sfepsi < shots.rsf wavout=wavelet.rsf > primaries.rsf
"""

import demultiple
from demultiple.cli import Output, Run, program, shared


@program(
    "sfepsi",
    __doc__,
    shared.output_choice("primaries"),
    shared.TAPER,
    Output("impulse", "the impulse response: the primaries without the signature, on the input's traces"),
    Output("wavout", "the signature, as wavelet= takes it"),
    Output("rebuilt", "the regular gathers with their near offsets rebuilt, laid out as by sfregshot"),
    shared.KEEP,
    *shared.SHARED,
)
def main(run: Run) -> None:
    run.write(demultiple.epsi(run.read(), **run.keywords))
