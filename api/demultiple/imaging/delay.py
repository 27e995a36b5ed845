"""The source's delay, from the first reflection at long offsets.

Near the source a late wavelet looks like a thicker and slower first layer. Far from it the reflection runs
along the line t = delay + offset / velocity, which tells them apart. Envelopes are stacked, because total
reflection turns the phase there.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates, maximum_filter1d

from ..operators import envelope

_LEAST_REACH = 1.5  # offset over the vertical two-way path, below which the delay is not told
_EARLIEST, _LATEST = -0.5, 5.0  # periods
_FACTORS = np.linspace(0.96, 1.04, 55)  # on the velocity that keeps the near offsets' moveout
_FOLLOWED = 0.6  # the mean envelope along the curve, as a share of the strongest nearby


def source_delay(
    traces: NDArray, offsets: NDArray, dt: float, period: float, time: float, velocity: float
) -> float | None:
    """In seconds, for a reflection with this zero-offset ``time`` and moveout ``velocity`` near the source.

    The traces begin at time zero. None if the offsets are too short, or the reflection cannot be followed.
    """
    is_inside = np.hypot(time, offsets / velocity) < traces.shape[1] * dt - 3 * period
    is_used = is_inside & traces.any(axis=1)
    if offsets[is_used].max(initial=0) < _LEAST_REACH * velocity * time:
        return None
    size, offsets = envelope(traces[is_used]), offsets[is_used]
    size /= maximum_filter1d(size, round(6 * period / dt) + 1) + 1e-30
    delays = np.arange(_EARLIEST * period, min(_LATEST * period, 0.6 * time), period / 24)
    stacks = np.empty(len(delays))
    for i, delay in enumerate(delays):
        speeds = velocity * np.sqrt(time / (time - delay)) * _FACTORS[:, None]
        samples = (delay + np.hypot(time - delay, offsets / speeds)) / dt
        places = np.broadcast_arrays(np.arange(len(offsets)), samples)
        stacks[i] = map_coordinates(size, places, order=1).mean(axis=1).max()
    return float(delays[stacks.argmax()]) if stacks.max() > _FOLLOWED else None
