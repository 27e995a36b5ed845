"""All orders of the multiples of one generator, at the strength that they have in the data.

Seen from below, a generator is a surface that reflects. So, as for the sea surface, the multiples are
M = -a (L - M) V: the lower data, without their multiples, times the virtual events. The gain ``a`` makes
up for the transmission through the generator and for the wavelet in V. It is real, because the phase of
the wavelet cancels in V, and it is fitted as a parabola in frequency: too stiff to bend onto a primary.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...job.job import Job
from ...operators.operators import Gathers, Kernel
from ...operators.tapers import ramp, smooth
from ...runtime.storage import Stored
from ...solvers.robust import sparsest_fit
from .slabs import Cut, aperture, lag_engine

_MOST_ORDERS = 12
_SETTLED = 0.01  # change of the multiples from one order to the next
_FIT_TRACES = 64  # of a gather
_TRIALS = np.r_[
    0, 2 ** np.arange(-10, 0.6, 0.5)
]  # of the scale at which the prediction matches the data's energy
_EMPTY = 1e-3  # of the mean energy
_FIT_COST = 14  # gathers of memory for each shot
_RISE = 1.3  # of the gain from one generator to the next, as coefficients of 0.35 give


@dataclass(frozen=True)
class Gain:
    """``weights[shot, trace, power]`` of a polynomial in frequency, and the ``orders`` that it took."""

    weights: np.ndarray
    orders: int


@dataclass(frozen=True)
class Feedback:
    """Some gathers ``data`` with the ``window`` of their lower part, and what multiplies it.

    ``outer`` is the recording whose lower part meets the virtual events; ``times_virtual`` takes such
    gathers to the spectra of their product.
    """

    job: Job
    shots: np.ndarray
    data: np.ndarray
    outer: np.ndarray
    window: np.ndarray
    times_virtual: Callable[[np.ndarray], np.ndarray]

    def _powers(self) -> np.ndarray:
        """1, u and u² for the frequency u, measured from the dominant one."""
        relative = np.minimum(self.job.band.frequencies * self.job.period - 1, 1.5)
        return (relative ** np.arange(3)[:, None]).astype(np.float32)

    def _predict(self, multiples: np.ndarray) -> np.ndarray:
        """Spectra ``(frequencies, shots, width)`` of the next prediction, before the gain."""
        return self.times_virtual((multiples - self.outer) * self.window)

    def _scaled(self, spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
        spectra *= np.maximum(np.einsum("pf,swp->fsw", self._powers(), weights.astype(np.float32)), 0)
        return self.job.band.inverse(spectra) * self.window

    def prediction(self) -> np.ndarray:
        """Equation 5 as it stands: one order, and no gain."""
        return self.job.band.inverse(self._predict(np.zeros_like(self.data)))

    def multiples(self, gain: Gain) -> np.ndarray:
        multiples = np.zeros_like(self.data)
        for _ in range(gain.orders):
            multiples = self._scaled(self._predict(multiples), gain.weights)
        return multiples

    def fit(self, expected: np.ndarray | float = 0.0) -> tuple[np.ndarray, Gain]:
        """The multiples and their gain: one for a line, else one for each gather or trace.

        Where the data leave a doubt, a gain near the ``expected`` one is taken, unless that is zero.
        """
        job, multiples = self.job, np.zeros_like(self.data)
        axes = (0, 1, 2) if job.grid.is_line else (2,) if job.dim == 1 else (1, 2)
        groups = [1 if axis in axes else self.data.shape[axis] for axis in (0, 1)]
        some = slice(None, None, 1 if job.dim == 1 else 1 + job.grid.width // _FIT_TRACES)
        # Wide angles lack the aperture to be predicted in full, and would bias the gain.
        reach = 0.7 * job.c0 * np.maximum(job.band.times, job.period)
        trust = self.window[:, some] * ramp(
            2 - 2 * np.abs(job.grid.offsets(self.shots)[:, some, None]) / reach
        )
        trust *= self.data[:, some].any(-1, keepdims=True)
        target = (self.data[:, some] * trust).reshape(groups[0] * groups[1], -1, job.band.nt)
        radius = 0.7 * job.period / job.band.dt
        weights, is_open = np.zeros((*groups, 3)), np.ones((*groups, 1), bool)
        orders = 0
        while is_open.any() and orders < _MOST_ORDERS:
            spectra, orders = self._predict(multiples), orders + 1
            basis = [
                job.band.inverse(spectra[..., some] * each[:, None, None]) * trust for each in self._powers()
            ]
            fitted = _emptiest(np.reshape(basis, (3, *target.shape)), target, radius, expected)
            # Each group stops for itself, so that its result does not depend on its companions.
            weights = np.where(is_open, fitted.reshape(weights.shape), weights)
            update = np.where(is_open, self._scaled(spectra, weights), multiples)
            is_open &= _energy(update - multiples, axes) > _SETTLED**2 * _energy(update, axes)
            multiples = update
        return multiples, Gain(weights, orders)


def feedback_of(
    cut: Cut, gathers: Gathers, virtual: Gathers, outer: Gathers | None = None
) -> Callable[[np.ndarray], Feedback]:
    """The feedback of any shots of ``gathers``. Another ``outer`` recording may meet the virtual events."""
    job = cut.job
    operator = job.operator(virtual, lag_engine(job))

    def feedback(shots: np.ndarray) -> Feedback:
        data, product = gathers(shots), product_with(job, operator, shots)
        return Feedback(job, shots, data, outer(shots) if outer else data, cut.lower(shots), product)

    return feedback


def removal_bytes(job: Job) -> float:
    """The memory of the largest step of a pass."""
    return max(job.pilot_bytes(cost=_FIT_COST if job.grid.is_line else 6), job.chunk_bytes(_fit_cost(job)))


def _fit_cost(job: Job) -> int:
    return 30 if job.dim == 1 else _FIT_COST


def remove(
    job: Job, feedback: Callable[[np.ndarray], Feedback], above: np.ndarray | float
) -> tuple[Gathers, np.ndarray]:
    """The gathers without their multiples, and the largest gains so far.

    A line has one gain; flat earths have one each. ``above`` holds those of the passes before: at first 1
    for virtual events of true amplitude, and 0 where their scale is unknown.
    """
    if job.grid.is_line:
        gain = feedback(job.pilot(cost=_FIT_COST).shots).fit(_RISE * above)[1]

        def remainder(shots: np.ndarray) -> np.ndarray:
            each = feedback(shots)
            return each.data - each.multiples(gain)

        return job.line(remainder, "removing", 10), np.maximum(above, gain.weights[..., 0])
    shape = job.grid.count, job.grid.width if job.dim == 1 else 1
    gains, expected = job.workspace.array(shape), np.broadcast_to(_RISE * above, shape)

    def fitted_remainder(shots: np.ndarray) -> np.ndarray:
        each = feedback(shots)
        multiples, gain = each.fit(expected[shots])
        gains[shots] = gain.weights[..., 0]
        return each.data - multiples

    return job.line(fitted_remainder, "removing", _fit_cost(job)), np.maximum(above, gains[:])


def difference(job: Job, before: Gathers, after: Gathers) -> Stored:
    """What was taken out of the gathers, on the recorded traces."""
    return job.predict(lambda shots: before(shots) - after(shots), "sampling")


def product_with(job: Job, operator: Kernel, shots: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    local, taper = operator.at(shots), aperture(job, shots)
    return lambda gathers: job.engine.spread.synthesise(local.convolve(job.engine.forward(gathers * taper)))


def _energy(values: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    return np.square(values).sum(axes, float, keepdims=True)


def _emptiest(
    basis: np.ndarray, target: np.ndarray, radius: float, expected: np.ndarray | float
) -> np.ndarray:
    """For each group, the weights of ``basis[power, group, trace, time]`` that best empty ``target``.

    The measure is the logarithm of the energy within ``radius`` samples. Even the L1 norm is drawn to a
    multiple that lies on a primary; this is drawn to those that stand alone. It has several minima, so a
    scan over the scale comes before reweighted least squares.
    """
    basis, target = basis.astype(float), target.astype(float)
    coarse = slice(None, None, max(int(radius / 2), 1))
    data, cross, own = (
        smooth(each, radius)[..., coarse] for each in (target**2, target * basis[0], basis[0] ** 2)
    )
    mean = data.mean((1, 2), keepdims=True)
    floor = _EMPTY * mean + np.quantile(np.abs(data), 0.25, (1, 2), keepdims=True) + 1e-100
    scales = _TRIALS[:, None, None, None] * np.sqrt(mean / (own.mean((1, 2), keepdims=True) + 1e-100))
    measures = np.array(
        [np.log(np.abs(data - 2 * g * cross + g**2 * own) + floor).mean(1).sum(1) for g in scales]
    )
    scales = scales[..., 0, 0]
    # Straying far from the expected gain costs more than cancelling one primary would bring.
    expected = np.ravel(expected).astype(float)
    stray = np.log((scales + 1e-100) / (expected + 1e-100)) ** 2 * (expected > 0)
    measures += 40 * radius / coarse.step * np.minimum(stray, 1)
    start = scales[measures.argmin(0), np.arange(len(target)), None]
    weights = sparsest_fit(basis, target, start * [1, 0, 0], radius, floor)
    return weights * np.clip(2 * start / (weights[:, :1] + 1e-300), 0, 1)
