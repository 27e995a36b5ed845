"""Several records of one survey, on one grid.

Exchanging source and receiver turns zx into xz, and over a flat earth it changes the sign of the records
that mix the two directions. The grid is filled on the rule that the exchange changes nothing. So such
records are folded, at negative offsets, into ones that obey that rule, and are unfolded afterwards.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..dataset import Axis, Dataset
from ..engine.elastic import COMPONENTS, GEOPHONES, MODES, SENSORS, WAVES, is_odd
from ..errors import DemultipleError
from ..geometry import units
from ..geometry.grid import receiver_spacing
from ..geometry.survey import Survey, survey_of
from ..storage import Stored, blocks, in_memory
from .job import Chunk, Job, Shared, start_job
from .recording import Recording, recording_of, trace_peaks
from .regular import regularise

_KINDS = (COMPONENTS, MODES, SENSORS, GEOPHONES, WAVES)


def split_records(data: Dataset, kinds: Sequence[str], cure: str) -> tuple[list[Dataset], str]:
    """The records on the last axis, and which of these kinds they are. Its label may say; else its length."""
    trace_peaks(data)
    number = max(data.data.ndim, 2)
    while number > 2 and data.axis(number).n == 1:
        number -= 1
    last, wanted = data.axis(number), " or ".join(f"({kind})" for kind in kinds)
    if last.label in _KINDS and last.label not in kinds:
        raise DemultipleError(f"the input holds ({last.label}) and not {wanted}; {cure}")
    if units.stated_metres(last) or re.match(r"\s*(shot|offset|receiver|midpoint)", last.label, re.I):
        raise DemultipleError(
            f"the components are missing: the last axis is {last.label or last.unit}; join {wanted} on a new one"
        )
    fitting = [kind for kind in kinds if len(kind.split()) == last.n and last.label in (kind, *_others(last))]
    if not fitting:
        raise DemultipleError(
            f"the last axis has {last.n} records, so a component is missing or extra; give {wanted}"
        )
    axes = data.axes[: number - 1]
    return [data.like(each, axes) for each in data.data.reshape(last.n, *[a.n for a in axes[::-1]])], fitting[
        0
    ]


def _others(axis: Axis) -> list[str]:
    return [] if axis.label in _KINDS else [axis.label]


def alike(data: Dataset, other: Dataset, name: str) -> Dataset:
    """A component from another file, if it is sampled as the input is."""
    trace_peaks(other, name)
    for number in range(1, max(len(data.axes), len(other.axes)) + 1):
        ours, theirs = data.axis(number), other.axis(number)
        if number == 1:
            places = units.sampling(ours).times, units.sampling(theirs, name).times
        else:
            sizes = units.stated_metres(ours), units.stated_metres(theirs)
            places = ours.values, theirs.values * (sizes[1] / sizes[0] if sizes[0] and sizes[1] else 1)
        step = np.ptp(places[0]) / max(ours.n - 1, 1)
        is_placed = number == 1 or (ours.n > 1 and ours.has_spacing and theirs.has_spacing)
        if ours.n != theirs.n or (is_placed and np.abs(places[0] - places[1]).max() > 0.05 * step):
            found = [f"n{number}={a.n} o{number}={a.o:g} d{number}={a.d:g}" for a in (theirs, ours)]
            raise DemultipleError(
                f"{name} is sampled differently: it has {found[0]} and the input {found[1]}; "
                "window or resample the components alike"
            )
    return data.like(other.data)


def survey_for(data: Dataset, shared: Shared) -> Survey:
    return survey_of(
        data, shared.get("dim"), shared.get("tfile"), shared.get("absoff"), shared.get("half", False)
    )


def on_own_spacing(survey: Survey, shared: Shared) -> Shared:
    """Without the finer grid that one moveout would give: P and S waves do not share one."""
    if survey.dim == 1 or shared.get("spacing") is not None:
        return shared
    return {**shared, "spacing": receiver_spacing(survey) / survey.metres}


@dataclass(frozen=True)
class Folded(Recording):
    """A record whose traces at negative offsets are those of its ``partner`` times ``sign``."""

    partner: Recording
    sign: float

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        values = np.empty((len(traces), self.samples.shape[1]), np.float32)
        behind = self.survey.offset[traces] < 0
        values[~behind] = super().__call__(traces[~behind])
        values[behind] = self.sign * self.partner(traces[behind])
        return values


@dataclass(frozen=True)
class Records:
    """One job for each of the records that ``kind`` names. They share grid, engine and workspace."""

    jobs: Sequence[Job]
    kind: str

    @property
    def job(self) -> Job:
        return self.jobs[0]

    def traces(
        self, shots: np.ndarray, columns: np.ndarray, records: Sequence[int] | None = None
    ) -> np.ndarray:
        """``(records, ..., nt)`` at these places of the grid, which broadcast. Spreading is as recorded."""
        is_behind = columns < self.job.grid.zero_offset(shots)

        def folded(record: int, where: np.ndarray | slice = slice(None)) -> np.ndarray:
            line = self.jobs[record].gathers
            return line.traces(line.cells[shots, columns][where])

        result = np.empty((len(records or self.jobs), *is_behind.shape, self.job.band.nt), np.float32)
        for values, record in zip(result, records or range(len(self.jobs)), strict=True):
            partner, sign = _reciprocal(self.kind, record)
            if (partner, sign) == (record, 1) or not is_behind.any():
                values[...] = folded(record)
            else:
                values[~is_behind], values[is_behind] = (
                    folded(record, ~is_behind),
                    sign * folded(partner, is_behind),
                )
        return result

    def gathers(self, shots: np.ndarray, records: Sequence[int] | None = None) -> np.ndarray:
        """``(records, shots, width, nt)``."""
        return self.traces(shots[:, None], np.arange(self.job.grid.width), records)

    def map(self, task: Callable[[Chunk], np.ndarray], count: int, label: str, cost: float) -> list[Stored]:
        """`Job.map`, with zeros in the traces that are dead in every record."""
        live = np.any([job.survey.live for job in self.jobs], axis=0)
        return self.job.map(lambda chunk: list(task(chunk) * live[chunk.traces, None]), count, label, cost)

    def dataset(self, records: Sequence[Stored], kind: str) -> Dataset:
        """Results in the input's order, on a last axis."""
        data, (count, nt) = self.job.data, records[0].shape
        joined = self.job.workspace.array((len(records) * count, nt))
        for i, record in enumerate(records):
            for place, block in blocks(in_memory(record)):
                joined[i * count + place.start : i * count + place.stop] = block
        axes = [*data.axes, Axis(len(records), 0, 1, kind)]
        return data.like(in_memory(joined).reshape([axis.n for axis in axes[::-1]]), axes)


def _reciprocal(kind: str, record: int) -> tuple[int, int]:
    """The record that this one becomes when source and receiver change places, and its sign."""
    if kind == COMPONENTS:
        return (0, 2, 1, 3)[record], 1
    return record, -1 if is_odd(kind)[record] else 1


@contextmanager
def start_records(
    records: Sequence[Dataset], kind: str, shared: Shared, wavelet: Dataset | None = None, margin: int = 0
) -> Iterator[Records]:
    """`start_job` for each record. Pressure has a scale of its own; all other records share one."""
    peaks, names, odd = [trace_peaks(each) for each in records], kind.split(), is_odd(kind)
    # The band and the direct wave are found on the strongest record that does not change sign.
    sizes = [(each.any(), not is_signed, each.max()) for each, is_signed in zip(peaks, odd, strict=True)]
    leader = 0 if names[0] == "p" else sizes.index(max(sizes))
    with start_job(records[leader], shared, wavelet, margin) as job:
        survey = replace(job.survey, live=np.ones_like(job.survey.live))
        on_axis = np.zeros(len(survey.order), bool)
        on_axis[survey.order] = np.abs(survey.offset) < job.grid.dx / 2
        velocity = float(max(each.max() for each in peaks[names[0] == "p" :] or peaks)) or 1.0
        recordings = []
        for name, record, peak, is_signed in zip(names, records, peaks, odd, strict=True):
            if not peak.any() and peaks[leader].any() and name.islower() and (job.dim > 1 or not is_signed):
                raise DemultipleError(
                    f"the record {name} is all zero, so a component is missing; give all of them"
                )
            # An odd record is silent at zero offset, which is no dead trace.
            recording = recording_of(
                record, survey, np.where(on_axis & is_signed, np.max(peaks, axis=0), peak)
            )
            is_velocity = names[0] == "p" and name != "p"
            recordings.append(replace(recording, scale=velocity if is_velocity else job.recording.scale))
        jobs = []
        for i, (record, recording) in enumerate(zip(records, recordings, strict=True)):
            partner, sign = _reciprocal(kind, i)
            if (partner, sign) == (i, 1) and i == leader:
                jobs.append(job)
                continue
            source = recording
            if (partner, sign) != (i, 1):
                live = np.where(survey.offset < 0, recordings[partner].survey.live, recording.survey.live)
                source = Folded(
                    recording.samples, replace(survey, live=live), recording.scale, recordings[partner], sign
                )
            gathers = regularise(
                source,
                job.spectrum,
                job.workspace,
                c0=job.c0,
                spacing=job.grid.dx,
                is_point=False,
                mute=shared.get("mute", True),
                margin=margin,
            )
            gathers = replace(
                gathers, reflections=replace(gathers.reflections, direct=job.gathers.reflections.direct)
            )
            jobs.append(replace(job, recording=recording, gathers=gathers, data=record))
        yield Records(jobs, kind)
