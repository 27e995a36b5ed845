"""The local step of matching: filters that change with time, offset, dip and frequency as the data ask.

In the f-k spectrum of a small window, what a global filter leaves is R = g·M + P: the multiples M times an
error g that is smooth, and the primaries P. With S the power of P nearby, the most probable error is::

    g = σ² <conj(M) R / S> / (ρ + σ² <|M|² / S>)

where <> sums over a neighbourhood. So a primary hardly counts, and not at all if it has another dip.
ρ is how much a decoy, the multiples of the next window in time, fits by chance. σ is the deviation of g that
makes the data most likely, zero included. The neighbourhoods shrink from step to step.

Where large errors remain on all those scales, finer ones must too, which no filter can follow. Such a
prediction still tells the dips of the multiples, and what has those dips is taken out by a Wiener mask.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..operators import local_power, smooth
from ..operators.patches import Patches
from .matching import LEAST_TRACES, Matching

# Gaussian radii in windows across, wavenumbers, windows down and frequencies.
Radii = Sequence[float]
_ALL = np.inf
_STEPS = ((_ALL, _ALL, 3, 3), (1.5, 1.5, 1.5, 3), (0, _ALL, 0, 3), (0, 1.5, 0, 1.5))
_NEARBY = (0, 0.8, 0, 0.8)  # for a power spectrum
_POOLED = (4, 0, 4, 0)  # windows that share their evidence, besides all of the gather
_DEVIATIONS = np.array([0, 0.03, 0.06, 0.1, 0.16, 0.25, 0.4, 0.63, 1], np.float32)
_COINCIDENCE = 0.3  # the most log likelihood that a window may bring: a primary can lie on a multiple
_UNDERRATED = 1.22  # the factor on σ that makes up for that limit
_TIED = 1e-4  # of the range of likelihoods: closer ones share, so that rounding cannot tip a result
_BAND = 0.2  # of the frequencies, which share their evidence
_CLEARED = (0.3, 0.7)  # fall of the mean log power from which such a gain begins to apply, and does in full
_BEST_MATCH = 0.03  # no match is perfect: what is left never counts as less than this share of the multiples
_STRETCHES = 6
_TAPERED = 1.5  # a window's whole size, over the size that it has in effect
_HIGHEST = 3.2  # times the dominant frequency
_UNRELIABLE = (0.1, 0.3)  # Σσ² from which a prediction begins to be matched by dip alone, and is so in full
_LEFT = 5  # times the predicted power: up to this, what has the dip of such multiples is taken for theirs
# Times the predicted power: what the coarse steps, the last one and that by dip leave alone.
_OUTSTANDING = (30, 1.2, 4)


def refine(
    data: np.ndarray, multiples: np.ndarray, is_valid: np.ndarray, matching: Matching, dt: float
) -> np.ndarray:
    """The multiples of one gather ``(traces, nt)`` from a global match, corrected where the data say so."""
    size, period = np.abs(multiples).max(), matching.period / dt
    if not matching.window or size < 1e-12:
        return multiples
    if matching.leak:
        nearby, own = (local_power(each, 2 * period) for each in (data, multiples))
        multiples = multiples * _below(matching.leak * nearby, own)
    windows = _TAPERED * matching.traces, _TAPERED * matching.window / dt
    patches = Patches(data.shape, windows, _HIGHEST / period)
    residual = np.clip((data - multiples) * is_valid / size, -1e6, 1e6)
    given = patches.forward(multiples / size)
    match = _Match(given.copy(), patches.forward(residual), matching.norm)
    variances = [match.correct(radii) for radii in _STEPS[:-1]]
    is_rescaled = len(data) >= LEAST_TRACES and sum(variances[1:]) < _UNRELIABLE[0] / 2 and match.rescale()
    coarse = match.multiples - given
    variances.append(match.correct(_STEPS[-1]))
    if not any(variances) and not is_rescaled:
        return multiples
    expected = match.expected_power(given)
    fine, coarse = patches.inverse(match.multiples - given - coarse), patches.inverse(coarse)
    # Spectra cannot see that an event is brief. One that stands out from the nearby multiples is a primary.
    predicted = patches.inverse(given * np.sqrt(expected / (_power(given) + 1e-30)))
    present, usual = (
        np.maximum(smooth(local_power(each, radius * period), 5, 0), 0)
        for each, radius in ((residual - coarse, 0.6), (predicted, 2))
    )
    corrections = [coarse, fine]
    # A gain that only drifts with time, as the first step finds it, casts no doubt on the phase.
    if share := float(np.interp(sum(variances[1:]), _UNRELIABLE, (0, 1))):
        is_multiple = _below(
            gaussian_mean(_power(match.left), _NEARBY), _LEFT * share * gaussian_mean(expected, _NEARBY)
        )
        corrections.append(patches.inverse(match.left * is_multiple))
    for correction, limit in zip(corrections, _OUTSTANDING, strict=False):
        multiples = multiples + size * correction * _below(present, limit * usual)
    return multiples


def left_over(data: np.ndarray, multiples: np.ndarray, is_valid: np.ndarray, period: float) -> np.ndarray:
    """In each of a few stretches of time, the mean log power of what the multiples leave, over their own.

    It is a quick look at whether `refine` may have work. ``period`` is in samples.
    """
    step = int(np.clip(2 * period, 1, max(data.shape[1] // _STRETCHES, 1)))
    count = data.shape[1] // step
    left, own = (
        np.einsum("ijk,ijk->ij", *[each[:, : count * step].reshape(len(data), count, step)] * 2)
        for each in ((data - multiples) * is_valid, multiples * is_valid)
    )
    counts = np.sqrt(own)
    sums = (counts * np.log(1 + left / (_BEST_MATCH**2 * own + 1e-20))).sum(axis=0), counts.sum(axis=0)
    total, weight = (np.array([*map(np.sum, np.array_split(each, _STRETCHES))]) for each in sums)
    return total / (weight + 0.01 * weight.sum() + 1e-30)


class _Match:
    """The ``multiples`` and what they have ``left``, as `Patches` gives them."""

    def __init__(self, multiples: np.ndarray, left: np.ndarray, norm: str) -> None:
        self.multiples, self.left, self._norm = multiples, left, norm
        self._floor = 1e-7 * float(np.mean(_power(multiples + left))) + 1e-20
        self._update()

    def _update(self) -> None:
        self._power = _power(self.multiples)
        self._weights = self._weights_for(self.left)
        self._decoy: tuple[np.ndarray, np.ndarray] | None = None

    def _weights_for(self, left: np.ndarray) -> np.ndarray:
        power = _power(left) + _BEST_MATCH**2 * self._power
        usual = power.mean(axis=(1, 3), keepdims=True)
        return 1 / (
            (gaussian_mean(power, _NEARBY) + 1e-3 * usual if self._norm == "l1" else usual) + self._floor
        )

    def _sums(
        self, model: np.ndarray, weights: np.ndarray, radii: Radii, thinned: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        weighted = model.conj() * weights
        return _sum((weighted * model).real, radii, thinned) + 1e-20, _sum(
            weighted * self.left, radii, thinned
        )

    def _chance(self, radii: Radii, information: np.ndarray) -> float:
        """ρ, from decoys with the phase of a neighbouring window and the power of this one."""
        if self._decoy is None:
            size = np.sqrt(gaussian_mean(self._power, _NEARBY)) + 1e-12
            self._decoy = self.multiples / size, size
        counts = information / (
            information + 0.1 * np.median(information[information >= 1e-3 * information.max()])
        )
        fits = []
        for step in (-1, 1):
            own, fit = self._sums(
                np.roll(self._decoy[0], step, 2) * self._decoy[1], self._weights, radii, True
            )
            fits.append(np.sum(counts * _power(fit) / own) / counts.sum())
        return float(np.mean(fits)) + 1e-6

    def rescale(self) -> bool:
        """Apply one gain to each time at which it explains most of what is left at all offsets.

        That is how an order of multiple or a weak shot errs, even where all else matches and σ is zero.
        """
        radii, gain, weights = (_ALL, _ALL, 0.5, _ALL), np.float32(0), self._weights
        for _ in range(4):
            information, fit = self._sums(self.multiples, weights, radii)
            gain = np.clip(fit.real / information, -0.9, 4)
            weights = self._weights_for(self.left - gain * self.multiples)
        counts = self._power / (self._power.sum(axis=(1, 3), keepdims=True) + 1e3 * self._floor)
        fall = _sum(counts * np.log(weights / self._weights), radii) / (_sum(counts, radii) + 1e-3)
        gain = gain * np.interp(fall, _CLEARED, (0, 1)).astype(np.float32)
        if not gain.any():
            return False
        self.left -= gain * self.multiples
        self.multiples += gain * self.multiples
        self._update()
        return True

    def correct(self, radii: Radii) -> float:
        """Apply the error that is smooth within these radii. Returns its mean variance σ²."""
        information, fit = self._sums(self.multiples, self._weights, radii, thinned=True)
        chance = self._chance(radii, information)
        variance = _likeliest_variance(information / chance, _power(fit) / chance**2)
        if not variance.any():
            return 0.0
        weights = self._weights
        for is_last in (False, True):
            information, fit = self._sums(self.multiples, weights, radii)
            change = self.multiples * (fit * (variance / (chance + variance * information)))
            # What the first try has explained was no primary.
            weights = weights if is_last else self._weights_for(self.left - change)
        predicted = self._power.sum(axis=(1, 3), keepdims=True)
        share = np.minimum(predicted / (_power(self.left).sum(axis=(1, 3), keepdims=True) + self._floor), 1)
        self.multiples += change
        self.left -= change
        self._update()
        return float(np.sum(variance.mean(axis=3, keepdims=True) * share) / (share.sum() + 1e-30))

    def expected_power(self, given: np.ndarray) -> np.ndarray:
        """Of the multiples, with the gain of the windows that match best: elsewhere matching shrinks it."""
        before, by_frequency, whole = _power(given), (0, _ALL, 0, 3), (0, _ALL, 0, _ALL)
        gain = np.log(_sum(self._power, by_frequency) / (_sum(before, by_frequency) + 1e-30) + 1e-9)
        matched = _sum(self._power, whole).astype(float)
        best = (matched / (matched + _sum(_power(self.left), whole) + self._floor)) ** 8
        gain = np.exp(np.sum(best * gain, axis=(0, 1, 2)) / (best.sum() + 1e-300))
        return np.maximum(gain.astype(np.float32) * before, self._power)


def _likeliest_variance(information: np.ndarray, fit: np.ndarray) -> np.ndarray:
    """σ² for each window and frequency, by the marginal likelihood there and in the other windows."""
    own = np.zeros((len(fit), len(_DEVIATIONS), *fit.shape[2:]), np.float32)
    for i, variance in enumerate(_DEVIATIONS[1:] ** 2, 1):
        spread = 1 + variance * information
        own[:, i] = variance * np.mean(fit / spread, axis=1) - np.mean(np.log(spread), axis=1)
    own = gaussian_mean(own, (0, 0, 0, _BAND * fit.shape[3]))
    own = np.minimum(own, _COINCIDENCE * np.tanh(np.abs(own) / _COINCIDENCE))
    likelihoods = gaussian_mean(own, _POOLED) + own.mean(axis=(0, 2), keepdims=True)
    best, worst = likelihoods.max(axis=1, keepdims=True), likelihoods.min(axis=1, keepdims=True)
    shares = np.maximum(1 - (best - likelihoods) / (_TIED * (best - worst) + 1e-30), 0)
    shares[:, 1:] *= best > worst
    deviation = np.sum(shares * _DEVIATIONS[:, None, None], axis=1) / shares.sum(axis=1)
    return (_UNDERRATED * deviation[:, None]) ** 2


def _power(spectra: np.ndarray) -> np.ndarray:
    return spectra.real**2 + spectra.imag**2


def _below(power: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """1 well below the limit, and 0 well above it."""
    return 1 / (1 + (power / (limit + 1e-6 * power + 1e-30)) ** 2)


def gaussian_mean(values: np.ndarray, radii: Radii) -> np.ndarray:
    return _sum(values, radii, is_mean=True)


def _sum(values: np.ndarray, radii: Radii, thinned: bool = False, is_mean: bool = False) -> np.ndarray:
    """Under a Gaussian on each axis. If ``thinned``, at only as many wavenumbers as differ."""
    for axis in sorted(range(4), key=lambda axis: -radii[axis]):
        radius, shape = radii[axis], values.shape
        if radius == _ALL:
            values = values.sum(axis, keepdims=True)
        elif radius and shape[axis] > 1:
            kernel = _kernel(shape[axis], radius, axis == 1, is_mean)
            kernel = kernel[:: int(1.5 * radius)] if thinned and axis == 1 else kernel
            if axis == 3:
                summed = values.reshape(-1, shape[3]) @ kernel.T.astype(values.dtype)
            else:
                rows = np.ascontiguousarray(values).reshape(math.prod(shape[:axis]), shape[axis], -1)
                summed = (kernel @ rows.view(np.float32)).view(values.dtype)
            values = summed.reshape(*shape[:axis], -1, *shape[axis + 1 :])
    return values


@lru_cache(64)
def _kernel(count: int, radius: float, is_periodic: bool, is_mean: bool) -> np.ndarray:
    distance = np.abs(np.arange(count) - np.arange(count)[:, None])
    distance = np.minimum(distance, count - distance) if is_periodic else distance
    kernel = np.exp(-0.5 * (distance / radius) ** 2) * (distance <= 4 * radius)
    return (kernel / kernel.sum(axis=1, keepdims=True) if is_mean else kernel).astype(np.float32)
