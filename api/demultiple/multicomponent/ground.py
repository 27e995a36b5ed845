"""The solid at the receivers, and the matrices that link its waves to what is measured.

For each plane wave, the records V of geophones and forces are V = C_r U C_s. U holds the upgoing waves
that downgoing waves of unit amplitude cause, C_r is the motion under an upgoing wave, and C_s the waves
that a force sends down. At a free surface both have a pole at the Rayleigh wave, so their inverses have
a zero there, which takes ground roll out.
"""

from dataclasses import dataclass

import numpy as np

from .. import units
from ..errors import DemultipleError
from ..operators import ramp
from ..operators.aperture import bounded_inverse
from ..operators.elastic import Medium, Waves, adjugate, inverse, times
from ..survey import Survey

_GRAZING = 0.03  # the cosine below which it is not divided by
# Slownesses over which a wave fades out, as multiples of its own. A long fade rings least at the edges of
# a gather and a short one passes least noise, so the first row is for clean data and the second for noisy.
_FANS = np.array([[(1.0, 3.0), (1.1, 2.0)], [(1.0, 1.7), (1.0, 1.15)]])  # of P and of S
_NOISY = 1e-3, 5e-3  # the share of the energy that is slower than S, for each row
_POLE_FAN = 0.94, 1.02  # the Rayleigh wave lies at 1.05 to 1.45


def solid(vp: float | None, vs: float | None, rho: float | None) -> Medium:
    """The user's medium at the receivers, checked."""
    if vp is None or vs is None:
        raise DemultipleError(f"{'vp' if vp is None else 'vs'}= is missing; give vp= and vs= at the surface")
    if vs == 0:
        raise DemultipleError(
            "vs=0 is a fluid, which has no S waves; give the solid's, or use the acoustic programs"
        )
    return Medium(vp, vs, 1000.0 if rho is None else rho).checked()


def in_metres(medium: Medium, survey: Survey) -> Medium:
    """With velocities in m/s. The impedance keeps its value, because amplitudes are in the data's unit."""
    metres = survey.metres
    if not survey.has_offsets:  # at normal incidence, only the impedances count
        metres = 2000 / medium.vp
    vp, vs = units.velocity("vp", medium.vp, metres), units.velocity("vs", medium.vs, metres)
    return Medium(vp, vs, medium.rho / metres)


@dataclass(frozen=True)
class Ground:
    """C_r, C_s and their inverses as sides of an `RecordFilter`, made stable.

    Waves slower than S are faded out: they are ground roll or noise, which the inverses would magnify.
    So is evanescent P, the sooner the more ``noise`` there is. ``velocity_scale`` is the unit of the
    velocities over that of the pressure.
    """

    medium: Medium
    free: bool = True
    velocity_scale: float = 1.0
    noise: float = 0.0

    def _fan(self, waves: Waves) -> np.ndarray:
        """Weights for P and for S."""
        noisy = float(np.interp(self.noise, _NOISY, (0, 1)))
        slowness, fans = np.abs(waves.p), (1 - noisy) * _FANS[0] + noisy * _FANS[1]
        shear = _fade(slowness * self.medium.vs, fans[1])
        return np.array([shear * _fade(slowness * self.medium.vp, fans[0]), shear])

    def _per_cosine(self, waves: Waves) -> np.ndarray:
        """1/cos of the angles of P and S, bounded where either wave grazes."""
        cosine = np.array([self.medium.vp, self.medium.vs])[:, None, None] * waves.q
        return bounded_inverse(cosine, _GRAZING)

    def _from_stress(self, waves: Waves) -> np.ndarray:
        """The inverse of the stresses, faded out short of its pole at the Rayleigh wave."""
        return inverse(waves.stress) * _fade(np.abs(waves.p) * self.medium.vs, _POLE_FAN)

    def _split(self, waves: Waves) -> tuple[np.ndarray, np.ndarray]:
        """Half the inverses of `Waves.even` and `Waves.odd`, whose determinants hold the cosines."""
        per_cosine, medium = self._per_cosine(waves), self.medium
        even = adjugate(waves.even) * (-0.5 * per_cosine[1] / (medium.rho * medium.vp))
        return even, adjugate(waves.odd) * (0.5 * per_cosine[0] / (medium.rho * medium.vs))

    def _unstressed(self, waves: Waves) -> np.ndarray:
        """The upgoing waves under (vz, vx) where there is no stress."""
        even, odd = self._split(waves)
        return np.stack([-odd[:, 0], even[:, 0]], axis=1)

    def upgoing(self, omega: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The inverse of C_r."""
        waves = Waves(self.medium, omega, p)
        weights = self._unstressed(waves) if self.free else inverse(waves.upgoing_velocity)
        return self._fan(waves)[:, None] * weights

    def below_sea(self, omega: np.ndarray, p: np.ndarray) -> np.ndarray:
        """rho·vp times the upgoing waves, from (p, vz, vx). Water bears no shear stress."""
        waves = Waves(self.medium, omega, p)
        parts = self._split(waves)[0][:, 1:], self.velocity_scale * self._unstressed(waves)
        return self.medium.rho * self.medium.vp * self._fan(waves)[:, None] * np.concatenate(parts, axis=1)

    def forces(self, omega: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The inverse of C_s."""
        waves = Waves(self.medium, omega, p)
        return self._fan(waves) * (waves.stress if self.free else inverse(waves.radiation(False)))

    def reflection(self, omega: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The free surface's reflection matrix."""
        waves = Waves(self.medium, omega, p)
        return times(self._from_stress(waves), waves.unloading)

    def motion(self, omega: np.ndarray, p: np.ndarray) -> np.ndarray:
        """C_r."""
        waves = Waves(self.medium, omega, p)
        ghost = times(waves.velocity, self.reflection(omega, p)) if self.free else 0
        return self._fan(waves) * (waves.upgoing_velocity + ghost)

    def radiation(self, omega: np.ndarray, p: np.ndarray) -> np.ndarray:
        """C_s."""
        waves = Waves(self.medium, omega, p)
        if self.free:
            return self._fan(waves)[:, None] * self._from_stress(waves)
        return self._fan(waves)[:, None] * np.stack([each[:, 1] for each in self._split(waves)], axis=1)


def _fade(sine: np.ndarray, fan: tuple[float, float] | np.ndarray) -> np.ndarray:
    return ramp((fan[1] - sine) / (fan[1] - fan[0]))
