"""Several records of one survey, on one grid.

Exchanging source and receiver turns zx into xz, and over a flat earth it changes the sign of the records
that mix the two directions. The grid is filled on the rule that the exchange changes nothing. So such
records are folded, at negative offsets, into ones that obey that rule, and are unfolded afterwards.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..condition import Recording, Reflections, recording_of, screened, trace_peaks, warn_of_faults
from ..dataset import Axis, Dataset
from ..engine import ON_GRID, Chunk, Job
from ..engine.gathers import EMPTY
from ..errors import DemultipleError, check_choice
from ..geometry import GridPlan
from ..geometry.regular import regularised_like
from ..operators.elastic import COMPONENTS, MODES, is_odd
from ..prepare import Shared, read_survey, start_job
from ..runtime import MB, Stored, Workspace, blocks, free_memory, in_memory, slices
from ..survey import KEPT_BYTES, Survey, admit_survey, receiver_spacing
from .snapping import refill_along_line, refill_near_gap, snapped

_TRACE_BYTES = 24  # kept for each trace of a record: its peak, whether it is live, and its snapped offset


def survey_for(data: Dataset, shared: Shared) -> Survey:
    """The geometry of a record, ahead of its job. It is kept while the job reads its own."""
    tfile, memsize = shared.get("tfile"), shared.get("memsize") or free_memory() / MB
    with Workspace(memsize, None, None, False, "leave it out") as workspace:
        admit_survey(workspace, data, tfile, KEPT_BYTES + _TRACE_BYTES)
    check_choice("dim", shared.get("dim") or 1, (1, 1.5, 2))
    return read_survey(data, shared)


def on_own_spacing(survey: Survey, shared: Shared) -> Shared:
    """Without the finer grid that one moveout would give: P and S waves do not share one."""
    if not survey.has_offsets or shared.get("spacing") is not None:
        return shared
    return {**shared, "spacing": receiver_spacing(survey) / survey.metres}


@dataclass(frozen=True)
class Folded(Recording):
    """A record whose traces at negative offsets are those of its ``partner`` times ``sign``."""

    own: Recording
    partner: Recording
    sign: float

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        values = np.empty((len(traces), self.samples.shape[1]), np.float32)
        behind = self.survey.offset[traces] < 0
        values[~behind] = self.own(traces[~behind])
        values[behind] = self.sign * self.partner(traces[behind])
        return values


@dataclass(frozen=True)
class Records:
    """One job for each of the records that ``kind`` names. They share geometry, band and workspace.

    On a one-sided line of P and S waves, ``conversion`` is vp / vs: see `_reciprocal`.
    """

    jobs: Sequence[Job]
    kind: str
    conversion: float | None = None

    @property
    def job(self) -> Job:
        return self.jobs[0]

    def traces(
        self, shots: np.ndarray, columns: np.ndarray, records: Sequence[int] | None = None
    ) -> np.ndarray:
        """``(records, ..., nt)`` at these places of the grid, which broadcast. Spreading is as recorded."""
        is_behind = columns < self.job.geometry.zero_offset(shots)

        def folded(record: int, where: np.ndarray | slice = slice(None)) -> np.ndarray:
            line = self.jobs[record].gathers
            cells = line.cells[shots, columns][where]
            return line.traces(cells) if cells.size else np.zeros((0, 1), np.float32)

        result = np.empty((len(records or self.jobs), *is_behind.shape, self.job.band.nt), np.float32)
        for values, record in zip(result, records or range(len(self.jobs)), strict=True):
            partner, sign = _reciprocal(self.kind, record, self.conversion)
            if (partner, sign) == (record, 1) or not is_behind.any():
                values[...] = folded(record)
            else:
                values[~is_behind] = folded(record, ~is_behind)
                values[is_behind] = sign * folded(partner, is_behind)
        return result

    def gathers(self, shots: np.ndarray, records: Sequence[int] | None = None) -> np.ndarray:
        """``(records, shots, width, nt)``."""
        return self.traces(shots[:, None], np.arange(self.job.geometry.width), records)

    def known(self, shots: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Which of these places hold traces, within the longest offset that was recorded."""
        job = self.job
        known = np.any([each.gathers.cells[shots, columns] != EMPTY for each in self.jobs], axis=0)
        if not job.survey.has_offsets:
            return known
        return known & (np.abs(columns - job.geometry.zero_offset(shots)) < self._longest + ON_GRID)

    @cached_property
    def _longest(self) -> float:
        return float(np.abs(self.job.survey.offset).max() / self.job.geometry.dx)

    def map(
        self,
        task: Callable[[Chunk], np.ndarray],
        count: int,
        label: str,
        cost: float,
        keeps_dead: bool = False,
    ) -> list[Stored]:
        """`Passes.map`. Traces dead in every record are zero, or as recorded if it ``keeps_dead``."""
        live, recording = (
            np.any([job.recording.with_left_out.live for job in self.jobs], axis=0),
            self.job.recording,
        )
        results = self.job.passes.map(
            lambda chunk: list(task(chunk) * live[chunk.traces, None]),
            count,
            label,
            cost,
            is_result=count == 1,
        )
        dead = np.flatnonzero(~live & keeps_dead)
        for part in slices(len(dead), 256):
            results[0][recording.survey.order[dead[part]]] = recording.raw(dead[part])
        return results

    def flagged(self, result: Dataset) -> Dataset:
        """`Job.flagged`, with the faults of all records."""
        if self.job.wants_flags:
            first, *others = (job.recording.flags(job.data) for job in self.jobs)
            result.extras["flags"] = first.like(
                np.bitwise_or.reduce([each.data for each in (first, *others)])
            )
        return result

    def dataset(self, records: Sequence[Stored], kind: str) -> Dataset:
        """Results in the input's order, on a last axis."""
        data, (count, nt) = self.job.data, records[0].shape
        joined = self.job.workspace.result((len(records) * count, nt))
        for i, record in enumerate(records):
            for place, block in blocks(in_memory(record)):
                joined[i * count + place.start : i * count + place.stop] = block
        axes = [*data.axes, Axis(len(records), 0, 1, kind)]
        return self.flagged(data.like(in_memory(joined).reshape([axis.n for axis in axes[::-1]]), axes))


def _reciprocal(kind: str, record: int, conversion: float | None) -> tuple[int, float]:
    """The record that this one is made from when source and receiver change places, and the factor on it.

    Over dipping layers PS has the times of the reciprocal SP, and near normal incidence 1 / ``conversion`` of
    its amplitude. Where both sides are recorded, a mirror image is enough to fill small gaps.
    """
    if conversion and record in (1, 2):
        return 3 - record, -(conversion if record == 2 else 1 / conversion)
    if kind == COMPONENTS:
        return (0, 2, 1, 3)[record], 1
    return record, -1 if is_odd(kind)[record] else 1


@contextmanager
def start_records(
    records: Sequence[Dataset],
    kind: str,
    shared: Shared,
    need: Callable[[Job], float],
    wavelet: Dataset | None = None,
    margin: int = 0,
    conversion: float | None = None,
) -> Iterator[Records]:
    """`start_job` for each record. Pressure has a scale of its own; all other records share one.

    The direct wave is kept out of interpolated traces only.
    """
    peaks, odd = [trace_peaks(each) for each in records], is_odd(kind)
    # The band and the direct wave are found on the strongest record that does not change sign.
    sizes = [(each.any(), not is_signed, each.max()) for each, is_signed in zip(peaks, odd, strict=True)]
    leader = 0 if kind.startswith("p") else sizes.index(max(sizes))
    geometry = _TRACE_BYTES * sum(map(len, peaks))

    def with_all_records(job: Job) -> float:
        return need(job) + geometry + len(records) * job.gathers.cells.nbytes

    with start_job(
        records[leader], shared, wavelet, GridPlan(margin), with_all_records, as_recorded=True, is_quiet=True
    ) as job:
        job.workspace.pin(geometry)
        recordings = _recordings(job, records, kind, peaks, leader, shared.get("screen", True))
        warn_of_faults(*recordings)
        sources = recordings
        if job.survey.has_offsets and job.geometry.dx > 0.9 * receiver_spacing(job.survey):
            shortest = job.c0 / max(job.spectrum.highest(1e-2), job.spectrum.dominant)
            sources = [snapped(each, job.geometry.dx, shortest) for each in recordings]
        jobs, partners = [], [_reciprocal(kind, i, conversion) for i in range(len(records))]
        for i, (record, recording) in enumerate(zip(records, recordings, strict=True)):
            source, gathers = _folded(sources, i, *partners[i]), job.gathers
            if i != leader or source is not recording:
                gathers = regularised_like(
                    job, Reflections(source), bool(gathers.reflections.direct), False, margin
                )
            gathers = replace(gathers, reflections=replace(gathers.reflections, direct=None))
            if job.survey.is_one_earth and kind in (COMPONENTS, MODES):
                refill_along_line(gathers, job.workspace)
            jobs.append(replace(job, recording=recording, gathers=gathers, data=record))
        if job.survey.has_offsets and kind in (COMPONENTS, MODES):
            refill_near_gap([each.gathers for each in jobs], partners, job.c0, job.workspace)
        yield Records(jobs, kind, conversion)


def _recordings(
    job: Job, records: Sequence[Dataset], kind: str, peaks: Sequence[np.ndarray], leader: int, screen: bool
) -> list[Recording]:
    """Each record with its own dead and bad traces. The ``leader`` is the job's own."""
    survey, names = replace(job.survey, live=np.ones_like(job.survey.live)), kind.split()
    on_axis = np.zeros(len(survey.order), bool)
    on_axis[survey.order] = np.abs(survey.offset) < job.geometry.dx / 2
    loudest = np.max(peaks, axis=0)
    recordings: list[Recording] = []
    for name, record, peak, is_signed in zip(names, records, peaks, is_odd(kind), strict=True):
        is_measured = name.islower() and (job.survey.has_offsets or not is_signed)
        if is_measured and loudest.any() and not peak.any():
            raise DemultipleError(
                f"the record {name} is all zero, so a component is missing; give all of them"
            )
        # An odd record is silent at zero offset, which is no dead or bad trace.
        recording = recording_of(
            record, survey, np.where(on_axis & is_signed, loudest, peak), job.recording.tpow
        )
        if len(recordings) == leader:
            recording = job.recording
        elif screen:
            is_node = (on_axis & is_signed)[survey.order] & recording.survey.live
            others = replace(recording.survey, live=recording.survey.live & ~is_node)
            recording = screened(replace(recording, survey=others), job.workspace, low_cut=False)
            recording = replace(recording, survey=replace(others, live=recording.survey.live | is_node))
        recordings.append(recording)
    # A silent record has no scale of its own.
    scales = [each.scale for each, peak in zip(recordings[1:], peaks[1:], strict=True) if peak.any()]
    velocity = max(scales, default=1.0) if names[0] == "p" else job.recording.scale
    return [
        replace(each, scale=job.recording.scale if name == "p" else velocity)
        for name, each in zip(names, recordings, strict=True)
    ]


def _folded(recordings: Sequence[Recording], record: int, other: int, sign: float) -> Recording:
    own, partner = recordings[record], recordings[other]
    if partner is own and sign == 1:
        return own
    live = np.where(own.survey.offset < 0, partner.survey.live, own.survey.live)
    return Folded(own.samples, replace(own.survey, live=live), own.scale, own, partner, sign)
