"""A recorded geometry for both modellers: one trace for each header of ``tfile=``."""

from dataclasses import dataclass

import numpy as np

from ..dataset import Axis, Dataset
from ..errors import DemultipleError, check_positive
from ..units import NAMES
from .layers import Real
from .places import Places, read_places
from .survey import METRES, checked_time


class _Count(int):
    """A default that can be told from the same number given."""


class _Interval(float):
    """The same for seconds."""


NT, DT = _Count(1000), _Interval(0.004)  # the table's own sampling goes before these
TRACE_BYTES = 96  # that the keys and the places of a trace take


@dataclass(frozen=True)
class Recorded:
    """What a `Spread` is to regular gathers."""

    time: Axis
    places: Places
    signed: Real

    @classmethod
    def of(cls, tfile: Dataset, nt: int, dt: float, unit: str, **regular: object) -> "Recorded":
        """``regular`` holds the parameters of a regular spread, each None or false unless it was given."""
        if given := [
            f"{name}=" for name, value in regular.items() if value is not None and value is not False
        ]:
            raise DemultipleError(
                f"tfile= places the sources and receivers, and so does {given[0]}; "
                f"leave out {' '.join(given)}, or tfile="
            )
        places = read_places(tfile, METRES[unit])
        places.check()
        count = len(places.live)
        time = checked_time(_sampling(places, nt, dt), count, f"for {count} traces")
        return cls(time, places, places.offsets() * places.live)

    @property
    def count(self) -> int:
        return len(self.signed)

    def offsets(self, traces: slice) -> Real:
        return self.signed[traces]

    def dataset(self, traces: np.ndarray) -> Dataset:
        """The unit on axis 2 tells the programs that read these traces that of the keys."""
        unit = "" if self.places.stored == 1 else NAMES[self.places.stored]
        return Dataset(traces.reshape(self.count, -1), [self.time, Axis(self.count, 0, 1, "Trace", unit)])


def _sampling(places: Places, nt: int, dt: float) -> Axis:
    """The table's, where the user gave none. Another ``dt`` alone keeps the length of the record."""
    check_positive(nt=nt, dt=dt)
    keys = places.keys.of(places.live)
    length, interval = (int((keys[name] % 65536).max()) for name in ("ns", "dt"))  # unsigned in SEG-Y
    if dt is DT and interval:
        dt = interval / 1e6
    if nt is NT and length:
        nt = max(1, round(length * (interval / 1e6 / dt if interval else 1)))
    elif nt == length and interval and abs(dt - interval / 1e6) > 1e-6:
        # No later program could tell such traces from ones with a wrong header.
        raise DemultipleError(
            f"tfile= has its {nt} samples at {interval / 1e6:g} s, not at dt={dt:g}; leave out dt= or nt="
        )
    return Axis(int(nt), 0, float(dt))
