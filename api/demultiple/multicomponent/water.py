"""Waves in the water above a node, at complex frequencies. Lengths are in metres."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..operators import phasor, vertical_wavenumber

LEAST_DEPTH = 0.05  # of a source: with its ghost, it is a dipole there
_FAR = 6.0  # radians, from which three terms give Hankel's functions to -60 dB


@dataclass(frozen=True)
class PlaneWaves:
    """``(frequencies, wavenumbers)``, where ``k`` is ω / c0."""

    k: np.ndarray
    horizontal: np.ndarray

    @cached_property
    def vertical(self) -> np.ndarray:
        return vertical_wavenumber(self.k.astype(np.complex64)[:, None], self.horizontal)

    @cached_property
    def cosine(self) -> np.ndarray:
        return self.vertical / self.k.astype(np.complex64)[:, None]

    def passage(self, distance: float) -> np.ndarray:
        """Through so much water, up or down."""
        return phasor(self.vertical * np.float32(-distance))

    def direct(self, depth: float, source: float) -> np.ndarray:
        """From a source at its depth, with the ghost. It is 1 at the surface for a shallow one."""
        ghost = self.passage(depth - source) - self.passage(depth + source)
        return ghost / (self.vertical * np.complex64(2j * source))


def direct_wave(
    k: np.ndarray, offsets: np.ndarray, depth: float, source: float, is_point: bool
) -> np.ndarray:
    """The sum of `PlaneWaves.direct` in closed form: pressure and ρc·vz, ``(2, frequencies, shots)``."""
    offsets, back = np.unique(np.abs(offsets).round(3), return_inverse=True)
    k, total = k[:, None], np.zeros((2, len(k), len(offsets)), complex)
    for sign in (1, -1):
        z = depth - sign * source
        r = np.hypot(offsets, z)
        if is_point:
            field = 1j * k * np.exp(-1j * k * r) / (2 * np.pi * r)
            radial = field * (1 + 1 / (1j * k * r))
        else:
            field, radial = k / 2 * _hankels(k * r)
        total[0] += sign * field
        total[1] += sign * radial * (z / r)
    return (total / (2j * k * source)).astype(np.complex64)[..., back]


def _hankels(x: np.ndarray) -> np.ndarray:
    """H0(x) and -i H1(x), of the second kind."""
    from scipy.special import hankel2

    u = 1j / (8 * x)
    values = np.array([1 + u * (1 + 4.5 * u), 1 - u * (3 + 7.5 * u)])
    values *= np.sqrt(2j / (np.pi * x)) * np.exp(-1j * x)
    is_near = np.abs(x) < _FAR
    values[:, is_near] = hankel2(0, x[is_near]), -1j * hankel2(1, x[is_near])
    return values
