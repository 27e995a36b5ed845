"""A geometry shot by shot, as finite differences need it. Points are x + iy."""

from itertools import pairwise

import numpy as np

from ..runtime import Rows
from .layers import Complex
from .recorded import Recorded
from .survey import Spread


class RegularShots:
    """A regular spread, along x at one ``y``."""

    def __init__(self, spread: Spread, y: float) -> None:
        self._spread, self.time, self.count = spread, spread.time, spread.count
        self.sources: Complex = np.asarray(spread.shot.values + 1j * y)
        self.channels = spread.channel.n

    def traces(self, shot: int) -> slice:
        return slice(shot * self.channels, (shot + 1) * self.channels)

    def receivers(self, shot: int) -> Complex:
        return np.asarray(self.sources[shot] + self._spread.offsets(self.traces(shot)))


class RecordedShots:
    """The live traces of a table. Those with one source point are a shot, wherever they stand."""

    def __init__(self, recorded: Recorded) -> None:
        places, self.time, self.count = recorded.places, recorded.time, recorded.count
        live = np.flatnonzero(places.live)
        self.sources, shots, sizes = np.unique(places.sources[live], return_inverse=True, return_counts=True)
        self.channels = int(sizes.max())  # of the largest shot
        self._order, self._receivers = live[np.argsort(shots, kind="stable")], places.receivers
        self._shots = [slice(*ends) for ends in pairwise([0, *np.cumsum(sizes)])]

    def traces(self, shot: int) -> Rows:
        return self._order[self._shots[shot]]

    def receivers(self, shot: int) -> Complex:
        return self._receivers[self.traces(shot)]


Acquisition = RegularShots | RecordedShots
