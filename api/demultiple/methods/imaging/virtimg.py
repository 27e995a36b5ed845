"""Interval velocities and a depth image from virtual events, with no starting model."""

from __future__ import annotations

import re
from contextlib import ExitStack
from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from ... import report
from ...checkpoint import resumable
from ...dataset import Dataset
from ...engine.stolt import coarsest_from_zero
from ...engine.tapers import ramp
from ...errors import DemultipleError, check_choice, check_positive
from ...geometry import units
from ...geometry.spreading import CylindricalSpreading, StationaryPhaseSpreading
from ..common.job import Job, Shared, start_job
from ..common.recording import trace_peaks
from ..common.wavelet import estimate_wavelet, wavelet_length
from ..iss.series import square_of
from .results import Model, results
from .shear import ShearScan
from .stripping import Layer, Overburden, Pulse
from .stripping_flat import FlatOverburden
from .stripping_line import LineOverburden

_RESOLVED = {1.5: 0.03, 2: 0.04}  # the greatest error of a velocity that is reported
_NOT_WAVE_TYPES = re.compile(r"shot|source|mid|cmp|cdp|zz|xx", re.I)
_ZERO_PHASE = np.radians(10)
_MOST_LAYERS, _MOST_VELOCITIES, _MOST_DEPTHS, _LEAST_TRACES = 50, 1000, 50_000, 12
_SCAN_RATIO = {1.5: 1.04, 2: 1.08}  # between neighbouring velocities, in the middle of the scan
_BAND = {1.5: 1e-5, 2: 1e-3}  # of the peak power
_WIDEST = {1.5: 3.0, 2: 2.4}  # dominant frequencies: what lies beyond is noise


@resumable
def virtimg(
    data: Dataset,
    *,
    version: int = 1,
    vmin: float | None = None,
    vmax: float | None = None,
    dv: float | None = None,
    dz: float | None = None,
    wavelet: Dataset | None = None,
    velocity: bool = False,
    shear: bool = False,
    layers: bool = False,
    horizons: bool = False,
    confidence: bool = False,
    scans: bool = False,
    events: bool = False,
    **shared: Unpack[Shared],
) -> Dataset:
    """The depth image of a gather or a line that has no surface multiples and no ghosts.

    Layer after layer, the data are correlated with the deepest reflector found so far, and these virtual
    events are migrated at constant velocities from ``vmin`` to ``vmax``. The shallowest that focuses gives
    the next layer's velocity and base. The method is Ikelle's; ``docs/imaging.md`` gives its limits.

    Parameters
    ----------
    version
        1 subtracts each reflector's internal multiples. 2 separates the up- and downgoing waves there and
        divides one by the other. 3 does as 2 on P-P data, and scans the P-S data for shear velocities: the
        last axis then holds PP, PS, SP and SS, as `psdecomp` returns them.
    dv, dz
        Steps of the scan and of the image, in the data's unit.
    velocity, shear, layers, horizons, confidence, scans, events
        Further results to return in ``extras``. A row of ``layers`` is base, vp and, for version 3, vs.
    """
    check_choice("version", version, (1, 2, 3))
    check_positive(dv=dv, dz=dz)
    if shear and version != 3:
        raise DemultipleError("shear= needs converted waves; give version=3, or leave shear= out")
    has_wave_types = any(axis.n == 4 and "PP" in axis.label for axis in data.axes[2:])
    records = _wave_types(data) if version == 3 or has_wave_types else [data]
    with ExitStack() as stack:
        job = _with_local_spreading(stack.enter_context(start_job(records[0], shared, wavelet)))
        if job.dim == 1 or job.grid.width < _LEAST_TRACES:
            raise DemultipleError(
                f"velocities come from moveout; give a gather or a line with {_LEAST_TRACES} offsets or more"
            )
        alike: Shared = {**shared, "spacing": job.grid.dx / job.survey.metres}
        converted = None
        if version == 3:
            converted = _with_local_spreading(stack.enter_context(start_job(records[1], alike)))
        imager = _Imager(job, converted, min(version, 2), _velocities(job, vmin, vmax, dv), dz)
        count = 1 if job.grid.is_line else job.grid.count
        models = [imager.model(gather) for gather in report.progress(range(count), "imaging")]
        if not any(model.layers for model in models):
            raise DemultipleError(
                models[0].doubt or "no reflector stands out; check that the data hold reflections"
            )
        for number, model in enumerate(models, 1):
            if model.doubt:
                report.warn(f"gather {number}: " * (count > 1) + model.doubt)
        named = results(job, models, imager.depths, imager.velocities, imager.pulse, version == 3)
    wanted = {"velocity": velocity, "shear": shear, "layers": layers, "horizons": horizons}
    wanted |= {"confidence": confidence, "scans": scans, "events": events}
    image = named["image"]
    image.history, image.extras = data.history, {name: named[name] for name in wanted if wanted[name]}
    return image


def _with_local_spreading(job: Job) -> Job:
    """The exact change from a point source spreads the gather's ends over all offsets, where they would
    pass for reflections. The approximate one treats each trace alone, and keeps all times."""
    if not isinstance(job.gathers.spreading, CylindricalSpreading):
        return job
    spreading = StationaryPhaseSpreading(job.survey.sampling, job.c0, job.period)
    return replace(job, gathers=replace(job.gathers, spreading=spreading))


def _wave_types(data: Dataset) -> list[Dataset]:
    """PP, and the record that goes down as P and comes up as S."""
    peaks, last = trace_peaks(data), max(i for i, axis in enumerate(data.axes) if axis.n > 1 or not i)
    if last < 2 or data.axes[last].n != 4 or _NOT_WAVE_TYPES.search(data.axes[last].label):
        raise DemultipleError("version=3 needs PP, PS, SP and SS on the last axis; make them with sfpsdecomp")
    peaks = peaks.reshape(4, -1).max(axis=1)
    if peaks[2] <= 1e-5 * peaks[0]:
        raise DemultipleError("the third record, SP, holds no converted waves; use version=2 on PP alone")
    records = data.data.reshape([axis.n for axis in data.axes[last::-1]])
    return [Dataset(records[i], data.axes[:last]) for i in (0, 2)]


def _velocities(job: Job, vmin: float | None, vmax: float | None, dv: float | None) -> NDArray:
    metres = job.survey.metres
    low = 1400.0 if vmin is None else units.velocity("vmin", vmin, metres)
    high = 6000.0 if vmax is None else units.velocity("vmax", vmax, metres)
    if high <= low:
        raise DemultipleError(f"vmax={high / metres:g} is not above vmin={low / metres:g}; give vmin < vmax")
    step = dv * metres if dv else min((_SCAN_RATIO[job.dim] - 1) * np.sqrt(low * high), (high - low) / 4)
    if not 2 <= (high - low) / step <= _MOST_VELOCITIES:
        raise DemultipleError(
            f"dv={step / metres:g} makes {(high - low) / step:.0f} steps; give 2 to {_MOST_VELOCITIES}"
        )
    report.note(f"vmin={low / metres:g} vmax={high / metres:g} dv={step / metres:.4g}")
    return low + step * np.arange(int((high - low) / step + 0.999) + 1)


class _Imager:
    """Runs the loop on a job's P-P data. ``converted`` is the job of the P-S data, if there are any."""

    def __init__(
        self, job: Job, converted: Job | None, version: int, velocities: NDArray, dz: float | None
    ) -> None:
        self.job, self.converted, self.version, self.velocities = job, converted, version, velocities
        grid, band, shots, metres = job.grid, job.band, job.pilot().shots, job.survey.metres
        highest = min(job.spectrum.highest(_BAND[job.dim]), _WIDEST[job.dim] / job.period)
        kept = np.searchsorted(band.frequencies, highest, "right")
        self.recorded = band = replace(band, stop=band.first + max(int(kept), 1))
        if job.wavelet:
            samples, origin, dt = job.wavelet.samples, job.wavelet.t0, job.wavelet.dt
        else:
            near = np.abs(grid.offsets(shots)) <= job.c0 * job.period
            dt = band.dt
            samples, origin = estimate_wavelet(job.gathers(shots)[near], dt, line_source=True, denoise=True)
        spectrum, own = band.spectrum(samples / np.abs(samples).max(), origin, dt), coarsest_from_zero(band)
        self.dephase = np.exp(-1j * np.angle(spectrum)) if job.wavelet else np.ones(len(band), np.complex64)
        length = 1.25 * wavelet_length(samples, dt, 0.99)
        self.pulse = Pulse(own, np.abs(spectrum) / own.inverse(np.abs(spectrum))[0], length)
        if grid.is_line:
            job.workspace.capacity(
                12 * 8 * len(band) * grid.count**2, f"imaging a line of {grid.count} stations"
            )
        step = dz or _round_down(velocities[0] * own.dt / 4 / metres)
        count = velocities[-1] * own.times[-1] / 2 / (step * metres)
        if not 20 <= count <= _MOST_DEPTHS:
            raise DemultipleError(f"dz={step:g} makes {count:.0f} depths; give it in the unit of the data")
        report.note(f"dz={step:g}; reflectors closer than {0.9 * length:.3f} s count as one")
        self.depths = step * metres * np.arange(int(count) + 1)

    def _spectra(self, job: Job, gather: int) -> NDArray:
        grid = job.grid
        traces = square_of(job, 0, grid.count) if grid.is_line else job.gathers(np.array([gather]))[0]
        if job is self.converted:
            # P-S waves change sign with the offset, but a side that was filled in by reciprocity does not.
            steps = np.arange(traces.shape[-2])
            side = np.sign(steps - (steps[:, None] if grid.is_line else grid.width // 2))
            if np.vdot(traces, traces.swapaxes(0, 1) if grid.is_line else traces[::-1]) > 0.5 * np.vdot(
                traces, traces
            ):
                traces = traces * side[..., None]
        spectra = self.recorded.forward(traces)
        return (spectra.T * self.dephase).T.astype(np.complex64, order="C")

    def _overburden(self, spectra: NDArray) -> Overburden:
        grid = self.job.grid
        kind = LineOverburden if grid.is_line else FlatOverburden
        return kind(self.pulse, spectra, self.version, grid.dx, grid.reach * grid.dx, self.velocities[0])

    def _next(self, earth: Overburden) -> tuple[Layer, NDArray] | None:
        found = earth.next_reflector(self.velocities)
        return found and (earth.refined(found[0]), found[1])

    def model(self, gather: int) -> Model:
        metres, pulse = self.job.survey.metres, self.pulse
        earth = self._overburden(self._spectra(self.job, gather))
        found, turn = self._next(earth), np.complex64(1)
        if found and self.job.wavelet is None and found[0].amplitude is not None:
            phase = earth.aligned(found[0]).phase(pulse, 0.3 * found[0].limit)
            if abs(phase) > _ZERO_PHASE:
                report.note(
                    f"the wavelet's phase is {np.degrees(phase):.0f} degrees, by the first reflection"
                )
                turn = np.complex64(np.exp(-1j * phase))
                earth = self._overburden(self._spectra(self.job, gather) * turn)
                found = self._next(earth)
        converted = self.converted and ShearScan(earth, turn * self._spectra(self.converted, gather))
        model = Model(np.zeros((self.job.grid.count if self.job.grid.is_line else 1, len(self.depths))))
        below = np.ones_like(model.image)
        while found:
            (layer, scan), number = found, len(model.layers) + 1
            model.scans.append(scan)
            model.events.append(earth.events())
            if doubt := self._doubt(layer, number):
                model.errors.append(np.inf)
                model.doubt = (
                    f"layer {number}, under {earth.time:.3f} s, is not resolved, nor any below it: {doubt}"
                )
                break
            error = layer.error
            if converted and not (error := converted.add(layer)) < _RESOLVED[self.job.dim]:
                report.warn(
                    f"no single P-S event focuses for layer {number}; vs is given as 0 from there down"
                )
                converted = None
            model.shear.append(converted.velocities[-1] if converted else 0.0)
            model.errors.append(error if converted or not self.converted else np.inf)
            model.layers.append(layer)
            report.note(
                f"layer {number}: base {layer.base.mean() / metres:.5g}, "
                f"velocity {layer.velocity / metres:.5g} within {100 * layer.error:.2f}%"
            )
            # Each image replaces what lay under the reflector above, from just past that one's wavelet.
            model.image += below * (earth.image(layer, self.depths) - model.image)
            below = ramp((self.depths - layer.base[:, None]) / (layer.velocity * pulse.length / 8) - 1.5)
            earth.peel(layer)
            found = self._next(earth)
        return model

    def _doubt(self, layer: Layer, number: int) -> str:
        """Why a layer cannot be reported, as ``cause; cure``, or nothing."""
        if number > _MOST_LAYERS:
            return f"there are over {_MOST_LAYERS} layers; lower fmax="
        if not layer.error < _RESOLVED[self.job.dim]:
            return "its base shows too little moveout to give a velocity; longer offsets would help"
        if not 0.97 * self.velocities[0] < layer.velocity < 1.03 * self.velocities[-1]:
            return "it focuses outside the scan; widen vmin= and vmax="
        return ""


def _round_down(value: float) -> float:
    decade = 10 ** np.floor(np.log10(value))
    return float(max(x * decade for x in (1, 2, 2.5, 5) if x * decade <= 1.0001 * value))
