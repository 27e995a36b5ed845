#!/usr/bin/env python3
"""Remove multiples with the methods that suit the data: one command from raw traces to primaries.

It looks at the water depth and the geometry, tries surface multiples, internal multiples and Radon
demultiple, and keeps a step only if the data show that it helped. The same chain of programs is printed.
With tape=, the source is a point unless source= says otherwise. See docs/primaries.md.

    sfprimaries tape=line.sgy save=primaries.sgy report=qc.html
    sfprimaries < shots.rsf source=point > primaries.rsf
"""

import os
import sys

import demultiple
from demultiple.cli import Bool, InputPaths, OutputPath, Run, Text, program, shared
from demultiple.datapath import path_of


@program(
    "sfprimaries",
    __doc__,
    InputPaths("tape", "SEG-Y or SU to read, instead of standard input: a file, folder, pattern or list"),
    OutputPath("save", "a SEG-Y or SU file to write, instead of standard output"),
    OutputPath("report", "an HTML page to judge the result by, as from sfmultreport"),
    OutputPath("sconstruct", "write the chain of programs to this file, for scons"),
    Text(
        "steps",
        "any of srme, mwd, epsi, mdd, bimg, issimp, mme and radmult, between commas (default: chosen)",
    ),
    Bool("internal", "look for internal multiples too", True),
    *shared.SENSORS,
    *shared.READING,
    shared.KEEP,
    *shared.SHARED,
    writes="rsf",
    instead="save",
)
def main(run: Run) -> None:
    from demultiple.sequence.chain import files_named
    from demultiple.sequence.primaries import result_first

    data = None if "tape" in run.values else run.read()
    if run.dryrun:
        run.find_binaries()
        reading = {each.name: run.values[each.name] for each in shared.READING if each.name in run.values}
        run.write(demultiple.segyload(run.values["tape"], tfile=False, **reading) if data is None else data)
        return
    ends = {role: os.path.relpath(path) for role, n in (("input", 0), ("output", 1)) if (path := path_of(n))}
    names = ends | {key: run.values[key] for key in ("tfile", "wavelet", "vz", "zr") if key in run.values}
    with files_named(names), result_first():
        result = demultiple.primaries(data, **run.keywords)
        result.extras.pop("tfile", None)  # to this program it is an input
        run.write(result)
        sys.stdout.flush()
