"""Traces that lie between the offsets of the grid, moved onto them by band-limited interpolation.

That serves any mixture of dips as long as the gather is not aliased, which one moveout cannot. A split
spread with its source between two geophones is the usual case.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.grid import ON_GRID, weighted_sums
from .recording import Recording

_NEIGHBOURS = 10
_BAND = 0.75  # of the Nyquist wavenumber
_NOISE = 1e-4  # of the power


def snapped(recording: Recording, dx: float) -> Recording:
    """The recording with each trace at the nearest multiple of ``dx`` metres."""
    survey = recording.survey
    steps = survey.offset / dx
    nearest = np.floor(steps + 0.5 + ON_GRID)
    if np.abs(steps - nearest).max() < ON_GRID:
        return recording
    return Snapped(recording.samples, replace(survey, offset=dx * nearest), recording.scale, recording, dx)


@dataclass(frozen=True)
class Snapped(Recording):
    original: Recording
    dx: float

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        if not len(traces):
            return self.original(traces)
        survey = self.original.survey
        gather = np.searchsorted(survey.starts, traces, "right") - 1
        start, stop = survey.starts[gather], survey.starts[gather + 1]
        first = np.maximum(np.minimum(traces - _NEIGHBOURS // 2, stop - _NEIGHBOURS), start)
        wanted = first[:, None] + np.arange(_NEIGHBOURS)
        members = np.minimum(wanted, stop[:, None] - 1)
        usable = (members == wanted) & survey.live[members]
        lags = (survey.offset[members] - self.survey.offset[traces, None]) / self.dx
        noise = np.where(usable, _NOISE, 1e9)[..., None] * np.eye(_NEIGHBOURS)
        covariance = np.sinc(_BAND * (lags[:, :, None] - lags[:, None])) + noise
        weights = np.linalg.solve(covariance, np.sinc(_BAND * lags)[..., None])[..., 0].astype(np.float32)
        used, members = np.unique(members, return_inverse=True)
        return weighted_sums(self.original(used), members.reshape(weights.shape), weights)
