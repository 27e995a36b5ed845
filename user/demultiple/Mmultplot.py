"""Draw gathers side by side on a common clip, as PNG or PDF.

    sfmultplot shots.rsf primaries.rsf diff=y titles=Before,After > picture.png

The panels are standard input, if there is any, and then the files. Single traces are drawn as curves.
"""

import io
import os
import sys
import warnings

import demultiple
from demultiple.cli import Bool, Choice, Float, Run, Text, program, shared


@program(
    "sfmultplot",
    __doc__,
    Text("titles", "titles of the panels, between commas (default: the names of the files)"),
    Text("title", "title of the whole picture"),
    Float("shot", "position on axis 3 of the gather to draw (default: the middle one)"),
    Float("offset", "draw the section at this offset instead of a gather"),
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
    paths = ([None] if not run.files or _has_input() else []) + list(run.files)
    names = [os.path.basename(path or path_of(0) or "").removesuffix(".rsf") for path in paths]
    keywords = {"titles": names, **run.keywords}
    kind = keywords.pop("format", "pdf" if (path_of(1) or "").lower().endswith(".pdf") else "png")
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about glyphs that the font lacks
        figure = demultiple.multplot(*map(run.read, paths), **keywords)
        figure.savefig(picture, format=kind, metadata={"CreationDate": None} if kind == "pdf" else None)
    sys.stdout.buffer.write(picture.getvalue())


def _has_input() -> bool:
    return not sys.stdin.isatty() and bool(sys.stdin.buffer.peek(1))  # type: ignore[union-attr]
