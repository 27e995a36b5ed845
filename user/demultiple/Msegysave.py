"""Write SEG-Y or SU, with the headers that sfsegyload read.

    sfsegysave < primaries.rsf tfile=headers.rsf tape=primaries.sgy

Without trace headers, shot numbers, offsets and coordinates are made from the axes.
"""

import sys

import demultiple
from demultiple.cli import Bool, Choice, Input, InputPath, Int, OutputPath, Run, program, shared


@program(
    "sfsegysave",
    __doc__,
    OutputPath("tape", "the SEG-Y or SU file to write (default: standard output)"),
    Input("tfile", "trace headers (default: the file that head= names in the input, or from the axes)"),
    InputPath("hfile", "a text header, in ASCII (default: the loaded one)"),
    InputPath("bfile", "a binary header (default: the loaded one)"),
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

    from demultiple.io.history import check_given_table, check_inherited_table

    if "tape" not in run.values and sys.stdout.isatty():
        raise demultiple.DemultipleError("the output would go to the terminal; give tape=line.sgy")
    data = run.read()
    keywords = {"tape": sys.stdout.buffer, **run.keywords}
    if "tfile" in keywords:
        check_given_table(data, keywords["tfile"])
    elif head := data.keys.get("head"):
        if not os.path.exists(head):
            raise demultiple.DemultipleError(
                f"the input names its trace headers as head={head}, which is not here; give tfile="
            )
        keywords["tfile"] = run.read(head)
        check_inherited_table(data, keywords["tfile"])
    before = os.fstat(1)
    try:
        demultiple.segysave(data, **keywords)
    except BaseException:
        if "tape" not in run.values and stat.S_ISREG(before.st_mode):
            os.ftruncate(1, before.st_size)  # any number of whole traces would pass for a SEG-Y file
        raise
