"""Layer stripping with virtual events: the loop that a gather and a line share.

The reflections below a known interface, correlated with that interface's own, look as if they had been shot
from it. The shallowest of these virtual events therefore focuses in a migration at one constant velocity,
that of the next layer (Ikelle's patent application on virtual events and automated imaging, 2006).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..operators import analytic
from .moveout import Aligned, Moveout
from .pulse import Pulse

STEEPEST = 0.85  # sine of the widest angle of reflection that is used
_REFINEMENT = (0.6, 0.8, 1, 1, 1)  # share of the angles in each step: the near ones cannot skip a cycle
_TIMING = 0.003  # periods: no moveout counts as measured better than this
GREATEST_REFLECTION = 0.9  # a greater coefficient is an error of scale, which would blow up the multiples
ORDERS = 8  # of multiples
_SINGLE = 0.992  # correlation with the wavelet: single reflectors of random earths have 0.994 or more
FINER = 6  # images are resampled this much finer than the data, for picking


class Section(Protocol):
    """``(traces, samples)`` that may be too many to hold, and are read by slices of traces."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, traces: slice, /) -> NDArray: ...


@dataclass(frozen=True)
class Layer:
    """``top`` and ``base`` are depths in metres: one for a gather, or one for each station of a line.

    ``error`` is the velocity's, as a share of it. ``amplitude`` is that of the base's reflection for each
    slowness, and ``limit`` the greatest slowness before total reflection or the end of the spread. All are
    measured at the stations ``lit``, by default the middle half. ``shear`` is vs, if it is known.
    """

    top: NDArray
    base: NDArray
    velocity: float
    error: float = np.inf
    amplitude: NDArray | None = None
    limit: float = np.inf
    lit: NDArray | None = None
    shear: float = 0.0

    @property
    def thicknesses(self) -> NDArray:
        return middle(self.base - self.top) if self.lit is None else self.base[self.lit] - self.top[self.lit]

    @property
    def thickness(self) -> float:
        return float(np.mean(self.thicknesses))

    @property
    def strength(self) -> float:
        """The size of the base's reflection at normal incidence."""
        assert self.amplitude is not None
        return max(abs(float(self.amplitude[0])), 1e-30)

    @property
    def time(self) -> float:
        return 2 * self.thickness / self.velocity

    def slopes(self, slowness: NDArray) -> NDArray:
        """How the base's intercept time changes with the logs of the vertical time and of the velocity."""
        sine = slowness * self.velocity
        cosine = np.sqrt(np.maximum(1 - sine**2, 1e-3))
        return np.column_stack([cosine, -(sine**2) / cosine]) * self.time


class Overburden(ABC):
    """The layers found so far, and the data without their multiples."""

    def __init__(self, pulse: Pulse, version: int) -> None:
        self.pulse, self.band, self.version = pulse, pulse.band, version
        self.layers: list[Layer] = []
        self.strongest = 0.0  # in the first virtual events, which are the data
        self._passed: NDArray | None = None  # what a reflector of coefficient 1 would return, by slowness
        self._is_calibrated = False
        self.is_misfit = False  # whether the amplitudes contradict the way in which layers were peeled
        self._single = pulse.spectrum  # the shape of a single reflection
        self.scales: list[float] = []  # `_passed` at normal incidence, above each known reflector

    @property
    def time(self) -> float:
        """Vertical two-way time to the deepest known interface."""
        return sum(layer.time for layer in self.layers)

    @abstractmethod
    def next_reflector(self, velocities: NDArray) -> tuple[Layer, NDArray] | None:
        """The shallowest reflector at the velocity of best focus, and the scan ``(velocities, time)``."""

    @abstractmethod
    def aligned(self, layer: Layer) -> Aligned: ...

    @abstractmethod
    def moved(self, layer: Layer, time: float, velocity: float) -> Layer:
        """The layer at another velocity, with about this vertical time."""

    @abstractmethod
    def imaged(self, layer: Layer, depths: NDArray) -> tuple[Layer, Section]:
        """The final layer, and the virtual events migrated at its velocity as ``(stations, depths)``."""

    @abstractmethod
    def peel(self, layer: Layer) -> None:
        """Add the layer, and take the multiples that bounce under its base out of the data."""

    @abstractmethod
    def events(self) -> Section:
        """The virtual events to look at, ``(traces, time)``: the gather, or the line's zero offset."""

    def converted(self, layer: Layer, shear: list[float]) -> Aligned:
        """Waves that went down to this layer's base as P, and came up at these shear velocities."""
        raise NotImplementedError

    def delay(self, first: Layer) -> tuple[float, float]:
        """The source's, by the first layer's base; and the error that it leaves in that layer's velocity."""
        return 0.0, np.inf

    def missed(self, layer: Layer) -> float | None:
        """The time in this layer of a faint event that may be a reflector."""
        return None

    def is_thin_bed(self, layer: Layer) -> bool:
        """Whether the base is no single reflection, which noise feigns too."""
        shape = self.aligned(layer).shape(self.pulse, layer.limit)
        return bool(abs(np.vdot(self._single, shape).real) < _SINGLE * np.linalg.norm(self._single))

    def second_try(self, is_stuck: bool) -> "Overburden | None":
        """The start again, if the layers have shown a better way to peel them, or the loop ``is_stuck``."""
        return None

    def refined(self, layer: Layer) -> Layer:
        """Between the steps of the scan: flatten the virtual event by Gauss-Newton steps."""
        for share in _REFINEMENT:
            aligned = self.aligned(layer)
            v, p = layer.velocity, aligned.slowness
            slopes = layer.slopes(p)
            moveout = Moveout.of(
                aligned, self.pulse, (p * v < STEEPEST) & (slopes[:, 0] > 0.9 * self.pulse.length)
            )
            if moveout.count < 4:
                return replace(layer, error=np.inf)
            count = moveout.precritical(self._passed)
            (later, faster), errors = moveout.fit(slopes[: max(4, int(share * count))])
            damping = min(1, 0.15 / max(abs(faster), abs(later), 1e-9))
            layer = self.moved(layer, layer.time * (1 + damping * later), v * (1 + damping * faster))
            error = max(errors[1], abs(faster) / 2, _TIMING * self.pulse.period / abs(slopes[count - 1, 1]))
            amplitude = np.pad(moveout.amplitude[:count], (0, len(p) - count), "edge")
            layer = replace(layer, error=error, amplitude=amplitude, limit=p[count - 1])
            if share == 1 and abs(faster) < 1e-3:
                break
        return layer

    def signals(self, terms: NDArray, time: float) -> NDArray:
        """Terms for `fitted_scale` as analytic signals, as far as they were recorded under this time."""
        return analytic(terms)[..., self.band.times + time < self.band.times[-1] - 2 * self.pulse.length]

    def fitted_scale(self, layer: Layer, signals: NDArray) -> float:
        """The scale that leaves the fewest events in some virtual events V near normal incidence.

        ``signals`` begins with those, and each further term is the last one times V, without its wavelet and
        over the layer's strength.
        """
        assert layer.amplitude is not None
        amplitude, size, peak = layer.amplitude, layer.strength, np.abs(signals[0]).max(initial=1e-30)

        def cost(scale: float) -> float:
            powers = (size * amplitude[0] / (scale**2 - amplitude[0] ** 2)) ** np.arange(len(signals))
            return float(clutter(np.tensordot(powers, signals, 1).ravel(), peak))

        scales = abs(amplitude[0]) * np.geomspace(1.1, 100, 90)
        if self._passed is not None and self._is_calibrated:
            scales = np.maximum(self._passed[0] * np.geomspace(0.8, 1.25, 21), scales[0])
        costs = np.array([cost(scale) for scale in scales])
        self._is_calibrated |= costs.min() < 0.97 * costs[-1]
        scales = scales[costs.argmin()] * np.linspace(0.97, 1.03, 13)
        scale = min(scales, key=cost)
        if self._passed is not None and self._passed[0] > 1.1 * abs(amplitude[0]):
            # Multiples too weak to tell are no reason to change what the layers above have told.
            scale = scale if cost(scale) < 0.99 * cost(self._passed[0]) else self._passed[0]
        return float(scale)

    def feedback(self, layer: Layer, scale: float) -> NDArray:
        """r / ((1 - r²) × the transmission above) by slowness: what turns V·V into the multiples of V.

        ``scale`` is what the layer's base would return at normal incidence, if r were 1.
        """
        assert layer.amplitude is not None
        count = len(layer.amplitude)
        passed = scale * (np.ones(count) if self._passed is None else self._passed[:count] / self._passed[0])
        reflection = np.clip(layer.amplitude / passed, -GREATEST_REFLECTION, GREATEST_REFLECTION)
        self.scales.append(scale)
        self._passed = passed * (1 - reflection**2)
        return (reflection / self._passed).astype(np.float32)


def clutter(signals: NDArray, peak: float) -> NDArray:
    """Grows with the number of events along the last axis. Those under 1% of ``peak`` hardly count."""
    return np.sqrt(np.abs(signals) + 0.01 * peak).sum(axis=-1)


def middle(values: NDArray) -> NDArray:
    """The middle half of a line, which the spread lights best."""
    return values[len(values) // 4 : len(values) - len(values) // 4]


def finer(signals: NDArray, step: float) -> tuple[NDArray, NDArray]:
    """Analytic signals resampled for picking, and their new axis."""
    n = signals.shape[-1]
    fine = FINER * fft.ifft(fft.fft(signals, 2 * n)[..., : n + 1], 2 * n * FINER)[..., : n * FINER]
    return fine, step / FINER * np.arange(n * FINER)
