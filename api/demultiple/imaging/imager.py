"""The loop of imaging by virtual events, over a gather or a line."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .. import report
from ..engine import Job, apparent_wavelet, shots_of
from ..errors import DemultipleError
from ..operators import Band, ramp
from ..runtime import Stored, slices
from .models import Archive, Model
from .pulse import Pulse
from .results import BLOCK
from .shear import ShearScan
from .stripping import Layer, Overburden, Section
from .stripping_elastic import ElasticOverburden
from .stripping_flat import FlatOverburden
from .stripping_line import LineOverburden, Reader, square_bytes, tiling_of

# The tables are by whether the gathers are over one earth, as along a line.
_RESOLVED = {False: 0.03, True: 0.04}  # the greatest error of a velocity that is reported
_ZERO_PHASE = np.radians(10)
_ON_TIME = 0.3  # periods of delay, which is the error of its estimate by the envelope
_FAINT = 0.02  # of a wavelet's peak amplitude: weaker frequencies keep their phase
_SURE = 0.5  # of that greatest error: true errors reach twice the estimated ones
_LATE = (
    "the wavelet seems late or not of zero phase, and neither a direct wave nor a clean first reflection "
    "tells its delay, so depths and velocities may be over 3% off; give wavelet="
)
_MOST_LAYERS, _MOST_DEPTHS = 50, 50_000
_GATHER_COPIES = 32  # of a gather's spectra, at the peak
_USUAL_LAYERS = 8  # a gather with more is imaged twice, if its scans or events are wanted
_BAND = {False: 1e-5, True: 1e-3}  # of the peak power
_WIDEST = {False: 3.0, True: 2.4}  # dominant frequencies: what lies beyond is noise

Turn = complex | NDArray  # a factor on the data, at each frequency
Found = tuple[Layer, NDArray]  # and its scan


def _band_of(job: Job) -> Band:
    highest = min(
        job.spectrum.highest(_BAND[job.survey.is_one_earth]), _WIDEST[job.survey.is_one_earth] / job.period
    )
    kept = np.searchsorted(job.band.frequencies, highest, "right")
    return replace(job.band, stop=job.band.first + max(int(kept), 1))


def step_bytes(job: Job) -> float:
    """The memory for one gather, or for one square of a line."""
    band = _band_of(job).decimated()
    if job.geometry.is_one_earth:
        return square_bytes(tiling_of(job), band)
    return _GATHER_COPIES * 8 * band.nt * job.geometry.width


class Imager:
    """Runs the loop on a job's P-P data. ``converted`` is the job of the P-S data, if there are any.

    Scans and events are kept only if they are among the ``wanted`` results.
    """

    def __init__(
        self,
        job: Job,
        converted: Job | None,
        version: int,
        velocities: NDArray,
        dz: float | None,
        wanted: list[str],
    ) -> None:
        self.wanted = wanted
        self.job, self.converted, self.version, self.velocities = job, converted, version, velocities
        grid, metres = job.geometry, job.survey.metres
        self.recorded = band = _band_of(job)
        wavelet, own = job.wavelet or apparent_wavelet(job, denoise=True), band.decimated()
        spectrum = replace(wavelet, samples=wavelet.samples / np.abs(wavelet.samples).max()).on(band)
        self.dephase = np.exp(-1j * np.angle(spectrum)) if job.wavelet else np.ones(len(band), np.complex64)
        length = 1.25 * wavelet.length()
        self.pulse = Pulse(own, np.abs(spectrum) / own.inverse(np.abs(spectrum))[0], length)
        if grid.is_one_earth and len(tiling := tiling_of(job)) > 1:
            report.note(f"{len(tiling)} squares of {tiling.size} stations")
        step = dz or _round_down(velocities[0] * own.dt / 4 / metres)
        count = velocities[-1] * own.times[-1] / 2 / (step * metres)
        if not 20 <= count <= _MOST_DEPTHS:
            raise DemultipleError(f"dz={step:g} makes {count:.0f} depths; give it in the unit of the data")
        report.note(f"dz={step:g}; reflectors closer than {0.9 * length:.3f} s count as one")
        self.depths = step * metres * np.arange(int(count) + 1)

    def _spectra(self, traces: NDArray, factor: Turn) -> NDArray:
        return (self.recorded.forward(traces).T * (self.dephase * factor)).T.astype(np.complex64, order="C")

    def _gap(self, gather: int) -> float:
        """The nearest recorded offset, in steps of the grid."""
        survey = self.job.survey
        traces = survey.traces_of(np.array([gather]))
        return (
            float(np.abs(survey.offset[traces[survey.live[traces]]]).min(initial=np.inf))
            / self.job.geometry.dx
        )

    def _flat(self, gather: int, turn: Turn) -> Overburden:
        job, vmin = self.job, self.velocities[0]
        spectra = self._spectra(job.gathers(np.array([gather]))[0], turn)
        if not self.converted:
            return FlatOverburden(job, self.pulse, spectra, self.version, vmin)
        traces = self.converted.gathers(np.array([gather]))[0]
        if _is_mirrored(traces, traces[::-1]):
            # Conversion grows in proportion to the offset, also across the gap.
            steps = np.arange(len(traces)) - len(traces) // 2
            traces = traces * np.clip(steps / max(self._gap(gather), 1), -1, 1)[:, None]
        ratio = job.recording.scale / self.converted.recording.scale
        return ElasticOverburden(job, self.pulse, spectra, self._spectra(traces, turn), ratio, vmin)

    def _line(self, turn: Turn) -> Overburden:
        def reader(job: Job, is_mirrored: bool) -> Reader:
            def read(square: slice) -> NDArray:
                stations = np.arange(square.start, square.stop)
                spectra = np.empty((len(self.recorded), len(stations), len(stations)), np.complex64)
                for shots, traces in shots_of(job, square):
                    if is_mirrored:
                        traces *= np.sign(stations - stations[shots, None])[..., None]
                    spectra[:, shots] = self._spectra(traces, turn * job.geometry.dx)
                return spectra

            return read

        converted = None
        if self.converted:
            tiling, shots = tiling_of(self.job), self.converted.passes.pilot().shots
            square = tiling.stations(int(np.abs(tiling.centres - shots[len(shots) // 2]).argmin()))
            sample = reader(self.converted, False)(square)
            converted = reader(self.converted, _is_mirrored(sample, sample.swapaxes(1, 2)))
        return LineOverburden(
            self.job, self.pulse, reader(self.job, False), converted, self.version, self.velocities[0]
        )

    def models(self) -> Sequence[Model]:
        """That of the line, or one for each gather."""
        job, grid, band = self.job, self.job.geometry, self.pulse.band
        if grid.is_one_earth:
            return [self._model(self._line, partial(job.workspace.array, (grid.count, len(self.depths))))]

        def model(gather: int) -> Model:
            blank = partial(np.zeros, (1, len(self.depths)), np.float32)
            return self._model(partial(self._flat, gather), blank, self._gap(gather) > 1.5)

        traces = ("scans" in self.wanted) * len(self.velocities) + ("events" in self.wanted) * grid.width
        samples = len(self.depths) + _USUAL_LAYERS * traces * band.nt
        each = max(step_bytes(job), 12 * samples)  # a model is packed when its work is over
        job.workspace.reserve(each, "one gather")
        return Archive(job.workspace, model, grid.count, 4 * samples, each)

    def _next(self, earth: Overburden) -> Found | None:
        found = earth.next_reflector(self.velocities)
        return found and (earth.refined(found[0]), found[1])

    def _with_signature(
        self, overburden: Callable[[Turn], Overburden], earth: Overburden, found: Found, has_gap: bool
    ) -> tuple[Overburden, Found | None, str]:
        """The start again without the wavelet's phase and delay, if it has any; and a doubt about them."""
        pulse, direct, turn = self.pulse, self.job.gathers.reflections.direct, np.array(1 + 0j)
        shape = earth.aligned(found[0]).shape(pulse, found[0].limit)
        # The event's time is that of its envelope's peak.
        shifts = np.exp(1j * np.outer(np.linspace(-0.5, 0.5, 201) * pulse.period, pulse.band.omega))
        shape *= shifts[np.abs(shifts @ shape).argmax()]
        shape *= np.copysign(1, shape.real @ pulse.spectrum)  # the reflector keeps its sign
        if is_turned := shape.real @ np.abs(shape) < np.cos(_ZERO_PHASE):
            report.note("the wavelet's phase is that of the first reflection")
            turn = np.exp(-1j * np.angle(shape + _FAINT * np.abs(shape).max()))
            earth = overburden(turn)
            if (again := self._next(earth)) is None or again[0].amplitude is None:
                return earth, again, ""
            found = again
        delay, error = (direct.delay, 0.0) if direct else earth.delay(found[0])
        is_sure = error < _SURE * _RESOLVED[self.job.survey.is_one_earth]
        if is_sure:  # a delay of this share of the layer's time changes its velocity by half as much
            is_late = is_turned or abs(delay) > max(_ON_TIME * pulse.period, 3 * error * found[0].time)
        else:
            is_late = delay > _ON_TIME * pulse.period
        # Interpolated near traces have a moveout of their own, which the error does not show.
        doubt = _LATE if (is_turned or is_late) and not (direct or (is_sure and not has_gap)) else ""
        if is_late:
            witness = "direct wave" if direct else "first reflection's moveout"
            report.note(f"the wavelet peaks at {delay:.3f} s, by the {witness}")
            earth = overburden(turn * np.exp(1j * pulse.band.omega * delay))
            return earth, self._next(earth), doubt
        return earth, found, doubt

    def _doubt(self, earth: Overburden, layer: Layer, number: int) -> str:
        """Why a layer that is reported may still be wrong, as ``cause; cure``, or nothing."""
        so = _so(number)
        if earth.is_thin_bed(layer):
            return f"a base is no single reflection, as at a thin bed or in noise, {so}; check it in events="
        if (faint := earth.missed(layer)) is not None:
            time = earth.time + faint
            return f"a faint event at {time:.3f} s was not taken for a reflector, {so}; check it in events="
        if layer.error > _SURE * _RESOLVED[self.job.survey.is_one_earth]:
            return f"the moveout gives a velocity only to {layer.error:.1%}, {so}; longer offsets would help"
        return ""

    def _model(
        self, overburden: Callable[[Turn], Overburden], blank: Callable[[], Stored], has_gap: bool = False
    ) -> Model:
        """``overburden`` starts the loop from the data times a factor. ``blank`` makes an empty image."""
        earth = overburden(1)
        found, doubt = self._next(earth), ""
        if found and self.job.wavelet is None and found[0].amplitude is not None:
            earth, found, doubt = self._with_signature(overburden, earth, found, has_gap)
        model, trusted = self._stripped(earth, found, blank())
        if again := earth.second_try(trusted < len(model.errors)):
            second, rival = self._stripped(again, self._next(again), blank())
            if _merit(second, rival) > _merit(model, trusted):
                model = second
            else:
                report.note("that does no better, so the first run is kept")
        return replace(model, doubt=doubt or model.doubt)

    def _stripped(self, earth: Overburden, found: Found | None, image: Stored) -> tuple[Model, int]:
        """The loop, from the first layer that was ``found``; and how many layers precede any warning."""
        metres, trusted = self.job.survey.metres, 0
        converted, model = self.converted and ShearScan(earth), Model(image)
        while found:
            (layer, scan), number = found, len(model.bases) + 1
            if "scans" in self.wanted:
                model.scans.append(scan / (scan.max() or 1))
            if "events" in self.wanted:
                model.events.append(earth.events())
            if warning := self._warning(layer, number):
                model.errors.append(np.inf)
                model.warning = (
                    f"layer {number}, under {earth.time:.3f} s, is not resolved, nor any below it: {warning}"
                )
                break
            model.doubt = model.doubt or self._doubt(earth, layer, number)
            error = layer.error
            if converted and not (error := converted.add(layer)) < _RESOLVED[self.job.survey.is_one_earth]:
                model.shear_warning = (
                    f"no single P-S event focuses for layer {number}; vs is given as 0 from there down"
                )
                converted = None
            if converted and (
                converted.is_crossed or error > _SURE * _RESOLVED[self.job.survey.is_one_earth]
            ):
                model.doubt = model.doubt or f"a P-S event is crossed or faint, {_so(number)}; check vs there"
            layer, section = earth.imaged(layer, self.depths)
            self._paste(section, image, earth.layers[-1] if earth.layers else None)
            model.bases.append(layer.base)
            model.velocities.append(layer.velocity)
            model.shear.append(converted.velocities[-1] if converted else 0.0)
            model.errors.append(error if converted or not self.converted else np.inf)
            report.note(
                f"layer {number}: base {layer.base.mean() / metres:.5g}, "
                f"velocity {layer.velocity / metres:.5g} within {100 * layer.error:.2f}%"
            )
            earth.peel(replace(layer, shear=model.shear[-1]))
            if earth.is_misfit and not model.doubt:
                model.doubt = f"the amplitudes are not those of flat solids, {_so(number)}; undo any gain"
            trusted += not (model.doubt or model.shear_warning)
            found = self._next(earth)
        return model, trusted

    def _paste(self, section: Section, image: Stored, above: Layer | None) -> None:
        """Each section replaces what lay under the reflector above, from just past that one's wavelet."""
        for part in slices(len(image), BLOCK // len(self.depths)):
            traces = section[part]
            if above:
                share = ramp(
                    (self.depths - above.base[part, None]) / (above.velocity * self.pulse.length / 8) - 1.5
                )
                traces = share * traces + (1 - share) * image[part]
            image[part] = traces

    def _warning(self, layer: Layer, number: int) -> str:
        """Why a layer cannot be reported, as ``cause; cure``, or nothing."""
        if number > _MOST_LAYERS:
            return f"there are over {_MOST_LAYERS} layers; lower fmax="
        if not layer.error < _RESOLVED[self.job.survey.is_one_earth]:
            return "its base shows too little moveout to give a velocity; longer offsets would help"
        if not 0.97 * self.velocities[0] < layer.velocity < 1.03 * self.velocities[-1]:
            return "it focuses outside the scan; widen vmin= and vmax="
        return ""


def _so(number: int) -> str:
    return f"so layer {number} and those below may be over 3% off"


def _merit(model: Model, trusted: int) -> tuple[int, bool, int, float]:
    """The better run has more layers beyond doubt; then none in doubt, more layers, smaller errors."""
    errors = [error for error in model.errors if error < np.inf]
    return trusted, trusted == len(model.errors), len(errors), -sum(errors)


def _is_mirrored(waves: NDArray, opposite: NDArray) -> bool:
    """P-S waves change sign with the offset, but a side that was filled in by reciprocity does not."""
    alike = sum(np.vdot(*pair).real for pair in zip(waves, opposite, strict=True))
    return bool(alike > 0.5 * np.vdot(waves, waves).real)


def _round_down(value: float) -> float:
    decade = 10 ** np.floor(np.log10(value))
    return float(max(x * decade for x in (1, 2, 2.5, 5) if x * decade <= 1.0001 * value))
