"""The windows that cut the data at a horizon."""

from dataclasses import dataclass, replace

import numpy as np

from ...engine import Job
from ...errors import DemultipleError
from ...operators import ramp

_FADE = 0.4  # of the horizon's moveout
_FAR_OFFSETS = 0.15  # of the longest, tapered
_LINE_END = 3  # stations, tapered


@dataclass(frozen=True)
class Cut:
    """The slab from the horizon ``top`` down to ``horizon``, and all that lies ``gap`` seconds below it.

    Each method gives weights ``(shots, width, nt)``. Edges are a period long, and centred on their horizon.
    """

    job: Job
    horizon: np.ndarray
    gap: float = 0.0
    top: np.ndarray | None = None
    longest_lag: float = np.inf  # of a virtual event

    def shortened(self) -> "Cut":
        """With transforms only as long as its multiples need. What wraps around ends above the horizon.

        Gathers that stand alone keep theirs, which must not depend on each other.
        """
        job = self.job
        if not job.geometry.is_one_earth:
            return self
        below = max(job.band.times[-1] - float(self.horizon.min()), 0) + job.period
        return replace(self, job=replace(job, band=job.band.padded_to(2 * below)), longest_lag=below)

    def _after(self, start: np.ndarray, length: np.ndarray | float) -> np.ndarray:
        times = self.job.band.times.astype(np.float32)
        return ramp((times - start[..., None]) / np.asarray(length, np.float32)[..., None])

    def moveout(self, shots: np.ndarray) -> np.ndarray:
        """How much later the horizon is than at zero offset."""
        horizon = self.horizon[shots]
        apex = self.job.geometry.stack(horizon[..., None], self.job.geometry.offsets(shots) == 0)[..., 0]
        return np.maximum(horizon - apex, 0)

    def lower(self, shots: np.ndarray) -> np.ndarray:
        return self._after(self.horizon[shots] + np.float32(self.gap - self.job.period / 2), self.job.period)

    # Events converge on the cut at far offsets. Edges that lengthen with the moveout let them fade out
    # there, where a short one would end them abruptly and they would diffract.

    def faded_lower(self, shots: np.ndarray) -> np.ndarray:
        start = self.horizon[shots] + np.float32(self.gap - self.job.period / 2)
        weights = self._after(start, self.job.period + _FADE * self.moveout(shots))
        return weights * offset_taper(self.job, shots)

    def faded_upper(self, shots: np.ndarray) -> np.ndarray:
        period = np.float32(self.job.period)
        weights = self._after(self.horizon[shots] + period / 2, -period - _FADE * self.moveout(shots))
        if self.top is not None:
            weights *= self._after(self.top[shots] - period / 2, self.job.period)
        return weights * aperture(self.job, shots)


def offset_taper(job: Job, shots: np.ndarray) -> np.ndarray:
    """Weights ``(shots, width, 1)`` that fall to zero at the longest offset."""
    return job.geometry.offset_taper(shots, _FAR_OFFSETS * job.geometry.reach)[..., None]


def aperture(job: Job, shots: np.ndarray) -> np.ndarray:
    """The same for traces that a product sums over, which must also fade at the ends of a line."""
    return offset_taper(job, shots) * job.geometry.taper(shots, _LINE_END)[..., None]


def check_gap(job: Job, gap: float) -> None:
    if gap >= job.band.nt * job.band.dt:
        raise DemultipleError(f"gap={gap:g} is longer than the record; give it in seconds")
