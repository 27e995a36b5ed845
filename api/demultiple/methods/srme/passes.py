"""SRME where legs are interpolated: each step is a pass, whose primaries give the next one its legs.

Multiples are hard to interpolate between cables, so a pass takes those of the last as they were predicted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine import Chunk, Convolution, Kernel
from ...geometry import Wavefield
from ...geometry.area.held import HeldFields
from ...operators import within
from ...runtime import Stored
from .equation import from_primaries
from .estimation import orders_in_record
from .surface import Surface

_ONE_STEP = 0.7  # of an iteration's memory. Shots that do not fit in one chunk share no legs


def predicted_from_primaries(waves: Wavefield, steps: Sequence[Surface]) -> list[Stored]:
    """A step adds one order of multiple, and the record has room for only so many."""
    count = max(min(len(steps), orders_in_record(waves.job) - 2), 1)
    early = waves.for_early_steps()
    estimate = _Estimate(early, early.whole())
    for surface, following in zip(steps[-count:], [*[early] * (count - 1), waves], strict=True):
        found = estimate.next_multiples(surface, held := early.held_fields())
        primaries, multiples = (following.reading(each).whole() for each in waves.split(found[0]))
        estimate = _Estimate(following, primaries, (held, multiples))
    return estimate.next_multiples(steps[-1], None)


@dataclass(frozen=True)
class _Estimate:
    """The data as ``primaries``, and ``multiples`` that are held within the spreads and moved to the rest."""

    waves: Wavefield
    primaries: Kernel
    multiples: tuple[HeldFields, Kernel] | None = None

    def data(self, shots: np.ndarray) -> np.ndarray:
        field = self.primaries(shots).field
        if self.multiples:
            held, moved = self.multiples
            inner, weights = held.read(shots, self.waves.job.geometry)
            field += moved(shots).field * (1 - weights)
            field += self.waves.window(shots).overwriting(inner) * weights
        return field

    def next_multiples(self, surface: Surface, held: HeldFields | None) -> list[Stored]:
        operator = surface.on(self.waves)

        def task(_: Convolution, chunk: Chunk) -> np.ndarray:
            columns = held.columns(chunk.shots, chunk.columns) if held else chunk.columns
            field = from_primaries(self.data(chunk.shots), self.primaries(chunk.shots), operator, columns)
            if held:
                held.write(chunk.shots, field, columns)
            return field[..., within(chunk.columns, columns)]

        return self.waves.predict(task, 2, _ONE_STEP)
