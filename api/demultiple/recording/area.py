"""The recorded traces of a 3-D survey as the gathers of bounce points that the methods need."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .. import report
from ..estimate.spectrum import Spectrum
from ..geometry import Fourier, Gathers, Kernel, Survey
from ..geometry.bounce import BouncePoints
from ..geometry.leg_sums import LegConvolution
from ..geometry.legs import Legs, NodeSampler
from ..geometry.neighbours import INDEX_BYTES, Neighbours, fine_sampling
from ..geometry.slopes import Slopes
from ..operators import IDENTITY, Band, onset, ramp
from ..runtime import Workspace
from .reflections import Reflections
from .regular import RegularLine


@dataclass(frozen=True)
class RegularArea(RegularLine):
    """No gather is kept: ``legs`` makes each when it is asked for."""

    geometry: BouncePoints
    legs: Legs = field(kw_only=True)

    def __call__(self, shots: np.ndarray) -> np.ndarray:
        grid, times = self.geometry, self.reflections.recording.survey.sampling.times
        return self.legs(grid.sources[shots, None], grid.points(shots), grid.taper(shots, 1) > 0, times)

    def sampler(self, survey: Survey, traces: np.ndarray) -> NodeSampler:
        return NodeSampler(self.geometry, self.legs, survey.sampling.dt, survey, traces)

    def kernel(self, gathers: Gathers, fourier: Fourier) -> Kernel:
        """The convolution with these legs, where ``gathers`` are those from the sources."""
        legs = partial(self.legs.spectra, fourier.band)
        return partial(LegConvolution, self.geometry, lambda shots: fourier(gathers(shots)), legs)


def regularise_area(
    reflections: Reflections,
    spectrum: Spectrum,
    band: Band,
    workspace: Workspace,
    c0: float,
    spacing: float | None,
    aperture: float | None,
    continued: float,
) -> RegularArea:
    survey, period = reflections.recording.survey, 1 / spectrum.dominant
    depth = _first_depth(reflections, c0, period)
    workspace.pin(INDEX_BYTES * len(survey.order))
    neighbours, sampling = Neighbours.of(survey, depth, c0 * period), fine_sampling(band)
    ending = ramp((band.times[-1] + band.dt - band.times) / period) if continued else 1
    fine = neighbours.stored(lambda traces: reflections(traces) * ending, band.dt, sampling, workspace)
    slopes = Slopes.fitted(neighbours, fine, sampling, band.times, c0, period, workspace)
    spacing, aperture = spacing or 30, aperture or 450
    grid = BouncePoints.of(survey, spacing, spacing, aperture, continued * aperture, False)
    report.note(f"{grid} {depth} {spectrum.highest(.1)} {spectrum.highest(.01)}")
    legs = Legs(neighbours, fine, sampling, slopes, aperture)
    return RegularArea(grid, np.empty((0, 0), int), reflections, np.empty(0), IDENTITY, legs=legs)


def _first_depth(reflections: Reflections, c0: float, period: float) -> float:
    """Of the first strong reflector, in metres; at least a wavelength."""
    recording = reflections.recording
    survey, depths = recording.survey, [c0 * period]
    for gather in recording.pilot_gathers(16):
        traces = survey.traces_of(gather[None])
        if len(traces := traces[survey.live[traces]]):
            nearest = traces[np.abs(survey.offset[traces]).argmin()]
            path = c0 * survey.sampling.times[onset(reflections(nearest[None]))[0]]
            depths.append(np.sqrt(max(path**2 - survey.offset[nearest] ** 2, 0)) / 2)
    return max(float(np.median(depths)), depths[0])
