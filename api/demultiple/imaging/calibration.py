"""The scale of a gather, from the multiples of all its known reflectors at once.

One reflector's multiples tell the scale badly where they arrive together with primaries, as they do under
layers of about the same vertical time. Under strong reflectors, what is then left of them outgrows the next
primary.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..operators import analytic
from .pulse import Pulse
from .stripping import GREATEST_REFLECTION, ORDERS, clutter

_FACTORS = np.geomspace(0.6, 1.6, 81)  # on the scale that the first reflector alone has told
_SPARSER = 0.98  # of the clutter: a smaller gain is not worth a second run


def common_scale(
    pulse: Pulse, trace: NDArray, times: NDArray, scales: Sequence[float], is_stuck: bool
) -> float | None:
    """What a coefficient of 1 would return from the first reflector, if that does better than ``scales``.

    Those are the same for each reflector, as they were fitted one by one. ``trace`` is at normal incidence,
    and ``times`` are the reflectors'. If the loop ``is_stuck``, any gain is worth trying.
    """
    band, trials = pulse.band, scales[0] * _FACTORS
    traces, passed = np.tile(trace, (len(trials) + 1, 1)), np.r_[trials, 0]
    single, peak = (pulse.spectrum @ pulse.at_lags).real, np.abs(trace).max()
    for time, scale in zip(times, scales, strict=True):
        advance, passed[-1] = np.exp(1j * band.omega * time)[:, None], scale
        spectra = band.forward(traces) * advance
        amplitude = (spectra.T @ pulse.at_lags).real @ single / (single @ single)
        reflection = np.clip(amplitude / passed, -GREATEST_REFLECTION, GREATEST_REFLECTION)
        passed *= 1 - reflection**2
        is_recorded = band.times + time < band.times[-1]
        term = band.forward(band.inverse(spectra) * pulse.below * is_recorded)
        echo = term * pulse.inverse[:, None] * (reflection / passed).astype(np.float32)
        # Term by term: at too small a scale a division would shrink all events, and pass for sparse.
        for _ in range(ORDERS):
            term = band.forward(np.clip(band.inverse(term * echo), -peak, peak) * is_recorded)
            spectra += term
        traces = band.inverse(spectra / advance)
    signals = analytic(traces)[
        :, (band.times > times[0] + pulse.length) & (band.times < band.times[-1] - 2 * pulse.length)
    ]
    costs = clutter(signals, 0.1 * np.abs(signals[-1]).max(initial=1e-30))
    return float(trials[costs.argmin()]) if costs.min() < (1 if is_stuck else _SPARSER) * costs[-1] else None
