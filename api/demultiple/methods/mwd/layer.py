"""A job's wavefield with its modelled water layer."""

from functools import partial

import numpy as np

from ... import report
from ...dataset import Dataset
from ...engine import Fourier, Job
from ...geometry import midpoint_grid, wavefield_type
from ...operators import Operator
from ...picking.depth import found_depths, given_depths, is_ringing
from .equation import SeaFloor, reciprocal_below, water_layer
from .estimation import estimate_floor

_WRAP = 100  # how much weaker what wraps around in time comes back

# The depths at the stations, and the floor.
Known = tuple[np.ndarray, SeaFloor]


class WaterLayer:
    """Finds the depths, unless they are given, and the sea floor."""

    def __init__(
        self, job: Job, taper: int, depth: float | Dataset | None, known: Known | None = None
    ) -> None:
        band = job.fourier.band.damped(_WRAP)
        depths = known[0] if known else found_depths(job) if depth is None else given_depths(job, depth)
        self.floor = SeaFloor(reflection=0.0, speed=1.0, loss=0.0, deeper=0.0, lag=0.0)
        if known:
            self.floor = known[1]
        elif depth is not None or is_ringing(job, depths):
            self.floor, job = estimate_floor(job, band, depths, depth is None)
        else:
            report.warn(
                "no period of a water layer stands out, so none is modelled; give depth=, or use sfsrme"
            )
        self.job, self.waves = job, wavefield_type(job)(job, taper, fourier=Fourier(band, job.geometry))
        self._depths, self.depths = depths, depths + self.floor.deeper
        low, high = (f"{each / job.survey.metres:.4g}" for each in (self.depths.min(), self.depths.max()))
        report.note(f"depth={low}" + f" to {high}" * (high != low))
        self.midpoints = midpoint_grid(job)
        self.water = self.midpoints.water_kernel(
            self.waves.fourier, depths, partial(self.floor.response, job.c0)
        )
        self._data = self.waves.whole()

    def mute(self, shots: np.ndarray) -> Operator:
        depths = self.job.geometry.at_midpoints(self._depths, shots)
        return self.floor.mute(self.job, self.waves.fourier, shots, depths)

    def split(self, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fields of the water layer's multiples, and of what is left below the sea floor."""
        return water_layer(self._data(shots), self.water(shots), self.mute(shots))

    def reciprocal(self, shots: np.ndarray) -> np.ndarray:
        return reciprocal_below(self._data(shots).field, self.water(shots), self.mute(shots))

    def below_floor(self, traces: np.ndarray) -> np.ndarray:
        """The mute for some recorded traces."""
        job, depths = self.job, self.midpoints.under(self._depths, traces)
        return self.floor.below(job, job.band.times, job.survey.offset[traces], depths)
