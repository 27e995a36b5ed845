"""Densities, and the solid under the deepest reflector, from the amplitudes of the PP and P-S primaries."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from ..operators.elastic import Medium, Waves, inverse, times

_CAUSAL = np.array(1 - 1e-9j)  # any frequency will do: it only picks the waves that decay
_CONTRAST = 0.5  # prior deviation of the log of any ratio across an interface
USUAL_RATIO, _RATIO_SPREAD = 1.9, 0.25  # prior of vp / vs, and the deviation of its log
_FIRST_COEFFICIENTS = 0.06, 0.3  # to start from: a weak and a strong first reflector
_RIVAL = 5.0  # times the least cost: a polarity that fits worse is given up


@dataclass(frozen=True)
class Amplitudes:
    """A primary's signed ``values`` and their ``errors``, at ``slowness``."""

    slowness: NDArray
    values: NDArray
    errors: NDArray


@dataclass(frozen=True)
class Reflector:
    """The velocities of the layer above it, and its primaries that come up as P and as S."""

    vp: float
    vs: float
    pp: Amplitudes
    ps: Amplitudes


@dataclass(frozen=True)
class Solids:
    """One medium more than there are reflectors, with densities relative to the first.

    ``scales`` are the PP and the P-S data's for a coefficient of 1. ``misfit`` is a mean square, in errors.
    """

    media: list[Medium]
    scales: NDArray
    misfit: float


def propagator(source: Medium, target: Medium, slowness: NDArray) -> tuple[NDArray, NDArray]:
    """(a, b): the waves (down, up) in ``source`` are (a·down + b·up, b·down + a·up) across the interface."""
    known, wanted = (Waves(medium, _CAUSAL, slowness) for medium in (source, target))
    even, odd = times(inverse(wanted.even), known.even), times(inverse(wanted.odd), known.odd)
    return (even + odd) / 2, (even - odd) / 2


def interfaces(media: Sequence[Medium], slowness: NDArray) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
    """Zoeppritz's coefficients: P reflected as (P, S), P sent down as P, and (P, S) sent up as such."""
    for upper, lower in pairwise(media):
        a, b = propagator(lower, upper, slowness)
        down = inverse(a)
        reflection = times(b, down)
        up = a - times(reflection, b)
        yield reflection[:, 0], down[0, 0], np.array([up[0, 0], up[1, 1]])


def primaries(media: Sequence[Medium], slowness: NDArray) -> Iterator[NDArray]:
    """For each interface, the amplitudes of the waves that go down to it as P and come up as P and as S."""
    passed = np.ones((2, len(slowness)), complex)
    for reflection, down, up in interfaces(media, slowness):
        yield (passed * reflection).real
        passed = passed * down * up


class AmplitudeFit:
    """Zoeppritz's equations, fitted to all reflectors so far. ``ratio`` is the P-S scale over the PP's.

    The unknowns are logs: of the PP data's scale, of the contrasts in vp and vs at the last reflector, and of
    each contrast in density. The scale follows from the known velocities' share in the amplitudes. Either
    record may have either polarity, which a single reflector seldom tells, so several fits are carried on.
    """

    def __init__(self, ratio: float) -> None:
        self._ratio = ratio
        self._reflectors: list[Reflector] = []
        self._trials: list[tuple[NDArray, NDArray]] = []  # unknowns and polarities

    def add(self, reflector: Reflector) -> Solids:
        from scipy.optimize import least_squares

        if not self._reflectors:
            size = np.abs(reflector.pp.values).max()
            self._trials = [
                (np.array([np.log(size / coefficient), 0, 0]), np.array(signs))
                for signs in product((1, -1), repeat=2)
                for coefficient in _FIRST_COEFFICIENTS
            ]
        self._reflectors.append(reflector)
        fits, fastest = [], -np.log(reflector.pp.slowness[-1] * reflector.vp)
        for x, signs in self._trials:
            start = np.r_[x[0], 0, 0, x[3:], 0]
            # Past total reflection the misfit has minima of its own, and the amplitudes end short of it.
            most = np.where(np.arange(len(start)) == 1, fastest, np.inf)
            fit = least_squares(self._residuals, start, bounds=(-np.inf, most), args=(signs,), ftol=1e-3)
            fits.append((fit.cost, fit.x, signs))
        fits.sort(key=lambda fit: fit[0])
        best = {tuple(signs): (x, signs) for cost, x, signs in fits[::-1] if cost < _RIVAL * (1 + fits[0][0])}
        self._trials, (_, x, signs) = list(best.values()), fits[0]
        return Solids(self._media(x), self._scales(x, signs), float(np.mean(self._misfits(x, signs) ** 2)))

    def _media(self, x: NDArray) -> list[Medium]:
        velocities = np.array([(each.vp, each.vs) for each in self._reflectors])
        table = np.c_[
            np.vstack([velocities, velocities[-1] * np.exp(x[1:3])]), np.exp(np.cumsum([0, *x[3:]]))
        ]
        return [Medium(*row) for row in table]

    def _scales(self, x: NDArray, signs: NDArray) -> NDArray:
        return signs * np.exp(x[0]) * (1, self._ratio)

    def _misfits(self, x: NDArray, signs: NDArray) -> NDArray:
        curves = [(each.pp, each.ps) for each in self._reflectors]
        slowness = np.unique(np.concatenate([curve.slowness for pair in curves for curve in pair]))
        return np.concatenate(
            [
                (scale * wave[np.searchsorted(slowness, curve.slowness)] - curve.values) / curve.errors
                for pair, waves in zip(curves, primaries(self._media(x), slowness), strict=True)
                for curve, wave, scale in zip(pair, waves, self._scales(x, signs), strict=True)
            ]
        )

    def _residuals(self, x: NDArray, signs: NDArray) -> NDArray:
        below = self._media(x)[-1]
        odd = np.log(below.vp / below.vs / USUAL_RATIO) / _RATIO_SPREAD
        return np.r_[self._misfits(x, signs), x[1:] / _CONTRAST, odd]
