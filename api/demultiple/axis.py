"""A regular axis, and the part of it that an index selects."""

from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True)
class Axis:
    """A regular axis: ``n`` samples from the origin ``o`` in steps of ``d``.

    ``has_spacing`` is false where nobody gave ``d``, so that its 1 is never taken for a measurement.
    """

    n: int
    o: float = 0.0
    d: float = 1.0
    label: str = ""
    unit: str = ""
    has_spacing: bool = field(default=True, compare=False, repr=False)

    @property
    def values(self) -> np.ndarray:
        return self.o + self.d * np.arange(self.n)


def selected(axis: Axis, places: np.ndarray, step: int = 1) -> Axis:
    """For the samples at these places. If they are uneven, the new axis only counts them."""
    steps = np.diff(places)
    step = int(steps[0]) if len(steps) else step
    if not step or np.any(steps != step):
        return Axis(len(places), label=axis.label, has_spacing=False)
    origin = axis.o + axis.d * int(places[0]) if len(places) else axis.o
    return replace(axis, n=len(places), o=origin, d=axis.d * step)
