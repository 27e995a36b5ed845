"""The steps that a whole line takes: as few and as narrow as give its pilots the same multiples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry import Convolution
from ...job import Chunk
from ...kernels.narrowed import Narrowed, narrowings
from ...kernels.wavefield import Wavefield
from ...runtime import Stored
from .equation import iterate, step
from .surface import Surface

_PROMISING = 2.5  # the error of a narrowed step, under which a whole one in its place may be good enough
_STALLED = 0.9  # of the last error


@dataclass(frozen=True)
class Schedule:
    """A for each step. All but the last may be ``narrowed``, if they have the same A."""

    steps: Sequence[Surface]
    narrowed: Narrowed | None = None

    def predicted(self, waves: Wavefield) -> list[Stored]:
        distinct = {key: each.on(waves) for key, each in {id(each): each for each in self.steps}.items()}
        surfaces, part = [distinct[id(each)] for each in self.steps], self.narrowed
        if part is None or len(surfaces) < 2:
            return waves.predict(
                lambda data, chunk: iterate(data, surfaces, waves.window(chunk.shots), chunk.columns),
                len(surfaces),
            )
        early = self.steps[0].within(part.fourier)

        def task(data: Convolution, chunk: Chunk) -> np.ndarray:
            multiples = part.of(data).fed_back(early, part.taper(chunk.shots), len(surfaces) - 1)
            return (data.to(chunk.columns) @ surfaces[-1])(data.minus(multiples, part.columns))

        return waves.predict(task, len(surfaces), part.share)


def quickest(
    waves: Wavefield,
    pilot: Chunk,
    data: Convolution,
    steps: Sequence[Surface],
    error: Callable[[np.ndarray], float],
) -> Schedule:
    """One whose multiples on the pilot's traces have an ``error`` of 1 at most, or else these steps.

    With the last A from the start, the steps need not wait for it to settle.
    """
    surface, final, part = steps[-1], steps[-1].on(waves), None
    for part in narrowings(waves):
        field, within, taper = None, part.of(data), part.taper(pilot.shots)
        early, previous = surface.within(part.fourier), np.inf
        for count in range(1, len(steps) + 1):
            before = None if field is None else field.copy()
            field = step(within, early, field)
            found = error(part.sampled(pilot, field))
            if found < _PROMISING:
                whole = (data.to(pilot.columns) @ final)(data.minus(before, part.columns))
                if error(waves.sampled(pilot, whole)) <= 1:
                    return Schedule([surface] * count, part)
            if not found < _STALLED * previous:
                break
            field, previous = field * taper, found
    if part is None:
        field, window = None, waves.window(pilot.shots)
        for count in range(1, len(steps)):
            field = step(data, final, field)
            if error(waves.sampled(pilot, field)) <= 1:
                return Schedule([surface] * count)
            field = window(field)
    return Schedule(steps)
