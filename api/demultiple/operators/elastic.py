"""Plane P and SV waves in an isotropic solid, as 2×2 matrices on the first two axes of an array.

A wave is exp(iω(t - p x - q z)) with z downwards. Its amplitude is that of its particle velocity, with
the polarities of Aki and Richards: P moves along its ray, and S towards +x when it travels vertically.
Waves are ordered (P, S), and components (z, x).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import DemultipleError, check_not_negative, check_positive

# The labels of the last axis. Of two letters, the first is the receiver's and the second the source's.
COMPONENTS, MODES = "zz zx xz xx", "PP PS SP SS"
SENSORS, GEOPHONES, WAVES = "p vz vx", "vz vx", "P S"

_FLUID = 1e-8  # vs / vp of a fluid: the equations of a solid tend to its own, with an error of this size


def is_odd(records: str) -> list[bool]:
    """Which of the records that a label names change sign with the offset, over a flat earth."""
    return [name in ("zx", "xz", "PS", "SP", "S", "vx") for name in records.split()]


def matrix(a: object, b: object, c: object, d: object) -> np.ndarray:
    """[[a, b], [c, d]], broadcast."""
    cells = np.array(np.broadcast_arrays(a, b, c, d))  # type: ignore[arg-type]
    return cells.reshape(2, 2, *cells.shape[1:])


def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The product of (m, k, ...) and (k, n, ...)."""
    product = left[:, 0, None] * right[0]
    for k in range(1, len(right)):
        product += left[:, k, None] * right[k]
    return product


def determinant(m: np.ndarray) -> np.ndarray:
    return m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]


def adjugate(m: np.ndarray) -> np.ndarray:
    return matrix(m[1, 1], -m[0, 1], -m[1, 0], m[0, 0])


def inverse(m: np.ndarray) -> np.ndarray:
    return adjugate(m) * (1 / determinant(m))


@dataclass(frozen=True)
class Medium:
    """Velocities and density, in any consistent units. A fluid has ``vs=0``."""

    vp: float
    vs: float
    rho: float

    def checked(self, where: str = "") -> "Medium":
        check_positive(vp=self.vp, rho=self.rho)
        check_not_negative(vs=self.vs)
        limit = self.vp * math.sqrt(3) / 2
        if self.vs >= limit:
            raise DemultipleError(
                f"vs={self.vs:g} is too large for vp={self.vp:g}{where}: the bulk modulus would not be "
                f"positive; keep vs under {limit:g}"
            )
        return self


@dataclass(frozen=True)
class Waves:
    """The plane waves of one medium with the horizontal slowness ``p``, at frequencies ``omega``.

    ``omega`` has a negative imaginary part, which picks the waves that decay as they travel.
    Stresses are those across a horizontal plane, positive in compression.
    """

    medium: Medium
    omega: np.ndarray
    p: np.ndarray

    @property
    def _vs(self) -> float:
        return max(self.medium.vs, _FLUID * self.medium.vp)

    @cached_property
    def q(self) -> np.ndarray:
        """The vertical slownesses of P and S."""
        kx2, factor = (self.omega * self.p) ** 2, -1j / self.omega
        return np.array([np.sqrt(kx2 - (self.omega / v) ** 2) * factor for v in (self.medium.vp, self._vs)])

    @cached_property
    def velocity(self) -> np.ndarray:
        """(vz, vx) of downgoing waves. Upgoing ones have the opposite vz."""
        vp, vs = self.medium.vp, self._vs
        return matrix(vp * self.q[0], -vs * self.p, vp * self.p, vs * self.q[1])

    @cached_property
    def stress(self) -> np.ndarray:
        """Normal and shear stress of downgoing waves. Upgoing ones have the opposite shear."""
        vp, vs = self.medium.rho * self.medium.vp, self.medium.rho * self._vs
        shear = 2 * self._vs**2 * self.p
        rest = 1 - shear * self.p
        return matrix(vp * rest, -vs * shear * self.q[1], vp * shear * self.q[0], vs * rest)

    @property
    def upgoing_velocity(self) -> np.ndarray:
        return np.array([-self.velocity[0], self.velocity[1]])

    @property
    def even(self) -> np.ndarray:
        """vx and the normal stress, which are this matrix times (down + up)."""
        return np.array([self.velocity[1], self.stress[0]])

    @property
    def odd(self) -> np.ndarray:
        """vz and the shear stress, which are this matrix times (down - up)."""
        return np.array([self.velocity[0], self.stress[1]])

    @property
    def unloading(self) -> np.ndarray:
        """The stresses that cancel those of upgoing waves."""
        return np.array([-self.stress[0], self.stress[1]])

    @cached_property
    def surface_reflection(self) -> np.ndarray:
        """Down over up at a free surface. It has a pole at the slowness of the Rayleigh wave."""
        return times(inverse(self.stress), self.unloading)

    def radiation(self, free: bool) -> np.ndarray:
        """The waves that forces (fz, fx) send down, from a free surface or from inside the medium."""
        if free:
            return inverse(self.stress)
        return np.stack([inverse(self.even)[:, 1], inverse(self.odd)[:, 1]], axis=1) / 2
