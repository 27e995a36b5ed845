"""The choice of the regular grid that multiples are predicted on."""

import numpy as np

from .. import report
from ..engine import ON_GRID, Geometry, Job
from ..errors import DemultipleError
from ..survey import Survey, receiver_spacing
from .cube import Areal
from .flat import FlatGathers, Traces
from .stations import FixedSpread, RollingSpread

_MOST_CELLS = {1.5: 300, 2: 2000}  # grid traces for each recorded one
_SPARSE = 8  # receiver intervals between shots, beyond which no line can be interpolated


def grid_for(survey: Survey, dx: float, margin: int = 0, widen: float = 1.0, rolls: bool = False) -> Geometry:
    """The grid that covers a survey, with ``margin`` more stations at each end of a line.

    A gather over a flat earth is ``widen`` times as wide as its offsets. A line that is shorter than two
    spreads is a fixed spread, unless the grid ``rolls`` whenever the receivers do.
    """
    if survey.dim == 1:
        return Traces(survey.gather_count, int(np.diff(survey.starts).max()))
    if survey.patch:
        return Areal.of(*survey.patch)
    longest = np.abs(survey.offset).max()
    if dx > longest / 2 and dx > 1.5 * receiver_spacing(survey):
        raise DemultipleError(
            f"spacing={dx / survey.metres:g} is as long as the spread, whose offsets end at "
            f"{longest / survey.metres:g}; give it in the unit of the data"
        )
    reach = int(np.ceil(min(longest / dx, 1e15) - ON_GRID))
    if survey.dim == 1.5:
        grid: Geometry = FlatGathers(survey.gather_count, 2 * int(reach * widen) + 1, dx, reach)
    else:
        placed = slice(None) if survey.aside is None else ~survey.aside
        ends = survey.source[placed], (survey.source + survey.offset)[placed]
        phase = _station_phase(*ends, dx)
        first = int(np.floor((min(x.min() for x in ends) - phase) / dx + ON_GRID)) - margin
        count = int(np.ceil((max(x.max() for x in ends) - phase) / dx - ON_GRID)) + margin - first + 1
        is_rolling = count > 2 * reach + 1 or (rolls and np.ptp(survey.offset) + dx < np.ptp(ends[1]))
        kind, width = (RollingSpread, 2 * reach + 1) if is_rolling else (FixedSpread, count)
        grid = kind(count, width, dx, reach, phase + first * dx)
    if grid.count * grid.width > _MOST_CELLS[survey.dim] * len(survey.order):
        raise DemultipleError(
            f"{len(survey.order)} traces would need a grid of {grid.count} x {grid.width}, {dx:g} m apart; "
            "look for a wild coordinate, a wrong unit or too fine a spacing, and add absoff=y if axis 2 "
            "holds positions"
        )
    if grid.is_line and len(shots := np.unique(survey.source[survey.starts[:-1]])) > 1:
        step = np.median(np.diff(shots))
        if step > _SPARSE * dx and np.ptp(survey.offset) and step > _SPARSE * receiver_spacing(survey):
            report.warn(
                f"the shots are {step / survey.metres:g} apart, too far to be interpolated well; "
                "dim=1.5 treats each gather alone"
            )
    return grid


def _station_phase(sources: np.ndarray, receivers: np.ndarray, dx: float) -> float:
    """Where the stations fall: on the sources, unless only the receivers keep to the spacing."""
    pick = slice(None, None, 1 + len(sources) // 20000)
    on_sources, on_receivers = (np.mean(np.exp(2j * np.pi * x[pick] / dx)) for x in (sources, receivers))
    best = on_receivers if abs(on_receivers) > abs(on_sources) + 0.2 else on_sources
    return float(np.angle(best) * dx / (2 * np.pi))


def fresnel_zone(job: Job) -> float:
    """The widest, in metres."""
    return float(job.c0 * np.sqrt(job.period * abs(job.band.times[-1])))
