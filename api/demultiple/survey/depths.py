"""The depths of sources, receivers and the sea floor, as trace headers give them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .keys import Keys

_ON_FLOOR = 0.1  # of the water's depth: receivers so near to it lie there


@dataclass(frozen=True, eq=False)
class Depths:
    """In metres below the datum, for each trace in the input's order; one number if all have the same.

    The ``water`` is that at the receiver, or at the source if only that is known.
    """

    source: np.ndarray
    receiver: np.ndarray
    water: np.ndarray

    @classmethod
    def of(cls, keys: Keys, metres: float) -> Self:
        scale, own = keys.compact("scalel"), keys.compact
        scale = metres * np.where(scale > 0, scale, 1 / np.maximum(-scale, 1))
        water = np.abs(own("gwdep") if own("gwdep").any() else own("swdep"))
        values = own("sdepth") - own("selev"), -own("gelev"), water
        return cls(*((each * scale).astype(np.float32) for each in values))

    @property
    def are_on_sea_floor(self) -> bool:
        """Whether the receivers lie there, and the sources well above."""
        source, receiver, water = (np.median(each) for each in (self.source, self.receiver, self.water))
        return bool(abs(receiver - water) < _ON_FLOOR * water and source < water / 2)


AT_SURFACE = Depths(*np.zeros((3, 1), np.float32))
