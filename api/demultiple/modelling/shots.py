"""Finite-difference shot gathers over a gridded earth, on plain arrays."""

import math
import queue
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..engine.threads import in_parallel, thread_count
from ..errors import DemultipleError
from .layers import Real
from .propagator import ABSORBING, RADIUS, Probe, Propagator, spread, stable_step
from .towing import Towing
from .wavelets import Wavelet

EDGE = ABSORBING + RADIUS  # cells added around the part of the earth that matters
STAGES = 8  # times in a shot that the computed box is redrawn
MOST_CELLS = 1 << 28


@dataclass(frozen=True)
class Earth:
    """Velocity and density (x, z) at `x0 + dx * i` and depths `dz * j`; the edges go on for ever."""

    velocity: Real
    density: Real
    x0: float
    dx: float
    dz: float

    def refined(self, spacing: float) -> "Earth":
        """Interpolated linearly, by whole factors, until no cell is wider than `spacing`."""
        from scipy.ndimage import zoom

        fx, fz = math.ceil(self.dx / spacing), math.ceil(self.dz / spacing)
        if fx == fz == 1:
            return self
        nx, nz = self.velocity.shape
        _refuse_cells(nx * fx * nz * fz)
        factors = (((nx - 1) * fx + 1) / nx, ((nz - 1) * fz + 1) / nz)
        slowness, density = (
            zoom(a, factors, order=1, mode="nearest") for a in (1 / self.velocity, self.density)
        )
        return Earth(1 / slowness, density, self.x0, self.dx / fx, self.dz / fz)


class Clock:
    """Time steps, with their dispersion taken out (Koene and others, 2018).

    A leapfrog scheme run at frequency w behaves exactly as the true earth does at
    (2/step) sin(w step/2). So the source is warped before the run and the traces after it.
    """

    def __init__(self, wavelet: Wavelet, nt: int, dt: float, limit: float) -> None:
        top = wavelet.highest_frequency(1e-4)
        self.step = min(limit, 0.2 / top)
        self._taper = 4 / top
        start = min(0.0, wavelet.span(1e-5)[0]) - self._taper / 2
        count = math.ceil((nt * dt + 1.5 * self._taper - start) / self.step)
        _refuse_cells(count * nt // 8)
        self.times = start + self.step * np.arange(count, dtype=np.float64)
        self.stride = max(1, int(0.35 / (top * self.step)))
        self._wavelet, self._record = wavelet, dt * np.arange(nt)
        self._df = 1 / (1.5 * count * self.step)
        self._omega = 2 * np.pi * np.arange(self._df / 2, top, self._df)
        self._stepped = 2 / self.step * np.arcsin(self._omega * self.step / 2)

    def pulse(self, delay: float) -> Real:
        """The warped wavelet, `delay` steps after each of `times`."""
        spectrum = self._wavelet.spectrum(self._omega + 0j) / np.cos(self._stepped * self.step / 2)
        times = self.times + delay * self.step
        live = times < self._wavelet.span(1e-5)[1] + self._taper
        pulse = np.zeros(len(times))
        pulse[live] = 2 * self._df * (np.exp(1j * np.outer(times[live], self._stepped)) @ spectrum).real
        return pulse

    def unwarp(self, delay: float) -> Real:
        """The matrix from every `stride`-th step, read `delay` steps late, to the record's samples."""
        times = self.times[:: self.stride] + delay * self.step
        taper = np.sin(np.pi / 2 * np.clip((times[-1] - times) / self._taper, 0, 1)) ** 2
        forward = np.exp(-1j * np.outer(self._stepped, times)) * taper * self.stride * self.step
        return np.asarray(
            2 * self._df * (np.exp(1j * np.outer(self._record, self._omega)) @ forward).real, "f4"
        )


class Simulation:
    """Shots at `sources` (ns,), each recorded at its row of `receivers` (ns, nh)."""

    def __init__(
        self,
        earth: Earth,
        wavelet: Wavelet,
        nt: int,
        dt: float,
        sources: Real,
        receivers: Real,
        towing: Towing,
        free: bool,
    ) -> None:
        self.earth, self.towing, self.free = earth, towing, free
        self.fastest = float(earth.velocity.max())
        self.clock = Clock(wavelet, nt, dt, stable_step(self.fastest, earth.dx, earth.dz))
        self.sources, self.receivers = (sources - earth.x0) / earth.dx, (receivers - earth.x0) / earth.dx

        images = max(towing.zs * towing.source_ghost, towing.zr * towing.receiver_ghost)
        self.top = RADIUS if free else EDGE + math.ceil(images / earth.dz)  # the row of depth zero
        self.nz = self.top + earth.velocity.shape[1] + EDGE
        # Velocity is stepped from half a step before each of the clock's times, pressure from that time.
        self.source = self._probe(towing.dipole, towing.zs, towing.image_sign or float(free))
        image = (towing.receiver_ghost and not free) * (1.0 if towing.vertical_velocity else -1.0)
        self.receiver = self._probe(towing.vertical_velocity, towing.zr, image)
        if free and not towing.zs:  # source and image coincide, and together must send down one wavelet
            self.source = Probe(True, self.source.weights / 2)
        self.pulse = 2 * self.clock.pulse(0.0 if towing.dipole else 0.5)
        self.unwarp = self.clock.unwarp(0.5 if towing.vertical_velocity else 1.0)

        self.left = np.minimum(self.sources, self.receivers.min(axis=1))
        self.right = np.maximum(self.sources, self.receivers.max(axis=1))
        reach = self.fastest * (self.clock.times[-1] - self.clock.times[0]) / earth.dx
        nearest = np.clip(self.sources, self.receivers.min(axis=1), self.receivers.max(axis=1))
        margin = np.maximum(reach - np.abs(self.sources - nearest), 0) / 2
        first = np.minimum(self.left, np.maximum(self.left - margin, 0))
        last = np.maximum(self.right, np.minimum(self.right + margin, len(earth.velocity) - 1))
        self.first = np.floor(first).astype(int) - EDGE  # each shot's first column of the earth
        self.nx = int(np.ceil(last - self.first).max()) + EDGE + 1
        _refuse_cells(self.nx * max(self.nz, len(self.pulse)))

    def gathers(self, direct: bool) -> Iterator[Real]:
        """Each shot's traces (nh, nt), in order. Without `direct`, a run with no reflectors is taken off."""
        row = round(self.towing.zs / self.earth.dz)
        uniform = not (np.ptp(self.earth.velocity[:, row]) or np.ptp(self.earth.density[:, row]))
        green = self._direct_wave(row) if uniform and not direct else None
        idle: queue.SimpleQueue[Propagator] = queue.SimpleQueue()
        for _ in range(min(thread_count(), len(self.sources))):
            idle.put(self._propagator(self.nx))
        layers = np.clip(np.arange(self.nz) - self.top, 0, self.earth.velocity.shape[1] - 1)

        def gather(shot: int) -> Real:
            first = self.first[shot]
            columns = np.clip(first + np.arange(self.nx), 0, len(self.earth.velocity) - 1)
            source, receivers = self.sources[shot] - first, self.receivers[shot] - first
            propagator = idle.get()
            try:
                field = self._run(propagator, columns, layers, source, receivers)
                if not direct and green is None:
                    field -= self._run(propagator, columns, np.full(self.nz, row), source, receivers)
            finally:
                idle.put(propagator)
            if green is not None:
                centre, weights = green.shape[1] // 2, spread(np.array([source]), self.nx)[0]
                heard = np.arange(math.floor(receivers.min()) - RADIUS, math.ceil(receivers.max()) + RADIUS)
                for column in np.flatnonzero(np.abs(weights) > 1e-9):
                    field[:, heard] -= weights[column] * green[:, heard - column + centre]
            return np.asarray(spread(receivers, self.nx).astype("f4") @ field.T)

        return in_parallel(gather, range(len(self.sources)))

    def _direct_wave(self, row: int) -> Real:
        """One shot in the source's own medium, wide enough to be shifted onto every other."""
        half = math.ceil(np.abs(self.receivers - self.sources[:, None]).max()) + 2 * RADIUS + 2
        nx = 2 * (half + EDGE) + 1
        ends = np.array([EDGE, nx - EDGE], dtype=float)
        return self._run(self._propagator(nx), np.zeros(nx, int), np.full(self.nz, row), nx // 2, ends)

    def _run(
        self, propagator: Propagator, columns: np.ndarray, rows: np.ndarray, source: float, heard: Real
    ) -> Real:
        """The field (nt, x) at the receivers' depth, over the given cells of the earth."""
        velocity, density = (a[np.ix_(columns, rows)] for a in (self.earth.velocity, self.earth.density))
        propagator.load(velocity, density)
        lateral = spread(np.array([source], dtype=float), len(columns))[0]
        if not self.towing.dipole:
            at = round(source), self.top + round(self.towing.zs / self.earth.dz)
            lateral /= velocity[at] * density[at]
        row = propagator.shoot(lateral, self._boxes(velocity, source, heard))
        return np.asarray(self.unwarp @ row[:: self.clock.stride])

    def _boxes(self, velocity: Real, source: float, heard: Real) -> Iterator[dict[str, int]]:
        """Skip the cells that the wave has not reached, and those from which it cannot return in time."""
        step, dx, dz = self.clock.step, self.earth.dx, self.earth.dz
        steps, slack = len(self.pulse), 3 * RADIUS
        deepest = self.top + math.ceil(max(self.towing.zs, self.towing.zr) / dz) + slack
        descent = np.cumsum(dz / velocity[:, deepest:].max(axis=0))
        edges = np.linspace(0, steps, STAGES + 1).astype(int)
        for start, stop in pairwise(edges):
            out, back = stop * step, (steps - start) * step
            ahead, behind = (velocity.max() * seconds / dx + slack for seconds in (out, back))
            left, right = (
                max(source - ahead, heard.min() - behind, 0),
                min(source + ahead, heard.max() + behind),
            )
            if left < right:
                yield {
                    "time_m": int(start),
                    "time_M": int(stop) - 1,
                    "x_m": int(left),
                    "x_M": min(int(right), len(velocity) - 1),
                    "y_M": min(deepest + int(np.searchsorted(descent, min(out, back))), self.nz - 1),
                }

    def _probe(self, velocity: bool, depth: float, image: float) -> Probe:
        cells = self.top + np.array([depth, -depth]) / self.earth.dz - velocity / 2
        return Probe(velocity, np.array([1, image]) @ spread(cells, self.nz))

    def _propagator(self, nx: int) -> Propagator:
        return Propagator(
            (nx, self.nz),
            (self.earth.dx, self.earth.dz),
            self.clock.step,
            self.pulse,
            self.source,
            self.receiver,
            self.top if self.free else None,
            self.fastest,
        )


def _refuse_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise DemultipleError(
            f"the simulation needs an array of {count:.2g} cells, which is too many; "
            "check that the grid, the "
            "velocities and the geometry share one unit, or lower freq= or nt="
        )
