"""What goes with each geometry."""

from ..engine import Job
from .area.midpoints import AreaMidpoints
from .area.wavefield import AreaWavefield
from .line_wavefield import LineWavefield
from .midpoint_grid import LineMidpoints, MidpointGrid
from .wavefield import Wavefield


def wavefield_type(job: Job) -> type[Wavefield]:
    return AreaWavefield if job.survey.area else LineWavefield if job.geometry.is_line else Wavefield


def midpoint_grid(job: Job) -> MidpointGrid:
    return (AreaMidpoints if job.survey.area else LineMidpoints if job.geometry.is_line else MidpointGrid)(
        job
    )
