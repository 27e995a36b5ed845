"""Virtual events, and the internal multiples that they make (Ikelle, 2006).

With U the data above a horizon and L those below it, at each frequency::

    V[s, r] = Σ_x conj(U[s, x]) L[x, r] dx        (eq. 4)
    M[s, r] = -Σ_x L[s, x] V[x, r] dx             (eq. 5)

Seen from below, a generator is a surface that reflects. So, as for the sea surface, all orders of its
multiples are M = -a (L - M) V, where the gain ``a`` makes up for transmission and for the wavelet in V.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...engine import Fourier, Gathers, Job, Kernel, slowness_limit
from ...operators import Map, Operator, diagonal, ramp
from .cut import Cut, aperture, offset_taper

_SHORTEST_LAG = 0.75  # periods
_INVERSE_DAMPING = 0.05  # of the upper field's largest amplitude


def lag_fourier(job: Job) -> Fourier:
    """For traces that begin at time zero, as virtual events do."""
    return Fourier(replace(job.band, t0=0.0), job.geometry)


def virtual_events(
    cut: Cut, upper: Gathers, lower: Gathers, *, normalize: bool = False, whole: bool = False
) -> Gathers:
    """The causal virtual events at any stations, on the time axis of `lag_fourier`.

    ``upper`` and ``lower`` are the uncut gathers that each part is taken from. ``whole`` leaves the second
    uncut (eq. 3), and ``normalize`` puts the inverse of the first in place of its conjugate (eq. 6).
    """
    job, lags = cut.job, lag_fourier(cut.job)
    slowness = slowness_limit(job, lower)[0] if whole else 0.0

    def slab(shots: np.ndarray) -> np.ndarray:
        return upper(shots) * cut.faded_upper(shots)

    below = job.passes.convolution(
        lambda shots: lower(shots) * (offset_taper(job, shots) if whole else cut.faded_lower(shots))
    )
    backwards = (
        _inverse(job, job.passes.convolution(slab))
        if normalize
        else lambda shots: job.fourier(slab(shots)).conj()
    )

    def virtual(shots: np.ndarray) -> np.ndarray:
        events = lags.inverse(below(shots)(backwards(shots)))
        # An event that is in both parts meets itself near lag zero: the apparent direct wave.
        start = np.float32(max(cut.gap, (_SHORTEST_LAG + 0.5 * whole) * job.period))
        moveout = slowness * job.geometry.offsets(shots)[..., None] if slowness else 0
        events *= ramp(2 * (lags.band.times - start - moveout) / job.period + 0.5)
        events[..., np.searchsorted(lags.band.times, cut.longest_lag) :] = 0
        return events

    return virtual


def _inverse(job: Job, upper: Kernel) -> Gathers:
    common = job.passes.on_pilot(lambda shots: upper(shots).peak_power())

    def inverse(shots: np.ndarray) -> np.ndarray:
        own = upper(shots)
        return own.inverse(_INVERSE_DAMPING**2 * (own.peak_power() if common is None else common))

    return inverse


@dataclass(frozen=True)
class Feedback:
    """The gathers ``data`` of some shots, and the ``window`` of their lower part.

    ``outer`` is the recording whose lower part meets the virtual events, and ``times_virtual`` takes such
    gathers to the spectra of that product.
    """

    job: Job
    shots: np.ndarray
    data: np.ndarray
    outer: np.ndarray
    window: np.ndarray
    times_virtual: Map

    def product(self, multiples: np.ndarray | float = 0.0) -> np.ndarray:
        """The spectra of -(L - M) V. With no multiples, that is equation 5."""
        return self.times_virtual((multiples - self.outer) * self.window)

    def scaled(self, product: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """The multiples, from such a product and ``gain[frequency, shot, trace]``."""
        return self.job.band.inverse(np.multiply(product, gain, out=product)) * self.window

    def multiples(self, gain: np.ndarray, orders: int) -> np.ndarray:
        multiples = np.zeros_like(self.data)
        for _ in range(orders):
            multiples = self.scaled(self.product(multiples), gain)
        return multiples

    def prediction(self) -> np.ndarray:
        return self.job.band.inverse(self.product())


def feedback_of(
    cut: Cut, gathers: Gathers, virtual: Gathers, outer: Gathers | None = None
) -> Callable[[np.ndarray], Feedback]:
    """The feedback of any shots of ``gathers``. Another ``outer`` recording may meet the virtual events."""
    job = cut.job
    kernel = job.passes.convolution(virtual, lag_fourier(job))

    def feedback(shots: np.ndarray) -> Feedback:
        data, product = gathers(shots), product_with(job, kernel, shots)
        return Feedback(job, shots, data, outer(shots) if outer else data, cut.lower(shots), product)

    return feedback


def product_with(job: Job, virtual: Kernel, shots: np.ndarray) -> Operator:
    return job.geometry.spatial.inverse @ virtual(shots) @ job.fourier @ diagonal(aperture(job, shots))
