"""The most probable error of multiples in the f-k spectra of small windows. `local` has the equation.

Spectra are ``(2, windows across, wavenumbers, frequencies, windows down)``: real and imaginary parts lie
apart, and the longest axis comes last, as NumPy and BLAS are quickest.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..operators.gaussian import WHOLE, gaussian_sum
from ..runtime import cached_without_lock

# Gaussian radii in windows across, wavenumbers, frequencies and windows down.
Radii = Sequence[float]
NEARBY = (0, 0.8, 0.8, 0)  # for a power spectrum
BEST_MATCH = 0.03  # no match is perfect: what is left never counts as less than this share of the multiples
_WINDOW = (0, WHOLE, WHOLE, 0)
_POOLED = (4, 0, 0, 4)  # windows that share their evidence, besides all of the gather
_DEVIATIONS = np.array([0, 0.03, 0.06, 0.1, 0.16, 0.25, 0.4, 0.63, 1], np.float32)
_COINCIDENCE = 0.3  # the most log likelihood that a window may bring: a primary can lie on a multiple
_UNDERRATED = 1.22  # the factor on σ that makes up for that limit
_TIED = 1e-4  # of the range of likelihoods: closer ones share, so that rounding cannot tip a result
_BAND = 0.2  # of the frequencies, which share their evidence
_CLEARED = (0.3, 0.7)  # fall of the mean log power from which such a gain begins to apply, and does in full

_sum = partial(gaussian_sum, periodic=1)
gaussian_mean = partial(gaussian_sum, periodic=1, is_mean=True)


class WindowMatch:
    """The ``multiples`` and what they have ``left``. A correction replaces both arrays."""

    def __init__(self, multiples: np.ndarray, left: np.ndarray, norm: str) -> None:
        self._norm, self._floor = norm, 1e-7 * float(np.mean(power_of(multiples + left))) + 1e-20
        self._set(multiples, left)

    def _set(self, multiples: np.ndarray, left: np.ndarray) -> None:
        self.multiples, self.left = multiples, left
        self._power, self._left_power = power_of(multiples), power_of(left)
        self._decoys: np.ndarray | None = None
        for name in ("_products", "_least", "_weights"):  # the last correction needs none of them
            vars(self).pop(name, None)

    @cached_without_lock
    def _products(self) -> np.ndarray:
        return _products(self.multiples, self.left)

    @cached_without_lock
    def _least(self) -> np.ndarray:
        return BEST_MATCH**2 * self._power

    @cached_without_lock
    def _weights(self) -> np.ndarray:
        return self._weights_for(self._left_power)

    def _weights_for(self, left_power: np.ndarray) -> np.ndarray:
        power = left_power + self._least
        usual = gaussian_mean(power, _WINDOW)
        if self._norm != "l1":
            return 1 / (usual + self._floor)
        nearby = gaussian_mean(power, NEARBY)
        nearby += 1e-3 * usual + self._floor
        return np.reciprocal(nearby, out=nearby)

    def _chance(self, radii: Radii, step: int, information: np.ndarray) -> float:
        """ρ, from decoys with the phase of a neighbouring window and the power of this one."""
        if self._decoys is None:
            size = np.sqrt(gaussian_mean(self._power, NEARBY)) + 1e-12
            phases, self._decoys = self.multiples / size, np.empty((2, *self._products.shape), np.float32)
            for shift, out in zip((-1, 1), self._decoys, strict=True):
                _products(np.roll(phases, shift, -1) * size, self.left, out)
            self._decoys *= self._weights
        counts = information / (
            information + 0.1 * np.median(information[information >= 1e-3 * information.max()])
        )
        own, *fit = _sum(self._decoys, radii, step=step).swapaxes(0, 1)
        return float(np.sum(counts * power_of(fit) / (own + 1e-20)) / (2 * counts.sum())) + 1e-6

    def rescale(self) -> None:
        """Apply one gain to each time at which it explains most of what is left at all offsets.

        That is how an order of multiple or a weak shot errs, even where all else matches and σ is zero.
        """
        radii, gain, weights = (WHOLE, WHOLE, WHOLE, 0.5), np.zeros((), np.float32), self._weights
        for _ in range(4):
            information, fit = _sum(self._products[:2] * weights, radii)
            gain = np.clip(fit / (information + 1e-20), -0.9, 4)
            weights = self._weights_for(power_of(self.left - gain * self.multiples))
        counts = self._power / (_sum(self._power, _WINDOW) + 1e3 * self._floor)
        fall = _sum(counts * np.log(weights / self._weights), radii) / (_sum(counts, radii) + 1e-3)
        gain = gain * np.interp(fall, _CLEARED, (0, 1)).astype(np.float32)
        if gain.any():
            self._apply(gain * self.multiples)

    def correct(self, radii: Radii, chance: float | None = None) -> tuple[float, float]:
        """Apply the error that is smooth within these radii. Returns its mean variance σ², and ρ.

        That is measured, unless it is given as ``chance``.
        """
        # Statistics need only as many wavenumbers as differ.
        sums, step = _sum(self._products * self._weights, radii), int(min(1.5 * radii[1], 2))
        information, *fit = sums[:, :, ::step]
        information = information + 1e-20
        chance = chance or self._chance(radii, step, information)
        variance = _likeliest_variance(information / chance, power_of(fit) / chance**2)
        if not variance.any():
            return 0.0, chance

        def change(sums: np.ndarray) -> np.ndarray:
            real, imaginary = sums[1:] * (variance / (chance + variance * sums[0]))
            result = self.multiples * real
            result[0] -= self.multiples[1] * imaginary
            result[1] += self.multiples[0] * imaginary
            return result

        # What the first try has explained was no primary.
        weights = self._weights_for(power_of(self.left - change(sums)))
        share = np.minimum(_sum(self._power, _WINDOW) / (_sum(self._left_power, _WINDOW) + self._floor), 1)
        self._apply(change(_sum(self._products * weights, radii)))
        return float(np.sum(variance.mean(axis=2, keepdims=True) * share) / (share.sum() + 1e-30)), chance

    def _apply(self, change: np.ndarray) -> None:
        self._set(self.multiples + change, self.left - change)

    def expected_power(self, before: np.ndarray) -> np.ndarray:
        """Of the multiples, with the gain of the windows that match best: elsewhere matching shrinks it."""
        by_frequency = (0, WHOLE, 3, 0)
        gain = np.log(_sum(self._power, by_frequency) / (_sum(before, by_frequency) + 1e-30) + 1e-9)
        matched = _sum(self._power, _WINDOW).astype(float)
        best = (matched / (matched + _sum(self._left_power, _WINDOW) + self._floor)) ** 8
        gain = np.exp(np.sum(best * gain, axis=(0, 1, 3)) / (best.sum() + 1e-300))
        return np.maximum(gain.astype(np.float32)[:, None] * before, self._power)


def _products(model: np.ndarray, left: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """|M|², and the two parts of conj(M) R."""
    out = np.empty((3, *model.shape[1:]), np.float32) if out is None else out
    (real, imaginary), spare = model, np.empty_like(out[0])
    for row, (first, second), combine in zip(
        out, (model, left, left[::-1]), (np.add, np.add, np.subtract), strict=True
    ):
        combine(np.multiply(real, first, out=row), np.multiply(imaginary, second, out=spare), out=row)
    return out


def _likeliest_variance(information: np.ndarray, fit: np.ndarray) -> np.ndarray:
    """σ² for each window and frequency, by the marginal likelihood there and in the other windows."""
    own = np.zeros((len(fit), len(_DEVIATIONS), *fit.shape[2:]), np.float32)
    for i, variance in enumerate(_DEVIATIONS[1:] ** 2, 1):
        spread = 1 + variance * information
        own[:, i] = np.mean(variance * fit / spread - np.log(spread), axis=1)
    own = gaussian_mean(own, (0, 0, _BAND * fit.shape[2], 0))
    own = np.minimum(own, _COINCIDENCE * np.tanh(np.abs(own) / _COINCIDENCE))
    likelihoods = gaussian_mean(own, _POOLED) + own.mean(axis=(0, 3), keepdims=True)
    best, worst = likelihoods.max(axis=1, keepdims=True), likelihoods.min(axis=1, keepdims=True)
    shares = np.maximum(1 - (best - likelihoods) / (_TIED * (best - worst) + 1e-30), 0)
    shares[:, 1:] *= best > worst
    deviation = np.sum(shares * _DEVIATIONS[:, None, None], axis=1) / shares.sum(axis=1)
    return (_UNDERRATED * deviation[:, None]) ** 2


def power_of(parts: np.ndarray | Sequence[np.ndarray]) -> np.ndarray:
    power = np.square(parts[0])
    power += np.square(parts[1])
    return power
