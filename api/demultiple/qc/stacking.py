"""Stacks of the data and of a result along the primaries' moveout."""

from dataclasses import dataclass

import numpy as np

from ..condition.velocities import VelocitySpectrum, first_reflection_time
from ..interpolate.moveout import Resampler
from ..operators import ramp
from ..picking.velocity_field import LEAST_FOLD
from ..survey.midpoints import Midpoints
from .comparison import Comparison

_ANALYSES, _MOST_GATHERS, _MOST_FOLD = 3, 500, 48
_STRETCH = 1.4  # the most that moveout correction may lengthen a wavelet


@dataclass(frozen=True)
class Analysis:
    """The velocity ``spectra`` of a gather before, after and of the difference; the primaries' picks."""

    gather: int
    spectra: list[VelocitySpectrum]
    curvatures: np.ndarray
    floor: float


@dataclass(frozen=True)
class Stacking:
    comparison: Comparison
    midpoints: Midpoints
    analyses: list[Analysis]

    @classmethod
    def of(cls, comparison: Comparison) -> "Stacking | None":
        """None if no gather has the offsets for a velocity analysis."""
        job, sampling = comparison.job, comparison.job.survey.sampling
        stacking = cls(comparison, Midpoints.of(job.survey, job.c0 * job.period), [])
        full = np.flatnonzero(stacking.midpoints.folds >= 0.7 * stacking.midpoints.folds.max())
        for gather in np.unique(full[((np.arange(_ANALYSES) + 0.5) * len(full) / _ANALYSES).astype(int)]):
            (before, after), direct = stacking.read(gather)
            if len(direct) >= LEAST_FOLD and np.ptp(direct) and before.any():
                spectra = [
                    VelocitySpectrum.of(each, direct, sampling, job.period)
                    for each in (before, after, before - after)
                ]
                floor = first_reflection_time(before, direct, sampling)
                stacking.analyses.append(Analysis(gather, spectra, spectra[1].fastest_events(floor), floor))
        return stacking if stacking.analyses else None

    def read(self, gather: int) -> tuple[np.ndarray, np.ndarray]:
        """Some of its live traces without the direct wave, before and after; and their offsets over c0."""
        job = self.comparison.job
        traces, wave = self.midpoints[gather], job.gathers.reflections.direct
        traces = traces[job.survey.live[traces]]
        traces = traces[:: 1 + (len(traces) - 1) // _MOST_FOLD or 1]
        pair = self.comparison.cleaned(traces)
        return pair * wave.mute(job.survey, traces) if wave else pair, np.abs(
            job.survey.offset[traces]
        ) / job.c0

    def flattened(self, gather: int) -> tuple[np.ndarray, np.ndarray]:
        """What `read` gives after moveout correction, and the stretch mute that it has."""
        sampling, (pair, direct) = self.comparison.job.survey.sampling, self.read(gather)
        place = np.interp(gather, [each.gather for each in self.analyses], np.arange(len(self.analyses)))
        near = self.analyses[int(place) : int(place) + 2]
        curvatures = near[0].curvatures + (place % 1) * (near[-1].curvatures - near[0].curvatures)
        times = np.maximum(sampling.times, sampling.dt)
        arrivals = np.sqrt(
            times**2 + np.interp(times, near[0].spectra[0].times, curvatures) * direct[:, None] ** 2
        )
        mute, rows = ramp(10 * (_STRETCH - arrivals / times)), np.arange(len(direct))
        read = Resampler(pair.reshape(-1, sampling.nt), sampling)
        return read(np.r_[rows, rows + len(rows)], arrivals, np.r_[rows, rows]).reshape(
            pair.shape
        ) * mute, mute

    def stacks(self) -> tuple[np.ndarray, np.ndarray]:
        """Some gathers along the line, and their stacks before and after as ``(2, gathers, nt)``."""
        gathers = np.arange(0, len(self.midpoints), -(-len(self.midpoints) // _MOST_GATHERS))
        stacks = np.zeros((2, len(gathers), self.comparison.job.band.nt), np.float32)
        for column, gather in enumerate(gathers.tolist()):
            if self.comparison.job.survey.live[self.midpoints[gather]].any():
                flat, mute = self.flattened(gather)
                stacks[:, column] = flat.sum(axis=1) / np.maximum(mute.sum(axis=0), 1)
        return gathers, stacks
