"""The steps that a whole line takes: as few and as narrow as give its pilots the same multiples."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ...engine import Chunk, Convolution, Job, zero_offset_traces
from ...geometry import Wavefield
from ...geometry.aperture import PartialAperture, partial_apertures
from ...geometry.wavefield import Task
from ...operators import onset
from ...runtime import Stored
from .equation import iterate, step
from .surface import Surface

_PROMISING = 2.5  # the error of a narrowed step, under which a whole one in its place may be good enough
_WORTH_A_TRY = 80  # times the pilot: a line on which even a small chance of one step fewer pays
_FALLING, _STALLED = 0.5, 0.9  # of the last error: under the first, it is more steps that are needed

Error = Callable[[np.ndarray], float]


@dataclass(frozen=True)
class Schedule:
    """A for each step. All but the last may be ``narrowed``, if they have the same A."""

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
    waves: Wavefield,
    pilot: Chunk,
    data: Convolution,
    steps: Sequence[Surface],
    error: Error,
) -> Schedule:
    """One whose multiples on the pilot's traces have an ``error`` of 1 at most, or else these steps.

    With the last A from the start, the steps need not wait for it to settle.
    """
    parts = list(partial_apertures(waves))
    tried = (
        chain.from_iterable(_narrowed(part, pilot, data, steps, error) for part in parts)
        if parts
        else _whole(waves, pilot, data, steps, error)
    )
    return next(tried, Schedule(steps))


def _whole(
    waves: Wavefield, pilot: Chunk, data: Convolution, steps: Sequence[Surface], error: Error
) -> Iterator[Schedule]:
    field, surface, window = None, steps[-1].on(waves), waves.window(pilot.shots)
    for count in range(1, len(steps)):
        field = step(data, surface, field)
        if error(waves.sampled(pilot, field)) <= 1:
            yield Schedule([steps[-1]] * count)
        field = window(field)


def _narrowed(
    part: PartialAperture, pilot: Chunk, data: Convolution, steps: Sequence[Surface], error: Error
) -> Iterator[Schedule]:
    """PartialAperture steps alone tell how many to try with a whole one last."""
    waves, field, within, taper = part.waves, None, part.of(data), part.taper(pilot.shots)
    falling = _FALLING * (waves.job.survey.gather_count < _WORTH_A_TRY * len(pilot.members))
    early, previous = steps[-1].within(part.fourier), 1e30
    parts = [replace(part, bounces=bounces_in_record(waves.job)), part]
    for count in range(1, len(steps) + 1):
        field = step(within, early, field)
        found = error(part.sampled(pilot, field))
        if found <= 1 or falling * previous < found < _PROMISING:
            for schedule in (
                Schedule([steps[-1]] * count, each) for each in (parts if count > 1 else [None])
            ):
                if error(waves.sampled(pilot, schedule.task(waves)(data, pilot))) <= 1:
                    yield schedule
        if not found < _STALLED * previous:
            return
        field, previous = field * taper, found


def bounces_in_record(job: Job) -> float:
    """How often the first reflection fits in it."""
    first = job.band.times[onset(zero_offset_traces(job)).min()]
    return float(job.band.times[-1] / max(first, job.period))
