"""A reflection's amplitude and residual moveout, measured on plane waves against a modelled one."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..operators import smooth
from .pulse import Pulse

EXACT = 1e-7  # of a plane wave's energy: the misfit that single precision and the transforms leave


@dataclass(frozen=True)
class Aligned:
    """Plane waves ``(frequencies, slownesses)`` in which a trial reflector lies at time zero.

    ``model`` is a reflector of amplitude 1 seen through the same spread. The ends of a spread bend the phase
    by more than a velocity error of several percent does, and comparing with the model cancels that.
    """

    data: NDArray
    model: NDArray
    slowness: NDArray

    def _stacks(self, limit: float) -> NDArray:
        """Of the data and the model, at the steep angles of a reflection that reaches this slowness."""
        near = self.slowness <= max(0.3 * limit, self.slowness[min(2, len(self.slowness) - 1)])
        return np.array([self.data[:, near].sum(axis=1), self.model[:, near].sum(axis=1)])

    def shape(self, pulse: Pulse, limit: float) -> NDArray:
        """The reflection's wavelet at steep angles over a single reflector's, at the frequencies."""
        data, model = (self._stacks(limit) @ pulse.at_lags).real @ pulse.at_lags.T.conj()
        return data * np.exp(-1j * np.angle(model)) / (np.linalg.norm(data) + 1e-30)

    def matched(self, pulse: Pulse, limit: float) -> Self:
        """With the reflection's own wavelet in the model, so that only its changes misfit."""
        data, model = stacks = self._stacks(limit)
        seen, single = (stacks @ pulse.at_lags).real
        size, lit = (
            each @ single / (single @ single) for each in (seen, (self.model.T @ pulse.at_lags).real)
        )
        return replace(self, model=self.model + np.outer(data / size - model, lit))


@dataclass(frozen=True)
class Moveout:
    """By slowness: an event's signed amplitude, its size, delay × amplitude, and the variance of that."""

    amplitude: NDArray
    strength: NDArray
    delay: NDArray
    variance: NDArray

    @classmethod
    def of(cls, aligned: Aligned, pulse: Pulse, usable: NDArray, floor: float = 1e-4) -> Self:
        """Fit each plane wave with the model and its time derivative, to ``floor`` of its energy at best."""
        slope = -1j * pulse.band.omega[:, None] * aligned.model
        data, model, slope = (
            (x.T @ pulse.at_lags).real.astype(float) for x in (aligned.data, aligned.model, slope)
        )
        lit = np.sum(model**2, axis=1)
        first = int(np.argmax(usable & (lit > 0.1 * lit.max())))
        count = first + int(np.cumprod((usable & (lit > 0.06 * lit.max()))[first:]).sum())
        data, model, slope, lit = data[:count], model[:count], slope[:count], lit[:count] + 1e-4 * lit.max()
        amplitude = np.sum(data * model, axis=1) / lit
        slope -= model * (np.sum(slope * model, axis=1) / lit)[:, None]
        steep = np.sum(slope**2, axis=1) + 1e-30
        delay = np.sum(data * slope, axis=1) / steep
        misfit = np.sum((data - amplitude[:, None] * model - delay[:, None] * slope) ** 2, axis=1)
        energy = np.sum(data**2, axis=1)
        variance = (_smoothed(misfit) + floor * (energy + 0.1 * energy[:3].max(initial=0)) + 1e-30) / steep
        return cls(_smoothed(amplitude), np.sqrt(energy / lit), delay, variance)

    @property
    def count(self) -> int:
        return len(self.amplitude)

    def precritical(self, transmission: NDArray | None) -> int:
        """How many slownesses precede the climb to total reflection, whose phase would pass for a delay."""
        strength = self.strength / (1 if transmission is None else transmission[: self.count])
        if strength.max() < 1.3 * strength[:3].mean():
            return self.count
        return max(4, int(0.9 * np.argmax(strength > 0.85 * strength.max())))

    def fit(self, slopes: NDArray) -> tuple[NDArray, NDArray]:
        """The parameters whose ``slopes`` (slownesses, parameters) explain the delays, and their errors."""
        count = len(slopes)
        weights = self.variance[:count] ** -0.5
        design, target = slopes * (self.amplitude[:count] * weights)[:, None], self.delay[:count] * weights
        covariance = np.linalg.pinv(design.T @ design, 1e-14)
        solution = covariance @ design.T @ target
        # Neighbouring slownesses are not independent, and what interferes does so over many of them.
        spread = 3 * max(1.0, np.sqrt(np.mean((target - design @ solution) ** 2)))
        return solution, np.where(covariance.any(), spread * np.sqrt(np.abs(np.diag(covariance))), np.inf)


def _smoothed(values: NDArray) -> NDArray:
    return smooth(values, 3) / smooth(np.ones(len(values)), 3) if len(values) else values
