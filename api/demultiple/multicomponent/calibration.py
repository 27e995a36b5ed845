"""A node's geophone, its depth and its clock, from the one rule that holds over any flat earth.

All that goes down is the direct wave, or has come up and been turned back by the sea surface. For a plane
wave, with E the passage to the surface and back and G the direct wave of a unit source::

    cos θ (1 + E) p + c (1 - E) z = 2 s cos θ G

So at each frequency all shots give equations for two numbers: the geophone's filter c, and the source's
wavelet s. This is the cross-ghosting of Soubaras (1996) with the direct wave in it, so nothing need be muted.
Frequencies are complex, which weakens late arrivals: they have felt the slope of the floor, and the direct
wave has not.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.receiver_grid import ReceiverGrid
from ..operators import Band, ramp
from .ghost import Ghost, beside
from .response import Response
from .water import direct_wave

_APERTURE = 2.5, 3.0  # the longest offset that is fitted: in depths, and at least in wavelengths
_MOST_DAMPING = 0.06  # of the dominant angular frequency
_DIRECTED = 1.0, 1.5  # dominant frequencies, between which the direct wave gains a directivity of its own
_DIRECT_SHARE = 0.35, 2.5  # of the pressure: it is 1 / (1 + r) over a floor that reflects r
_DRIFT = 1 / 8, 5.0  # periods over the whole gather, and standard errors, from which a drift is believed


@dataclass(frozen=True)
class Calibration:
    """The ``misfit`` of the rule is a share of the energy. The clock has gained ``drift`` seconds a shot."""

    response: Response
    ghost: Ghost
    misfit: float
    drift: float = 0.0


def aperture(grid: ReceiverGrid) -> float:
    return max(_APERTURE[0] * grid.depth, _APERTURE[1] * grid.wavelength)


def calibrated(
    grid: ReceiverGrid,
    band: Band,
    pair: np.ndarray,
    depths: tuple[float, float],
    sequence: np.ndarray,
    is_early: bool,
    faster: float,
) -> Calibration:
    """From the ``pair`` of hydrophone and geophone. See `Ghost.found` for the ``depths`` and ``faster``."""
    period, reach = grid.wavelength / grid.c0, min(aperture(grid), 0.85 * grid.reach.min())
    damping = min(grid.c0 / grid.depth, _MOST_DAMPING * 2 * np.pi / period)
    damping = max(damping if is_early else damping / 4, band.damping)
    band = _coarser(band, damping, np.hypot(1.5 * reach, grid.depth) / grid.c0)
    pair, omega = pair[..., : band.nt], band.damped_omega
    ghost = Ghost.found(grid, band, pair, depths, reach, faster)
    grid = replace(grid, c0=grid.c0 * (1 + ghost.faster / ghost.depth)) if faster else grid
    weights = ramp(3 - 3 * np.abs(grid.shots) / reach) * grid.known
    near = np.flatnonzero(weights)
    sides = ghost.at_shots(grid, band, pair)[..., near] * weights[near]
    direct = direct_wave(omega / grid.c0, grid.shots[near], ghost.depth, ghost.source, grid.is_point)
    unit, secants = direct[1] * weights[near], np.hypot(1, np.abs(grid.shots[near]) / ghost.depth)
    p, z = _beside_direct(sides, unit, 1 - 1 / secants, band.frequencies * period)
    pp, zz, zp = np.vecdot(p, p).real + 1e-30, np.vecdot(z, z).real + 1e-30, np.vecdot(z, p)
    # Both sensors err, so least squares would make the filter too small.
    values, coherence = -np.exp(1j * np.angle(zp)) * np.sqrt(pp / zz), np.abs(zp / pp * zp / zz)
    trust = np.sqrt(coherence / (1.02 - coherence) * np.sqrt(pp)) * (omega.real > 2 * band.damping / 3)
    response = Response.fitted(omega, values, trust / np.abs(values), period)
    c = response(omega)[:, None]
    # By the hydrophone's power, so that a geophone's noise outside the band does not count.
    misfit = float(
        np.average(np.sum(np.abs(p + c * z) ** 2, 1) / (pp + np.abs(c[:, 0]) ** 2 * zz), weights=pp)
    )
    c = c * (coherence > 0.5)[:, None]
    wavelet = (np.vecdot(unit, sides[0] + c * sides[1]) / (2 * np.vecdot(unit, unit).real + 1e-30))[:, None]
    spectra, model = band(pair[:, near]).swapaxes(0, 1), wavelet * direct[0]
    share = np.linalg.norm(model) / (np.linalg.norm(spectra[0]) + 1e-30)
    # Two sensors of one kind fit the rule too, with no direct wave at all.
    if not _DIRECT_SHARE[0] < share < _DIRECT_SHARE[1]:
        return Calibration(response, ghost, 1.0)
    down = spectra[0] + c * spectra[1] * secants
    drift = _drift(down * model.conj(), band.omega, grid.shots[near], ghost.depth, sequence[near])
    is_large = abs(drift) * np.ptp(sequence) > _DRIFT[0] * period
    return Calibration(response, ghost, misfit, drift * is_large)


def _beside_direct(
    sides: np.ndarray, unit: np.ndarray, slants: np.ndarray, frequencies: np.ndarray
) -> list[np.ndarray]:
    """Short waves feel the size of the source and of the sensors, and that error would pass for upgoing."""
    shares = ramp((frequencies - _DIRECTED[0]) / np.ptp(_DIRECTED))[:, None]
    first = beside(unit * slants, unit)
    second = beside(beside(unit * slants**2, unit), first)
    rests = [beside(each, unit) for each in sides]
    return [each + shares * (beside(beside(each, first), second) - each) for each in rests]


def _coarser(band: Band, damping: float, latest: float) -> Band:
    """With this damping, and only as long as it leaves anything after the ``latest`` direct wave."""
    nt = int(np.clip((latest + 5 / damping - band.t0) / band.dt, min(64, band.nt), band.nt))
    return replace(replace(band, nt=nt).shortened(1.4, 2.0), damping=damping)


def _drift(
    cross: np.ndarray, omega: np.ndarray, shots: np.ndarray, depth: float, sequence: np.ndarray
) -> float:
    """From the cross-spectra of the downgoing and the modelled direct wave. Zero unless it is significant.

    An error in the node's place delays the arrivals too, but not in the order of firing.
    """
    sizes, distances = np.abs(cross), np.hypot(np.abs(shots), depth)
    delays = -np.angle(cross.sum(axis=0)) * (sizes.sum() / (omega @ sizes.sum(axis=1) + 1e-30))
    others = np.c_[distances, shots.real, shots.imag, np.full(len(shots), depth)] / distances[:, None]
    both = np.c_[sequence - sequence.mean(), delays]
    order, rest = (both - others @ np.linalg.lstsq(others, both, rcond=1e-4)[0]).T
    if order @ order <= 1e-4 * (both[:, 0] @ both[:, 0]) or len(shots) < 12:
        return 0.0
    drift = order @ rest / (order @ order)
    # Neighbours err together, so the gather counts as few measurements.
    error = np.linalg.norm(rest - drift * order) / np.linalg.norm(order) / np.sqrt(min(len(shots) / 3, 30))
    return float(drift) if abs(drift) > _DRIFT[1] * error else 0.0
