"""Adaptive subtraction: one global filter, then local corrections, as far as probes show them to be safe."""

from .evidence import Sample
from .gain import Gain
from .matching import GlobalFit, Matching, fit_global, is_as_good, sampled
from .regression import misfit
from .removal import ANY, FIGURES, INTERNAL, SURFACE, Kind, Removal
from .subtraction import KEEP, Subtraction, checked_keep, subtraction_bytes
from .trial import Trial
