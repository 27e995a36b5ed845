"""Signs in a gather's plane waves that a layer is not what it seems: a missed reflector, or a thin bed."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from ..operators import analytic_of_spectrum
from .moveout import EXACT, Aligned, Moveout
from .pulse import Pulse
from .stripping import Layer

_TAIL = 0.25  # of the generator's tail at normal incidence may be left at other angles
_NOISE = 3.0  # times the median envelope
_FIRST_EXCESS = 1.0  # in the first layer, which has no multiples: 49 in 50 stay under 0.7
_EXCESS = 1.5  # times what else explains an event: missed reflectors have 2 to 70, 19 in 20 layers less


def oblique_event(
    pulse: Pulse, events: NDArray, least: NDArray, bases: NDArray, generator: NDArray | None
) -> float | None:
    """The intercept time of an event above a layer's base that shows only away from normal incidence.

    A contrast in velocity that the density offsets reflects nothing at normal incidence, but does at wider
    angles. ``events`` are the spectra of virtual events, ``least`` what an event must exceed as
    ``(slownesses, time)``, and ``bases`` the base's intercept times. ``generator`` is the sum of the spectrum
    of the reflection from the layer's top, for each slowness.
    """
    times, margin = pulse.band.times, 0.8 * pulse.length
    inside = (times > margin) & (times < bases[:, None] - margin)
    if not inside.any():
        return None
    signals = analytic_of_spectrum(events.T, pulse.band.nfft)[:, : len(times)]
    base = np.abs(signals[np.arange(len(bases)), np.rint(bases / pulse.band.dt).astype(int), None])
    lobes = np.maximum(base, base[0]) * pulse.ringing(bases[:, None] - times)
    if generator is not None:
        # A causal wavelet has a longer tail than the pulse. Unlike a reflection, it has no moveout.
        tail = np.outer(generator / generator[0], signals[0])
        lobes = np.maximum(lobes, np.outer(np.abs(generator) * 2 / pulse.band.nfft, pulse.ringing(times)))
        lobes += _TAIL * maximum_filter1d(np.abs(tail), round(pulse.length / pulse.band.dt) // 2 + 1)
        signals = signals - tail
    size, limit = np.abs(signals), _FIRST_EXCESS if generator is None else _EXCESS
    excess = inside * size / np.hypot(lobes + np.maximum(least, least[0]), _NOISE * np.median(size[inside]))
    return float(times[excess.max(axis=0).argmax()]) if excess.max() > limit else None


def shape_change(aligned: Aligned, pulse: Pulse, first: Layer) -> tuple[float, float]:
    """How much the first reflection's wavelet changes with the angle, and the noise before it, over its size.

    That of a thin bed changes, because its top and base do not grow alike. Deeper down, what is left of the
    multiples hides so small a change.
    """
    waves, usable = aligned.matched(pulse, first.limit), aligned.slowness <= first.limit
    event = Moveout.of(waves, pulse, usable, EXACT)
    rest = waves.data[:, : event.count] - event.amplitude * waves.model[:, : event.count]
    earlier = np.exp(-1.5j * pulse.band.omega * pulse.length)[:, None]
    before = replace(waves, data=rest * earlier, model=waves.model[:, : event.count])
    change, noise = (
        np.sqrt(np.median(each.variance)) * 2 * np.pi / pulse.period / event.strength.max()
        for each in (event, Moveout.of(before, pulse, usable[: event.count], EXACT))
    )
    return float(change), float(noise)
