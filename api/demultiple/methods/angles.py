"""Filters that mix records plane wave by plane wave, at the receivers and at the sources."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..engine.aperture import Aperture, Response, prolonged, weights_of
from ..engine.band import Band
from ..engine.elastic import COMPONENTS, MODES, times
from ..geometry.grid import ON_GRID, Sampler
from ..storage import Stored
from .job import Chunk
from .multicomponent import Records

_PROLONG = 1.3  # periods by which the record is continued
_WRAP = 100  # how much weaker what wraps around in time comes back
_ONE_SIDED = 4  # traces on the short side of a gather


@dataclass(frozen=True)
class AngleFilter:
    """receiver · data · source, where the data are a matrix of records by receiver and by source.

    No wave is faster than ``fastest`` m/s. ``muted(traces, offsets)`` is what is kept of the input.
    """

    records: Records
    band: Band
    aperture: Aperture
    fastest: float
    muted: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None

    @classmethod
    def of(cls, records: Records, fastest: float) -> "AngleFilter":
        job = records.job
        return cls(
            records, job.band.damped(_WRAP), Aperture(job.grid.width, job.grid.dx * (job.dim > 1)), fastest
        )

    @property
    def cost(self) -> float:
        """The memory for one shot, as `Job.map` counts it."""
        waves = 8 * len(self.band) * self.aperture.columns / self.records.job.gather_bytes
        return len(self.records.jobs) * (3 + 4 * waves)

    def task(self, receiver: Response, source: Response | None) -> Callable[[Chunk], np.ndarray]:
        """The filter for a chunk, which gives ``(records, traces, nt)``.

        Over a flat earth a plane wave keeps its slowness, so one transform serves both sides. A line is
        first filtered in gathers of common receiver, where the same wave runs the other way.
        """
        job, left = self.records.job, self._weights(receiver, 1)
        right = source and self._weights(source, -1 if job.dim == 2 else 1)
        line = self._source_side(right) if right is not None and job.dim == 2 else None
        # Traces between the offsets of the grid are interpolated, which reaches past its edges.
        columns, wide = np.arange(job.grid.width), self.records.widened(4)

        def run(chunk: Chunk) -> np.ndarray:
            shots = chunk.shots[:, None]
            if line is None:
                gathers = self._input(shots, columns)
            else:
                gathers = line[self._rows(shots, columns).ravel()].reshape(
                    -1, len(shots), len(columns), job.band.nt
                )
            known, beyond = self._known(shots, columns), (wide.width - len(columns)) // 2
            mixed = self._mixed(gathers, known, left, right if line is None else None, beyond)
            return np.array(list(map(Sampler(wide, job.survey, chunk.traces), mixed)))

        return run

    def share_slower_than(self, velocity: float) -> float:
        """The share of the energy in a few gathers whose apparent velocity is under this, in m/s."""
        job, band = self.records.job, self.records.job.band
        if job.dim == 1:
            return 0.0
        shots, power = job.pilot(most=3, cost=self.cost / 3).shots[:, None], np.zeros(1)
        for shot in shots:
            known = self._known(shot[None], np.arange(job.grid.width))
            spectra = np.array([band.forward(each) for each in self.records.gathers(shot)])
            power = power + np.sum(np.abs(self.aperture.analyse(spectra, known)) ** 2, axis=(0, 2))
        is_slow = velocity * np.abs(np.fft.fftfreq(power.shape[1], job.grid.dx)) > band.frequencies[:, None]
        return float(power[is_slow].sum() / (power.sum() or 1))

    def _input(self, shots: np.ndarray, columns: np.ndarray) -> np.ndarray:
        grid, traces = self.records.job.grid, self.records.traces(shots, columns)
        return self.muted(traces, grid.dx * (columns - grid.zero_offset(shots))) if self.muted else traces

    def _weights(self, side: Response, direction: int) -> np.ndarray:
        columns, dx = self.aperture.columns, direction * self.aperture.dx
        return weights_of(side, self.band, columns, dx, self.fastest)[..., None, :]

    def _mixed(
        self,
        gathers: np.ndarray,
        known: np.ndarray,
        left: np.ndarray | None,
        right: np.ndarray | None,
        beyond: int = 0,
    ) -> np.ndarray:
        more = int(np.clip(_PROLONG * self.records.job.period / self.band.dt, 1, min(self.band.nt, 64)))
        waves = self.aperture.analyse(
            np.array([self.band.forward(prolonged(each, more)) for each in gathers]), known
        )
        waves = waves.reshape(-1, 2 if len(gathers) == 4 else 1, *waves.shape[1:])
        waves = waves if left is None else times(left, waves)
        waves = waves if right is None else times(waves, right)
        return np.array(
            [self.band.inverse(self.aperture.synthesise(each, beyond)) for row in waves for each in row]
        )

    def _known(self, shots: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Where the grid holds recorded traces, those between them, or reciprocal ones that are exact."""
        job, kind = self.records.job, self.records.kind
        known = self.records.known(shots, columns)
        if kind == COMPONENTS or (kind, job.dim) in ((MODES, 1.5), ("p", 2), ("p vz", 2)):
            return known
        survey = job.survey
        ends = survey.offset[[survey.starts[:-1], survey.starts[1:] - 1]] / job.grid.dx
        low, high = (ends.min(), ends.max()) if job.dim == 2 else ends[:, shots]
        steps = columns - job.grid.zero_offset(shots)
        # A gather with no other side does better with its mirror image than with none.
        is_mirrored = (job.dim < 2) & (np.minimum(-low, high) < _ONE_SIDED)
        return known & (is_mirrored | ((steps > low - ON_GRID) & (steps < high + ON_GRID)))

    def _rows(self, shots: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The places of these traces in a whole line of all records."""
        grid, records = self.records.job.grid, np.arange(len(self.records.jobs))[:, None, None]
        return (records * grid.count + shots) * grid.width + columns

    def _source_side(self, weights: np.ndarray) -> Stored:
        job = self.records.job
        grid = job.grid
        line = job.workspace.array((len(self.records.jobs) * grid.count * grid.width, job.band.nt))

        def run(part: slice) -> None:
            receivers = np.arange(part.start, part.stop)
            steps = grid.steps(receivers)
            shots = np.clip(receivers[:, None] + steps, 0, grid.count - 1)
            inside = shots == receivers[:, None] + steps
            columns = grid.zero_offset(shots) - steps
            known = self._known(shots, columns) & inside
            gathers = self._mixed(self._input(shots, columns), known, None, weights)
            line[self._rows(shots, columns)[:, inside].ravel()] = gathers[:, inside].reshape(-1, job.band.nt)

        job.workspace.run("at the sources", run, grid.count, self.cost * job.gather_bytes)
        return line
