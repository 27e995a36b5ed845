"""Adaptive subtraction: one global filter, then local corrections, as far as probes show them to be safe.

Every method ends in `Subtraction`. It asks for the multiples of a gather in parts, each with more freedom
than the last. A `Trial` takes probes through those parts on the pilots, and gives `Limits`: a weight for each
part and region. A method whose prediction depends on the gather itself, as Radon's does, makes its own
`Trial` and hands it over. Every choice goes through `Gain`.
"""

from .evidence import Sample
from .gain import Gain
from .matching import GlobalFit, Matching, fit_global, is_as_good, sampled
from .regression import misfit
from .removal import ANY, FIGURES, INTERNAL, SURFACE, Kind, Removal
from .subtraction import KEEP, Subtraction, checked_keep, subtraction_bytes
from .trial import Trial
