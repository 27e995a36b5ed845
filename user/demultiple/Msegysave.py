"""Write SEG-Y or SU, with the headers that sfsegyload read.

    sfsegysave < primaries.rsf tfile=headers.rsf tape=primaries.sgy

Without trace headers, shot numbers, offsets and coordinates are made from the axes.
"""

import sys

import demultiple
from demultiple.cli import Bool, Choice, Input, Int, Run, Text, program, shared


@program(
    "sfsegysave",
    __doc__,
    Text("tape", "the SEG-Y or SU file to write (default: standard output)"),
    Input("tfile", "trace headers (default: the file that head= names in the input, or from the axes)"),
    Text("hfile", "a text header, in ASCII (default: the loaded one)"),
    Text("bfile", "a binary header (default: the loaded one)"),
    Bool("su", "write SU (default: if the name ends in .su)"),
    Choice("endian", "byte order (default: as loaded, else big; native for SU)", None, ("big", "little")),
    Int(
        "format", "1 IBM, 2 int32, 3 int16, 5 IEEE, 6 double, 8 int8 (default: as loaded if it fits, else 5)"
    ),
    shared.MEMSIZE,
    writes="nothing",
)
def main(run: Run) -> None:
    import os
    import stat

    from demultiple.io.datapath import is_among

    if "tape" not in run.values and sys.stdout.isatty():
        raise demultiple.DemultipleError("the output would go to the terminal; give tape=line.sgy")
    data = run.read()
    keywords = {"tape": sys.stdout.buffer, **run.keywords}
    if "tfile" not in keywords and data.keys.get("head"):
        keywords["tfile"] = run.read(data.keys["head"])
    if "tape" in run.values and is_among(run.values["tape"], run.opened):
        raise demultiple.DemultipleError("tape= would overwrite an input; give it another name")
    try:
        demultiple.segysave(data, **keywords)
    except BaseException:
        if "tape" not in run.values and stat.S_ISREG(os.fstat(1).st_mode):
            os.ftruncate(1, 0)  # any number of whole traces would pass for a SEG-Y file
        raise
