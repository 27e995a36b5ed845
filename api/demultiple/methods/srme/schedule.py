"""The steps that a whole line takes: as few and as narrow as give its pilots the same multiples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ...engine import Chunk, Convolution, Job, zero_offset_traces
from ...geometry import Wavefield
from ...geometry.aperture import PartialAperture, partial_apertures
from ...geometry.wavefield import Task
from ...operators import onset
from ...runtime import Stored
from ...subtract import Sample
from .equation import iterate, step
from .surface import Surface

_PROMISING = 2.5  # the error of a narrowed step, under which a whole one in its place may be good enough
_UNSEEN = 0.02  # dB: the most that the pilots may gain by whole steps, where the error is only promising
_WORTH_A_TRY = 80  # times the pilot: a line on which even a small chance of one step fewer pays
_WORTH_A_LOSS = 30  # the same for a loss of a tenth of a decibel, which halves the time of the steps
_FALLING, _STALLED = 0.5, 0.9  # of the last error: under the first, it is more steps that are needed


@dataclass(frozen=True)
class Reference:
    """The pilots with the multiples of all their steps, of whose energy a ``share`` may change."""

    sample: Sample
    share: float

    def error(self, multiples: np.ndarray) -> float:
        """1 at that share."""
        return relative_change(self.sample.predictions[0], multiples) / self.share

    def is_as_good(self, multiples: np.ndarray) -> bool:
        """Whether they are near, and leave the data as quiet."""
        gain = self.sample.gain(self.sample.predictions[0], multiples)
        return self.error(multiples) < _PROMISING and gain.decibels < _UNSEEN


def relative_change(multiples: np.ndarray, other: np.ndarray) -> float:
    return float(np.sum((multiples - other) ** 2) / (np.sum(multiples**2) or 1))


@dataclass(frozen=True)
class Schedule:
    """A for each step. All but the last may be ``narrowed``."""

    steps: Sequence[Surface]
    narrowed: PartialAperture | None = None

    def on(self, waves: Wavefield) -> "Schedule":
        return replace(self, narrowed=self.narrowed and replace(self.narrowed, waves=waves))

    def predicted(self, waves: Wavefield) -> list[Stored]:
        return waves.predict(self.task(waves), len(self.steps), self.narrowed.share if self.narrowed else 1)

    def task(self, waves: Wavefield) -> Task:
        distinct = {key: each.on(waves) for key, each in {id(each): each for each in self.steps}.items()}
        surfaces, part = [distinct[id(each)] for each in self.steps], self.narrowed

        def run(data: Convolution, chunk: Chunk) -> np.ndarray:
            early = part.aperture(data, chunk, len(surfaces) - 1) if part else None
            return iterate(data, surfaces, waves.window(chunk.shots), chunk.columns, early)

        return run


def quickest(
    waves: Wavefield, pilot: Chunk, data: Convolution, steps: Sequence[Surface], reference: Reference
) -> Schedule:
    """One whose multiples on the pilot's traces meet the ``reference``, or else these steps.

    With the last A from the start, the steps need not wait for it to settle.
    """
    if not (parts := list(partial_apertures(waves))):
        return _whole(waves, pilot, data, steps, reference)
    bounces = bounces_in_record(waves.job)
    is_long = waves.job.survey.gather_count > _WORTH_A_LOSS * len(pilot.members)
    for part in parts:
        for tried in chain(_fewer(part, pilot, data, steps, reference), [steps] * is_long):
            for each in (replace(part, bounces=bounces), part) if len(tried) > 1 else [None]:
                multiples = waves.sampled(pilot, Schedule(tried, each).task(waves)(data, pilot))
                if reference.error(multiples) <= 1 or (is_long and reference.is_as_good(multiples)):
                    return Schedule(tried, each)
    return Schedule(steps)


def _whole(
    waves: Wavefield, pilot: Chunk, data: Convolution, steps: Sequence[Surface], reference: Reference
) -> Schedule:
    field, surface, window = None, steps[-1].on(waves), waves.window(pilot.shots)
    for count in range(1, len(steps)):
        field = step(data, surface, field)
        if reference.error(waves.sampled(pilot, field)) <= 1:
            return Schedule([steps[-1]] * count)
        field = window(field)
    return Schedule(steps)


def _fewer(
    part: PartialAperture, pilot: Chunk, data: Convolution, steps: Sequence[Surface], reference: Reference
) -> Iterator[Sequence[Surface]]:
    """Narrowed steps alone tell how many with the last A to try, with a whole one last."""
    field, within, taper = None, part.of(data), part.taper(pilot.shots)
    falling = _FALLING * (part.waves.job.survey.gather_count < _WORTH_A_TRY * len(pilot.members))
    early, previous = steps[-1].within(part.fourier), 1e30
    for count in range(1, len(steps) + 1):
        field = step(within, early, field)
        found = reference.error(part.sampled(pilot, field))
        if found <= 1 or falling * previous < found < _PROMISING:
            yield [steps[-1]] * count
        if not found < _STALLED * previous:
            return
        field, previous = field * taper, found


def bounces_in_record(job: Job) -> float:
    """How often the first reflection fits in it."""
    first = job.band.times[onset(zero_offset_traces(job)).min()]
    return float(job.band.times[-1] / max(first, job.period))
