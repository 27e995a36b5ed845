"""Virtual events on a square of shots and receivers, under dipping and curved interfaces.

Under a curved generator the way down differs from the way up. So its demigration is kept as two one-way
halves, G = P Pᵀ, and the data are correlated with one on each side: V = Pᴴ D conj(P). Over flat layers
that is D conj(G), as for a gather.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..operators import Band, edge_taper, end_taper, ramp
from ..operators.stolt import Stolt
from ..runtime import for_slices
from ..solvers import minimal_residual
from .pulse import Pulse
from .stripping import Layer, finer, middle

_END_TAPER, _OFFSET_TAPER = 0.12, 0.3  # of the square, and of the offsets
_STEEPEST_DIP = np.radians(50)
_ORDERS = 4
_CACHED = 1 << 16  # samples that are worked on at a time


class Square:
    """``count`` stations ``dx`` metres apart, each a shot into those up to ``reach`` metres away.

    Spectra, and the operator ``down`` (P), are ``(frequencies, shots, receivers)``. Virtual events are
    ``(shots, receivers, time)``. Layers have a depth for each of these stations, and no others.
    """

    def __init__(self, pulse: Pulse, count: int, dx: float, reach: float) -> None:
        self.pulse, self.band, self.count, self.dx = pulse, pulse.band, count, dx
        self.shape = len(self.band), count, count
        self._x = dx * np.arange(count)
        self._period = fft.next_fast_len(3 * count // 2)
        stations, last = np.arange(count), reach / dx
        ends = end_taper(stations, count, _END_TAPER * (count - 1) - 1)
        self._taper = (
            ends * ends[:, None] * edge_taper(stations - stations[:, None], last, _OFFSET_TAPER * last - 1)
        )
        self._rows = middle(np.arange(count))[:: max(1, count // 40)]  # shots that the scale is fitted on
        self.echoes_shape = _ORDERS + 1, len(self._rows), self.band.nt
        self.steps = np.arange(-(count // 4), count // 4 + 1)  # the offsets of `gathers`

    def _by_frequency(self, task: Callable[[slice], None], count: int | None = None) -> None:
        """In pieces that no thread count changes: another rounding could lead to another pick."""
        for_slices(task, count or len(self.band), min(_CACHED // self.count**2 + 1, 8))

    def _wavenumbers(self, frequency: float, velocity: float) -> NDArray:
        """Those that propagate, in cycles a metre."""
        step = 1 / (self._period * self.dx)
        half = min(int(frequency / velocity / step), (self._period - 1) // 2)
        return step * np.arange(-half, half + 1)

    def _plane_waves(self, frequencies: NDArray, velocity: float, depths: NDArray) -> NDArray:
        """Downgoing plane waves on a horizon, ``(frequencies, wavenumbers, stations)``.

        They are scaled to carry equal flux through it, so that the conjugate transpose undoes them.
        """
        k, f = self._wavenumbers(frequencies[-1], velocity), frequencies[:, None, None]
        sine = np.clip(k[:, None] * velocity / np.maximum(f, 1e-9), -0.999, 0.999).astype(np.float32)
        cosine, turns = np.sqrt(1 - sine**2), np.outer(k, self._x)
        phase = (-2 * np.pi * f / velocity * cosine).astype(np.float32) * depths.astype(np.float32)
        phase -= (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        flux = np.maximum(1 - sine / cosine * np.gradient(depths, self.dx).astype(np.float32), 0)
        size = np.sqrt(flux * (ramp((0.99 - np.abs(sine)) / 0.1) / self._period))
        waves = np.empty(phase.shape, np.complex64)
        np.multiply(size, np.cos(phase), out=waves.real)
        np.multiply(size, np.sin(phase), out=waves.imag)
        return waves

    def _through(self, part: slice, layers: Sequence[Layer], above: NDArray | None = None) -> NDArray:
        """Some frequencies of P, carried on from the top of these layers to their base."""
        down = None if above is None else above[part]
        for layer in layers:
            top, base = (
                self._plane_waves(self.band.frequencies[part], layer.velocity, z)
                for z in (layer.top, layer.base)
            )
            inwards = top.conj().swapaxes(1, 2)
            down = (inwards if down is None else down @ inwards) @ base
        assert down is not None
        return down

    def down(self, layers: Sequence[Layer]) -> NDArray | None:
        """P, from the surface to the base of these layers. With none, there is nothing to do."""
        if not layers:
            return None
        down = np.empty(self.shape, np.complex64)

        def carry(part: slice) -> None:
            down[part] = self._through(part, layers)

        self._by_frequency(carry)
        return down

    def virtual_events(self, spectra: NDArray, down: NDArray | None, time: float) -> NDArray:
        """On the interface that ``down`` leads to, at a vertical ``time``. The spectra are used up."""

        def redatum(part: slice) -> None:
            spectra[part] *= self._taper
            if down is not None:
                back = down[part].conj()
                spectra[part] = back.swapaxes(1, 2) @ spectra[part] @ back

        self._by_frequency(redatum)
        events, times = self.band.inverse(spectra), self.band.times
        if down is not None:
            events *= self.pulse.below * ramp((times[-1] - time - times) / self.pulse.length)
        return events

    def _spectra(
        self, events: NDArray, duration: float, delay: float, fmax: float = np.inf
    ) -> tuple[Band, NDArray]:
        """The start of some virtual events on a band of its own, with room for them to be delayed."""
        dt = self.band.dt
        kept = min(events.shape[-1], int(max(duration, 0) / dt) + 2)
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
        fmax, step = band.frequencies[-1], 1 / (self._period * self.dx)
        k = self._wavenumbers(fmax, velocity)
        half, highest = len(k) // 2, fmax / velocity
        # Pairs of wavenumbers (i, j), counted from zero. A pair shares its map with that of the opposite dip.
        dips, openings = np.indices((len(k), len(k))).reshape(2, -1)
        i, j = (dips + openings) // 2, (dips - openings) // 2
        used = ((dips + openings) % 2 == 0) & (i <= half) & (openings <= max(2 * sine * highest / step, 1))
        used &= dips * step <= 2 * np.sin(_STEEPEST_DIP) * highest
        i, j, dips = i[used], j[used], dips[used]
        pairs = np.zeros((len(band), len(i), 2), np.complex64)

        def decompose(part: slice) -> None:
            waves = self._plane_waves(band.frequencies[part], velocity, top - top.min())
            field, reach = waves @ spectra[part] @ waves.swapaxes(1, 2), waves.shape[1] // 2
            live = np.flatnonzero(i <= reach)
            for side, sign in enumerate((1, -1)):
                a, b = reach + sign * i[live], reach + sign * j[live]
                pairs[part, live, side] = field[:, a, b] + field[:, b, a] * (a != b)

        def mean_over_angles(f: NDArray, kg: NDArray, ks: NDArray) -> NDArray:
            wavenumber = np.maximum(f / velocity, step).astype(np.float32)
            a, b = (np.arcsin(np.clip(each.astype(np.float32) / wavenumber, -1, 1)) for each in (kg, ks))
            weight = ramp((1 - np.sin((a - b) / 2) / sine) / 0.25) * ramp(
                (1 - np.abs(a + b) / 2 / _STEEPEST_DIP) / 0.25
            )
            return weight * (f <= fmax) * step / (0.875 * sine * wavenumber)

        dz, firsts = velocity * band.dt / 2, np.searchsorted(dips, np.arange(dips[-1] + 2))
        stacks = np.empty((dips[-1] + 1, band.nt, 2), np.complex64)

        def migrate(part: slice) -> None:
            some = slice(firsts[part.start], firsts[part.stop])
            stolt = Stolt(
                step * i[some],
                step * j[some],
                velocity,
                band.nt,
                band.dt,
                band.nt,
                dz,
                mean_over_angles,
                one_sided=True,
            )
            image = stolt.migrate(fft.ifft(pairs[:, some].swapaxes(0, 1), band.nfft, axis=1))
            stacks[part] = [image[dips[some] == dip].sum(axis=0) for dip in range(part.start, part.stop)]

        self._by_frequency(decompose, len(band))
        for_slices(migrate, len(stacks), _CACHED * len(stacks) // (band.nt * len(i)))
        waves = np.zeros((self._period, band.nt), np.complex64)
        waves[: len(stacks)] = stacks[..., 0]
        waves[: -len(stacks) : -1] += stacks[1:, :, 1]
        section, depths = finer(fft.ifft(waves, axis=0)[: self.count] * self._period, dz)
        return section, top.min() + depths

    def section(self, events: NDArray, layer: Layer, sine: float) -> tuple[NDArray, NDArray]:
        """The analytic migration that holds a layer's base, and its depths."""
        longest = 2 * np.max(layer.base - layer.top) / layer.velocity / np.sqrt(1 - sine**2)
        band, spectra = self._spectra(
            events, longest + 2 * self.pulse.length, 2 * np.ptp(layer.top) / layer.velocity
        )
        return self._migrated(band, spectra, layer.top, layer.velocity, sine)

    def scan(self, events: NDArray, layer: Layer, velocities: NDArray, lags: NDArray) -> NDArray:
        """The envelope ``(velocities, lags)`` of the migrations, along a layer's base and seconds from it."""
        top, times = layer.top, 2 * (layer.base - layer.top) / layer.velocity
        duration = 1.5 * times.max() + 2 * self.pulse.length
        band, spectra = self._spectra(
            events, duration, 2 * np.ptp(top) / velocities[0], 1.4 / self.pulse.period
        )
        along, scan = middle(times)[:, None] + lags, np.zeros((len(velocities), len(lags)))
        for row, velocity in zip(scan, velocities, strict=True):
            section, depths = self._migrated(band, spectra, top, velocity, 0.7)
            for trace, start, below in zip(np.abs(middle(section)), middle(top), along, strict=True):
                row += np.interp(start + velocity * below / 2, depths, trace, 0, 0) / len(along)
        return scan

    def gathers(
        self, spectra: NDArray, above: NDArray | None, layer: Layer, back: Sequence[Layer]
    ) -> NDArray:
        """Sink sources and receivers to a layer's base, and stack their gathers along its middle half.

        ``above`` leads to its top. ``back`` are all layers on the way up, if their velocities differ.
        Returns ``(frequencies, 2, offsets)``: the data, and a reflector of amplitude 1.
        """
        stations, steps = middle(np.arange(self.count)), self.steps
        shots, receivers = stations[:, None] - steps // 2, stations[:, None] + (steps + 1) // 2
        gathers = np.empty((len(self.band), 2, len(steps)), np.complex64)

        def redatum(part: slice) -> None:
            down = self._through(part, [layer], above)
            up = self._through(part, back) if back else down
            model = self.pulse.spectrum[part, None, None].astype(np.float32) * (down @ up.swapaxes(1, 2))
            for i, each in enumerate((spectra[part], model)):
                sunk = down.conj().swapaxes(1, 2) @ (each * self._taper) @ up.conj()
                gathers[part, i] = sunk[:, shots, receivers].mean(axis=1) / self.dx

        self._by_frequency(redatum)
        return gathers * ramp(2 - 2 * np.abs(steps) / (steps[-1] + 1))

    def echoes(self, events: NDArray, size: float) -> NDArray:
        """Some zero-offset traces of V, V·V / ``size`` and so on, with one wavelet in each product."""
        echo = self.band.forward(events)
        rows = np.arange(len(self._rows))
        terms = [self.band.inverse(echo[:, self._rows])]
        echo *= (self.pulse.inverse / np.float32(size))[:, None, None]
        for _ in range(_ORDERS):
            terms.append(self._product(terms[-1], lambda part, each: each @ echo[part]))
        return np.array([term[rows, self._rows] for term in terms])

    def _product(self, traces: NDArray, multiply: Callable[[slice, NDArray], NDArray]) -> NDArray:
        """Traces whose spectra went through ``multiply(frequencies, spectra)``."""
        spectra = self.band.forward(traces)

        def apply(part: slice) -> None:
            spectra[part] = multiply(part, spectra[part])

        self._by_frequency(apply)
        return self.band.inverse(spectra)

    def multiples(self, events: NDArray, feedback: Callable[[NDArray], NDArray], version: int) -> NDArray:
        """The virtual events that have bounced under their interface. ``feedback`` is by slowness."""
        band, count = self.band, self.count
        echo = band.forward(events)
        events = band.inverse(echo)
        slowness = np.abs(fft.fftfreq(self._period, self.dx)) / np.maximum(band.frequencies[:, None], 1e-9)
        weights = (feedback(slowness) * self.pulse.inverse[:, None]).astype(np.float32)[:, None]

        def reflect(part: slice) -> None:
            up = echo[part]
            back = fft.ifft(fft.fft(up, self._period) * weights[part], overwrite_x=True)[..., :count]
            # For version 2, the downgoing wave is the source's and what the interface sends back down.
            echo[part] = back if version == 1 else np.linalg.solve(np.eye(count, dtype=np.float32) - back, up)

        def predict(traces: NDArray) -> NDArray:
            return self._product(traces, lambda part, each: echo[part] @ each)

        self._by_frequency(reflect)
        if version == 2:
            return np.subtract(events, band.inverse(echo), out=events)
        events = predict(events)
        events = minimal_residual(predict, events, _ORDERS - 1, axes=3)
        return np.negative(events, out=events)

    def raised(self, events: NDArray, down: NDArray) -> NDArray:
        """The spectra of virtual events as they are recorded at the surface."""
        return self.band.forward(
            self._product(events, lambda part, each: down[part] @ each @ down[part].swapaxes(1, 2))
        )


def resampled(section: NDArray, depths: NDArray, wanted: NDArray) -> NDArray:
    """A finely sampled section at other depths, with zeros where it has none."""
    return np.array([np.interp(wanted, depths, trace, 0, 0).astype(section.dtype) for trace in section])
