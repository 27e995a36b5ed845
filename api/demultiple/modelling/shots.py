"""Finite-difference shot gathers over a gridded earth, on plain arrays."""

import math
import queue
import threading
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import DemultipleError
from ..operators import Wavelet
from ..runtime import slices
from .earth import Earth
from .layers import Real
from .propagator import ABSORBING, RADIUS, Probe, Propagator, import_devito, spread, stable_step
from .survey import Spread
from .towing import Towing

EDGE = ABSORBING + RADIUS  # cells added around the part of the earth that matters
STAGES = 8  # times in a shot that the computed box is redrawn
MOST_CELLS = 1 << 28
_BLOCK = 1 << 18  # numbers in a work array
_BUILDING = threading.Lock()  # Devito's symbols are shared by all threads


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
        pulse = np.zeros(len(times))
        live = int(np.searchsorted(times, self._wavelet.span(1e-5)[1] + self._taper))
        for part in slices(live, _BLOCK // len(spectrum)):
            pulse[part] = 2 * self._df * (np.exp(1j * np.outer(times[part], self._stepped)) @ spectrum).real
        return pulse

    def unwarp(self, delay: float) -> Real:
        """The matrix from every `stride`-th step, read `delay` steps late, to the record's samples."""
        times = self.times[:: self.stride] + delay * self.step
        taper = np.sin(np.pi / 2 * np.clip((times[-1] - times) / self._taper, 0, 1)) ** 2
        taper *= 2 * self._df * self.stride * self.step
        matrix = np.zeros((len(self._record), len(times)), "f4")
        for band in slices(len(self._omega), _BLOCK // len(times)):
            forward = np.exp(-1j * np.outer(self._stepped[band], times)) * taper
            for rows in slices(len(matrix), _BLOCK // len(times)):
                matrix[rows] += (np.exp(1j * np.outer(self._record[rows], self._omega[band])) @ forward).real
        return matrix


class Simulation:
    """The shots of a survey. Without `direct`, a run with no reflectors is taken off each.

    A new one knows only its sizes, so that it can be refused; `prepare` makes it ready for `gather`.
    """

    def __init__(
        self, earth: Earth, wavelet: Wavelet, survey: Spread, towing: Towing, free: bool, direct: bool
    ) -> None:
        self.earth, self.survey, self.towing, self.free, self.direct = earth, survey, towing, free, direct
        step = stable_step(earth.fastest, earth.dx, earth.dz)
        self.clock = Clock(wavelet, survey.time.n, survey.time.d, step)
        images = max(towing.zs * towing.source_ghost, towing.zr * towing.receiver_ghost)
        self.top = RADIUS if free else EDGE + math.ceil(images / earth.dz)  # the row of depth zero
        self.nz = self.top + earth.nz + EDGE
        self.row = round(towing.zs / earth.dz)  # the source's, in the earth

        self.sources = sources = (survey.shot.values - earth.x0) / earth.dx
        low, high = np.array([self._receivers(shot)[[0, -1]] for shot in range(len(sources))]).T
        low, high = np.minimum(low, high), np.maximum(low, high)
        left, right = np.minimum(sources, low), np.maximum(sources, high)
        reach = earth.fastest * (self.clock.times[-1] - self.clock.times[0]) / earth.dx
        margin = np.maximum(reach - np.abs(sources - np.clip(sources, low, high)), 0) / 2
        first = np.minimum(left, np.maximum(left - margin, 0))
        last = np.maximum(right, np.minimum(right + margin, earth.nx - 1))
        self.first = np.floor(first).astype(int) - EDGE  # each shot's first column of the earth
        self.nx = int(np.ceil(last - self.first).max()) + EDGE + 1
        _refuse_cells(self.nx * max(self.nz, len(self.clock.times)))

        # Where the source's medium is the same for all shots, one run of it is shifted onto each.
        self._shared_nx = 0
        if not direct and not np.ptp(earth.level(self.row), axis=1).any():
            half = math.ceil(np.maximum(sources - left, right - sources).max()) + 2 * RADIUS + 2
            self._shared_nx = 2 * (half + EDGE) + 1
        self._idle: queue.SimpleQueue[Propagator] = queue.SimpleQueue()

    def __getstate__(self) -> dict[str, Any]:
        """Compiled code stays in its process."""
        return vars(self) | {"_idle": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _idle=queue.SimpleQueue())

    @property
    def shot_bytes(self) -> int:
        """The memory that one shot takes, and what all shots share."""
        nt, nh, steps = self.survey.time.n, self.survey.channel.n, len(self.clock.times)
        shared = 4 * nt * (steps // self.clock.stride + self._shared_nx) + 48 * _BLOCK
        column = 88 * (self.nz + 2 * RADIUS) + 4 * steps + 16 * nt
        return shared + column * max(self.nx, self._shared_nx) + nh * (28 * self.nx + 8 * nt)

    def prepare(self, threads: int) -> None:
        """Make what the shots share, and compile for so many threads before any of them runs."""
        towing, free = self.towing, self.free
        # Velocity is stepped from half a step before each of the clock's times, pressure from that time.
        self.source = self._probe(towing.dipole, towing.zs, towing.image_sign or float(free))
        image = (towing.receiver_ghost and not free) * (1.0 if towing.vertical_velocity else -1.0)
        self.receiver = self._probe(towing.vertical_velocity, towing.zr, image)
        if free and not towing.zs:  # source and image coincide, and together must send down one wavelet
            self.source = Probe(True, self.source.weights / 2)
        self.pulse = 2 * self.clock.pulse(0.0 if towing.dipole else 0.5)
        self.unwarp = self.clock.unwarp(0.5 if towing.vertical_velocity else 1.0)
        self._green = self._direct_wave(self._shared_nx) if self._shared_nx else None
        import_devito().clear_cache()  # frees the fields of that run
        for _ in range(threads):
            self._idle.put(self._propagator(self.nx))

    def gather(self, shot: int) -> Real:
        """One shot's traces (nh, nt)."""
        first, green = self.first[shot], self._green
        columns = np.clip(first + np.arange(self.nx), 0, self.earth.nx - 1)
        layers = np.clip(np.arange(self.nz) - self.top, 0, self.earth.nz - 1)
        source, receivers = self.sources[shot] - first, self._receivers(shot) - first
        try:
            propagator = self._idle.get_nowait()
        except queue.Empty:  # on a cluster's worker
            propagator = self._propagator(self.nx)
        try:
            field = self._run(propagator, columns, layers, source, receivers)
            if not self.direct and green is None:
                field -= self._run(propagator, columns, np.full(self.nz, self.row), source, receivers)
        finally:
            self._idle.put(propagator)
        if green is not None:
            centre, weights = green.shape[1] // 2, spread(np.array([source]), self.nx)[0]
            heard = np.arange(math.floor(receivers.min()) - RADIUS, math.ceil(receivers.max()) + RADIUS)
            for column in np.flatnonzero(np.abs(weights) > 1e-9):
                field[:, heard] -= weights[column] * green[:, heard - column + centre]
        return np.asarray(spread(receivers, self.nx).astype("f4") @ field.T)

    def _receivers(self, shot: int) -> Real:
        """In columns of the earth."""
        shots, nh = self.survey.shot, self.survey.channel.n
        offsets = self.survey.offsets(slice(shot * nh, (shot + 1) * nh))
        return (shots.o + shots.d * shot + offsets - self.earth.x0) / self.earth.dx

    def _direct_wave(self, nx: int) -> Real:
        """A shot in the middle of so many columns of the source's own medium."""
        ends = np.array([EDGE, nx - EDGE], dtype=float)
        return self._run(self._propagator(nx), np.zeros(nx, int), np.full(self.nz, self.row), nx // 2, ends)

    def _run(
        self, propagator: Propagator, columns: np.ndarray, rows: np.ndarray, source: float, heard: Real
    ) -> Real:
        """The field (nt, x) at the receivers' depth, over the given cells of the earth."""
        velocity, density = self.earth.at(columns, rows)
        propagator.load(velocity, density)
        lateral = spread(np.array([source], dtype=float), len(columns))[0]
        if not self.towing.dipole:
            at = round(source), self.top + self.row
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
        with _BUILDING:
            return Propagator(
                (nx, self.nz),
                (self.earth.dx, self.earth.dz),
                self.clock.step,
                self.pulse,
                self.source,
                self.receiver,
                self.top if self.free else None,
                self.earth.fastest,
            )


def _refuse_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise DemultipleError(
            f"the simulation needs an array of {count:.2g} cells, which is too many; "
            "check that the grid, the "
            "velocities and the geometry share one unit, or lower freq= or nt="
        )
