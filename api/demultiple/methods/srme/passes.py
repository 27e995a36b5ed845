"""SRME where legs are interpolated: each step is a pass, whose primaries give the next one its legs."""

from collections.abc import Sequence

import numpy as np

from ... import report
from ...engine import Chunk, Convolution, Kernel
from ...geometry import Wavefield
from ...geometry.wavefield import Task
from ...operators import Operator
from ...runtime import Stored
from ...subtract import Sample
from .equation import between_primaries, from_primaries
from .estimation import orders_in_record
from .surface import Surface

_ONE_STEP = 0.6  # of an iteration's memory. Shots that do not fit in one chunk share no legs
_WORTHWHILE = 0.3  # dB: less does not pay for a last pass that takes three times as long


def predicted_from_primaries(waves: Wavefield, steps: Sequence[Surface]) -> list[Stored]:
    """A step adds one order of multiple, and the record has room for only so many."""
    count = max(min(len(steps), orders_in_record(waves.job) - 2), 1)
    early, multiples = waves.for_early_steps(), list[Stored]()
    for surface in steps[-count:]:
        primaries = early.reading(early.split(multiples[0])[0]) if multiples else early
        multiples = early.predict(_early_task(primaries.whole(), surface.on(early)), 2, _ONE_STEP)
    plain, thorough = _last_tasks(waves, multiples[0], steps[-1].on(waves))
    return (
        waves.predict(thorough, 2) if _gains(waves, thorough, plain) else waves.predict(plain, 2, _ONE_STEP)
    )


def _early_task(primaries: Kernel, surface: Operator) -> Task:
    return lambda data, chunk: from_primaries(data.field, primaries(chunk.shots), surface, chunk.columns)


def _last_tasks(waves: Wavefield, found: Stored, surface: Operator) -> tuple[Task, Task]:
    """The first moves the multiples ``found`` to the bounce points, along their own dips.

    The second predicts them there.
    """
    primaries, multiples = (waves.reading(each).whole() for each in waves.split(found))

    def plain(_: Convolution, chunk: Chunk) -> np.ndarray:
        field = primaries(chunk.shots).field
        field += multiples(chunk.shots).field
        return from_primaries(field, primaries(chunk.shots), surface, chunk.columns)

    def thorough(data: Convolution, chunk: Chunk) -> np.ndarray:
        window = waves.window(chunk.shots)
        return between_primaries(data, primaries(chunk.shots), surface, window, chunk.columns)

    return plain, thorough


def _gains(waves: Wavefield, task: Task, other: Task) -> bool:
    """On pilots among the wanted gathers, since only around those are the primaries known."""
    job, pilot = waves.job, waves.pilot()
    if job.wanted is not None and not job.wanted[pilot.members].all():
        pilot = job.passes.chunk(job.recording.pilot_gathers(len(pilot.members), among=job.wanted))
    data = waves.at(pilot.shots)
    ours, theirs = (waves.sampled(pilot, each(data, pilot)) for each in (task, other))
    gain = Sample(waves.reflections(pilot), [ours], pilot.starts, job.period / job.band.dt).gain(ours, theirs)
    report.note(f"predicting the multiples at the bounce points gains {gain}")
    return gain.is_real and gain.decibels > _WORTHWHILE
