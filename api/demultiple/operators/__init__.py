"""Linear operators on traces and wavefields, each with its adjoint, and the kernels behind them."""

from .analytic import analytic, analytic_of_spectrum, envelope, onset
from .band import Band, damped_inverse
from .base import IDENTITY, FunctionOperator, Map, Operator, Transform, blocks_of, diagonal
from .matrices import ALL, Frequencies, Matrices, within
from .phases import delayed, ghost, phase_ramps, phasor, vertical_wavenumber
from .spreading import WIDEN, StationaryPhaseSpreading, cylindrical_spreading
from .tapers import edge_taper, end_taper, lanczos, local_power, ramp, smooth
from .taup import TauP
from .wavelet import REACH, Wavelet, ricker
