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
from .acquisition import Acquisition
from .earth import Earth
from .layers import Real
from .probes import RADIUS, Probe, footprint, sampler, spread
from .propagator import ABSORBING, Box, Propagator, import_devito, stable_step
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
        self, earth: Earth, wavelet: Wavelet, survey: Acquisition, towing: Towing, free: bool, direct: bool
    ) -> None:
        self.earth, self.survey, self.towing, self.free, self.direct = earth, survey, towing, free, direct
        step = stable_step(earth.fastest, earth.spacing)
        self.clock = Clock(wavelet, survey.time.n, survey.time.d, step)
        images = max(towing.zs * towing.source_ghost, towing.zr * towing.receiver_ghost)
        self.top = RADIUS if free else EDGE + math.ceil(images / earth.dz)  # the row of depth zero
        self.nz = self.top + earth.shape[-1] + EDGE
        self.row = round(towing.zs / earth.dz)  # the source's, in the earth

        # In cells of the earth, as (shots, lateral axes).
        self.sources = sources = earth.cells(survey.sources)
        spreads = map(self._receivers, range(len(sources)))
        low, high = np.array([(each.min(axis=0), each.max(axis=0)) for each in spreads]).swapaxes(0, 1)
        left, right = np.minimum(sources, low), np.maximum(sources, high)
        reach = earth.fastest * (self.clock.times[-1] - self.clock.times[0]) / np.array(earth.spacing[:-1])
        margin = np.maximum(reach - np.abs(sources - np.clip(sources, low, high)), 0) / 2
        first = np.minimum(left, np.maximum(left - margin, 0))
        last = np.maximum(right, np.minimum(right + margin, np.array(earth.shape[:-1]) - 1))
        self.first = np.floor(first).astype(int) - EDGE  # each shot's first column of the earth
        self.lateral = tuple(math.ceil(n) + EDGE + 1 for n in (last - self.first).max(axis=0))
        _refuse_cells(math.prod(self.lateral) * max(self.nz, len(self.clock.times)))

        # Where the source's medium is the same for all shots, one run of it is shifted onto each.
        self._shared: tuple[int, ...] = (0,)
        if not direct and not np.ptp(earth.level(self.row), axis=1).any():
            farthest = np.maximum(sources - left, right - sources).max(axis=0)
            self._shared = tuple(2 * (math.ceil(n) + 2 * RADIUS + 2 + EDGE) + 1 for n in farthest)
        self._idle: queue.SimpleQueue[Propagator] = queue.SimpleQueue()

    def __getstate__(self) -> dict[str, Any]:
        """Compiled code stays in its process."""
        return vars(self) | {"_idle": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _idle=queue.SimpleQueue())

    @property
    def shot_bytes(self) -> int:
        """The memory that one shot takes, and what all shots share."""
        nt, steps, ways = self.survey.time.n, len(self.clock.times), len(self.lateral)
        kept = steps // self.clock.stride
        shared = 4 * nt * (kept + math.prod(self._shared)) + 48 * _BLOCK
        column = (72 + 16 * ways) * (self.nz + 2 * RADIUS) + 4 * (steps + kept) + 8 * nt
        trace = 24 * (4 * RADIUS) ** ways + 4 * kept + 12 * nt
        return (
            shared + column * max(map(math.prod, (self.lateral, self._shared))) + trace * self.survey.channels
        )

    @property
    def updates(self) -> float:
        """Cells times steps, for all shots, if no cell were skipped."""
        runs = len(self.sources) * (1 if self.direct or all(self._shared) else 2)
        return (
            float(runs * math.prod(self.lateral) + math.prod(self._shared)) * self.nz * len(self.clock.times)
        )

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
        self._green = self._direct_wave(self._shared) if all(self._shared) else None
        import_devito().clear_cache()  # frees the fields of that run
        for _ in range(threads):
            self._idle.put(self._propagator(self.lateral))

    def gather(self, shot: int) -> Real:
        """One shot's traces (nh, nt)."""
        first, (*sides, depth) = self.first[shot], self.earth.shape
        columns = [np.clip(first[i] + np.arange(n), 0, sides[i] - 1) for i, n in enumerate(self.lateral)]
        layers = np.clip(np.arange(self.nz) - self.top, 0, depth - 1)
        source, receivers = self.sources[shot] - first, self._receivers(shot) - first
        reading = sampler(receivers, self.lateral)
        try:
            propagator = self._idle.get_nowait()
        except queue.Empty:  # on a cluster's worker
            propagator = self._propagator(self.lateral)
        try:
            traces = reading @ self._run(propagator, columns, layers, source, receivers)
            if not self.direct and self._green is None:
                traces -= reading @ self._run(
                    propagator, columns, np.full(self.nz, self.row), source, receivers
                )
        finally:
            self._idle.put(propagator)
        traces = traces @ self.unwarp.T
        if self._green is not None:
            traces -= sampler(receivers, self._shared, source - np.array(self._shared) // 2) @ self._green
        return np.asarray(traces)

    def _receivers(self, shot: int) -> Real:
        return self.earth.cells(self.survey.receivers(shot))

    def _direct_wave(self, lateral: tuple[int, ...]) -> Real:
        """The field (nodes, nt) of a shot in the middle of so many columns of the source's own medium."""
        sides, columns = np.array(lateral), [np.zeros(n, int) for n in lateral]
        heard = np.array([np.full(len(sides), EDGE), sides - EDGE], float)
        rows, middle = np.full(self.nz, self.row), (sides // 2).astype(float)
        return np.asarray(self._run(self._propagator(lateral), columns, rows, middle, heard) @ self.unwarp.T)

    def _run(
        self, propagator: Propagator, columns: list[np.ndarray], rows: np.ndarray, source: Real, heard: Real
    ) -> Real:
        """The field (nodes, kept steps) at the receivers' depth, over the given cells of the earth."""
        velocity, density = self.earth.at(*columns, rows)
        propagator.load(velocity, density)
        lateral = footprint(source, velocity.shape[:-1])
        if not self.towing.dipole:
            at = (*map(round, source), self.top + self.row)
            lateral /= velocity[at] * density[at]
        level = propagator.shoot(lateral, self._boxes(velocity, source, heard))
        return level[:: self.clock.stride].T

    def _boxes(self, velocity: Real, source: Real, heard: Real) -> Iterator[Box]:
        """Skip the cells that the wave has not reached, and those from which it cannot return in time."""
        step, sideways, dz = self.clock.step, np.array(self.earth.spacing[:-1]), self.earth.dz
        steps, slack = len(self.pulse), 3 * RADIUS
        deepest = self.top + math.ceil(max(self.towing.zs, self.towing.zr) / dz) + slack
        fastest = velocity.reshape(-1, self.nz).max(axis=0)
        descent = np.cumsum(dz / fastest[deepest:])
        edges = np.linspace(0, steps, STAGES + 1).astype(int).tolist()
        for start, stop in pairwise(edges):
            out, back = stop * step, (steps - start) * step
            ahead, behind = (fastest.max() * seconds / sideways + slack for seconds in (out, back))
            left = np.maximum(source - ahead, heard.min(axis=0) - behind).clip(0)
            right = np.minimum(source + ahead, heard.max(axis=0) + behind)
            if (left < right).all():
                last = np.append(right, deepest + np.searchsorted(descent, min(out, back)))
                last = np.minimum(last, np.array(velocity.shape) - 1)
                yield Box(range(start, stop), (*map(int, left), 0), tuple(map(int, last)))

    def _probe(self, velocity: bool, depth: float, image: float) -> Probe:
        cells = self.top + np.array([depth, -depth]) / self.earth.dz - velocity / 2
        return Probe(velocity, np.array([1, image]) @ spread(cells, self.nz))

    def _propagator(self, lateral: tuple[int, ...]) -> Propagator:
        with _BUILDING:
            return Propagator(
                (*lateral, self.nz),
                self.earth.spacing,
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
            "check that the grid, the velocities and the geometry share one unit, or lower freq= or nt="
        )
