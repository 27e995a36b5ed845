"""The geophone's scale, from the ghost that the sea surface gives to pressure and to velocity.

With G the delay to the surface and back, a vertical plane wave U is recorded as p = (1 - G) U and
w = rho·c·vz = -(1 + G) U. So each sensor under the other's ghost gives the same trace, whatever the earth
(the cross-ghosting of Soubaras): (1 + G) p = (G - 1) w. Only the direct wave breaks this rule.
"""

import numpy as np
from scipy import fft

from .. import report
from ..engine.gathers import EMPTY
from ..operators import ramp
from ..runtime import slices
from .multicomponent import Records

PILOT_COST = 4  # gathers in memory for each shot
_COHERENT = 0.8  # correlation of the two sides, below which the surface and the cable are not flat enough
_DIRECT = 3  # periods after its arrival in which the direct wave is left out


def geophone_gain(records: Records, delay: float | None) -> tuple[float, float | None]:
    """What turns the second record into w at the first one's scale, and G's delay in seconds, if known."""
    job = records.job
    waves = _vertical_waves(records)
    times, fits = job.band.times, np.empty((len(waves), 3))
    # Summed along a line, the waves of a point source still fall as 1/√t, and so weaken their ghosts.
    for fit, pair in zip(fits, waves, strict=True):
        gains = 1, np.sqrt(np.maximum(times, job.period))
        fit[:] = max(
            (CrossGhosts(pair * gain, times, job.period).best(delay) for gain in gains), key=lambda f: f[2]
        )
    good = fits[fits[:, 2] > _COHERENT]
    if len(good):
        delay, gain, coherence = np.median(good, axis=0)
        report.note(
            f"the ghost comes from zr={delay * job.c0 / 2 / job.survey.metres:.4g}, coherence {coherence:.3f}"
        )
        return float(gain), delay
    report.warn(
        "the ghosts of p and vz do not match, so the geophone is scaled to equal energy and taken to "
        "point down; check zr=, or give scale="
    )
    power = np.sum(waves**2, axis=(0, 2))
    return float(np.sqrt(power[0] / power[1])) if power[1] else 1.0, delay


def _vertical_waves(records: Records) -> np.ndarray:
    """The plane waves at normal incidence of a few gathers, as ``(waves, 2, nt)``."""
    job = records.job
    shots = job.passes.pilot(cost=PILOT_COST).shots
    steps = np.abs(job.geometry.steps(shots))
    weights = ramp(
        1.5 * (1 - steps / (np.max(steps * (job.gathers.cells[shots] != EMPTY), 1, keepdims=True) + 1))
    )
    waves = np.stack(
        [np.concatenate(job.geometry.stack(each, weights)) for each in records.gathers(shots)], 1
    )
    waves = waves[np.abs(waves).max(axis=2).min(axis=1) > 0]
    return waves[:: 1 + len(waves) // 9].astype(float)


class CrossGhosts:
    """The two sides of the rule for one pair of traces ``(2, nt)``."""

    def __init__(self, waves: np.ndarray, times: np.ndarray, period: float) -> None:
        self._waves, self._times, self._period = waves, times, period
        self._nfft = fft.next_fast_len(2 * len(times), real=True)
        # The end is faded out, or a delay by part of a sample would ring.
        self._spectra = fft.rfft(waves * ramp((times[-1] - times) / period), self._nfft)
        self._omega = 2 * np.pi * fft.rfftfreq(self._nfft, np.ptp(times) / max(len(times) - 1, 1) or 1)

    def compared(self, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gain and the coherence at each delay."""
        shifted = self._spectra[:, None] * np.exp(-1j * np.outer(delays, self._omega))
        p, w = fft.irfft(shifted, self._nfft)[..., : len(self._times)]
        window = ramp((self._times - delays[:, None] / 2) / self._period - _DIRECT)
        window *= ramp((self._times[-1] - self._times) / self._period - 1)
        left, right = window * (p + self._waves[0]), window * (w - self._waves[1])
        sizes = [np.linalg.norm(each, axis=1) + 1e-30 for each in (left, right)]
        correlation = np.sum(left * right, axis=1) / (sizes[0] * sizes[1])
        return np.sign(correlation) * sizes[0] / sizes[1], np.abs(correlation)

    def best(self, delay: float | None) -> tuple[float, float, float]:
        """The delay, the gain and the coherence."""
        if delay is None:
            step = self._period / 12
            delays = step * np.arange(1, max(0.6 * np.ptp(self._times) / step, 2))
            coherence = np.concatenate([self.compared(delays[part])[1] for part in slices(len(delays), 32)])
            delay = float(delays[coherence.argmax()])
            for _ in range(4):
                delays = np.maximum(delay + step * np.linspace(-1, 1, 9), self._period / 100)
                delay, step = float(delays[self.compared(delays)[1].argmax()]), step / 4
        gain, coherence = self.compared(np.array([delay]))
        return delay, float(gain[0]), float(coherence[0])
