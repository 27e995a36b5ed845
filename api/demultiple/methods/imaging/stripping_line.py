"""Layer stripping for a line with dipping and curved interfaces.

Under a curved generator the way down differs from the way up. So its demigration is kept as two one-way
halves, G = P Pᵀ, and the data are correlated with one on each side: V = Pᴴ D conj(P). Over flat layers
that is D conj(G), as for a gather.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from ...engine.band import Band
from ...engine.stolt import Stolt
from ...engine.tapers import ramp
from ...engine.taup import TauP
from ...engine.threads import for_slices
from .horizons import smoothed, strongest_path
from .stripping import STEEPEST, Aligned, Layer, Overburden, Pulse, finer, middle, subtracted

_END_TAPER, _OFFSET_TAPER = 0.12, 0.3  # of the line, and of the offsets
_STEEPEST_DIP = np.radians(50)
_UPRIGHT = 0.3  # sine of the angles within which the image hardly depends on the velocity
_FAINTEST = 0.04  # of the strongest reflection
_LEFT_OVER = 0.5  # of a multiple that was removed: a weaker event at its place is taken for its remains
_COHERENT = 0.7  # of a horizon's envelope must have one polarity
_ABOVE_NOISE = 3.5  # times the median envelope
_MOST_HORIZONS = 16
_ORDERS = 4


class LineOverburden(Overburden):
    """``spectra`` is ``(frequencies, shots, receivers)`` at all stations, recorded out to ``reach`` m."""

    def __init__(
        self, pulse: Pulse, spectra: NDArray, version: int, dx: float, reach: float, vmin: float
    ) -> None:
        super().__init__(pulse, spectra * np.float32(dx), version)
        self.dx, count = dx, spectra.shape[1]
        self.x = dx * np.arange(count)
        self._period = fft.next_fast_len(3 * count // 2)
        ends = ramp(np.minimum(self.x + dx, self.x[::-1] + dx) / (_END_TAPER * self.x[-1]))
        offsets = np.abs(self.x - self.x[:, None])
        self._taper = ends * ends[:, None] * ramp((reach + dx - offsets) / (_OFFSET_TAPER * reach))
        self._half, self._level = count // 4, 0.0  # the amplitude of the last horizon
        self._rows = middle(np.arange(count))[:: max(1, count // 40)]  # shots that the scale is fitted on
        self._taup = TauP.up_to(0.95 / vmin, self.band, 2 * self._half + 1, dx)
        self._down: NDArray | None = None  # P, from the surface to the deepest interface
        self._shear: tuple[int, NDArray | None] = 0, None  # the same for S waves, and through how many layers
        self._virtual = self._virtual_events(self.spectra)

    def _plane_waves(self, frequencies: NDArray, velocity: float, depths: NDArray) -> tuple[NDArray, NDArray]:
        """Downgoing plane waves on a horizon, ``(frequencies, wavenumbers, stations)``, and the wavenumbers.

        They are scaled to carry equal flux through it, so that the conjugate transpose undoes them.
        """
        step = 1 / (self._period * self.dx)
        half = min(int(frequencies[-1] / velocity / step), (self._period - 1) // 2)
        k = step * np.arange(-half, half + 1)
        sine = np.clip(k * velocity / np.maximum(frequencies[:, None], 1e-9), -0.999, 0.999).astype(
            np.float32
        )[..., None]
        cosine = np.sqrt(1 - sine**2)
        phase = (
            (frequencies[:, None, None] / velocity).astype(np.float32) * cosine * depths.astype(np.float32)
        )
        phase = np.float32(-2 * np.pi) * (phase + (np.outer(k, self.x) % 1).astype(np.float32))
        flux = np.maximum(1 - sine / cosine * np.gradient(depths, self.dx).astype(np.float32), 0)
        size = np.sqrt(flux * ramp((0.99 - np.abs(sine)) / 0.1) / self._period)
        waves = np.empty(phase.shape, np.complex64)
        waves.real, waves.imag = size * np.cos(phase), size * np.sin(phase)
        return waves, k

    def _through(self, above: NDArray | None, layer: Layer, velocity: float) -> NDArray:
        """P carried on from the top of a layer to its base."""
        result = np.empty_like(self.spectra)

        def carry(part: slice) -> None:
            top, base = (
                self._plane_waves(self.band.frequencies[part], velocity, z)[0]
                for z in (layer.top, layer.base)
            )
            inwards = top.conj().swapaxes(1, 2)
            result[part] = (inwards if above is None else above[part] @ inwards) @ base

        for_slices(carry, len(result), 8)
        return result

    def _virtual_events(self, spectra: NDArray) -> NDArray:
        """As ``(shots, receivers, time)`` on the deepest interface."""
        if self._down is None:
            return self.band.inverse(spectra * self._taper)
        back = self._down.conj()
        times = self.band.times
        recorded = ramp((times[-1] - self.time - times) / self.pulse.length)
        return self.band.inverse(back.swapaxes(1, 2) @ (spectra * self._taper) @ back) * (
            self.pulse.below * recorded
        )

    def _spectra(
        self, events: NDArray, duration: float, delay: float, fmax: float = np.inf
    ) -> tuple[Band, NDArray]:
        """The start of some virtual events on a band of its own, with room for them to be delayed."""
        dt = self.band.dt
        kept = min(events.shape[-1], int(duration / dt) + 2)
        nfft = fft.next_fast_len(kept + int((delay + 2 * self.pulse.length) / dt), real=True)
        band = Band(nfft, dt, 0.0, nfft, 0, int(min(fmax, self.band.frequencies[-1]) * nfft * dt) + 1)
        return band, band.forward(
            events[..., :kept] * ramp((kept - np.arange(kept)) * dt / self.pulse.length)
        )

    def _migrated(
        self, band: Band, spectra: NDArray, top: NDArray, velocity: float, sine: float
    ) -> tuple[NDArray, NDArray]:
        """Constant-velocity Stolt migration from a horizon: an analytic image and its depths.

        ``sine`` limits the angle of reflection. The events are first carried up to the horizon's top.
        """
        waves, k = self._plane_waves(band.frequencies, velocity, top - top.min())
        field = waves @ spectra @ waves.swapaxes(1, 2)
        highest, step = band.frequencies[-1] / velocity, 1 / (self._period * self.dx)
        opening, dip = k[:, None] - k, k[:, None] + k
        i, j = np.nonzero(
            (opening >= 0)
            & (opening <= 2 * sine * highest)
            & (np.abs(dip) <= 2 * np.sin(_STEEPEST_DIP) * highest)
        )
        traces = fft.ifft((field[:, i, j] + field[:, j, i] * (i > j)).T, band.nfft)

        def mean_over_angles(f: NDArray, kg: NDArray, ks: NDArray) -> NDArray:
            wavenumber = np.maximum(f / velocity, step).astype(np.float32)
            a, b = (np.arcsin(np.clip(each.astype(np.float32) / wavenumber, -1, 1)) for each in (kg, ks))
            weight = ramp((1 - np.sin((a - b) / 2) / sine) / 0.25) * ramp(
                (1 - np.abs(a + b) / 2 / _STEEPEST_DIP) / 0.25
            )
            return weight * (f <= band.frequencies[-1]) * step / (0.875 * sine * wavenumber)

        dz = velocity * band.dt / 2
        image = Stolt(k[i], k[j], velocity, band.nt, band.dt, band.nt, dz, mean_over_angles).migrate(traces)
        dips = (i + j - (len(k) - 1)) % self._period
        stack = sparse.csr_array(
            (np.ones(len(i), np.float32), (dips, np.arange(len(i)))), (self._period, len(i))
        )
        section, depths = finer(fft.ifft(stack @ image, axis=0)[: len(self.x)] * self._period, dz)
        return section, top.min() + depths

    def _section(self, events: NDArray, layer: Layer, sine: float) -> tuple[NDArray, NDArray]:
        """The migration that holds a layer's base."""
        longest = 2 * np.max(layer.base - layer.top) / layer.velocity / np.sqrt(1 - sine**2)
        band, spectra = self._spectra(
            events, longest + 2 * self.pulse.length, 2 * np.ptp(layer.top) / layer.velocity
        )
        return self._migrated(band, spectra, layer.top, layer.velocity, sine)

    def _shallowest(self, top: NDArray, velocity: float) -> NDArray | None:
        """The shallowest horizon that is neither noise nor the remains of a multiple."""
        width = velocity * self.pulse.length / 2
        whole = Layer(top, top + velocity * (self.band.times[-1] - self.time) / 2, velocity)
        section, depths = self._section(self._virtual, whole, _UPRIGHT)
        section, depths = section[:, ::2], depths[::2]
        removed = np.zeros_like(section)
        if self.layers:
            removed = self._section(self._virtual_events(self.removed), whole, _UPRIGHT)[0][:, ::2]
        inside = (depths > top[:, None] + 0.8 * width) & (depths < whole.base[:, None] - 1.5 * width)
        if not middle(inside).any():
            return None
        noise = _ABOVE_NOISE * 1.5 * np.quantile(np.abs(middle(section))[middle(inside)], 0.25)
        left, stations, best = section.real * inside, np.arange(len(top)), None
        stronger, levels = [(0.0, self._level)], [0.0]
        for _ in range(_MOST_HORIZONS):
            path, values = strongest_path(left, self.dx / (depths[1] - depths[0]))
            level = np.median(middle(values))
            self.strongest = self.strongest or level
            if level <= max(_FAINTEST * self.strongest, noise):
                break
            own, multiple = (middle(each[stations, path]) for each in (section, removed))
            # A multiple that runs along the whole horizon is more suspect than one that crosses it.
            remains = max(_LEFT_OVER * np.median(np.abs(multiple)), abs(np.median(multiple.real)))
            time = 2 * np.mean(middle(depths[path] - top)) / velocity
            lobes = max(size * self.pulse.ringing(time - other) for other, size in stronger)
            stronger.append((time, level))
            if level > max(_COHERENT * np.median(np.abs(own)), remains, lobes):
                levels.append(level)
                best = self._horizon(depths[path], values, top, velocity)
                left[depths > best[:, None] - 0.7 * width] = 0
            left[np.abs(depths - depths[path, None]) < 0.7 * width] = 0
        self._level = levels[-1]
        return best

    def _horizon(self, depths: NDArray, amplitudes: NDArray, top: NDArray, velocity: float) -> NDArray:
        return np.maximum(smoothed(depths, amplitudes, 0.25 * velocity * self.pulse.period / self.dx), top)

    def next_reflector(self, velocities: NDArray) -> tuple[Layer, NDArray] | None:
        top = self.layers[-1].base if self.layers else np.zeros(len(self.x))
        guess = self.layers[-1].velocity if self.layers else float(np.quantile(velocities, 0.1))
        base = self._shallowest(top, guess)
        if base is None:
            return None
        times = 2 * (base - top) / guess
        duration = 1.5 * times.max() + 2 * self.pulse.length
        band, spectra = self._spectra(
            self._virtual, duration, 2 * np.ptp(top) / velocities[0], 1.4 / self.pulse.period
        )
        axis = self.band.times[self.band.times < duration]
        along = middle(times)[:, None] + axis - middle(times).mean()
        scan = np.zeros((len(velocities), len(axis)))
        for row, velocity in zip(scan, velocities, strict=True):
            section, depths = self._migrated(band, spectra, top, velocity, 0.7)
            for trace, start, below in zip(middle(np.abs(section)), middle(top), along, strict=True):
                row += np.interp(start + velocity * below / 2, depths, trace, 0, 0) / len(along)
        near = np.abs(axis - middle(times).mean()) <= max(self.pulse.period / 2, self.band.dt)
        velocity = float(velocities[scan[:, near].max(axis=1).argmax()])
        return self.moved(Layer(top, base, guess), 0.0, velocity), scan

    def moved(self, layer: Layer, time: float, velocity: float) -> Layer:
        """The base is picked anew, near where it lay in time."""
        trial = Layer(layer.top, layer.top + (layer.base - layer.top) * velocity / layer.velocity, velocity)
        section, depths = self._section(self._virtual, trial, 0.5)
        near = section.real * ramp(
            3 - 3 * np.abs(depths - trial.base[:, None]) / (0.5 * velocity * self.pulse.length)
        )
        path, values = strongest_path(near, self.dx / (depths[1] - depths[0]))
        return replace(trial, base=self._horizon(depths[path], values, layer.top, velocity))

    def _compared(self, spectra: NDArray, down: NDArray, up: NDArray, parity: int) -> Aligned:
        """Sink sources and receivers to a horizon, and stack their gathers along its middle half."""
        stations, half = middle(np.arange(len(self.x))), self._half
        steps = np.arange(-half, half + 1)
        shots, receivers = stations[:, None] - steps // 2, stations[:, None] + (steps + 1) // 2
        gathers = np.empty((len(self.band), 2, len(steps)), np.complex64)

        def sink(part: slice) -> None:
            model = self.pulse.spectrum[part, None, None] * (down[part] @ up[part].swapaxes(1, 2))
            for i, each in enumerate((spectra[part], model)):
                sunk = down[part].conj().swapaxes(1, 2) @ (each * self._taper) @ up[part].conj()
                gathers[part, i] = sunk[:, shots, receivers].mean(axis=1) / self.dx

        for_slices(sink, len(gathers), 8)
        waves, centre = (
            self._taup.forward(gathers * ramp(2 - 2 * np.abs(steps) / (half + 1))),
            self._taup.count // 2,
        )
        data, model = (
            (waves[:, i, centre:] + sign * waves[:, i, centre::-1]) / 2 for i, sign in enumerate((parity, 1))
        )
        return Aligned(data, model, self._taup.slownesses[centre:])

    def aligned(self, layer: Layer) -> Aligned:
        down = self._through(self._down, layer, layer.velocity)
        return self._compared(self.spectra, down, down, 1)

    def converted(self, spectra: NDArray, layer: Layer, shear: list[float]) -> Aligned:
        known, above = self._shear
        for i in range(known, len(self.layers)):
            above = self._through(above, self.layers[i], shear[i])
        self._shear = len(self.layers), above
        up = self._through(above, layer, shear[-1])
        down = self._through(self._down, layer, layer.velocity)
        return self._compared(spectra, down, up, -1)

    def events(self) -> NDArray:
        return np.diagonal(self._virtual).T / self.dx

    def image(self, layer: Layer, depths: NDArray) -> NDArray:
        section, own = self._section(self._virtual, layer, min(layer.limit * layer.velocity, STEEPEST, 0.7))
        return np.array([np.interp(depths, own, trace, 0, 0) for trace in section.real])

    def _upright_traces(self, term: NDArray) -> NDArray:
        return term[np.arange(len(self._rows)), self._rows]

    def peel(self, layer: Layer) -> None:
        self._down = down = self._through(self._down, layer, layer.velocity)
        self.layers.append(layer)
        band, count = self.band, len(self.x)
        up = band.forward(self._virtual_events(self.spectra))
        events, echo = band.inverse(up), up * self.pulse.inverse[:, None, None]
        by_slowness = self.feedback(
            layer, events[self._rows], lambda each: band.inverse(band.forward(each) @ echo), _ORDERS
        )
        slowness = np.abs(fft.fftfreq(self._period, self.dx)) / np.maximum(band.frequencies[:, None], 1e-9)
        feedback = np.interp(slowness, self._taup.slownesses[self._taup.count // 2 :], by_slowness)
        echo = fft.ifft(fft.fft(echo, self._period) * feedback.astype(np.float32)[:, None])[..., :count]
        if self.version == 1:
            primaries = subtracted(
                events, lambda each: band.inverse(echo @ band.forward(each)), _ORDERS - 1, None
            )
        else:
            # The downgoing wave is the source's, and what the interface sends back down.
            primaries = band.inverse(np.linalg.solve(np.eye(count, dtype=np.float32) - echo, up))
        multiples = band.forward(events - primaries)
        multiples = band.forward(band.inverse(down @ multiples @ down.swapaxes(1, 2)))
        self.spectra -= multiples
        self.removed += multiples
        self._virtual = self._virtual_events(self.spectra)
