"""The recorded traces of a 3-D survey as the gathers of bounce points that the methods need."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from ... import report
from ...condition import Reflections
from ...engine import Fourier, Gathers, Job, Kernel, RegularGathers
from ...errors import DemultipleError
from ...interpolate.infill import Traces
from ...operators import IDENTITY, onset, ramp
from ...runtime import Workspace
from ...survey import Survey
from .bounce import SHORTENING, BouncePoints, station_spacings
from .coverage import check_coverage
from .leg_sums import LegConvolution
from .legs import Legs, leg_band
from .neighbours import INDEX_BYTES, Neighbours
from .node_sampling import NodeSampler

_FAINT = 1.5e-3  # of the peak power: higher frequencies are not predicted
_UNALIASED = 0.85  # of the highest frequency with a tenth of the peak power
_FRESNEL_ZONES = 1.15  # in the aperture, besides the way that the dips move a bounce
_COARSE = 1.5  # times the spacing that the band asks for: stations no further apart serve as they are
_FRONT = 1.5  # periods by which a pulse may begin before its onset, there or between the shots
_MOST_POINTS = 250_000  # for one shot


@dataclass(frozen=True)
class RegularArea(RegularGathers):
    """No gather is kept: ``legs`` makes each when it is asked for, from traces that fade by ``ending``."""

    geometry: BouncePoints
    legs: Legs = field(kw_only=True)
    ending: np.ndarray = field(kw_only=True)
    lattice: Callable[[float, float], BouncePoints] = field(kw_only=True)  # at other spacings

    def __call__(self, shots: np.ndarray) -> np.ndarray:
        grid, times = self.geometry, self.reflections.recording.survey.sampling.times
        return self.legs(grid.sources[shots, None], grid.points(shots), grid.taper(shots, 1) > 0, times)

    def sampler(self, survey: Survey, traces: np.ndarray) -> NodeSampler:
        return NodeSampler(self.geometry, self.legs, survey, traces)

    def kernel(self, gathers: Gathers, fourier: Fourier) -> Kernel:
        """The convolution with these legs, where ``gathers`` are those from the sources."""
        legs = partial(self.legs.spectra, fourier.band)
        return partial(LegConvolution, self.geometry, lambda shots: fourier(gathers(shots)), legs)

    def reading(self, read: Traces, workspace: Workspace) -> Self:
        """With legs from other traces of the same survey, moved along their own dips."""
        return replace(self, legs=self.legs.reading(lambda traces: read(traces) * self.ending, workspace))


def regularise_area(job: Job, spacing: float | None, aperture: float | None, continued: float) -> RegularArea:
    """Choose the bounce points, in metres. The survey is ``continued`` by this share of the aperture."""
    reflections, spectrum, band, workspace = job.gathers.reflections, job.spectrum, job.band, job.workspace
    survey, c0, period = reflections.recording.survey, job.c0, job.period
    times, longest = _first_times(reflections, c0, workspace), float(np.abs(survey.offset).max())
    depth, silent = c0 * max(float(np.median(times)) / 2, period), float(times.min()) - _FRONT * period
    workspace.pin(INDEX_BYTES * len(survey.order))
    neighbours = Neighbours.of(survey, depth, c0 * period)
    check_coverage(survey, neighbours, c0 * period)
    # The sum is aliased once the two legs together turn by a cycle from one point to the next.
    sine = max(longest / np.hypot(longest, 2 * depth), 0.6)
    wanted = c0 / (2 * sine * _UNALIASED * max(spectrum.highest(0.1), spectrum.dominant))
    steps = station_spacings(survey)
    is_dense = steps is not None and (
        np.isclose(steps, spacing, rtol=0.01).any() if spacing else max(steps) < _COARSE * wanted
    )
    dx, dy = steps if steps and is_dense else (spacing or float(f"{wanted:.2g}"),) * 2
    _check_size(survey, dx, dy, aperture or 0)
    highest = spectrum.highest(_FAINT)
    ending = ramp((band.times[-1] + band.dt - band.times) / period) if continued else np.ones(1, np.float32)
    sampled = band if is_dense else leg_band(band.shortened(*SHORTENING, highest, silent), False)
    legs = Legs.of(neighbours, survey.sampling, sampled, c0, period, bool(is_dense))
    legs = legs.reading(lambda traces: reflections(traces) * ending, workspace)
    if not aperture:
        path = max(2 * depth, c0 * band.times[-1] / 4)
        dip = legs.slopes.steep_dip(c0, 2 * depth / c0)
        aperture = float(f"{_FRESNEL_ZONES * np.sqrt(c0 * period * path) + path * dip:.2g}")
        _check_size(survey, dx, dy, aperture)
    # The other leg goes at least to the first reflector, if more steeply than a straight ray would.
    longest_leg = 1 - min(depth / (c0 * max(band.times[-1], period)), 0.25)
    lattice = partial(
        BouncePoints.of, survey, aperture, continued * aperture, bool(is_dense), highest, silent, longest_leg
    )
    grid = lattice(dx, dy)
    report.note(
        f"{grid.count} shots on {grid.sail_lines[-1] + 1} sail lines; spacing={dx / survey.metres:.4g} "
        f"aperture={aperture / survey.metres:.4g}, which is {grid.width} bounce points for each"
    )
    legs = replace(legs, within=max(aperture, 2 * c0 * period))
    return RegularArea(
        grid,
        np.empty((0, 0), int),
        reflections,
        np.empty(0),
        IDENTITY,
        legs=legs,
        ending=ending,
        lattice=lattice,
    )


def _check_size(survey: Survey, dx: float, dy: float, aperture: float) -> None:
    assert survey.area
    offsets = survey.area.offsets(survey.order[:: 1 + len(survey.order) // 10_000])
    along, across = (np.abs(each).max() + 2 * aperture for each in (offsets.real, offsets.imag))
    given = f"spacing={dx / survey.metres:.4g}"
    if along * across > _MOST_POINTS * dx * dy:
        raise DemultipleError(
            f"a shot would have over {_MOST_POINTS} bounce points at {given}; "
            "give a larger spacing=, a smaller aperture= or a lower fmax="
        )
    if dx > np.abs(survey.offset).max() / 2:
        raise DemultipleError(f"{given} is as long as the spread; give it in the unit of the data")
    if 0 < aperture < dx:
        raise DemultipleError(
            f"aperture={aperture / survey.metres:.4g} is less than {given}; give both in the unit of the data"
        )


def _first_times(reflections: Reflections, c0: float, workspace: Workspace) -> np.ndarray:
    """Of the first strong reflection at zero offset, from the nearest live trace of each shot."""
    survey = reflections.recording.survey
    edges = survey.starts[np.r_[np.flatnonzero(np.diff(survey.shots, prepend=-1)), -1]]

    def find(shots: np.ndarray) -> np.ndarray:
        spreads = (np.arange(*edges[each : each + 2]) for each in shots)
        traces = np.array([x[np.lexsort((np.abs(survey.offset[x]), ~survey.live[x]))[0]] for x in spreads])
        squares = survey.sampling.times[onset(reflections(traces))] ** 2 - (survey.offset[traces] / c0) ** 2
        return np.where(survey.live[traces], np.sqrt(np.maximum(squares, 0)), np.nan)[:, None]

    times = workspace.table("first arrivals", find, (len(edges) - 1, 1), 64 * survey.sampling.nt)[:]
    return times[np.isfinite(times)] if survey.live.any() else np.zeros(1)
