"""Adaptive subtraction: one global filter, then local corrections."""

from .evidence import Evidence
from .matching import GlobalFit, Matching, fit_global, is_as_good, sampled
from .regression import misfit
from .removal import ANY, INTERNAL, SURFACE, Kind, Removal
from .subtraction import subtract, subtraction_bytes
