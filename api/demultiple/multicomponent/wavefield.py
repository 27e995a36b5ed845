"""The records PP, PS, SP and SS under a solid surface, as one wavefield of 2×2 blocks."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from ..dataset import Dataset
from ..engine import Chunk, Convolution, Fourier, Geometry, Job, Sampler
from ..engine.divergence import bounded
from ..errors import check_choice
from ..geometry import Wavefield
from ..geometry.wavefield import Task
from ..operators import IDENTITY, Operator, StationaryPhaseSpreading
from ..operators.aperture import extend, weights_of
from ..operators.elastic import MODES, Medium
from ..prepare import Shared
from ..prepare.wavefield import Plan
from ..runtime import Stored, slices
from ..subtract import SURFACE, Matching, Removal
from .blocks import BlockFilter, ElasticConvolution
from .components import split_records
from .ground import Ground, in_metres
from .land_mute import LandMute
from .multicomponent import Records, on_own_spacing, start_records, survey_for

_BEYOND = 48  # traces by which a spread is continued
_FIELDS = 24  # in memory at once: D, P and P·A·D before and after a step, and what is on its way
_GRAZING = 0.4  # the least cosine that counts
_WRAP = 30  # how much weaker what wraps around in time comes back
_PILOT, _FIT_COST = 4, 16  # gathers that the estimates are made on, and more in memory for each of them


def _padded(job: Job, medium: Medium) -> Geometry:
    """What grazes along the surface must not wrap around: gathers get room for it, and so do bounces."""
    travel = medium.vp * job.band.nt * job.band.dt / job.geometry.dx
    wide = job.geometry.widened(
        max(_BEYOND, int(min(travel / 3, job.geometry.width)) if job.survey.is_layered else 0)
    )
    return replace(wide, padding=wide.width)


def _cost(job: Job, medium: Medium) -> float:
    """The memory for one shot, as `Passes.map` counts it."""
    wide = _padded(job, medium)
    return _FIELDS * max(8 * len(job.band) * wide.columns, 4 * wide.width * job.band.nt) / job.gather_bytes


class ElasticWavefield(Wavefield):
    """Fields have the four records on their second axis. ``reflection`` is the free surface's matrix."""

    fading = 1.5

    def __init__(
        self, data: Dataset, records: Records, medium: Medium, taper: int, is_point: bool, mute: bool
    ) -> None:
        job = records.job
        band, wide = job.band.damped(_WRAP), _padded(job, medium)
        super().__init__(job, taper, fourier=Fourier(band, wide))
        self._data, self._records, self._cost = data, records, _cost(job, medium)
        self._medium = medium
        self._mute = LandMute.found(records, medium) if mute else None
        # A wave spreads as the integral of its velocity squared over time, which for PS is vp·vs·t.
        speeds = [(a * b) ** 0.5 for a in (medium.vp, medium.vs) for b in (medium.vp, medium.vs)]
        self._spreadings = [
            StationaryPhaseSpreading(job.survey.sampling, speed, job.period) if is_point else IDENTITY
            for speed in speeds
        ]
        self._kernels = [
            job.passes.convolution(partial(self._widened, record), self.fourier) for record in range(4)
        ]
        matrix = weights_of(
            Ground(medium).reflection, band, len(wide.wavenumbers), wide.dx * wide.dimensions, medium.vp
        )
        self.reflection = np.moveaxis(matrix, 2, 0) / job.survey.metres ** bool(is_point and job.wavelet)

    def _widened(self, record: int, shots: np.ndarray) -> np.ndarray:
        """Gathers continued past their last offsets, so that no recorded trace is tapered."""
        job, width = self.job, self.fourier.geometry.width
        sides = ((width - job.geometry.width) // 2,) * 2
        gathers = np.empty((len(shots), width, job.band.nt), np.float32)
        for one in slices(len(shots), 1):  # the mute and the continuation take many times a gather's room
            gather = self._spreadings[record].forward(self._records.gathers(shots[one], [record])[0])
            if self._mute:
                gather *= self._mute(record, job.geometry.offsets(shots[one]))
            if job.survey.has_offsets:
                spectra = np.pad(job.band.forward(gather), ((0, 0), (0, 0), sides))
                known = self._records.known(shots[one, None], np.arange(job.geometry.width))
                extend(spectra[None], np.pad(known, ((0, 0), sides)), _BEYOND)
                if self._records.conversion and record in (1, 2):
                    spectra = self._with_obliquity(spectra, record, shots[one])
                gather = job.band.inverse(spectra)
            gathers[one] = gather
        return self.tapered(gathers, shots)

    def _with_obliquity(self, spectra: np.ndarray, record: int, shots: np.ndarray) -> np.ndarray:
        """The side of a converted wave that reciprocity has supplied, with its own change by angle.

        SP times vs cos θ of S equals its reciprocal PS times vp cos θ of P. The fold has the velocities.
        """
        grid, omega = self.fourier.geometry, np.maximum(self.job.band.omega, 1e-9)[:, None]
        of_p, of_s = (
            np.sqrt(np.maximum(1 - (v * grid.wavenumbers / omega) ** 2, _GRAZING**2))
            for v in (self._medium.vp, self._medium.vs)
        )
        filtered = grid.angle_filter(of_p / of_s if record == 2 else of_s / of_p)(spectra)
        return np.where(grid.steps(shots) * self.job.survey.offset.mean() < 0, filtered, spectra)

    def at(self, shots: np.ndarray) -> Convolution:
        return ElasticConvolution([each(shots) for each in self._kernels], self.fourier.geometry, shots)

    def window(self, shots: np.ndarray) -> Operator:
        return self.fourier.window(
            np.array([self.fourier.geometry.taper(shots, self.taper)] * 4), self._ending
        )

    def angle_filter(self, weights: np.ndarray) -> Operator:
        return BlockFilter(self.fourier.geometry, weights)

    def first_pulse(self) -> None:
        return None

    def pilot(self) -> Chunk:
        return self.job.passes.pilot(_PILOT, self._cost + _FIT_COST)

    def reflections(self, chunk: Chunk) -> np.ndarray:
        offsets, jobs = self.job.survey.offset[chunk.traces], self._records.jobs
        mutes = (self._mute(i, offsets) if self._mute else 1 for i in range(4))
        return np.concatenate(
            [job.recording(chunk.traces) * mute for job, mute in zip(jobs, mutes, strict=True)]
        )

    def sampled(self, chunk: Chunk, field: np.ndarray, nt: int | None = None) -> np.ndarray:
        sampler = Sampler(self.fourier.geometry, self.job.survey, chunk.traces)
        back = self.fourier.inverse_to(nt or self.job.band.nt)
        gathers = (
            each.inverse(back(field[:, i])[:, sampler.columns]) for i, each in enumerate(self._spreadings)
        )
        return np.concatenate(list(map(sampler, gathers)))

    def predict(self, task: Task, steps: int, share: float = 1) -> list[Stored]:
        def run(chunk: Chunk) -> np.ndarray:
            return self.sampled(chunk, task(self.at(chunk.shots), chunk)).reshape(4, len(chunk.traces), -1)

        return self._records.map(run if steps == 1 else partial(bounded, run), 4, "predicting", self._cost)

    def finish(self, output: str, multiples: list[Stored], matching: Matching) -> Dataset:
        records = self._records
        if output == "prediction":
            return self._joined(multiples)
        parts = [
            job.results.subtracted(output, own, matching, SURFACE, True)
            for job, own in zip(records.jobs, multiples, strict=True)
        ]
        joined = self._joined([each.data.reshape(-1, self.job.band.nt) for each, _ in parts])
        return Removal.joined([each for _, each in parts]).recorded_in(joined, SURFACE)

    def _joined(self, parts: Sequence[Stored]) -> Dataset:
        return self._records.flagged(self._data.like(self._records.dataset(parts, MODES).data))


@contextmanager
def start_elastic(
    data: Dataset, shared: Shared, wavelet: Dataset | None, plan: Plan, medium: Medium
) -> Iterator[ElasticWavefield]:
    parts, _ = split_records(data, [MODES], "decompose the four records zz zx xz xx with sfpsdecomp")
    survey = survey_for(parts[0], shared)
    short, long = sorted((survey.offset.max(), -survey.offset.min()))
    conversion = medium.vp / medium.vs if survey.is_one_earth and short < 0.25 * long else None
    medium, source, mute = in_metres(medium, survey), shared.get("source", "line"), shared.get("mute", True)
    check_choice("source", source, ("line", "point"))
    # A job's own corrections are for a scalar wave in water.
    shared = {
        **on_own_spacing(survey, shared),
        "c0": medium.vs / survey.metres,
        "source": "line",
        "mute": False,
    }

    def need(job: Job) -> float:
        cost = _cost(job, medium)
        pilots = job.passes.pilot_bytes(_PILOT, cost + _FIT_COST if plan.has_pilot else 6)
        return max(pilots, job.passes.chunk_bytes(cost), job.results.needed_bytes(plan.output))

    with start_records(parts, MODES, shared, need, wavelet, min(plan.taper, 8), conversion) as records:
        yield ElasticWavefield(
            data, records, medium, plan.taper, source == "point" and survey.has_offsets, mute
        )
