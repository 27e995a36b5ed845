"""What a source and a receiver in the top layer make of the earth's reflectivity."""

from dataclasses import dataclass

import numpy as np

from .layers import Complex, Layers, Real, vertical_wavenumber


@dataclass(frozen=True)
class Towing:
    """Depths, ghosts and kinds of the source and the receiver, under a surface that reflects -1.

    The source sends down a plane wave of amplitude 1 at normal incidence. A dipole does so at
    every angle; a monopole sends 1 / cos(angle).
    """

    zs: float = 0.0
    zr: float = 0.0
    source_ghost: bool = False
    receiver_ghost: bool = False
    dipole: bool = True
    vertical_velocity: bool = False

    @property
    def image_sign(self) -> float:
        """Sign of the source's mirror image above the surface; 0 without a source ghost."""
        return self.source_ghost * (1.0 if self.dipole else -1.0)

    def record(self, layers: Layers, omega: Complex, kx: Real, reflectivity: Complex, free: bool) -> Complex:
        """The recorded plane wave, given the `reflectivity` just above the first interface.

        With `free`, the surface multiples are added: R / (1 + R exp(-2 i kz z1)).
        """
        kz = vertical_wavenumber(omega, kx, layers.vp[0])
        floor = layers.z[0]
        if free:
            reflectivity = reflectivity / (1 + reflectivity * np.exp(-2j * kz * floor))
        field = reflectivity * np.exp(-1j * kz * (2 * floor - self.zs - self.zr))
        if self.source_ghost:
            field *= 1 + self.image_sign * np.exp(-2j * kz * self.zs)
        if not self.dipole:
            field *= omega / (layers.vp[0] * kz)
        down = -np.exp(-2j * kz * self.zr) if self.receiver_ghost else 0.0
        if self.vertical_velocity:
            return np.asarray(field * (down - 1) * kz / (layers.rho[0] * omega))
        return np.asarray(field * (down + 1))

    def direct_wave(
        self, layers: Layers, omega: Complex, offsets: Real, space: int, nearest: float
    ) -> Complex:
        """The wave straight from the source, and its ghost, in 1, 2 or 3 dimensions of `space`.

        Distances under `nearest` are raised to it, because the field is infinite at the source.
        """
        k = omega / layers.vp[0]
        # Both a dipole and a velocity sensor differentiate the monopole's pressure in depth.
        order = self.dipole + self.vertical_velocity
        scale = (1j / k) ** order / (layers.rho[0] * layers.vp[0]) ** self.vertical_velocity
        field = _monopole(k, offsets, self.zr - self.zs, space, order, nearest)
        if self.source_ghost:
            field += self.image_sign * _monopole(k, offsets, self.zr + self.zs, space, order, nearest)
        return np.asarray(scale * field)

    def ghost_arrivals(self, velocity: float) -> list[tuple[float, float]]:
        """(delay in s, amplitude) of each copy of a reflection at normal incidence.

        Delays count from the two-way time between the surface and the reflector.
        """
        source = [(-self.zs, 1.0)] + [(self.zs, self.image_sign)] * self.source_ghost
        receiver = [(-self.zr, 1.0)] + [
            (self.zr, 1.0 if self.vertical_velocity else -1.0)
        ] * self.receiver_ghost
        return [((s + r) / velocity, a * b) for s, a in source for r, b in receiver]


def _monopole(k: Complex, offsets: Real, z: float, space: int, order: int, nearest: float) -> Complex:
    """Depth derivative of the given `order` of the field whose plane waves are (k/kz) exp(-i kz |z|)."""
    from scipy.special import hankel2

    if space == 1:
        return np.asarray((-1j * k * np.sign(z)) ** order * np.exp(-1j * k * abs(z)) + 0 * offsets)
    r = np.maximum(np.hypot(offsets, z), nearest)
    if space == 2:
        field, slope = k / 2 * hankel2(0, k * r), -(k**2) / 2 * hankel2(1, k * r)
    else:
        field = 1j * k * np.exp(-1j * k * r) / (2 * np.pi * r)
        slope = -(1j * k + 1 / r) * field
    cosine = z / r
    if order < 2:
        return np.asarray(slope * cosine if order else field)
    curvature = -(k**2) * field - (space - 1) * slope / r
    return np.asarray(curvature * cosine**2 + slope * (1 - cosine**2) / r)
