"""Draw gathers or time slices side by side on a common clip, or the map of a survey, as PNG or PDF.

    sfmultplot shots.rsf primaries.rsf diff=y titles=Before,After > picture.png
    sfmultplot traces.rsf primaries.rsf tfile=keys.rsf time=1.2 > slices.png
    sfmultplot tfile=keys.rsf map=y > map.png

The panels are standard input, if there is any, and then the files. Single traces are drawn as curves.
They may be RSF, SEG-Y or SU. The trace headers of a first SEG-Y or SU file are the default of tfile=.
"""

import io
import os
import sys
import warnings

import demultiple
from demultiple.cli import Bool, Choice, Float, Floats, Input, Run, Text, program, shared


@program(
    "sfmultplot",
    __doc__,
    Text("titles", "titles of the panels, between commas (default: the names of the files)"),
    Text("title", "title of the whole picture"),
    Input("tfile", "trace headers; the panels are then lists of traces in any order"),
    Float(
        "shot", "the gather to draw: its position on axis 3, or with tfile= its fldr (default: the middle)"
    ),
    Float("offset", "draw the section at this offset instead of a gather; with time=, the offset to slice"),
    Float("time", "draw the time slice at this time, in s: of axes 2 and 3, or with tfile= of midpoint bins"),
    Bool("map", "draw the sources, receivers and fold of tfile=, or of a table that is the input", False),
    Floats("bin", "size of the midpoint bins: one value, or in-line and cross-line (default: from the data)"),
    Bool("diff", "add a panel: the first minus the second", False),
    Float("clip", "amplitude of full black and white (default: from pclip)"),
    Float("pclip", "percentile of the first panel to clip at", 99.0),
    Float("tpow", "gain by this power of time", 0.0),
    Float("tmin", "first time to draw, in s"),
    Float("tmax", "last time to draw, in s"),
    Text("color", "name of a Matplotlib colour map", "gray"),
    Float("width", "width in inches (default: by the number of panels)"),
    Float("height", "height in inches (default: by the number of panels)"),
    Float("dpi", "dots in an inch", 100.0),
    Choice("format", "kind of picture (default: pdf if the output is named so)", None, ("png", "pdf")),
    shared.MEMSIZE,
    writes="picture",
    files="[more.rsf ...]",
)
def main(run: Run) -> None:
    from demultiple.datapath import path_of

    if sys.stdout.isatty():
        raise demultiple.DemultipleError("the picture would go to the terminal; add > picture.png")
    has_table = "tfile" in run.values
    is_piped = not (has_table and run.values.get("map")) and (not (run.files or has_table) or _has_input())
    paths = ([None] if is_piped else []) + list(run.files)
    names = [os.path.basename(path or path_of(0) or "").removesuffix(".rsf") for path in paths]
    keywords = {"titles": names, **run.keywords}
    kind = keywords.pop("format", "pdf" if (path_of(1) or "").lower().endswith(".pdf") else "png")
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about glyphs that the font lacks
        panels = list(map(run.read_traces, paths))
        if panels and "tfile" in panels[0].extras:
            keywords.setdefault("tfile", panels[0].extras["tfile"])
        figure = demultiple.multplot(*panels, **keywords)
        figure.savefig(picture, format=kind, metadata={"CreationDate": None} if kind == "pdf" else None)
    sys.stdout.buffer.write(picture.getvalue())


def _has_input() -> bool:
    return not sys.stdin.isatty() and bool(sys.stdin.buffer.peek(1))  # type: ignore[union-attr]
