"""SRME where legs are interpolated: each step is a pass, whose primaries give the next one its legs."""

from collections.abc import Sequence

import numpy as np

from ... import report
from ...engine import Chunk, Convolution
from ...geometry import Wavefield
from ...geometry.wavefield import Task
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
        multiples = early.predict(_tasks(early, multiples, surface)[0], 2, _ONE_STEP)
    plain, thorough = _tasks(waves, multiples, steps[-1])
    return (
        waves.predict(thorough, 2) if _gains(waves, thorough, plain) else waves.predict(plain, 2, _ONE_STEP)
    )


def _tasks(waves: Wavefield, multiples: list[Stored], surface: Surface) -> tuple[Task, Task]:
    """With what the ``multiples`` leave. The second also predicts those at the bounce points."""
    primaries = (waves.primary_estimate(multiples) if multiples else waves).whole()
    operator = surface.on(waves)

    def plain(data: Convolution, chunk: Chunk) -> np.ndarray:
        return from_primaries(data, primaries(chunk.shots), operator, chunk.columns)

    def thorough(data: Convolution, chunk: Chunk) -> np.ndarray:
        window = waves.window(chunk.shots)
        return between_primaries(data, primaries(chunk.shots), operator, window, chunk.columns)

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
