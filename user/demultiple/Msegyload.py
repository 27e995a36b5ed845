"""Read SEG-Y or SU: traces to standard output, their headers to tfile=.

    sfsegyload tape=line.sgy tfile=headers.rsf > traces.rsf

The outputs are those of sfsegyread. Byte order and sample format are detected.
"""

import sys

import demultiple
from demultiple.cli import Bool, Choice, Float, InputPath, Int, Output, OutputPath, Run, program, shared


@program(
    "sfsegyload",
    __doc__,
    InputPath("tape", "the SEG-Y or SU file (default: standard input)"),
    Output("tfile", "the 91 keys of each trace; the file headers ride along in its RSF header"),
    OutputPath("hfile", "also write the text header here, in ASCII"),
    OutputPath("bfile", "also write the binary header here"),
    Bool("su", "the file is SU (default: if its name ends in .su)"),
    Choice("endian", "byte order (default: detected)", None, ("big", "little")),
    Int("format", "1 IBM, 2 int32, 3 int16, 5 IEEE, 6 double, 8 int8 (default: from the binary header)"),
    Int("ns", "samples in a trace (default: from the headers)"),
    Float("dt", "sample interval in s (default: from the headers)"),
    Int("n2", "read only this many traces (default: all)"),
    shared.MEMSIZE,
    shared.VERB,
    reads="in.sgy",
    writes="rsf",
)
def main(run: Run) -> None:
    if "tape" not in run.values and sys.stdin.isatty():
        raise demultiple.DemultipleError("there is no input; give tape=line.sgy")
    traces = demultiple.segyload(**{"tape": sys.stdin.buffer, "tfile": False, **run.keywords})
    if "tfile" in run.values:
        traces.keys["head"] = run.values["tfile"]
    run.write(traces)
