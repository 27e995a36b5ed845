"""The plane-wave reflection response of a stack of acoustic layers.

A plane wave is exp(i (omega t - kx x - kz z)) with z downwards. Frequencies have a small negative
imaginary part, which keeps every pole and branch point off the path.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]


def vertical_wavenumber(omega: Complex, kx: Real, velocity: float) -> Complex:
    """sqrt(omega²/velocity² - kx²) on the branch that decays in the direction of travel."""
    return np.asarray(-1j * np.sqrt(kx**2 - (omega / velocity) ** 2))


@dataclass(frozen=True)
class Layers:
    """`n` interfaces at depths `z`, and the `n + 1` velocities and densities around them."""

    z: Real
    vp: Real
    rho: Real

    @property
    def thickness(self) -> Real:
        return np.diff(self.z, prepend=0.0)

    def heard_within(self, seconds: float) -> "Layers":
        """Without the interfaces whose vertical two-way time is later than `seconds`."""
        n = max(1, int(np.searchsorted(np.cumsum(2 * self.thickness / self.vp[:-1]), seconds)))
        return Layers(self.z[:n], self.vp[: n + 1], self.rho[: n + 1])

    def reflectivity(self, omega: Complex, kx: Real, multiples: bool = True) -> Complex:
        """Upgoing over downgoing pressure just above the first interface.

        With r an interface's coefficient and B the response from below, brought up to it,

            R = (r + B) / (1 + r B)     with all internal multiples,
            R = r + (1 - r²) B          for primaries, with their transmission losses.

        `omega` (rad/s) and `kx` (rad per unit of length) broadcast against each other.
        """
        thickness = self.thickness
        lower = vertical_wavenumber(omega, kx, self.vp[-1])
        response = np.zeros_like(lower)
        for i in reversed(range(len(self.z))):
            upper = vertical_wavenumber(omega, kx, self.vp[i])
            a, b = self.rho[i + 1] * upper, self.rho[i] * lower
            r = (a - b) / (a + b)
            response = (r + response) / (1 + r * response) if multiples else r + (1 - r * r) * response
            if i:
                response *= np.exp(-2j * thickness[i] * upper)
            lower = upper
        return response
