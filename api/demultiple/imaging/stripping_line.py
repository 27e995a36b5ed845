"""Layer stripping for a line, on overlapping squares of stations that step through the layers together.

Every square takes out its own multiples and migrates its own virtual events, and neighbours are blended.
The list of layers and their horizons are the whole line's. Velocities and amplitudes are measured on a few
pilot squares. A short line is one square.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..engine import Job, Mosaic, Strips, Tiling
from ..operators import Band, TauP, ramp
from ..runtime import MB
from .horizons import evened, followed, smoothed, strongest_path
from .moveout import Aligned
from .pulse import Pulse
from .squares import Square, resampled
from .stripping import FINER, STEEPEST, Layer, Overburden, Section, middle

# The spectra of a square of stations.
Reader = Callable[[slice], NDArray]
# Parts of a section by their stations.
Window = Callable[[slice], NDArray]

_UPRIGHT = 0.3  # sine of the angles within which the image hardly depends on the velocity
_FAINTEST = 0.04  # of the strongest reflection
_LEFT_OVER = 0.5  # of a multiple that was removed: a weaker event at its place is taken for its remains
_COHERENT = 0.7  # of a horizon's envelope must have one polarity
_ABOVE_NOISE = 3.5  # times the median envelope
_MOST_HORIZONS, _MOST_PILOTS = 16, 4


def tiling_of(job: Job) -> Tiling:
    """The margin holds the rays of dipping reflectors, which lie about as deep as the spread is long."""
    grid = job.geometry
    return Tiling(grid.count, grid.reach, max(grid.reach // 3, round(2 * job.c0 * job.period / grid.dx)))


def square_bytes(tiling: Tiling, band: Band) -> float:
    """The memory for the work on one square: three spectra, four sets of traces, and buffers."""
    return tiling.size**2 * (3.3 * 8 * len(band) + 4.4 * 4 * band.nt) + 12 * MB


class LineOverburden(Overburden):
    """``recorded`` reads the P-P data, and ``converted`` the P-S data if there are any."""

    def __init__(
        self, job: Job, pulse: Pulse, recorded: Reader, converted: Reader | None, version: int, vmin: float
    ) -> None:
        super().__init__(pulse, version)
        grid, self._workspace, self._recorded, self._converted = (
            job.geometry,
            job.workspace,
            recorded,
            converted,
        )
        self._tiling = tiling = tiling_of(job)
        self._square = square = Square(pulse, tiling.size, grid.dx, grid.reach * grid.dx)
        # Each slowness counts as a measurement, and the pilots of a longer line hold more of those.
        width = 2 * (min(grid.count, _MOST_PILOTS * tiling.size) // 4) + 1
        self._taup = replace(TauP.up_to(0.95 / vmin, self.band, width, grid.dx), width=len(square.steps))
        count = min(max(grid.count // (tiling.size + tiling.stride), 1), _MOST_PILOTS)  # none overlap
        wanted = (np.arange(count) + 0.5) * grid.count / count
        self._pilots = [int(np.abs(tiling.centres - each).argmin()) for each in wanted]
        self._lit = np.concatenate([middle(np.arange(grid.count)[tiling.stations(i)]) for i in self._pilots])
        # A task may run twice, so the data that it cleans are never those that it reads.
        self._cleaned = [Mosaic(job.workspace, tiling, len(self.band), np.complex64) for _ in range(2)]
        self._down = job.workspace.array((count, *square.shape), np.complex64)
        self._virtual = job.workspace.array((count, tiling.size, tiling.size, self.band.nt))
        self._events: Strips | None = None
        self._followed: Layer | None = None  # the next layer as it was first picked, along the whole line
        self._level = 0.0  # the amplitude of the last horizon

    def _run(self, label: str, task: Callable[[int], None], tiles: Sequence[int] | None = None) -> None:
        chosen = range(len(self._tiling)) if tiles is None else tiles

        def run(part: slice) -> None:
            for tile in chosen[part]:
                task(tile)

        self._workspace.run(label, run, len(chosen), square_bytes(self._tiling, self.band))

    def _on_pilots(
        self, label: str, make: Callable[[int], NDArray], shape: tuple[int, ...], dtype: DTypeLike = float
    ) -> NDArray:
        """``make(tile)`` of this shape for each pilot square."""
        results = self._workspace.array((len(self._pilots), *shape), dtype)

        def keep(tile: int) -> None:
            results[self._place(tile)] = make(tile)

        self._run(label, keep, self._pilots)
        return results[:]

    def _place(self, pilot: int) -> slice:
        return slice(row := self._pilots.index(pilot), row + 1)

    def _local(self, tile: int, *layers: Layer) -> list[Layer]:
        stations = self._tiling.stations(tile)
        return [replace(each, top=each.top[stations], base=each.base[stations], lit=None) for each in layers]

    def _time(self, tile: int) -> float:
        return sum(layer.time for layer in self._local(tile, *self.layers))

    def _spectra(self, tile: int, peeled: int) -> NDArray:
        """A square of the data without the multiples of so many layers: none, or all that were cleaned."""
        stations = self._tiling.stations(tile)
        if not peeled:
            return self._recorded(stations)
        spectra = np.empty(self._square.shape, np.complex64)
        for row, shot in enumerate(range(stations.start, stations.stop)):
            gather = np.zeros((self._tiling.size, len(self.band)), np.complex64)
            self._cleaned[peeled % 2].add_to(gather, shot, stations.start)
            spectra[:, row] = gather.T
        return spectra

    def _sunk(self, tile: int, peeled: int) -> tuple[NDArray | None, NDArray]:
        """P and the virtual events on the deepest interface. Those of a pilot are kept."""
        down = self._square.down(self._local(tile, *self.layers))
        events = self._square.virtual_events(self._spectra(tile, peeled), down, self._time(tile))
        if tile in self._pilots:
            self._virtual[self._place(tile)] = events
            if down is not None:
                self._down[self._place(tile)] = down
        return down, events

    def _kept_down(self, pilot: int) -> NDArray | None:
        return self._down[self._place(pilot)][0] if self.layers else None

    def _kept_events(self, pilot: int) -> NDArray:
        return self._virtual[self._place(pilot)][0]

    def _looked_down(self, top: NDArray, velocity: float, depths: NDArray) -> tuple[Strips, NDArray]:
        """The normal-incidence section of all that lies under the deepest interface.

        Also, at the stations that the pilots light, its analytic signal and that of what was removed.
        """
        square, peeled = self._square, len(self.layers)
        section = Strips(self._workspace, self._tiling, len(depths))
        self._events = zero_offset = Strips(self._workspace, self._tiling, self.band.nt)
        shape = len(self._pilots), 2, len(self._lit) // len(self._pilots), len(depths)
        signals = self._workspace.array(shape, np.complex64)

        def look(tile: int) -> None:
            own, time = top[self._tiling.stations(tile)], self._time(tile)
            whole = Layer(own, own + velocity * (self.band.times[-1] - time) / 2, velocity)
            down, events = self._sunk(tile, peeled)
            zero_offset.write(tile, np.diagonal(events).T / square.dx)
            signal = resampled(*square.section(events, whole, _UPRIGHT), depths)
            section.write(tile, signal.real)
            if tile in self._pilots:
                removed = np.zeros_like(signal)
                if peeled:
                    del events
                    events = square.virtual_events(self._removed(tile), down, time)
                    removed = resampled(*square.section(events, whole, _UPRIGHT), depths)
                signals[self._place(tile)] = np.array([middle(signal), middle(removed)])

        self._run(f"layer {peeled + 1}, looking", look)
        return section, signals[:].swapaxes(0, 1).reshape(2, len(self._lit), -1)

    def _removed(self, tile: int) -> NDArray:
        spectra = self._spectra(tile, 0)
        spectra -= self._spectra(tile, len(self.layers))
        return spectra

    def _strongest(self, section: Window, depths: NDArray, velocity: float) -> tuple[NDArray, NDArray, float]:
        """The strongest reflector of any pilot, followed along the line, and its amplitude in that pilot."""
        step = depths[1] - depths[0]
        squares = [self._tiling.stations(pilot) for pilot in self._pilots]
        picks = [strongest_path(section(each), self._square.dx / step) for each in squares]
        levels = [float(np.median(middle(values))) for _, values in picks]
        path, values = picks[best := int(np.argmax(levels))]
        if len(self._tiling) > 1:
            seed = middle(np.arange(squares[best].start, squares[best].stop))
            width = velocity * self.pulse.length / 2 / step
            path, values = followed(
                section, self._tiling.count, seed, middle(path), self._square.dx / step, width
            )
        return path, values, levels[best]

    def _shallowest(self, top: NDArray, velocity: float) -> NDArray | None:
        """The shallowest horizon that is neither noise nor the remains of a multiple."""
        tiling, lit, width = self._tiling, self._lit, velocity * self.pulse.length / 2
        times = np.interp(np.arange(tiling.count), tiling.centres, [*map(self._time, range(len(tiling)))])
        first, last = top + 0.8 * width, top + velocity * (self.band.times[-1] - times) / 2 - 1.5 * width
        depths = np.arange(top.min(), last.max() + width, velocity * self.band.dt / FINER)
        inside = (depths > first[lit, None]) & (depths < last[lit, None])
        if not inside.any():
            return None
        section, (signal, removed) = self._looked_down(top, velocity, depths)
        noise = _ABOVE_NOISE * 1.5 * np.quantile(np.abs(signal)[inside], 0.25)
        taken: list[NDArray] = []

        def left(stations: slice) -> NDArray:
            is_left = (depths > first[stations, None]) & (depths < last[stations, None])
            for horizon in taken:
                is_left &= np.abs(depths - horizon[stations, None]) >= 0.7 * width
            return section[stations] * is_left

        stronger, levels, best = [(0.0, self._level)], [0.0], None
        for _ in range(_MOST_HORIZONS):
            path, values, brightest = self._strongest(left, depths, velocity)
            level = np.median(values[lit])
            self.strongest = self.strongest or level
            least = max(_FAINTEST * self.strongest, noise)
            if brightest <= least:
                break
            own, multiple = (each[np.arange(len(lit)), path[lit]] for each in (signal, removed))
            # A multiple that runs along the whole horizon is more suspect than one that crosses it.
            remains = max(_LEFT_OVER * np.median(np.abs(multiple)), abs(np.median(multiple.real)))
            time = 2 * np.mean((depths[path] - top)[lit]) / velocity
            lobes = max(size * self.pulse.ringing(time - other) for other, size in stronger)
            stronger.append((time, level))
            if level > max(_COHERENT * np.median(np.abs(own)), remains, lobes, least):
                levels.append(level)
                best = self._horizon(depths[path], values, top, velocity)
                np.minimum(last, best - 0.7 * width, out=last)
            taken.append(depths[path])
        self._level = levels[-1]
        return best

    def _horizon(self, depths: NDArray, amplitudes: NDArray, top: NDArray, velocity: float) -> NDArray:
        radius = 0.25 * velocity * self.pulse.period / self._square.dx
        if len(depths) > self._tiling.size:
            amplitudes = evened(amplitudes, self._tiling.size)
        return np.maximum(smoothed(depths, amplitudes, radius), top)

    def next_reflector(self, velocities: NDArray) -> tuple[Layer, NDArray] | None:
        top = self.layers[-1].base if self.layers else np.zeros(self._tiling.count)
        guess = self.layers[-1].velocity if self.layers else float(np.quantile(velocities, 0.1))
        base = self._shallowest(top, guess)
        if base is None:
            return None
        self._followed = layer = Layer(top, base, guess, lit=self._lit)
        longest = max(np.max((base - top)[self._tiling.stations(pilot)]) for pilot in self._pilots)
        lags = self.band.times[self.band.times < 3 * longest / guess + 2 * self.pulse.length] - layer.time

        def scan_of(pilot: int) -> NDArray:
            (own,) = self._local(pilot, layer)
            return self._square.scan(self._kept_events(pilot), own, velocities, lags)

        scan = self._on_pilots("scanning", scan_of, (len(velocities), len(lags))).mean(axis=0)
        near = np.abs(lags) <= max(self.pulse.period / 2, self.band.dt)
        return self.moved(layer, 0.0, float(velocities[scan[:, near].max(axis=1).argmax()])), scan

    def _near(self, section: NDArray, depths: NDArray, base: NDArray, velocity: float) -> NDArray:
        return section * ramp(3 - 3 * np.abs(depths - base[:, None]) / (0.5 * velocity * self.pulse.length))

    def moved(self, layer: Layer, time: float, velocity: float) -> Layer:
        """In the pilots the base is picked anew, near where it lay in time."""
        trial = _at_velocity(layer, velocity)

        def pick(pilot: int) -> NDArray:
            (own,) = self._local(pilot, trial)
            section, depths = self._square.section(self._kept_events(pilot), own, 0.5)
            near = self._near(section.real, depths, own.base, velocity)
            path, values = strongest_path(near, self._square.dx / (depths[1] - depths[0]))
            return self._horizon(depths[path], values, own.top, velocity)

        for pilot, base in zip(
            self._pilots, self._on_pilots("picking", pick, (self._tiling.size,)), strict=True
        ):
            trial.base[self._tiling.stations(pilot)] = base
        return trial

    def _compared(self, read: Callable[[int], NDArray], layer: Layer, back: Sequence[Layer]) -> Aligned:
        def redatum(pilot: int) -> NDArray:
            own, *others = self._local(pilot, layer, *back)
            return self._square.gathers(read(pilot), self._kept_down(pilot), own, others)

        shape = len(self.band), 2, len(self._square.steps)
        waves = self._taup.forward(self._on_pilots("focusing", redatum, shape, np.complex64).mean(axis=0))
        centre, signs = self._taup.count // 2, (-1 if back else 1, 1)
        data, model = (
            (waves[:, i, centre:] + sign * waves[:, i, centre::-1]) / 2 for i, sign in enumerate(signs)
        )
        return Aligned(data, model, self._taup.slownesses[centre:])

    def aligned(self, layer: Layer) -> Aligned:
        return self._compared(lambda pilot: self._spectra(pilot, len(self.layers)), layer, [])

    def converted(self, layer: Layer, shear: list[float]) -> Aligned:
        read = self._converted
        assert read is not None
        back = [replace(each, velocity=vs) for each, vs in zip([*self.layers, layer], shear, strict=True)]
        return self._compared(lambda pilot: read(self._tiling.stations(pilot)), layer, back)

    def events(self) -> Section:
        assert self._events is not None
        return self._events

    def imaged(self, layer: Layer, depths: NDArray) -> tuple[Layer, Section]:
        """On a long line, the base is picked once more: along all of this image."""
        assert self._followed is not None
        velocity, is_long = layer.velocity, len(self._tiling) > 1
        guide = _at_velocity(self._followed, velocity) if is_long else layer
        margin, step = velocity * self.pulse.length, velocity * self.band.dt / 2 / FINER
        fine = np.arange(guide.base.min() - margin / 2, guide.base.max() + margin / 2, step)
        image, section = (Strips(self._workspace, self._tiling, len(each)) for each in (depths, fine))

        def migrate(tile: int) -> None:
            (own,) = self._local(tile, guide)
            events = (
                self._kept_events(tile) if tile in self._pilots else self._sunk(tile, len(self.layers))[1]
            )
            signal, below = self._square.section(events, own, min(layer.limit * velocity, STEEPEST, 0.7))
            traces = signal.real
            if is_long:  # or each square would end at a depth of its own
                traces = traces * ramp(2 - 2 * (below - own.base[:, None]) / margin)
            image.write(tile, resampled(traces, below, depths))
            section.write(tile, self._near(resampled(traces, below, fine), fine, own.base, velocity))

        self._run(f"layer {len(self.layers) + 1}, imaging", migrate)
        if is_long:
            path, values, _ = self._strongest(section.__getitem__, fine, velocity)
            layer = replace(layer, base=self._horizon(fine[path], values, layer.top, velocity))
        return layer, image

    def peel(self, layer: Layer) -> None:
        square, peeled = self._square, len(self.layers)
        self.layers.append(layer)

        def echoes(pilot: int) -> NDArray:
            return square.echoes(self._sunk(pilot, peeled)[1], layer.strength)

        terms = self._on_pilots("fitting", echoes, square.echoes_shape, np.float32)
        signals = [
            self.signals(each, self._time(pilot)) for each, pilot in zip(terms, self._pilots, strict=True)
        ]
        by_slowness = self.feedback(layer, self.fitted_scale(layer, np.concatenate(signals, axis=-1)))

        def feedback(slowness: NDArray) -> NDArray:
            return np.interp(slowness, self._taup.slownesses[self._taup.count // 2 :], by_slowness)

        def clean(tile: int) -> None:
            if tile in self._pilots:
                down, events = self._kept_down(tile), self._kept_events(tile)
            else:
                down, events = self._sunk(tile, peeled)
            assert down is not None
            events = square.multiples(events, feedback, self.version)
            spectra = square.raised(events, down)
            np.subtract(self._spectra(tile, peeled), spectra, out=spectra)
            self._cleaned[(peeled + 1) % 2].write(tile, slice(0, square.count), spectra.transpose(1, 2, 0))

        self._run(f"layer {peeled + 1}, removing", clean)


def _at_velocity(layer: Layer, velocity: float) -> Layer:
    """The layer with the same vertical times, and nothing that was measured at its old velocity."""
    base = layer.top + (layer.base - layer.top) * velocity / layer.velocity
    return Layer(layer.top, base, velocity, lit=layer.lit)
