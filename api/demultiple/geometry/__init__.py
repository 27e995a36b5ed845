"""All that differs between single traces, flat gathers, lines and 3-D surveys."""

from .choice import midpoint_grid, wavefield_type
from .flat import FlatGathers, Traces
from .grid import grid_for
from .regular import MARGIN, GridPlan
from .stations import FixedSpread, RollingSpread, Stations
from .wavefield import Wavefield
