#!/usr/bin/env python3
"""Remove multiples with the methods that suit the data: one command from raw traces to primaries.

It looks at the water depth and the geometry, tries surface multiples, internal multiples and Radon
demultiple, and keeps a step only if the data show that it helped. The same chain of programs is printed.
With tape=, the source is a point unless source= says otherwise. A step takes parameters of its own as in
mwd.depth=80. See docs/primaries.md.

    sfprimaries tape=line.sgy save=primaries.sgy report=qc.html
    sfprimaries < shots.rsf source=point > primaries.rsf
"""

import os
import sys

import demultiple
from demultiple.cli import (
    Bool,
    Choice,
    Float,
    FloatOrInput,
    InputPath,
    InputPaths,
    Ints,
    OutputPath,
    Run,
    Text,
    program,
    shared,
)
from demultiple.datapath import path_of


@program(
    "sfprimaries",
    __doc__,
    InputPaths("tape", "SEG-Y or SU to read, instead of standard input: a file, folder, pattern or list"),
    OutputPath("save", "a SEG-Y or SU file to write, instead of standard output"),
    OutputPath("report", "an HTML page to judge the result by, as from sfmultreport"),
    OutputPath("sconstruct", "write the chain of programs to this file, for scons"),
    *shared.WELL,
    Text(
        "steps",
        "a list of srme, mwd, epsi, secmult, mdd, bimg, issimp, mme, joint, radmult (default: chosen)",
    ),
    Bool("internal", "look for internal multiples too", True),
    Choice("survey", "where the data were recorded (default: recognised)", None, ("land", "marine")),
    shared.SENSORS[0],
    FloatOrInput("zr", "depth of nodes, or a file of them; with deghost=y, of the streamer (default: found)"),
    Bool("deghost", "then remove the ghosts, as sfdeghost does", False),
    shared.DEPTHS[0],
    Bool("zerophase", "then make the pulse short and of zero phase, as sfzerophase does", False),
    InputPaths(
        "lines", "several files, each a line of its own; then save= is a folder, and report= an index"
    ),
    OutputPath("multiples", "write what was removed: RSF, SEG-Y or SU, by the name's ending"),
    OutputPath("summary", "write the steps, figures and warnings as JSON"),
    Bool("stamp", "record the run on two empty lines of SEG-Y's text header", False),
    Ints("shots", "change only these gathers, counted from 0, to try settings quickly"),
    Float("tmin", "change nothing before this time, in seconds"),
    FloatOrInput("target", "a horizon to leave alone: times for each trace, or at zero offset with vtarget="),
    Float("vtarget", "the NMO velocity of target=, in the data's unit"),
    Float("wtarget", "seconds to each side of target= that are left alone (default: two periods)"),
    OutputPath("fitout", "save the steps that were kept, with their fits"),
    InputPath("fit", "apply the steps and fits that fitout= has saved"),
    *shared.READING,
    shared.KEEP,
    *shared.SHARED,
    writes="rsf",
    instead="save",
    takes_steps=True,
)
def main(run: Run) -> None:
    from demultiple.sequence.chain import files_named
    from demultiple.sequence.outputs import result_first

    data = None if {"tape", "lines"} & set(run.values) else run.read()
    if run.dryrun and "lines" in run.values:
        return
    if run.dryrun:
        run.find_binaries()
        reading = {each.name: run.values[each.name] for each in shared.READING if each.name in run.values}
        run.write(demultiple.segyload(run.values["tape"], tfile=False, **reading) if data is None else data)
        return
    ends = {role: os.path.relpath(path) for role, n in (("input", 0), ("output", 1)) if (path := path_of(n))}
    names = ends | {key: text for key, text in run.values.items() if isinstance(text, str)}
    with files_named(names), result_first():
        result = demultiple.primaries(data, **run.keywords)
        result.extras.pop("tfile", None)  # to this program it is an input
        run.write(result)
        sys.stdout.flush()
