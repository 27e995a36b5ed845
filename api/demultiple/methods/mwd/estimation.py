"""The sea floor and the near offsets that leave the sparsest primaries in a few midpoint gathers."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ... import report
from ...condition.fits import reusable
from ...condition.interference import unmuted
from ...engine import Convolution, Fourier, Job
from ...geometry import midpoint_grid
from ...geometry.near import NearOffsets
from ...operators import Band, ramp
from ...solvers import LogPower, fit_parameters
from ...subtract import GlobalFit
from ...subtract.spectral import SpectralFit
from .equation import SeaFloor, water_layer

PILOTS, COST = 4, 30  # gathers, and the memory for each in gathers
_START = SeaFloor(reflection=0.25, speed=1.15, loss=0.02, deeper=0.0, lag=0.0)
_SPEEDS = (1.03, 1.1, 1.18, 1.27, 1.4, 1.6, 2.0)
_LAGS = (0.5, 1.0, 1.5, 2.25, 3.0, 4.0)  # periods
_ROUNDS, _SETTLED = 9, 3e-4  # the second is a fall of the mean log power
_NEAR_ROUNDS, _CLEARER = 3, 0.01  # the second is such a fall, which thin beds alone do not bring
_DEPTHS, _WAVELENGTHS = 4, 24  # their sum is the longest offset that is fitted, and the greatest depth
_TAPER = 8  # traces
_DAMPING = 0.03  # of the filters on the near offsets, with that many gathers


class Pilots:
    """Midpoint gathers, in which the layers are taken to be flat."""

    def __init__(self, job: Job, band: Band, depths: np.ndarray) -> None:
        self.job, self.stations, whole = job, midpoint_grid(job).pilots(PILOTS), midpoint_grid(job).flat
        self.all_depths, self.depths = depths, depths[self.stations]
        self.traces, is_recorded = midpoint_grid(job).gathers(self.stations)
        self._spreading = midpoint_grid(job).spreading
        self.offsets = whole.offsets(self.stations)
        # The floor shows in the first orders and the nearer offsets: the rest would only take time.
        size = _DEPTHS * self.depths.max() + _WAVELENGTHS * job.c0 * job.period
        flat = whole.widened(min(round(size / whole.dx), whole.reach) - whole.width // 2)
        flat = replace(flat, reach=min(whole.reach, flat.width // 2))
        self._nt = int(np.clip((2 * size / job.c0 - band.t0) / band.dt, min(band.nt, 8), band.nt))
        self._columns = slice(side := (whole.width - flat.width) // 2, whole.width - side)
        short = Band.between(
            self._nt, band.dt, band.t0, *band.frequencies[[0, -1]] + [0, 1 / (self._nt * band.dt)]
        )
        self.fourier = Fourier(replace(short, damping=band.damping * band.nfft / short.nfft), flat)
        self._taper = flat.taper(self.stations, _TAPER)
        # The two sides of a midpoint gather are mostly the same traces.
        self.is_used = is_recorded[:, self._columns] & (self._taper > 0.99) & (flat.steps(self.stations) >= 0)
        self.data, self.recorded = self.field(self.traces), self._cut(self.traces)[self.is_used]
        self.is_valid = unmuted(self.traces[:, self._columns, : self._nt][self.is_used])
        self.level = LogPower.of(self.recorded, job.period / band.dt)

    def _cut(self, traces: np.ndarray) -> np.ndarray:
        return self._spreading(traces)[:, self._columns, : self._nt]

    def field(self, traces: np.ndarray) -> np.ndarray:
        times = self.fourier.band.times
        return self.fourier(
            self._cut(traces) * self._taper[..., None] * ramp((times[-1] - times) / self.job.period)
        )

    def sampled(self, field: np.ndarray) -> np.ndarray:
        return self.fourier.inverse(field)[self.is_used] * self.is_valid

    def multiples(self, floor: SeaFloor, data: np.ndarray) -> np.ndarray:
        water = Convolution(floor.response(self.job.c0, self.fourier, self.depths))
        return self.sampled(
            water_layer(
                Convolution(data), water, floor.mute(self.job, self.fourier, self.stations, self.depths)
            )[0]
        )

    def primaries(self, floor: SeaFloor) -> np.ndarray:
        return self.recorded - self.multiples(floor, self.data)

    def best(self, floors: Iterable[SeaFloor]) -> SeaFloor:
        return min(floors, key=lambda each: self.level(self.primaries(each)))


def estimate_floor(job: Job, band: Band, depths: np.ndarray, is_depth_free: bool) -> tuple[SeaFloor, Job]:
    """And the job with its near offsets rebuilt."""
    floor, filters = reusable("sea floor", partial(_fit, job, band, depths, is_depth_free))
    return floor, NearOffsets.of(job, lambda: depths, floor.lag / job.period).filtered(
        filters
    ) if filters else job


def _fit(job: Job, band: Band, depths: np.ndarray, is_depth_free: bool) -> tuple[SeaFloor, GlobalFit | None]:
    """What has several minima is scanned for first."""
    pilots, floor = Pilots(job, band, depths), replace(_START, lag=_LAGS[2] * job.period)
    if not pilots.recorded.any():
        return floor, None
    floor = _refined(pilots, pilots.best(replace(floor, speed=each) for each in _SPEEDS), 2, is_depth_free)
    floor = pilots.best(replace(floor, lag=each * job.period) for each in _LAGS)
    floor = pilots.best([floor, *(replace(floor, speed=each) for each in _SPEEDS)])
    floor = _refined(pilots, floor, _ROUNDS, is_depth_free)
    floor, filters = _with_near_offsets(pilots, floor, is_depth_free)
    report.note(
        f"the sea floor reflects {floor.reflection:.2f} at normal incidence, "
        f"as one of velocity {floor.speed * job.c0 / job.survey.metres:.4g} does"
    )
    return floor, filters


def _with_near_offsets(
    pilots: Pilots, floor: SeaFloor, is_depth_free: bool
) -> tuple[SeaFloor, GlobalFit | None]:
    """Fit the floor's reflection at the near offsets too. That is kept only if it clearly helps."""
    job, band, given = pilots.job, pilots.fourier.band, pilots.data
    if not (near := NearOffsets.of(job, lambda: pilots.all_depths, floor.lag / job.period)):
        return floor, None
    parts = [pilots.field(each) for each in near.parts(pilots.traces, pilots.offsets, pilots.depths)]
    fit = SpectralFit(job.period / band.dt, np.full(len(parts), _DAMPING * PILOTS / len(pilots.stations)))
    filters, starts = fit.nothing, np.unique(np.r_[0, pilots.is_used.sum(axis=1).cumsum()])
    enough, better = pilots.level(pilots.primaries(floor)) - _CLEARER, floor
    for _ in range(_NEAR_ROUNDS):
        jacobian = [pilots.multiples(better, each) for each in parts]
        filters = fit.step(filters, pilots.recorded, pilots.primaries(better), jacobian, starts)
        pilots.data = given + np.einsum("pf,pfsk->fsk", filters.on(band), parts)
        better = _refined(pilots, better, 2, is_depth_free)
    return (better, filters) if pilots.level(pilots.primaries(better)) < enough else (floor, None)


def _refined(pilots: Pilots, floor: SeaFloor, rounds: int, is_depth_free: bool) -> SeaFloor:
    """Towards the sparsest primaries."""
    wavelength = pilots.job.c0 * pilots.job.period
    # Each with the step of its derivative, its longest step, and its bounds.
    unknowns = {
        "reflection": (0.01, 0.2, -0.8, 0.9),
        "speed": (0.005, 0.1, 0.9, 3.5),
        "loss": (0.003, 0.05, 0, 0.3),
    }
    if is_depth_free:
        unknowns["deeper"] = 0.002 * wavelength, 0.05 * wavelength, -0.25 * wavelength, 0.25 * wavelength

    def at(values: np.ndarray) -> SeaFloor:
        return replace(floor, **dict(zip(unknowns, values.tolist(), strict=True)))

    def primaries(values: np.ndarray) -> np.ndarray:
        return pilots.primaries(at(values))

    start, power = np.array([getattr(floor, name) for name in unknowns]), pilots.level.power
    return at(fit_parameters(primaries, start, [*unknowns.values()], power, rounds, _SETTLED, 1e-3, length=2))
