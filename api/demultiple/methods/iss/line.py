"""The inverse scattering series' leading internal-multiple term for a line, in pseudo-depth."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...operators import Band
from ...operators.stolt import Stolt
from ...runtime import for_slices, slices
from .flat import Domain, Setting

_SLABS_IN_GAP = 3
_SILENT = 1e-5  # of b1's energy: a slab with less generates nothing
_FAINT = 1e-6  # of the greatest product of a slab's energy and that under it: nor does one with less
_EDGE = 16  # stations of zeros, for what migration moves past the ends of the line
_BATCH = 1 << 18  # samples that are transformed at a time
_PASSES = 32
_SHORTENING = 1.12, 30  # the length of a damped sum in records, and how much weaker its wrap-around is
_PLACES = 6  # about as many Fresnel zones as a square is wide


def _wavenumbers(count: int, dx: float, highest: float) -> tuple[int, int]:
    """The period of the transform in stations, and the wavenumbers on each side of zero up to ``highest``."""
    period = fft.next_fast_len(count + _EDGE, real=True)
    return period, min(int(highest * period * dx), (period - 1) // 2)


def line_bytes(
    band: Band, count: int, reach: int, dx: float, pmax: float, is_cascade: bool, threads: int
) -> float:
    """The memory for the leading term or the cascade on a square of ``count`` stations."""
    sizes = np.array([2 * _wavenumbers(count, dx, f * pmax)[1] + 1 for f in band.frequencies], float)
    traces = 4.0 * band.nt * (count**2 - max(count - reach - 1, 0) * (count - reach))
    image = 4 * band.decimated().nt * max(count, sizes[-1]) * sizes[-1]
    buffers = max(60 * _BATCH, (150 + 16 * count / _PASSES) * count * band.nt, 150 * sizes[-1] ** 2)
    held = 4 * traces + 2 * image if is_cascade else traces + image
    return held + 8 * np.sum(sizes**2) + threads * buffers


class LineDomain(Domain):
    """Shots at ``count`` stations into those up to ``reach`` away (Pan, 2015, eq. 1.11 and 1.12).

    Traces are the ``recorded`` cells of the square of shots and receivers, row by row. b1 is the uncollapsed
    Stolt migration at c0, as ``(depth, ks, kg)`` with zero in the middle of both. Nothing depends on the sign
    of a wavenumber, so the lateral transform is Hartley's: b1 is then real, and half the size.
    If it ``is_damped``, the sum is taken at half as many frequencies, which are complex.
    The faintest slabs, and the highest wavenumbers under each, may hold a ``neglected`` share of the energy.
    """

    def __init__(
        self,
        setting: Setting,
        count: int,
        dx: float,
        reach: int,
        is_damped: bool = False,
        neglected: float = 0.0,
    ) -> None:
        self.setting, self.count, self.dx, self._neglected = setting, count, dx, neglected
        self.band, self.times, self.places = setting.band, setting.depths, _PLACES
        self._summed = self.band.shortened(*_SHORTENING) if is_damped else self.band
        highest = min(setting.kmax, setting.pmax * self.band.frequencies[-1])
        period, self.half = _wavenumbers(count, dx, highest)
        self.dk, self.dz = 1 / (period * dx), setting.c0 * self.times.dt / 2
        self.gap = int(setting.gaps(0.0, self.times.dt))
        stations = np.arange(count)
        angles = 2 * np.pi / period * np.outer(np.arange(-self.half, self.half + 1), stations)
        self._hartley = ((np.cos(angles) + np.sin(angles)) / np.sqrt(period)).astype(np.float32)
        self.recorded = np.abs(stations - stations[:, None]) <= reach
        self._starts = np.r_[0, self.recorded.sum(axis=1).cumsum()]
        self._step = _BATCH // (count * max(self.band.nt, self.times.nt))
        self._long_step = max(4 * self._step, count // _PASSES)  # for loops that read all planes each time

    def rows(self, shots: slice) -> slice:
        """The traces of these shots."""
        return slice(self._starts[shots.start], self._starts[shots.stop])

    def _gathers(self, traces: NDArray, shots: slice) -> NDArray:
        gathers = np.zeros((shots.stop - shots.start, self.count, traces.shape[-1]), np.float32)
        gathers[self.recorded[shots]] = traces
        return gathers

    def gathers(self, traces: NDArray) -> Iterator[tuple[slice, NDArray]]:
        """A few shots at a time, as ``(shot, receiver, samples)``."""
        return (
            (part, self._gathers(traces[self.rows(part)], part)) for part in slices(self.count, self._step)
        )

    def image(self, traces: NDArray) -> NDArray:
        half, hartley, nz = self.half, self._hartley, self.times.nt
        size, within = len(hartley), self.setting.within(self.times.times)
        # One array serves all three steps.
        image = np.empty((nz, max(self.count, size), size), np.float32)

        def along_receivers(shots: slice) -> None:
            coarse = self.times.inverse(self.band.forward(traces[self.rows(shots)]))
            image[:, shots] = (hartley @ self._gathers(coarse, shots)).transpose(2, 0, 1)

        def along_shots(times: slice) -> None:
            image[times, :size] = hartley @ image[times, : self.count]

        def migrate(part: slice) -> None:
            ks, kg = (each.reshape(-1, 1) for each in np.mgrid[part, : half + 1])
            signs = half + ks * [1, 1, -1, -1], half + kg * [1, -1, 1, -1]
            stolt = Stolt(
                self.dk * kg[:, 0],
                self.dk * ks[:, 0],
                self.setting.c0,
                nz,
                self.times.dt,
                nz,
                self.dz,
                self.setting.entering,
                one_sided=True,
            )
            migrated = stolt.migrate(image[:, *signs].swapaxes(0, 1)).real.swapaxes(0, 1)
            image[:, *signs] = migrated * (2 * self.dx * within).astype(np.float32)[:, None, None]

        for_slices(along_receivers, self.count, self._step)
        for_slices(along_shots, nz, _BATCH // size**2)
        for_slices(migrate, half + 1, _BATCH // (4 * size * nz))
        return image[:, :size]

    def energy(self, image: NDArray) -> NDArray:
        return np.array([[np.vdot(plane, plane) for plane in image]])

    def _generating(self, energy: NDArray, generators: NDArray | None) -> list[slice]:
        """The slabs whose multiples matter."""
        allowed = np.flatnonzero(energy * (1 if generators is None else generators[0]))
        if not len(allowed):
            return []
        thickness, energy = max(1, self.gap // _SLABS_IN_GAP), energy / energy.sum(dtype=float)
        below = np.pad(energy[::-1].cumsum()[::-1], (0, self.gap))[self.gap :]
        least, stop = _FAINT * thickness * np.max(energy * below), allowed[-1] + 1
        slabs = [slice(start, min(start + thickness, stop)) for start in range(allowed[0], stop, thickness)]
        sizes = np.array([energy[each].sum() for each in slabs])
        lower = below[[each.start for each in slabs]] + 1e-30
        faintest = np.sort(products := sizes * lower)
        allowance = self._neglected * products.sum()
        is_neglected = products < faintest[np.argmax(faintest.cumsum() >= allowance)]
        matters = sizes > np.maximum(_SILENT, least / lower)
        return [slabs[i] for i in np.flatnonzero(matters & ~is_neglected)]

    def multiples(self, first: NDArray, rest: NDArray, generators: NDArray | None = None) -> NDArray:
        sums, traces = (
            self._sums(first, rest, generators),
            np.empty((self._starts[-1], self.band.nt), np.float32),
        )

        def transform(shots: slice) -> None:
            traces[self.rows(shots)] = self._summed.inverse(self._stations(sums, shots))

        for_slices(transform, self.count, self._long_step)
        return traces

    def _sums(self, first: NDArray, rest: NDArray, generators: NDArray | None) -> list[NDArray]:
        """`multiples` at each frequency, as ``(ks, kg)`` for the wavenumbers that propagate."""
        energy = self.energy(rest)[0]
        slabs, bottom = self._generating(energy, generators), len(np.trim_zeros(energy, "b"))
        reaches = np.minimum(self.half, (self._summed.frequencies * self.setting.pmax / self.dk).astype(int))
        sizes = 2 * reaches + 1
        # Parts of one array, which is given back to the system whole.
        parts = np.split(np.empty(np.sum(sizes**2), np.complex64), np.cumsum(sizes**2)[:-1])
        sums = [part.reshape(size, size) for part, size in zip(parts, sizes, strict=True)]

        def at_frequency(part: slice) -> None:
            f, reach = self._summed.frequencies[part.start], reaches[part.start]
            k, live = self.dk * np.arange(-reach, reach + 1), self._around_zero(2 * reach + 1)
            damped = f - 1j * self._summed.damping / (2 * np.pi)
            q = 2 * np.pi * self.dz * np.sqrt((damped / self.setting.c0) ** 2 - k**2)
            sides = [each[:bottom, live, live] for each in ([rest] if first is rest else [first, rest])]
            leaving = self.setting.leaving(np.array(f), k, k[:, None])
            np.multiply(nested_sum(sides, q, self.gap, slabs, self._neglected), leaving, out=sums[part.start])

        for_slices(at_frequency, len(sums), 1)
        return sums

    def in_space(self, image: NDArray) -> NDArray:
        """b1 as traces in depth."""
        traces = np.empty((self._starts[-1], len(image)), np.float32)
        for shots in slices(self.count, self._long_step):
            traces[self.rows(shots)] = self._stations(list(image), shots).T
        return traces

    def _around_zero(self, size: int) -> slice:
        return slice(self.half - size // 2, self.half + size // 2 + 1)

    def _stations(self, planes: list[NDArray], shots: slice) -> NDArray:
        """Planes ``(ks, kg)`` to ``(planes, traces)`` for some shots."""
        recorded, hartley = self.recorded[shots], self._hartley.astype(planes[0].dtype)
        values = np.empty((len(planes), recorded.sum()), planes[0].dtype)
        for row, plane in zip(values, planes, strict=True):
            waves = hartley[self._around_zero(len(plane))]
            row[:] = (waves[:, shots].T @ plane @ waves)[recorded] / self.dx
        return values


def nested_sum(
    sides: list[NDArray], q: NDArray, gap: int, slabs: list[slice], neglected: float = 0.0
) -> NDArray:
    """Σ lower · conj(upper) · lower at one frequency, with two matrix products for each slab of generators.

    ``sides`` holds the real b1 ``(depth, ks, kg)`` for the first subevent and, if it differs, for the other
    two. ``q`` is each wavenumber's vertical phase across one depth sample. Lower subevents start ``gap``
    samples under the middle of a slab: exactly the nested integral for slabs of one sample, and otherwise
    that integral with a gap that varies by half a slab's thickness either way.
    """

    @lru_cache(4)
    def shift(samples: int) -> NDArray:
        leg = np.exp(-1j * q * samples).astype(np.result_type(sides[0], np.complex64))
        return leg[:, None] * leg

    step, back = shift(1), shift(-1)
    total = np.zeros_like(step)
    lower = [np.zeros_like(step) for _ in sides]
    reached = len(sides[0])
    for slab in reversed(slabs):
        start = (slab.start + slab.stop) // 2 + gap
        if start >= len(sides[0]):
            continue
        for below, side in zip(lower, sides, strict=True):
            _raise_datum(below, side[start:reached], step)
        # b1 is real, so the opposite phase gives the conjugate, or its continuation to complex frequencies.
        upper = _raise_datum(sides[-1][slab.stop - 1].astype(step.dtype), sides[-1][slab][:-1], back)
        upper *= shift(start - slab.start)
        total *= shift(reached - start)
        live = _strong(lower[-1], neglected)
        total[live, live] += lower[0][live, live] @ upper[live, live] @ lower[-1][live, live]
        reached = start
    return total * shift(reached)


def _strong(field: NDArray, neglected: float) -> slice:
    """The wavenumbers with all but this share of the energy. Deep events have no wide angles."""
    power = np.vecdot(field, field).real
    outer = np.cumsum(power + power[::-1])
    count = int(np.searchsorted(outer, neglected * power.sum()))
    return slice(count, len(field) - count)


def _raise_datum(field: NDArray, planes: NDArray, step: NDArray) -> NDArray:
    """Continue a field up through some planes of b1, adding each (Horner's rule), in place."""
    for plane in planes[::-1]:
        field *= step
        field += plane
    return field
