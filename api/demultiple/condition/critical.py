"""The slowness beyond which a gather holds no waves that internal multiples can be made from."""

import numpy as np
from numpy.typing import NDArray

from ..operators import fourier as fft

_STEEPEST = 0.92  # sine of the angle at the receivers beyond which plane waves are stretched out of use
_STEPS = 93


def plane_wave_energy(gathers: NDArray, dt: float, dx: float, slowness: NDArray) -> NDArray:
    """Energy of the plane waves of each slowness (s/m), both directions and all gathers together.

    ``gathers`` is (..., receivers, time) on a regular grid. The slant stack at slowness p is the f-k
    spectrum along k = p f, so none needs to be made.
    """
    count, nt = gathers.shape[-2:]
    nk = fft.next_fast_len(2 * count)
    frequency = fft.rfftfreq(nt, dt)
    rows = np.rint(slowness[:, None] * frequency * (nk * dx)).astype(np.intp)
    energy = np.zeros(len(slowness))
    peak = float(np.abs(gathers).max()) or 1.0
    for gather in gathers.reshape(-1, count, nt):
        spectra = fft.rfft((gather / peak).astype(np.float32), nt)
        strength = (np.abs(spectra) ** 2).sum(axis=0)
        band = np.flatnonzero(strength > 1e-3 * strength.max())
        power = np.abs(fft.fft(spectra[:, band], nk, axis=0)) ** 2
        for sign in (1, -1):
            energy += power[sign * rows[:, band] % nk, np.arange(len(band))].sum(axis=1)
    return energy


def precritical_slowness(gathers: NDArray, dt: float, dx: float, c0: float) -> float:
    """The slowness (s/m) at which total reflection sets in for good, or the recorded waves end.

    Past the critical slowness the earth returns all of a plane wave, so the energy climbs to a plateau,
    whatever the scale of the data. Where it does not climb, the limit is where the energy runs out.
    Taper the last fifth or so below the limit.
    """
    slowness = np.linspace(0, _STEEPEST / c0, _STEPS)
    energy = plane_wave_energy(gathers, dt, dx, slowness)
    energy = np.convolve(np.pad(energy, 2, "reflect"), np.array([1, 2, 3, 2, 1]) / 9, "valid")
    peak = int(energy.argmax())
    if energy[peak] > 1.25 * energy[: _STEPS // 10].max():
        plateau = energy > 0.8 * energy[peak]
        limit = np.flatnonzero(plateau[1:] & ~plateau[:-1])[-1] + 1
    else:
        limit = np.flatnonzero(energy >= 0.05 * energy[peak])[-1]
    return float(slowness[max(limit, _STEPS // 8)])
