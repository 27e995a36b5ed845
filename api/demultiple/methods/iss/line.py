"""The inverse scattering series' leading internal-multiple term for a line, in pseudo-depth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...engine.stolt import Stolt
from ...engine.threads import for_slices, thread_count
from .flat import Domain, Setting

_SLABS_IN_GAP = 3
_SILENT = 1e-5  # of b1's energy: a slab with less generates nothing
_EDGE = 16  # stations of zeros, for what migration moves past the ends of the line


class LineDomain(Domain):
    """Shots into all of ``count`` stations, as ``(shot, receiver, time)`` (Pan, 2015, eq. 1.11 and 1.12).

    b1 is the uncollapsed Stolt migration at c0, as ``(depth, ks, kg)`` with zero in the middle of both.
    """

    def __init__(self, setting: Setting, count: int, dx: float) -> None:
        self.setting, self.count, self.dx = setting, count, dx
        self.band, self.times = setting.band, setting.depths
        self.period = fft.next_fast_len(count + _EDGE, real=True)
        self.dk = 1 / (self.period * dx)
        self.half = min(
            int(min(setting.kmax, setting.pmax * self.band.frequencies[-1]) / self.dk), (self.period - 1) // 2
        )
        nz, dt = self.times.nt, self.times.dt
        self.dz, self.gap = setting.c0 * dt / 2, int(setting.gaps(0.0, dt))
        ks, kg = self.dk * np.indices((self.half + 1, self.half + 1)).reshape(2, -1)
        self._stolt = Stolt(kg, ks, setting.c0, nz, dt, nz, self.dz, setting.entering)

    def image(self, traces: NDArray) -> NDArray:
        half, workers = self.half, thread_count()
        traces = self.times.inverse(self.band.forward(traces))
        # Opposite signs on the two axes turn a sum over stations into one over wavenumbers.
        waves = fft.rfft(traces, self.period, axis=0, workers=workers)[: half + 1]
        waves = fft.ifft(waves, self.period, axis=1, workers=workers)
        signs = np.stack([waves[:, : half + 1], waves[:, -np.arange(half + 1)]], axis=-1)
        migrated = self._stolt.migrate(signs.reshape(-1, self.times.nt, 2))
        migrated = migrated * (self.dx * self.setting.within(self.times.times)).astype(np.float32)[:, None]
        right, left = migrated.transpose(2, 1, 0).reshape(2, -1, half + 1, half + 1)
        image = np.empty((self.times.nt, 2 * half + 1, 2 * half + 1), np.complex64)
        image[:, half:, half::-1] = left
        image[:, half:, half:] = right
        np.conjugate(image[:, :half:-1, ::-1], out=image[:, :half])
        return image

    def energy(self, image: NDArray) -> NDArray:
        return np.array([[np.vdot(plane, plane).real for plane in image]])

    def multiples(self, first: NDArray, rest: NDArray, generators: NDArray | None = None) -> NDArray:
        energy = self.energy(rest)[0]
        allowed = np.flatnonzero(energy * (1 if generators is None else generators[0]))
        slabs = (
            [] if not len(allowed) else _slabs(allowed[0], allowed[-1] + 1, max(1, self.gap // _SLABS_IN_GAP))
        )
        slabs = [slab for slab in slabs if energy[slab].sum() > _SILENT * energy.sum()]
        bottom = len(np.trim_zeros(energy, "b"))
        spectra = np.zeros((len(self.band), self.count, self.count), np.complex64)

        def at_frequency(part: slice) -> None:
            f = self.band.frequencies[part.start]
            reach = min(self.half, int(f * self.setting.pmax / self.dk))  # only these propagate
            k = self.dk * np.arange(-reach, reach + 1)
            live = np.s_[
                :bottom, self.half - reach : self.half + reach + 1, self.half - reach : self.half + reach + 1
            ]
            q = 2 * np.pi * self.dz * np.sqrt(np.maximum((f / self.setting.c0) ** 2 - k**2, 0))
            sides = [rest[live]] if first is rest else [first[live], rest[live]]
            sums = nested_sum(sides, q, self.gap, slabs) * self.setting.leaving(np.array(f), k, k[:, None])
            spectra[part.start] = self._stations(sums)

        for_slices(at_frequency, len(self.band) if slabs else 0, 1)
        return self.band.inverse(spectra)

    def in_space(self, image: NDArray) -> NDArray:
        """b1 as ``(shot, receiver, depth)``."""
        return np.stack([self._stations(plane).real for plane in image], axis=-1)

    def _stations(self, waves: NDArray) -> NDArray:
        """``(ks, kg)`` to ``(shot, receiver)``."""
        bins = np.arange(len(waves)) - len(waves) // 2
        padded = np.zeros((self.period, self.period), np.complex64)
        padded[np.ix_(bins, bins)] = waves / self.dx
        return fft.fft(fft.ifft(padded, axis=0)[: self.count], axis=1)[:, : self.count]


def _slabs(top: int, bottom: int, thickness: int) -> list[slice]:
    return [slice(start, min(start + thickness, bottom)) for start in range(top, bottom, thickness)]


def nested_sum(sides: list[NDArray], q: NDArray, gap: int, slabs: list[slice]) -> NDArray:
    """Σ lower · upper · lower at one frequency, with two matrix products for each slab of generators.

    ``sides`` holds b1 ``(depth, ks, kg)`` for the first subevent and, if it differs, for the other two.
    ``q`` is each wavenumber's vertical phase across one depth sample. Lower subevents start ``gap`` samples
    under the middle of a slab: exactly the nested integral for slabs of one sample, and otherwise that
    integral with a gap that varies by half a slab's thickness either way.
    """

    def shift(samples: int) -> NDArray:
        leg = np.exp(-1j * q * samples).astype(sides[0].dtype)
        return leg[:, None] * leg

    step = shift(1)
    total = np.zeros_like(step)
    lower = [np.zeros_like(step) for _ in sides]
    reached = len(sides[0])
    for slab in reversed(slabs):
        start = (slab.start + slab.stop) // 2 + gap
        if start >= len(sides[0]):
            continue
        for below, side in zip(lower, sides, strict=True):
            _raise_datum(below, side[start:reached], step)
        reached = start
        upper = _raise_datum(np.zeros_like(step), sides[-1][slab], step) * shift(slab.start - start)
        # Reversing time conjugates a field at the stations, which also negates its wavenumbers.
        total += (lower[0] @ upper[::-1, ::-1].conj() @ lower[-1]) * shift(start)
    return total


def _raise_datum(field: NDArray, planes: NDArray, step: NDArray) -> NDArray:
    """Continue a field up through some planes of b1, adding each (Horner's rule), in place."""
    for plane in planes[::-1]:
        field *= step
        field += plane
    return field


@dataclass(frozen=True)
class Tiling:
    """A long line as overlapping squares of stations, which depend on the geometry alone.

    A trace's multiples come back to the surface between its source and its receiver, or a ``margin`` beyond.
    So a square serves the midpoints around its centre, and neighbours are blended along the midpoint.
    """

    count: int
    reach: int
    margin: int

    @property
    def _stride(self) -> int:
        return max(self.reach // 2, 2 * self.margin, 1)

    @property
    def size(self) -> int:
        wanted = self.reach + 3 * self._stride // 2 + 2 * self.margin
        return self.count if self.count < 1.25 * wanted else wanted

    @property
    def starts(self) -> NDArray:
        spare = self.count - self.size
        return np.linspace(0, spare, -(-spare // self._stride) + 1).round().astype(int)

    def share(self, tile: int, midpoints: NDArray) -> NDArray:
        """The weight of one tile at these midpoints, in stations. The weights of all tiles sum to one."""
        centres = self.starts + (self.size - 1) / 2
        linear = np.interp(midpoints, centres, np.arange(len(centres)) == tile)
        return np.clip(2 * linear - 0.5, 0, 1).astype(np.float32)
