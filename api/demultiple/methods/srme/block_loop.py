"""The feedback loop D = P + P·A·D with 2×2 blocks of records.

A is the free surface's reflection matrix over the wavelet. With the receiver's wave as the first index::

    M[i, j] = Σ_kl P[l, j] · A[k, l] · D[i, k]
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import fft

from ...geometry.grid import Grid, Sampler
from ...job.chunk import Chunk
from ...job.job import Job
from ...multicomponent.ground import Ground
from ...multicomponent.multicomponent import Records, widened
from ...operators.aperture import extend, weights_of
from ...operators.band import damped_inverse
from ...operators.base import IDENTITY
from ...operators.elastic import Medium
from ...operators.operators import Engine, LocalOperator
from ...operators.spreading import stationary_phase_spreading
from ...operators.spreads import FixedLine
from ...operators.tapers import ramp
from ...runtime.threads import slices
from ...subtract.matching import GlobalFit
from .divergence import check_bounded
from .land_mute import LandMute

_BEYOND = 48  # traces by which a spread is continued
_FIELDS = 24  # in memory at once: D, P and P·A·D before and after a step, and what is on its way
_END = 1.5  # periods over which the record fades out
_WRAP = 30  # how much weaker what wraps around in time comes back


class RoomyLine(FixedLine):
    """A line whose `weigh` may reach from one end of a gather to the other."""

    @property
    def wavenumbers(self) -> np.ndarray:
        return 2 * np.pi * fft.fftfreq(fft.next_fast_len(2 * self.width), self.dx)


def _roomy_grid(job: Job, medium: Medium) -> Grid:
    """What grazes along the surface must not wrap around: gathers get room for it, and so do bounces."""
    travel = medium.vp * job.band.nt * job.band.dt / job.grid.dx
    return widened(job, max(_BEYOND, int(min(travel / 3, job.grid.width)) if job.dim == 1.5 else 0))


def loop_cost(job: Job, medium: Medium) -> float:
    """The memory of a `BlockLoop` for one shot, as `Job.map` counts it. Its gathers are wider."""
    spread = _roomy_grid(job, medium).spread
    return (
        _FIELDS * max(8 * len(job.band) * spread.columns, 4 * spread.width * job.band.nt) / job.gather_bytes
    )


class BlockLoop:
    """The feedback loop of four records. Fields come in lists of PP, PS, SP and SS."""

    def __init__(self, records: Records, medium: Medium, taper: int, is_point: bool, mute: bool) -> None:
        self.records, self._taper, job = records, taper, records.job
        self._mute = LandMute.found(records, medium) if mute else None
        self._grid = _roomy_grid(job, medium)
        spread = self._grid.spread
        self._bounces = RoomyLine(spread.width, job.grid.dx) if job.grid.is_line else spread
        self._engine = Engine(job.band.damped(_WRAP), spread)
        # A wave spreads as the integral of its velocity squared over time, which for PS is vp·vs·t.
        speeds = [(a * b) ** 0.5 for a in (medium.vp, medium.vs) for b in (medium.vp, medium.vs)]
        self._spreadings = [
            stationary_phase_spreading(job.survey.sampling, speed, job.period) if is_point else IDENTITY
            for speed in speeds
        ]
        self._data = [job.operator(partial(self._widened, record), self._engine) for record in range(4)]
        band, columns, dx = self._engine.band, len(self._bounces.wavenumbers), job.grid.dx * (job.dim > 1)
        self._surface = weights_of(Ground(medium).reflection, band, columns, dx, medium.vp)
        if job.wavelet:
            self._surface *= damped_inverse(job.wavelet.on(band) * job.survey.metres**is_point)[:, None]

    def _widened(self, record: int, shots: np.ndarray) -> np.ndarray:
        """Gathers continued past their last offsets, so that no recorded trace is tapered."""
        job = self.records.job
        sides = ((self._grid.width - job.grid.width) // 2,) * 2
        gathers = np.empty((len(shots), self._grid.width, job.band.nt), np.float32)
        for one in slices(len(shots), 1):  # the mute and the continuation take many times a gather's room
            gather = self._spreadings[record].forward(self.records.gathers(shots[one], [record])[0])
            if self._mute:
                gather *= self._mute(record, job.grid.offsets(shots[one]))
            if job.dim > 1:
                spectra = np.pad(job.band.forward(gather), ((0, 0), (0, 0), sides))
                known = self.records.known(shots[one, None], np.arange(job.grid.width))
                extend(spectra[None], np.pad(known, ((0, 0), sides)), _BEYOND)
                gather = job.band.inverse(spectra)
            gathers[one] = gather
        return self._tapered(shots, gathers)

    def _tapered(self, shots: np.ndarray, gathers: np.ndarray) -> np.ndarray:
        """An abrupt end of the record would be broad-band, and grow under the inverse wavelet."""
        job = self.records.job
        gathers *= self._grid.taper(shots, self._taper)[..., None]
        gathers *= ramp(np.arange(job.band.nt, 0, -1) * job.band.dt / (_END * job.period))
        return gathers

    def sample(
        self, chunk: Chunk, fields: Sequence[np.ndarray], fit: GlobalFit | None, nt: int | None = None
    ) -> np.ndarray:
        """Four fields, filtered, as ``(records, traces, nt)`` on the chunk's recorded traces."""
        sampler = Sampler(self._grid, chunk.job.survey, chunk.traces)
        return np.array(
            [
                sampler(spreading.inverse(self._gathers(field, fit, nt)[:, sampler.columns]))
                for field, spreading in zip(fields, self._spreadings, strict=True)
            ]
        )

    def reflections(self, chunk: Chunk) -> np.ndarray:
        """The recorded traces as ``(records, traces, nt)``, muted as the loop's own are."""
        offsets, traces = chunk.job.survey.offset[chunk.traces], chunk.traces
        return np.array(
            [
                job.recording(traces) * (self._mute(i, offsets) if self._mute else 1)
                for i, job in enumerate(self.records.jobs)
            ]
        )

    def at(self, shots: np.ndarray) -> list[LocalOperator]:
        return [each.at(shots) for each in self._data]

    def bounced(self, local: Sequence[LocalOperator], primaries: Sequence[np.ndarray]) -> list[np.ndarray]:
        """P·A·D before the fitted filter, as four fields."""
        weigh, surface = self._bounces.weigh, self._surface
        fields = {}
        for j in (0, 1):
            down = [
                weigh(primaries[j], surface[k, 0]) + weigh(primaries[2 + j], surface[k, 1]) for k in (0, 1)
            ]
            for i in (0, 1):
                fields[2 * i + j] = local[2 * i].convolve(down[0]) + local[2 * i + 1].convolve(down[1])
        return [fields[record] for record in range(4)]

    def _gathers(self, field: np.ndarray, fit: GlobalFit | None, nt: int | None = None) -> np.ndarray:
        band = self._engine.band
        if fit:
            field = field * fit.response((band.omega - 1j * band.damping) * band.dt).T[..., None]
        return self._engine.inverse(field, nt)

    def step(
        self, local: Sequence[LocalOperator], bounced: Sequence[np.ndarray], fit: GlobalFit | None
    ) -> list[np.ndarray]:
        """The next P. Its multiples go through time, where what lies beyond the record is cut off."""
        return [
            data.field - self._engine.forward(self._tapered(data.shots, self._gathers(field, fit)))
            for data, field in zip(local, bounced, strict=True)
        ]

    def iterated(self, steps: Sequence[GlobalFit | None]) -> Callable[[Chunk], np.ndarray]:
        """The multiples after one step with each filter. With one throughout, this sums the series."""

        def task(chunk: Chunk) -> np.ndarray:
            local = self.at(chunk.shots)
            with np.errstate(over="ignore", invalid="ignore"):  # divergence is reported from the result
                bounced = self.bounced(local, [each.field for each in local])
                for fit in steps[:-1]:
                    bounced = self.bounced(local, self.step(local, bounced, fit))
                multiples = self.sample(chunk, bounced, steps[-1])
            if len(steps) > 1:
                check_bounded(multiples)
            return multiples

        return task
