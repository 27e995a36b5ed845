"""The source's delay, from the moveout of the first reflection.

Near the source a late wavelet looks like a thicker and slower first layer. Far from it the reflection runs
along the line t = delay + offset / velocity, which tells them apart. Internal multiples cannot: they are as
late as their primaries.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates, maximum_filter1d

from ..operators import envelope
from .moveout import EXACT, Aligned, Moveout
from .pulse import Pulse
from .stripping import STEEPEST, Layer

_LEAST_REACH = 1.5  # offset over the vertical two-way path, below which the delay is not told
_EARLIEST, _LATEST = -0.5, 5.0  # periods
_FACTORS = np.linspace(0.96, 1.04, 55)  # on the velocity that keeps the near offsets' moveout
_FOLLOWED = 0.6  # the mean envelope along the curve, as a share of the strongest nearby
_STEPS, _LONGEST_STEP = 6, 0.3  # of the layer's time
_CONVERGED = 0.02  # periods


def delay_by_phase(
    aligned: Callable[[Layer, float], Aligned], pulse: Pulse, layer: Layer
) -> tuple[float, float]:
    """The delay in seconds, and the error that it leaves in the layer's velocity as a share of that.

    ``aligned`` flattens the base of a layer under a source with a delay. A delay of a period bends the
    precritical reflection by only a hundredth of one, so this needs a clean event that keeps its shape.
    """
    delay, limit = 0.0, layer.limit
    for _ in range(_STEPS):
        waves = aligned(layer, delay).matched(pulse, limit)
        moveout = Moveout.of(waves, pulse, waves.slowness <= min(limit, STEEPEST / layer.velocity), EXACT)
        if moveout.count < 6:
            break
        slopes = layer.slopes(waves.slowness[: moveout.count])
        step, errors = moveout.fit(np.c_[slopes, np.ones(moveout.count)])
        later, faster, late = step / max(1, np.abs(step / (1, 1, layer.time)).max() / _LONGEST_STEP)
        base = layer.base * (1 + later) * (1 + faster)
        layer, delay = Layer(layer.top, base, layer.velocity * (1 + faster)), delay + late
        if abs(late) < _CONVERGED * pulse.period:
            return (delay, errors[1]) if delay > _EARLIEST * pulse.period else (0.0, np.inf)
    return 0.0, np.inf


def delay_by_envelope(
    traces: NDArray, offsets: NDArray, dt: float, period: float, time: float, velocity: float
) -> float | None:
    """In seconds, for a reflection with this zero-offset ``time`` and moveout ``velocity`` near the source.

    The traces begin at time zero. None if the offsets are too short, or the reflection cannot be followed.
    Envelopes are stacked, because total reflection turns the phase. That bears noise, but is only good to
    about a third of a period.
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
