"""The multiples of one generator, at the strength that they have in the data.

Their gain is real, because the phase of the wavelet cancels in a virtual event. It is smooth in frequency,
and so too stiff to bend onto a primary.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...engine import Gathers, Job
from ...operators import Band, ramp, smooth
from ...runtime import Stored
from ...solvers import inner
from ...solvers.spectral_gain import RADIUS, fitted_gain
from .equation import Feedback

_MOST_ORDERS = 12
_SETTLED = 0.01  # change of the multiples from one order to the next
_FIT_TRACES = 32  # of a gather
_TRIALS = np.r_[0, 2 ** np.arange(-10, 0.6, 0.5)]  # of the scale that matches the data's energy
_TRUSTED = 0.7  # offset over distance travelled, beyond which the aperture is too short for a full prediction
_STRAY = 40  # periods of cancelled events that it takes to leave the expected gain
_REFUTED = 2  # times the expected gain: more than the ripple of thin beds, less than a fit can reach
_EMPTY = 1e-3  # of the mean energy
_FIT_COST, _BASIS_COST = 14, 16  # gathers of memory for each shot, and more if each trace is fitted
_BALANCING = 3  # periods over which strong and weak parts of a gather are made to count alike
_RISE = 1.3  # of the gain from one generator to the next, as coefficients of 0.35 give


@dataclass(frozen=True)
class Gain:
    """The ``response[frequency, shot, trace]``, and the ``orders`` that it took."""

    response: np.ndarray
    orders: int = 0


def fit_gain(feedback: Feedback, expected: np.ndarray | float = 0.0) -> tuple[np.ndarray, Gain]:
    """The multiples, and a gain for each earth. If the data allow, it is near a non-zero ``expected`` one."""
    job, data, multiples = feedback.job, feedback.data, np.zeros_like(feedback.data)
    earths, some = job.geometry.earths(len(data)), slice(None, None, 1 + job.geometry.fold // _FIT_TRACES)
    reach = _TRUSTED * job.c0 * np.maximum(job.band.times, job.period)
    data_weights = feedback.window[:, some] * ramp(
        2 - 2 * job.geometry.offsets(feedback.shots)[:, some, None] / reach
    )
    data_weights *= data[:, some].any(-1, keepdims=True)
    target = (data[:, some] * data_weights).reshape(math.prod(earths), -1, job.band.nt)
    response, is_open, orders = np.zeros((len(job.band), *earths), "f"), np.ones((*earths, 1), bool), 0

    def energy(gathers: np.ndarray) -> np.ndarray:
        return np.square(gathers).reshape(*earths, -1).sum(-1, float, keepdims=True)

    while is_open.any() and orders < _MOST_ORDERS:
        spectra, orders = feedback.product(multiples), orders + 1
        prediction = (job.band.inverse(spectra[..., some]) * data_weights).reshape(target.shape)
        level = _level(prediction, target, RADIUS * job.period / job.band.dt, expected)
        # One trace cannot tell detail in the gain from its own primaries.
        has_detail, places = job.geometry.fold > 1, len(data) // earths[0]
        fitted = fitted_gain(target, prediction, job.band, job.period, level, has_detail, places)
        # A fit cannot go far from its level, so an expectation that was much too low must follow it.
        found, expected = fitted[:, _dominant(job)], np.ravel(expected)
        expected = np.where((expected > 0) & (found > _REFUTED * expected), found, expected)
        # Each earth stops for itself, so that its result does not depend on its companions.
        response = np.where(is_open[..., 0], fitted.T.reshape(response.shape), response)
        update = np.where(is_open, feedback.scaled(spectra, response), multiples)
        is_open &= energy(update - multiples) > _SETTLED**2 * energy(update)
        multiples = update
    return multiples, Gain(response, orders * bool(response.any()))


def _dominant(job: Job) -> int:
    return int(np.abs(job.band.frequencies * job.period - 1).argmin())


def removal_bytes(job: Job) -> float:
    """The memory of the largest step of a pass."""
    return max(
        job.passes.pilot_bytes(), job.passes.on_pilot_bytes(_FIT_COST), job.passes.chunk_bytes(_fit_cost(job))
    )


def _fit_cost(job: Job) -> float:
    return _FIT_COST + _BASIS_COST / job.geometry.fold


def remove(
    job: Job, feedback: Callable[[np.ndarray], Feedback], above: np.ndarray | float
) -> tuple[Gathers, np.ndarray]:
    """The gathers without their multiples, and the largest gains so far.

    ``above`` holds those of the passes before: at first 1 for virtual events of true amplitude, and 0 where
    their scale is unknown.
    """
    common = job.passes.on_pilot(lambda shots: fit_gain(feedback(shots), _RISE * np.max(above))[1], _FIT_COST)
    gains = job.workspace.array((job.geometry.count, job.geometry.earths(1)[1]))
    expected = np.broadcast_to(_RISE * above, gains.shape)

    def remainder(shots: np.ndarray) -> np.ndarray:
        each = feedback(shots)
        multiples, gain = (
            (each.multiples(common.response, common.orders), common)
            if common
            else fit_gain(each, expected[shots])
        )
        gains[shots] = np.broadcast_to(gain.response[_dominant(job)], expected[shots].shape)
        return each.data - multiples

    return job.passes.line(remainder, "removing", 10 if common else _fit_cost(job)), np.maximum(
        above, gains[:]
    )


def decimated(job: Job) -> tuple[Job, Gathers]:
    """The job and its gathers with no more samples than the band needs, where they are over one earth."""
    band = job.band.decimated()
    if not job.geometry.is_one_earth or band.nt >= job.band.nt:
        return job, job.gathers
    coarse = replace(job, band=band)
    return coarse, coarse.passes.line(lambda shots: band.inverse(job.band(job.gathers(shots))), "decimating")


def difference(job: Job, band: Band, before: Gathers, after: Gathers) -> Stored:
    """What was taken out of gathers that are sampled as this ``band`` is, on the recorded traces."""

    def taken(shots: np.ndarray) -> np.ndarray:
        multiples = before(shots) - after(shots)
        return multiples if band == job.band else job.band.inverse(band(multiples))

    return job.passes.predict(taken, "sampling", 10)


def supported(job: Job, before: Gathers, after: Gathers) -> Gathers:
    """``after``, with less taken from the gathers that it has made stronger.

    Gathers that share a gain were not all fitted. At the end of a streamer line the earth ahead is a guess,
    and pass after pass its errors can grow beyond the multiples.
    """
    if job.geometry.earths(2)[0] > 1:
        return after

    def gathers(shots: np.ndarray) -> np.ndarray:
        data = before(shots)
        multiples = data - after(shots)
        power = smooth(data**2 + multiples**2, _BALANCING * job.period / job.band.dt)
        weighted = multiples / (np.abs(power) + _EMPTY**2 * power.max((1, 2), keepdims=True) + 1e-30)
        fit = inner(weighted, data, 2) / (inner(weighted, multiples, 2) + 1e-30)
        # Under a half, subtracting adds energy.
        return data - multiples * np.interp(fit, (0, 0.5, 0.65), (0, 0.5, 1)).astype(np.float32)

    return gathers


def _level(
    prediction: np.ndarray, target: np.ndarray, radius: float, expected: np.ndarray | float
) -> np.ndarray:
    """The gain for each earth that leaves the least log energy, which has several minima."""
    prediction, target = prediction.astype(float), target.astype(float)
    coarse = slice(None, None, max(int(radius / 2), 1))
    data, cross, own = (
        smooth(each, radius)[..., coarse] for each in (target**2, target * prediction, prediction**2)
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
    measures += _STRAY * radius / coarse.step * np.minimum(stray, 1)
    return scales[measures.argmin(0), np.arange(len(target))].astype(np.float32)
