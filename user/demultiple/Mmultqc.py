"""Print how much a demultiple step removed, in dB.

    sfmultqc < primaries.rsf data=shots.rsf answer=true.rsf

With answer=, removal is the energy of data - answer over that of input - answer: doing nothing
scores 0, and both multiples left and primaries harmed lower it. Without, the energy removed is given.
"""

import demultiple
from demultiple.cli import Float, Input, Run, program, shared

LINES = {
    "removal": "multiple removal: {:.1f} dB",
    "worst": "in the worst gather: {:.1f} dB",
    "residual": "error against the answer: {:.1f} dB",
    "removed": "energy removed: {:.3g} %",
    "drop": "energy lowered by: {:.2f} dB",
}


@program(
    "sfmultqc",
    __doc__,
    Input("data", "the data before multiples were removed", required=True),
    Input("answer", "the true data without multiples; it may hold only some of the shots"),
    Float("tmin", "first time that counts, in s"),
    Float("tmax", "last time that counts, in s"),
    Float("hmax", "largest offset that counts"),
    *shared.LAYOUT,
    shared.MEMSIZE,
    writes="text",
)
def main(run: Run) -> None:
    figures = demultiple.multqc(run.read(), **run.keywords)
    print("\n".join(line.format(figures[name]) for name, line in LINES.items() if name in figures))
