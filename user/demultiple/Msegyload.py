"""Read SEG-Y or SU: traces to standard output, their headers to tfile=.

    sfsegyload tape=line.sgy tfile=headers.rsf > traces.rsf

The outputs are those of sfsegyread. Byte order and sample format are detected.
"""

import sys

import demultiple
from demultiple.cli import InputPaths, Output, OutputPath, Run, program, shared


@program(
    "sfsegyload",
    __doc__,
    InputPaths(
        "tape", "the SEG-Y or SU file, or several: a folder, a pattern or a list (default: standard input)"
    ),
    Output("tfile", "the 91 keys of each trace; the file headers ride along in its RSF header"),
    OutputPath("hfile", "also write the text header here, in ASCII"),
    OutputPath("bfile", "also write the binary header here"),
    *shared.READING,
    shared.MEMSIZE,
    shared.VERB,
    reads="in.sgy",
    writes="rsf",
)
def main(run: Run) -> None:
    if "tape" not in run.values and sys.stdin.isatty():
        raise demultiple.DemultipleError("there is no input; give tape=line.sgy")
    if "tfile" not in run.values and (unused := {"bytes", "ds", "h0", "dh", "nav"} & set(run.values)):
        raise demultiple.DemultipleError(
            f"{min(unused)}= changes only the trace headers; give tfile= for them"
        )
    traces = demultiple.segyload(**{"tape": sys.stdin.buffer, "tfile": False, **run.keywords})
    if "tfile" in run.values:
        traces.keys["head"] = run.values["tfile"]
    run.write(traces)
