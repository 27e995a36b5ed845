"""The parameters that sfpsdecomp and sfupdown have in common."""

from demultiple.cli import Choice, Float, shared

GRID = (
    Choice("dim", "vertical waves, each gather alone, or the line (default: by the rank)", None, (1, 1.5, 2)),
    *shared.LAYOUT,
    Float("spacing", "spacing of the regular grid that the work is done on (default: from the data)"),
)
