"""Filters that mix records plane wave by plane wave, at the receivers and at the sources."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from operator import iadd

import numpy as np

from ..engine import ON_GRID, Chunk, Geometry, Job, Sampler
from ..operators import Band
from ..operators.aperture import Aperture, Response, prolonged, weights_of
from ..operators.elastic import COMPONENTS, MODES, times
from ..runtime import Stored, for_slices, slices
from .multicomponent import Records

Weights = list[np.ndarray | None]

_WRAP = 100  # how much weaker what wraps around in time comes back
_CARRIED = 4  # continued traces that are kept, so that offsets between those of the grid can be interpolated
_ONE_SIDED = 4  # traces on the short side of a gather
_CACHED = 1 << 18  # bytes of plane waves that are filtered at a time


def _aperture(job: Job) -> Aperture:
    return Aperture(job.geometry.width, job.geometry.dx * (job.survey.has_offsets))


def filter_cost(job: Job, records: int) -> float:
    """The memory of an `RecordFilter` for one shot, as `Passes.map` counts it: traces, waves and weights."""
    waves = 8 * len(job.band) * (_aperture(job).columns + 4 * _CARRIED) / job.gather_bytes
    return records * (3 + 5 * waves)


@dataclass(frozen=True)
class RecordFilter:
    """receiver · data · source, where the data are a matrix of records by receiver and by source.

    No wave is faster than ``fastest`` m/s. ``muted(traces, offsets)`` is what is kept of the input.
    """

    records: Records
    band: Band
    aperture: Aperture
    fastest: float
    muted: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None

    @classmethod
    def of(cls, records: Records, fastest: float) -> "RecordFilter":
        return cls(records, records.job.band.damped(_WRAP), _aperture(records.job), fastest)

    @property
    def cost(self) -> float:
        return filter_cost(self.records.job, len(self.records.jobs))

    def task(self, receiver: Response, source: Response | None) -> Callable[[Chunk], np.ndarray]:
        """The filter for a chunk, which gives ``(records, traces, nt)``.

        Over a flat earth a plane wave keeps its slowness, so one transform serves both sides. A line is
        first filtered in gathers of common receiver, where the same wave runs the other way.
        """
        job = self.records.job
        line = self._source_side(source) if source and job.survey.is_one_earth else None
        wide = job.geometry.widened(_CARRIED)
        grid = job.geometry if line is None else wide
        aperture = replace(self.aperture, width=grid.width)
        left = self._weights(receiver, aperture, 1)
        right = self._weights(source if line is None else None, aperture, 1)

        def run(chunk: Chunk) -> np.ndarray:
            shots, columns = chunk.shots[:, None], np.arange(job.geometry.width)
            known = self._known(shots, columns)
            if line is None:
                gathers = self._input(shots, columns)
            else:
                rows, stations = (
                    self._rows(grid, shots, np.arange(grid.width)),
                    shots + grid.steps(chunk.shots),
                )
                gathers = line[rows.ravel()].reshape(*rows.shape, -1)
                known = np.pad(known, ((0, 0), ((grid.width - len(columns)) // 2,) * 2), "edge")
                known &= (stations >= 0) & (stations < grid.count)
            mixed = self._mixed(
                aperture, gathers, known, grid.zero_offset(chunk.shots), (left, right), wide.width
            )
            return np.array(list(map(Sampler(wide, job.survey, chunk.traces), mixed[..., : job.band.nt])))

        return run

    def share_slower_than(self, velocity: float) -> float:
        """The share of the energy in a few gathers whose apparent velocity is under this, in m/s."""
        job, band = self.records.job, self.records.job.band
        if not job.survey.has_offsets:
            return 0.0
        shots, power = job.passes.pilot(most=3, cost=self.cost / 3).shots[:, None], np.zeros((1, 1))
        for shot in shots:
            known = self._known(shot[None], np.arange(job.geometry.width))
            spectra = np.array([band.forward(each) for each in self.records.gathers(shot)])
            power = power + np.sum(
                np.abs(np.fft.fft(self.aperture.continued(spectra, known))) ** 2, axis=(0, 2)
            )
        is_slow = (
            velocity * np.abs(np.fft.fftfreq(power.shape[1], job.geometry.dx)) > band.frequencies[:, None]
        )
        return float(power[is_slow].sum() / (power.sum() or 1))

    @property
    def _samples(self) -> int:
        """The length of a trace with its continuation."""
        nt = self.band.nt
        return nt + int(np.clip(self.records.job.period / self.band.dt, 1, min(nt, 64)))

    def _input(self, shots: np.ndarray, columns: np.ndarray) -> np.ndarray:
        grid, traces = self.records.job.geometry, self.records.traces(shots, columns)
        if self.muted:
            traces = self.muted(traces, grid.dx * (columns - grid.zero_offset(shots)))
        return np.array([prolonged(each, self._samples - self.band.nt) for each in traces])

    def _weights(self, side: Response | None, aperture: Aperture, direction: int) -> Weights:
        """One matrix; or, if the slowest waves are aliased, one for each side of the source.

        Steep waves travel away from the source, which tells their true wavenumbers.
        """
        job, columns, dx = self.records.job, aperture.columns, direction * aperture.dx
        is_aliased = 2 * aperture.dx * job.spectrum.highest(1e-3) > job.c0
        return [
            side and weights_of(side, self.band, columns, dx, self.fastest, outward)[..., None, :]
            for outward in ((1.15 / job.c0, -1.15 / job.c0) if is_aliased else (0.0,))
        ]

    def _mixed(
        self,
        aperture: Aperture,
        gathers: np.ndarray,
        known: np.ndarray,
        centres: np.ndarray,
        sides: tuple[Weights, Weights],
        width: int,
    ) -> np.ndarray:
        """The filtered gathers, with as much of their continuation as makes ``width`` traces."""
        sources, beyond = 2 if len(gathers) == 4 else 1, (width - aperture.width) // 2
        receivers = len(gathers) // sources if sides[0][0] is None else len(sides[0][0])
        result = np.empty((receivers * sources, len(known), width, self._samples), np.float32)

        def mix(one: slice) -> None:
            spectra = aperture.continued(
                np.array([self.band.forward(each) for each in gathers[:, one]]), known[one]
            )
            spectra = spectra.reshape(-1, sources, *spectra.shape[1:])
            ahead = aperture.ahead(centres[one]) if len(sides[0]) > 1 else np.float32(1)
            mixed = np.empty((receivers, *spectra.shape[1:-1], width), np.complex64)
            for band in slices(len(self.band), _CACHED // spectra[:, :, 0].nbytes):
                parts = (
                    _filtered(aperture.analyse(spectra[:, :, band] * share), left, right, band)
                    for left, right, share in zip(*sides, (ahead, 1 - ahead), strict=False)
                )
                mixed[:, :, band] = aperture.synthesise(reduce(iadd, parts), beyond)
            for record, each in zip(result, mixed.reshape(-1, *mixed.shape[2:]), strict=True):
                record[one] = self.band.inverse_to(self._samples)(each)

        # Plane waves take many times the room of their traces, so only a gather at a time has them.
        for_slices(mix, len(known), 1)
        return result

    def _known(self, shots: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Where the grid holds recorded traces, those between them, or reciprocal ones that are exact."""
        job, kind = self.records.job, self.records.kind
        known = self.records.known(shots, columns)
        if kind == COMPONENTS or (
            kind in ("p", "p vz") if job.survey.is_one_earth else kind == MODES and job.survey.is_layered
        ):
            return known
        survey = job.survey
        ends = survey.offset[[survey.starts[:-1], survey.starts[1:] - 1]] / job.geometry.dx
        low, high = (ends.min(), ends.max()) if job.survey.is_one_earth else ends[:, shots]
        steps = columns - job.geometry.zero_offset(shots)
        # A gather with no other side does better with its mirror image than with none.
        is_mirrored = (not survey.is_one_earth) & (np.minimum(-low, high) < _ONE_SIDED)
        return known & (is_mirrored | ((steps > low - ON_GRID) & (steps < high + ON_GRID)))

    def _rows(self, grid: Geometry, shots: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The places of these traces in a whole line of all records."""
        return (np.arange(len(self.records.jobs))[:, None, None] * grid.count + shots) * grid.width + columns

    def _source_side(self, source: Response) -> Stored:
        """The line after the source's filter, with some continued offsets and times."""
        job, wide = self.records.job, self.records.job.geometry.widened(_CARRIED)
        sides = self._weights(None, self.aperture, 1), self._weights(source, self.aperture, -1)
        line = job.workspace.array((len(self.records.jobs) * wide.count * wide.width, self._samples))

        def run(part: slice) -> None:
            shots, columns, inside = _common_receiver(job.geometry, part)
            known = self._known(shots, columns) & inside
            centres = job.geometry.zero_offset(np.arange(part.start, part.stop))
            gathers = self._mixed(
                self.aperture, self._input(shots, columns), known, centres, sides, wide.width
            )
            shots, columns, inside = _common_receiver(wide, part)
            line[self._rows(wide, shots, columns)[:, inside].ravel()] = np.concatenate(gathers[:, inside])

        job.workspace.run("at the sources", run, wide.count, self.cost * job.gather_bytes)
        return line


def _filtered(
    waves: np.ndarray, left: np.ndarray | None, right: np.ndarray | None, band: slice
) -> np.ndarray:
    """left · waves · right, where the waves have only this part of the band."""
    waves = waves if left is None else times(left[:, :, band], waves)
    return waves if right is None else times(waves, right[:, :, band])


def _common_receiver(grid: Geometry, part: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shot and the column of each trace in some receivers' gathers, and whether it is on the line."""
    receivers = np.arange(part.start, part.stop)
    steps = grid.steps(receivers)
    shots = np.clip(receivers[:, None] + steps, 0, grid.count - 1)
    return shots, grid.zero_offset(shots) - steps, shots == receivers[:, None] + steps
