"""Iterative solvers and robust fits."""

from .iterative import conjugate_gradients, inner, minimal_residual
from .nonlinear import GaussNewton, fit_parameters, least
from .paths import best_path
from .robust import l1_gain, least_squares, reweighted
from .sparseness import LogPower
