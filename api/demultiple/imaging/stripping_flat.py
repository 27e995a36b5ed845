"""Layer stripping for one gather over a flat earth, where each plane wave is a problem of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d

from .. import report
from ..engine import Job
from ..operators import TauP, analytic, analytic_of_spectrum, edge_taper, ramp
from ..operators.stolt import Stolt
from ..solvers import minimal_residual
from .calibration import common_scale
from .delay import delay_by_envelope, delay_by_phase
from .doubts import oblique_event, shape_change
from .moveout import Aligned
from .pulse import Pulse
from .stripping import ORDERS, STEEPEST, Layer, Overburden, finer

_TAPER, _INNER = 0.35, 0.75  # of the offsets: those that are tapered, and those that reflections come from
_UPRIGHT = 3e-5  # s/m
_FAINTEST = 0.012  # of the strongest reflection
_LEFT_OVER = 0.2  # of a multiple that was removed may be its remains
_ABOVE_NOISE = 4.5  # times the median envelope
_NEARLY = 0.6  # of what a reflection must exceed
_STEADY, _CHANGED = (
    0.003,
    0.01,
)  # single first reflectors change by up to 0.006, thin beds that matter by 0.02
_OBLIQUE = 0.75  # sine: nearer to total reflection, the ends of the spread make events of their own
_ROUGH = 0.5  # periods: beyond this estimated error, the envelope tells the delay better than the phase

Rays = tuple[NDArray, NDArray, NDArray]


class FlatOverburden(Overburden):
    """``spectra`` is ``(frequencies, offsets)``, centred on zero and recorded out to ``reach`` metres.

    ``scale`` is what a first reflector of coefficient 1 would return. Without it, each layer fits its own.
    """

    def __init__(
        self, job: Job, pulse: Pulse, spectra: NDArray, version: int, vmin: float, scale: float = 0.0
    ) -> None:
        super().__init__(pulse, version)
        self._job, self._vmin, self._scale = job, vmin, scale
        self.spectra, self.removed = spectra, np.zeros_like(spectra)
        dx, last, width = job.geometry.dx, job.geometry.reach, spectra.shape[1]
        self.dx, self.reach, steps = dx, last * dx, np.arange(width) - width // 2
        self._taper = edge_taper(steps, last, _TAPER * last - 1)
        self._inner = edge_taper(steps, _INNER * last - 1, _TAPER * last - 1)
        self._taup = TauP.up_to(0.95 / vmin, self.band, width, dx)
        self._virtual = self._virtual_events(spectra)
        self._faint: float | None = None  # the time of an event that was nearly taken for the next reflector

    @property
    def slowness(self) -> NDArray:
        return self._taup.slownesses[self._taup.count // 2 :]

    def _waves(self, spectra: NDArray, parity: int = 1, count: int | None = None) -> NDArray:
        """``count`` plane waves from slowness zero. The other side mirrors them, times ``parity``."""
        taup = replace(self._taup, count=2 * count - 1) if count else self._taup
        waves, half = taup.forward((spectra * self._taper)[:, None])[:, 0], taup.count // 2
        return (waves[:, half:] + parity * waves[:, half::-1]) / 2

    def _gather(self, waves: NDArray, parity: int = 1) -> NDArray:
        """The inverse of `_waves`, cut to the length of the record."""
        spectra = self._taup.inverse(np.concatenate([parity * waves[:, :0:-1], waves], axis=1)[:, None])[:, 0]
        return self.band.forward(self.band.inverse(spectra))

    def _rays(self, layers: list[Layer], up: Sequence[float] = ()) -> Rays:
        """For each slowness, through the layers and back: intercept time, offset, and a weight.

        ``up`` holds the velocities on the way back, if they are not the layers' own.
        """
        p, own = self.slowness[:, None], [layer.velocity for layer in layers]
        velocity, thickness = np.r_[own, up or own], np.tile([layer.thickness for layer in layers], 2)
        q = np.sqrt(np.maximum(1 - (p * velocity) ** 2, 0.0025)) / velocity
        return q @ thickness, p / q @ thickness, ramp((0.97 - self.slowness * max(own, default=0)) / 0.08)

    def _advance(self, times: NDArray) -> NDArray:
        phase = np.outer(self.band.omega, times).astype(np.float32)
        return np.cos(phase) + 1j * np.sin(phase)

    def _virtual_events(self, spectra: NDArray) -> NDArray:
        """The data correlated with the demigrated deepest interface, as ``(slownesses, time)``."""
        delay, _, weight = self._rays(self.layers)
        events = self.band.inverse(self._waves(spectra) * self._advance(delay))
        events *= weight[:, None] * (self.band.times + delay[:, None] < self.band.times[-1])
        return events * self.pulse.below if self.layers else events

    @property
    def _near(self) -> int:
        """How many plane waves are so near the vertical that no velocity gives them much moveout."""
        return min(len(self.slowness), max(3, int(np.searchsorted(self.slowness, _UPRIGHT))))

    def _least(self, removed: NDArray) -> NDArray:
        """What a reflection must exceed without noise, by the envelope of the multiples that were removed."""
        span = round(self.pulse.length / self.band.dt)
        return _FAINTEST * self.strongest + _LEFT_OVER * maximum_filter1d(removed, span // 2 + 1)

    def _first_arrival(self) -> float | None:
        """The earliest virtual event that is a reflection: not noise, a side lobe or a multiple's remains."""
        times, length, near = self.band.times, self.pulse.length, self._near
        inside = (times > 0.8 * length) & (times + self.time < times[-1] - 1.5 * length)
        if not inside.any():
            return None
        advance, span = self._advance(self._rays(self.layers)[0][:near]), round(length / self.band.dt)

        def envelope(spectra: NDArray, weights: NDArray | float = 1.0) -> NDArray:
            stack = np.mean(self._waves(spectra, count=near) * advance * weights, axis=1)
            return np.abs(analytic_of_spectrum(stack, self.band.nfft))[: len(times)]

        level = envelope(self.spectra)
        self.strongest = self.strongest or float(level.max())
        # Events are alike in neighbouring plane waves and noise is not, so their difference is noise alone.
        noise = np.median(envelope(self.spectra, np.sqrt(2) * np.cos(np.linspace(0, np.pi, near)))[inside])
        # A reflection comes from near the source, unlike what the ends of the spread make.
        edges = envelope(self.spectra * (1 - self._inner))
        least = np.maximum(np.hypot(self._least(envelope(self.removed)), _ABOVE_NOISE * noise), 2 * edges)
        peaks = np.flatnonzero(level == maximum_filter1d(level, span + 1))
        self._faint = None
        for peak in peaks[inside[peaks] & (level[peaks] > _NEARLY * least[peaks])]:
            if np.all(level[peak] > level[peaks] * self.pulse.ringing(times[peaks] - times[peak])):
                if level[peak] > least[peak]:
                    return float(times[peak])
                self._faint = self._faint or float(times[peak])
        return None

    def _wavenumbers(self, events: NDArray) -> tuple[NDArray, NDArray]:
        """Virtual events as ``(wavenumbers, time)`` for Stolt's map, and those wavenumbers."""
        gather = self.band.inverse(self._gather(self.band.forward(events)))
        k = fft.rfftfreq(len(gather), self.dx)
        k = k[k <= self.slowness[-1] * self.band.frequencies[-1]]
        return fft.rfft(fft.ifftshift(gather, axes=0), axis=0)[: len(k)] * self.dx, k

    def _migrated(self, waves: NDArray, k: NDArray, velocity: float, limit: float = np.inf) -> NDArray:
        """The stack of a constant-velocity Stolt migration, as an analytic signal of vertical time."""
        limit, nt, dt = min(limit, STEEPEST / velocity), waves.shape[1], self.band.dt

        def mean_over_angles(f: NDArray, kg: NDArray, ks: NDArray) -> NDArray:
            reach = np.maximum(f * limit, k[1])
            return ramp((1 - kg / reach) / 0.25) * np.where(kg, 1, 0.5) * k[1] / (0.875 * reach)

        used = k[k <= max(limit * self.band.frequencies[-1], k[1])]
        stolt = Stolt(used, used, velocity, nt, dt, nt, velocity * dt / 2, mean_over_angles)
        return analytic(stolt.migrate(waves[: len(used)]).real.sum(axis=0))

    def next_reflector(self, velocities: NDArray) -> tuple[Layer, NDArray] | None:
        time = self._first_arrival()
        if time is None:
            return None
        # Total reflection at wide angles must not outweigh the rest.
        peaks = np.abs(self._virtual[:, self.band.times < time + self.pulse.length]).max(axis=1)
        waves, k = self._wavenumbers(
            self._virtual * (peaks[0] / np.maximum(peaks, peaks[0] + 1e-30))[:, None]
        )
        waves = waves[:, : max(8, int((2 * time + 2 * self.pulse.length) / self.band.dt))]
        # Each migration averages over its own range of slownesses; the sum over them is what focusing raises.
        scan = np.array([np.abs(self._migrated(waves, k, v)) for v in velocities])
        lit = self.slowness[np.flatnonzero(peaks > 0.2 * peaks[0])[-1]] + 1e-12
        scan *= np.maximum(STEEPEST / velocities / lit, 1)[:, None]
        velocity = float(velocities[scan[:, round(time / self.band.dt)].argmax()])
        top = self.layers[-1].base if self.layers else np.zeros(1)
        return Layer(top, top + velocity * time / 2, velocity), scan

    def _modelled(self, rays: Rays, parity: int) -> NDArray:
        """The amplitude of the reflector that the data are compared with, by slowness."""
        _, offset, weight = rays
        # Rays that land far beyond the spread would wrap back into it.
        weight = weight * ramp((1.6 - offset / self.reach) / 0.5)
        if parity < 0:  # conversion grows from nothing at normal incidence
            weight = weight * np.linspace(0, 1, len(weight), dtype=np.float32)
        return weight

    def _compared(self, spectra: NDArray, rays: Rays, parity: int) -> Aligned:
        advance, weight = self._advance(rays[0]), self._modelled(rays, parity)
        model = self._gather(self.pulse.spectrum[:, None] * advance.conj() * weight, parity)
        return Aligned(
            self._waves(spectra, parity) * advance, self._waves(model, parity) * advance, self.slowness
        )

    def aligned(self, layer: Layer, delay: float = 0.0) -> Aligned:
        times, offsets, weights = self._rays([*self.layers, layer])
        return self._compared(self.spectra, (times + delay, offsets, weights), 1)

    def delay(self, first: Layer) -> tuple[float, float]:
        delay, error = delay_by_phase(self.aligned, self.pulse, first)
        if error < _ROUGH * self.pulse.period / first.time:
            return delay, error
        offsets = self.dx * np.abs(np.arange(self.spectra.shape[1]) - self.spectra.shape[1] // 2)
        traces = self.band.inverse(self.spectra)
        rough = delay_by_envelope(
            traces, offsets, self.band.dt, self.pulse.period, first.time, first.velocity
        )
        return rough or 0.0, np.inf

    def missed(self, layer: Layer) -> float | None:
        count = int(np.searchsorted(self.slowness, min(layer.limit, _OBLIQUE / layer.velocity), "right"))
        advance = self._advance(self._rays(self.layers)[0][:count])
        events, removed = (self._waves(each, count=count) * advance for each in (self.spectra, self.removed))
        least = self._least(np.abs(analytic_of_spectrum(removed.T, self.band.nfft))[:, : self.band.nt])
        bases = layer.slopes(self.slowness[:count])[:, 0]
        generator = (events + removed).sum(axis=0) if self.layers else None
        return self._faint or oblique_event(self.pulse, events, least, bases, generator)

    def is_thin_bed(self, layer: Layer) -> bool:
        if not self.layers:
            aligned = self.aligned(layer)
            change, noise = shape_change(aligned, self.pulse, layer)
            if change > _CHANGED + 2 * noise:
                return True
            if change < _STEADY:  # it is the wavelet, which the data's spectrum gives only roughly
                self._single = aligned.shape(self.pulse, layer.limit)
        return super().is_thin_bed(layer)

    def events(self) -> NDArray:
        return self.band.inverse(self._gather(self.band.forward(self._virtual)))

    def moved(self, layer: Layer, time: float, velocity: float) -> Layer:
        return Layer(layer.top, layer.top + velocity * time / 2, velocity)

    def imaged(self, layer: Layer, depths: NDArray) -> tuple[Layer, NDArray]:
        stack = self._migrated(*self._wavenumbers(self._virtual), layer.velocity, layer.limit)
        trace, below = finer(stack, layer.velocity * self.band.dt / 2)
        return layer, np.interp(depths, layer.top + below, trace.real, 0, 0)[None]

    def _add(self, layer: Layer) -> None:
        """From here on, only the plane waves that cross this layer count."""
        self.layers.append(layer)
        half = int(np.searchsorted(self.slowness, 0.97 / layer.velocity))
        self._taup = replace(self._taup, count=min(self._taup.count, 2 * max(half, 4) + 1))

    def second_try(self, is_stuck: bool) -> Overburden | None:
        if len(self.layers) < 2:
            return None
        times, recorded = np.cumsum([layer.time for layer in self.layers]), self.spectra + self.removed
        trace = self.band.inverse(self._waves(recorded, count=max(3, self._near // 3)).mean(axis=1))
        scale = common_scale(self.pulse, trace, times, self.scales, is_stuck)
        if scale is None:
            return None
        report.note("once more, at the scale that the multiples of all layers tell")
        return FlatOverburden(self._job, self.pulse, recorded, self.version, self._vmin, scale)

    def _scale_at(self, layer: Layer, events: NDArray) -> float:
        if self._scale:
            return self._scale if self._passed is None else float(self._passed[0])
        band, terms = self.band, [events[: self._near].mean(axis=0)]
        normal_incidence = band.forward(terms[0]) * self.pulse.inverse
        for _ in range(ORDERS):
            terms.append(band.inverse(normal_incidence * band.forward(terms[-1])) / layer.strength)
        return self.fitted_scale(layer, self.signals(np.array(terms), self.time))

    def peel(self, layer: Layer) -> None:
        self._add(layer)
        band, events = self.band, self._virtual_events(self.spectra)
        feedback = self.feedback(layer, self._scale_at(layer, events))
        delay, offset, _ = self._rays(self.layers)
        feedback = feedback[: len(delay)] * ramp((1.3 - offset / self.reach) / 0.3)
        up = band.forward(events)
        events = band.inverse(up)
        echo = up * self.pulse.inverse[:, None] * feedback

        def predict(traces: NDArray) -> NDArray:
            return band.inverse(echo * band.forward(traces))

        if self.version == 1:
            traces = -minimal_residual(predict, predict(events), ORDERS, axes=1)
        else:
            traces = events - band.inverse(self.pulse.divided(up, -up * feedback))
        traces *= band.times + delay[:, None] < band.times[-1]
        multiples = self._gather(band.forward(traces) * self._advance(-delay))
        self.spectra, self.removed = self.spectra - multiples, self.removed + multiples
        self._virtual = self._virtual_events(self.spectra)
