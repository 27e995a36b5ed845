"""Where the traces are: units, trace headers, and the regular grid that the methods need."""

from .base import ON_GRID, Fourier, Gathers, Geometry, Kernel
from .convolution import BlockConvolution, Convolution, LimitedAperture, OtherField
from .cube import admit_survey, survey_of
from .flat import FlatGathers, Traces
from .grid import grid_for, receiver_spacing
from .layout import BLOCK, EMPTY, lay_out
from .sampling import Sampler, weighted_sums
from .stations import FixedSpread, RollingSpread, Stations
from .survey import KEPT_BYTES, Survey
from .track import NotALineError
