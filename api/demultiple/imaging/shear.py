"""Shear velocities from P-S virtual events, once the P-P events have given a layer's thickness."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .avo import USUAL_RATIO
from .moveout import Aligned, Moveout
from .stripping import Layer, Overburden

_RATIOS = 1.25, 5.0  # of vp to vs
_RATIO_SPREAD = 0.4  # of log(vp / vs): a weak prior, which only decides between events that both focus
_FOCUSED = 0.1  # the least semblance of an event that is believed
_CLEAN = 0.75  # semblance: primaries that nothing crosses have 0.9 or more, and their side lobes 0.4


@dataclass
class ShearScan:
    """``velocities`` are those found so far. The last may be a cycle off if its event ``is_crossed``."""

    earth: Overburden
    velocities: list[float] = field(default_factory=list)
    is_crossed: bool = False

    def add(self, layer: Layer) -> float:
        """Find the layer's shear velocity, before it is peeled. Returns the error as a share of it."""
        slowness = self._best(layer)
        if slowness is None:
            return np.inf
        pulse, velocity = self.earth.pulse, 1 / slowness
        for _ in range(3):
            aligned = self._aligned(layer, velocity)
            moveout = Moveout.of(aligned, pulse, aligned.slowness <= layer.limit)
            if moveout.count < 4:
                return np.inf
            cosine = np.sqrt(1 - (aligned.slowness[: moveout.count, None] * velocity) ** 2)
            (faster,), (error,) = moveout.fit(-layer.thickness / velocity / cosine)
            reach = 0.25 * pulse.period * velocity / layer.thickness
            velocity *= 1 + np.clip(faster, -reach, reach)
        self.velocities.append(velocity)
        # A layer that is too thick by some share has both its velocities too high by as much.
        return float(np.hypot(error, layer.error))

    def _aligned(self, layer: Layer, velocity: float) -> Aligned:
        return self.earth.converted(layer, [*self.velocities, velocity])

    def _best(self, layer: Layer) -> float | None:
        """The shear slowness that focuses the base, unless none does or another comes close.

        Waves that converted elsewhere cross the scan too, some of them stronger, but they are not flat.
        """
        period, (low, high) = self.earth.pulse.period, np.array(_RATIOS) / layer.velocity
        trials = np.arange(low, high, period / 16 / layer.thickness)
        # A shift in time stands for a change of velocity only as long as the thickness hardly varies.
        groups = min(len(trials), 1 + int(6 * layer.thicknesses.std() * (high - low) / period))
        parts = np.array_split(trials, groups)
        semblance, strength = np.concatenate([self._focus(layer, part) for part in parts], axis=1)
        odd = np.log(trials * layer.velocity / USUAL_RATIO) / _RATIO_SPREAD
        score = semblance**2 * np.sqrt(strength) * np.exp(-(odd**2) / 2)
        best = score.argmax()
        rival = score[np.abs(trials - trials[best]) * layer.thickness > self.earth.pulse.length].max(
            initial=0
        )
        self.is_crossed = bool(semblance[best] < _CLEAN)
        is_clear = semblance[best] > _FOCUSED and semblance[best] * score[best] > 2 * rival
        return float(trials[best]) if is_clear else None

    def _focus(self, layer: Layer, trials: NDArray) -> NDArray:
        """Migrate to the base by phase shift at each shear slowness: semblance and amplitude there."""
        pulse, centre = self.earth.pulse, float(trials.mean())
        aligned = self._aligned(layer, 1 / centre)
        used = np.flatnonzero(aligned.slowness <= layer.limit)
        used = used[:: 1 + len(used) // 40]
        p, data = aligned.slowness[used], aligned.data[:, used].T
        model = (aligned.model[:, used].T @ pulse.at_lags).real
        # The amplitude may change with the angle, even in sign.
        basis = np.linalg.qr(np.stack([model, model * (p[:, None] / layer.limit) ** 2], -1).reshape(-1, 2))[0]
        focus = np.empty((2, len(trials)))
        for i, slowness in enumerate(trials):
            delay = layer.thickness * (np.sqrt(slowness**2 - p**2) - np.sqrt(centre**2 - p**2))
            window = ((data * np.exp(1j * np.outer(delay, pulse.band.omega))) @ pulse.at_lags).real.ravel()
            explained = np.sum((window @ basis) ** 2)
            focus[:, i] = explained / max(window @ window, 1e-60), np.sqrt(explained)
        return focus
