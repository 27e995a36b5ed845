"""The inverse scattering series' leading internal-multiple term for traces and for flat earths."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...engine import Geometry
from ...operators import Band, TauP, ramp
from ...operators.stolt import Stolt
from ...operators.triple import lower_higher_lower

_FAINT = 0.02  # of the wavelet's peak amplitude: weaker frequencies are faded out, not boosted
_FADE = 0.2  # of pmax and kmax
_FLATTEST = 0.2  # the least cosine that is divided by


@dataclass(frozen=True)
class Setting:
    """How data become the series' input b1, and which parts of b1 may combine. In metres and seconds.

    ``wavelet`` is the spectrum on ``band``; ``kmax`` is in cycles a metre.
    """

    band: Band
    wavelet: NDArray
    c0: float
    eps: float
    epsmax: float
    pmax: float
    kmax: float
    zmin: float = 0.0
    zmax: float = np.inf
    zs: float = 0.0
    zr: float = 0.0
    obliquity: bool = False

    @cached_property
    def phase(self) -> NDArray:
        return np.exp(1j * np.angle(self.wavelet))

    @cached_property
    def whitening(self) -> NDArray:
        """The filter that leaves the zero-phase cube root of the wavelet.

        Three such factors multiply to the wavelet itself. Nothing is deconvolved after b1 has been cut,
        so the cuts are never amplified, and each event stays shorter than it was in the data.
        """
        size = np.abs(self.wavelet)
        floor = _FAINT * size.max()
        return np.maximum(size, floor) ** (-2 / 3) * ramp(size / floor) * self.phase.conj()

    @cached_property
    def depths(self) -> Band:
        """The band as vertical time, 2z/c0."""
        return self.band.decimated()

    def entering(self, f: NDArray, kg: NDArray, ks: NDArray) -> NDArray:
        """The filter from data to b1, at frequencies in Hz and wavenumbers in cycles a metre."""
        weights = np.interp(f, self.band.frequencies, self.whitening, 0, 0) * self._survey(f, kg, ks)
        for k in (np.abs(kg), np.abs(ks)):
            weights = weights * np.sqrt(ramp((1 - k / np.maximum(f * self.pmax, 1e-30)) / _FADE))
            weights = weights * np.sqrt(ramp((1 - k / self.kmax) / _FADE))
        return weights.astype(np.complex64)

    def leaving(self, f: NDArray, kg: NDArray, ks: NDArray) -> NDArray:
        """The filter from the nested sum to multiples as they were recorded, which have the other sign."""
        return (-np.interp(f, self.band.frequencies, self.phase, 0, 0) / self._survey(f, kg, ks)).astype("F")

    def _survey(self, f: NDArray, kg: NDArray, ks: NDArray) -> NDArray | float:
        """Takes sources and receivers to depth zero, and a monopole source to a dipole."""
        if not (self.zs or self.zr or self.obliquity):
            return 1.0
        up, down = (self.cosine(k / np.maximum(f, 1e-30)) for k in (kg, ks))
        delay = np.exp(-2j * np.pi * f * (self.zr * up + self.zs * down) / self.c0)
        return delay * np.maximum(down, _FLATTEST) if self.obliquity else delay

    def cosine(self, slowness: NDArray) -> NDArray:
        return np.sqrt(np.maximum(1 - (self.c0 * slowness) ** 2, 0))

    def gaps(self, across: NDArray | float, dt: float) -> NDArray:
        """Epsilon in samples, rising from ``eps`` to ``epsmax`` as ``across`` goes from 0 to 1."""
        return np.maximum(np.rint((self.eps + (self.epsmax - self.eps) * np.asarray(across)) / dt), 1).astype(
            int
        )

    def within(self, vertical_time: NDArray) -> NDArray:
        """Whether the pseudo-depths c0 t / 2 lie between ``zmin`` and ``zmax``."""
        depth = self.c0 * vertical_time / 2
        return ((depth >= self.zmin) | (self.zmin == 0)) & (depth <= self.zmax)


class Domain(ABC):
    """Where the nested sum is taken. ``gap`` is epsilon at normal incidence, in samples of b1."""

    gap: int
    band: Band
    places = 1  # over which its traces have different primaries

    @abstractmethod
    def image(self, traces: NDArray) -> NDArray:
        """b1 of some traces ``(..., nt)``."""

    @abstractmethod
    def energy(self, image: NDArray) -> NDArray:
        """The energy of b1 as ``(rows, depths)``, with a row for each part that has its own depth order."""

    @abstractmethod
    def multiples(self, first: NDArray, rest: NDArray, generators: NDArray | None = None) -> NDArray:
        """Traces of the multiples whose first subevent is from the image ``first``, the others from ``rest``.

        ``generators``, shaped like the energy, is true at the depths where they may bounce downwards.
        """


class Rows(Domain):
    """A domain in which each row of b1 is a problem in one dimension."""

    def __init__(self, setting: Setting, across: NDArray | float, dt: float) -> None:
        self.gaps = setting.gaps(across, dt)
        self.gap = int(self.gaps.min())
        # Of b1 for a reflector with coefficient 1, by Parseval's theorem.
        spectrum, band = np.abs(setting.wavelet * setting.whitening), setting.band
        self.unit_energy = 2 * float(spectrum @ spectrum) / band.nfft * band.dt / dt

    def energy(self, image: NDArray) -> NDArray:
        return np.abs(image) ** 2

    def multiples(self, first: NDArray, rest: NDArray, generators: NDArray | None = None) -> NDArray:
        return self._traces(self._sums(first, rest if generators is None else rest * generators, rest))

    def _sums(self, first: NDArray, middle: NDArray, rest: NDArray) -> NDArray:
        return lower_higher_lower(first, middle, rest, self.gaps)

    @abstractmethod
    def _traces(self, sums: NDArray) -> NDArray: ...


class TraceDomain(Rows):
    """Each trace alone, on its own samples (Pan, 2015, eq. 1.15)."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting, 0.0, setting.band.dt)
        self.band = setting.band
        f = self.band.frequencies[:, None]
        self._entering, self._leaving = setting.entering(f, 0 * f, 0 * f), setting.leaving(f, 0 * f, 0 * f)
        self._within = setting.within(self.band.times)

    def image(self, traces: NDArray) -> NDArray:
        return self.band.inverse(self.band.forward(traces) * self._entering) * self._within

    def _traces(self, sums: NDArray) -> NDArray:
        return self.band.inverse(self.band.forward(sums) * self._leaving)


class SlownessDomain(Rows):
    """One gather in tau-p. Pseudo-depth is c0 tau / (2 cos θ): the order is the same, without the stretch."""

    def __init__(self, setting: Setting, spread: Geometry) -> None:
        self.band, self.taus = setting.band, setting.depths
        self.taup = TauP.up_to(setting.pmax, self.band, spread.width, spread.dx)
        slowness = self.taup.slownesses
        super().__init__(setting, np.abs(slowness) / setting.pmax, self.taus.dt)
        f, p = self.band.frequencies[:, None], slowness[len(slowness) // 2 :]
        mirror = np.abs(np.arange(len(slowness)) - len(slowness) // 2)
        self._entering = setting.entering(f, f * p, f * p)[:, mirror]
        self._leaving = np.broadcast_to(setting.leaving(f, f * p, f * p), (len(f), len(p)))[:, mirror]
        self._within = setting.within(self.taus.times / np.maximum(setting.cosine(slowness), 1e-3)[:, None])

    def image(self, traces: NDArray) -> NDArray:
        waves = self.taup.forward(self.band.forward(traces)[:, None])[:, 0]
        return self.taus.inverse(waves * self._entering) * self._within

    def _sums(self, first: NDArray, middle: NDArray, rest: NDArray) -> NDArray:
        if any(np.abs(b1 - b1[::-1]).max() > 1e-4 * np.abs(b1).max() for b1 in (first, rest)):
            return super()._sums(first, middle, rest)
        # Both sides are alike, as when one was made from the other by reciprocity.
        half = slice(len(first) // 2, None)
        left = first[half]
        sums = lower_higher_lower(left, middle[half], left if rest is first else rest[half], self.gaps[half])
        return np.concatenate([sums[:0:-1], sums])

    def _traces(self, sums: NDArray) -> NDArray:
        return self.band.inverse(self.taup.inverse((self.taus.forward(sums) * self._leaving)[:, None])[:, 0])


class WavenumberDomain(Rows):
    """One gather in wavenumber and pseudo-depth (Pan, 2015, eq. 1.17 and 3.6).

    The gather is real, so only the wavenumbers from zero up are kept.
    """

    def __init__(self, setting: Setting, spread: Geometry) -> None:
        self.band, self.spread, self.times = setting.band, spread, setting.depths
        k = fft.rfftfreq(spread.columns, spread.dx)
        highest = min(setting.kmax, setting.pmax * self.band.frequencies[-1], k[-1])
        self.k = k = k[k <= highest]
        nt, dt = self.times.nt, self.times.dt
        super().__init__(setting, k / max(highest, 1e-30), dt)
        self.dz = setting.c0 * dt / 2
        self._down = Stolt(k, k, setting.c0, nt, dt, nt, self.dz, setting.entering)
        self._up = replace(self._down, response=setting.leaving)
        self._within = setting.within(self.times.times)

    def image(self, traces: NDArray) -> NDArray:
        traces = self.times.inverse(self.band.forward(traces))
        padded = np.pad(traces, ((0, self.spread.columns - len(traces)), (0, 0)))
        waves = fft.rfft(np.roll(padded, -(len(traces) // 2), axis=0), axis=0)[: len(self.k)]
        return self._down.migrate(waves * np.float32(self.spread.dx)) * self._within

    def _traces(self, sums: NDArray) -> NDArray:
        padded = fft.irfft(self._up.demigrate(sums), self.spread.columns, axis=0) / np.float32(self.spread.dx)
        traces = padded[np.arange(self.spread.width) - self.spread.width // 2]
        return self.band.inverse(self.times.forward(traces))
