"""The pictures of the report: each is before, after and their difference."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import units
from ...condition.velocities import CURVATURES
from ...operators import fourier as fft
from ...operators import local_power, onset, ramp
from ..comparison import Comparison
from ..stacking import Stacking
from .drawing import Curve, Scale, Section, Triple, clip_of, heat_images, seismic_images
from .story import Record

_GATHERS, _GATHER_TRACES, _SECTION_TRACES = 5, 320, 600
_PANELS = 3
_VELOCITIES = 160


@dataclass(frozen=True)
class Pictures:
    comparison: Comparison

    @cached_property
    def unit(self) -> str:
        return units.NAMES[self.comparison.job.survey.metres]

    @cached_property
    def pilot(self) -> np.ndarray:
        """Some traces before and after."""
        traces = self.comparison.job.survey.traces_of(self.comparison.job.recording.pilot_gathers(4))
        return self.comparison.cleaned(traces[:: 1 + len(traces) // 200])

    @cached_property
    def power(self) -> float:
        """Of time, that evens out the amplitudes below the first arrival."""
        job = self.comparison.job
        level = local_power(self.pilot[0], 4 * job.period / job.band.dt).mean(axis=0)
        later = (np.arange(job.band.nt) > level.argmax()) & (job.band.times > 0) & (level > 0)
        if later.sum() < 8:
            return 0.0
        slope = np.polyfit(np.log(job.band.times[later]), np.log(level[later]), 1)[0]
        return round(float(np.clip(-0.4 * slope, 0, 2.5)), 1)

    def _triple(
        self,
        name: str,
        across: Scale,
        pair: np.ndarray,
        is_gained: bool = False,
        guides: Sequence[Curve] = (),
    ) -> Triple:
        job = self.comparison.job
        times, power = job.band.times, self.power - is_gained * job.recording.tpow
        before, after = pair * np.maximum(times, job.period).astype(np.float32) ** power
        images = seismic_images(np.array([before, after, before - after]), clip := clip_of(before))
        down = Scale("Time (s)", times[0], times[-1])
        return Triple(name, across, down, images, guides, clip * job.recording.scale, power)

    def _floors(self, traces: np.ndarray) -> np.ndarray:
        """The time of the first reflection under each of these traces, at zero offset."""
        job = self.comparison.job
        delays = job.survey.offset[traces] / job.c0 * job.survey.has_offsets
        return np.sqrt(np.maximum(job.band.times[onset(job.gathers.reflections(traces))] ** 2 - delays**2, 0))

    def _guide(self, across: Scale, traces: np.ndarray, order: int, is_gather: bool) -> list[Curve]:
        """The time of the first multiple of a flat floor; for the ``order`` 1, its lag behind the floor."""
        job = self.comparison.job
        floors, is_live = self._floors(traces), job.survey.live[traces]
        delays = np.abs(job.survey.offset[traces]) / job.c0 * job.survey.has_offsets
        if is_gather and job.survey.has_offsets:
            floors[:] = np.median(floors[np.lexsort((delays, ~is_live))[:3]])
        places = np.interp(np.arange(len(traces)) + 0.5, (0, len(traces)), (across.first, across.last))
        times = np.hypot(2 * floors, delays) - (order == 1) * np.hypot(floors, delays)
        return [Curve("", places[is_live], times[is_live], "guide")] * bool(is_live.any())

    def _offsets(self, offsets: np.ndarray) -> Scale:
        """The traces stand side by side, so uneven offsets get their numbers instead."""
        steps = np.diff(offsets)
        if len(steps) and steps.mean() and np.ptp(steps) < 0.5 * abs(steps.mean()):
            return Scale(f"Offset ({self.unit})", offsets[0] - steps[0] / 2, offsets[-1] + steps[0] / 2)
        return Scale("Trace, by offset", 0.5, len(offsets) + 0.5)

    def along(self, gathers: np.ndarray) -> tuple[str, np.ndarray]:
        """A label, and the places of some of the survey's gathers."""
        survey = self.comparison.job.survey
        if survey.is_section:
            return "Trace", (survey.starts[gathers] + survey.starts[gathers + 1] + 1) / 2
        return survey.axis_of("Shot", gathers, survey.source[survey.starts[gathers]])

    def at_midpoints(self, stacking: Stacking, gathers: np.ndarray) -> tuple[str, np.ndarray]:
        return self.comparison.job.survey.axis_of("Midpoint", gathers, stacking.midpoints.places[gathers])

    def section(self) -> Section:
        """A section as a whole, and some of its panels with every trace."""
        job = self.comparison.job
        panels = job.recording.pilot_gathers(_PANELS, np.inf)[: _PANELS * (job.survey.gather_count > 1)]
        across, traces = self._nearest
        guides = self._guide(across, traces, 2, False)
        triples = [self._triple("The whole line", across, self.comparison(traces), True, guides)]
        for traces in (job.survey.traces_of(each[None]) for each in panels):
            across = Scale("Trace", traces[0] + 0.5, traces[-1] + 1.5)
            name = f"Traces {traces[0] + 1} to {traces[-1] + 1}"
            triples.append(self._triple(name, across, self.comparison(traces), True))
        caption = (
            f"With a gain of time to the power {self.power:g}. The sea floor's multiple is dashed. The "
            "difference should be empty above it, and hold no event that runs on in the result."
        )
        return Section("gathers", "Section", caption, triples)

    def gathers(self) -> Section:
        survey, triples = self.comparison.job.survey, []
        for gather in self.comparison.job.recording.pilot_gathers(
            _GATHERS, 1 << 40, self.comparison.job.wanted
        ):
            traces = survey.traces_of(gather[None])
            traces = traces[:: -(-len(traces) // _GATHER_TRACES)]
            across = self._offsets(survey.sense * survey.offset[traces] / survey.metres)
            name, guides = _named(*self.along(gather[None])), self._guide(across, traces, 2, True)
            triples.append(self._triple(name, across, self.comparison(traces), True, guides))
        caption = (
            f"The traces as they stand in the files, with a gain of time to the power {self.power:g}. The "
            "difference should be empty above the first multiple (dashed), and share no event with the "
            "result."
        )
        return Section("gathers", "Gathers", caption, triples)

    def steps(self, records: Sequence[Record]) -> Section | None:
        if len(records) < 2:
            return None
        survey = self.comparison.job.survey
        across = self._offsets(survey.sense * survey.offset[records[0].traces] / survey.metres)
        triples = [self._triple(each.name, across, each.pair, True) for each in records]
        caption = "One gather before and after each step. No difference should hold an event of the result."
        return Section("each-step", "Step by step", caption, triples)

    @cached_property
    def _nearest(self) -> tuple[Scale, np.ndarray]:
        """The nearest live trace of gathers along the line; of a lone gather, all its traces."""
        survey = self.comparison.job.survey
        gathers = np.flatnonzero(np.logical_or.reduceat(survey.live, survey.starts[:-1]))
        if len(gathers) < 2 or not survey.has_offsets:
            traces = np.arange(0, len(survey.order), -(-len(survey.order) // _SECTION_TRACES))
            across = self._offsets(survey.sense * survey.offset[traces] / survey.metres)
            across = Scale("Trace", 0.5, len(survey.order) + 0.5) if survey.is_section else across
            return across, traces
        gathers = gathers[:: -(-len(gathers) // _SECTION_TRACES)]
        members = (each[survey.live[each]] for each in map(survey.traces_of, gathers[:, None]))
        traces = np.array([each[np.abs(survey.offset[each]).argmin()] for each in members])
        label, places = self.along(gathers)
        return Scale(label, places[0], places[-1]), traces

    def near_offsets(self) -> Section | None:
        if self.comparison.job.survey.gather_count < 2:
            return None
        caption = (
            "The nearest trace of each gather. The sea floor's multiple (dashed) has twice its time and dip. "
            "It should be gone from the result, which should have no stripes from shot to shot."
        )
        across, traces = self._nearest
        guides = self._guide(across, traces, 2, False)
        triple = self._triple("", across, self.comparison.cleaned(traces), guides=guides)
        return Section("near", "Near-offset section", caption, [triple])

    def autocorrelations(self) -> Section:
        job, (across, traces) = self.comparison.job, self._nearest
        pair = self.comparison.cleaned(traces)
        band, wave = job.band, job.gathers.reflections.direct
        first = float(np.median(wave.sea_floors) if wave else np.median(band.times[onset(pair[0])]))
        lags = int(np.clip(max(2.5 * first, 20 * job.period) / band.dt, 1, 0.7 * band.nt + 1))
        pair = pair * (
            np.maximum(band.times, job.period) ** self.power * ramp((band.times - first) / job.period + 2)
        )
        spectra = fft.rfft(
            np.array([*pair, pair[0] - pair[1]], np.float32), nfft := fft.next_fast_len(2 * band.nt, True)
        )
        values = fft.irfft(np.abs(spectra) ** 2, nfft)[..., :lags]
        values /= values[:1, :, :1] + 1e-30
        caption = (
            "Of the nearest traces, each over its energy before. Reverberations show as bands at the "
            "period of the water layer (dashed), and should be gone from the result. Bands at short lags "
            "belong to the wavelet and its bubble, and stay."
        )
        clip, guides = clip_of(values[0], 92), self._guide(across, traces, 1, job.survey.gather_count < 2)
        triple = Triple(
            "", across, Scale("Lag (s)", 0, lags * band.dt), seismic_images(values, clip), guides, clip
        )
        return Section("autocorrelations", "Autocorrelations", caption, [triple])

    def stack(self, stacking: Stacking, gathers: np.ndarray, stacks: np.ndarray) -> Section:
        if len(gathers) < 2:
            flat = stacking.flattened(gathers[0])[0]
            triple = self._triple("", Scale("Trace, by offset", 0.5, flat.shape[1] + 0.5), flat)
            caption = (
                "One gather makes no stack. Primaries are flat here, and the difference should hold none."
            )
            return Section("stack", "After moveout correction", caption, [triple])
        label, places = self.at_midpoints(stacking, gathers)
        caption = (
            "A brute stack with the velocities picked below. The difference should not show the geology."
        )
        return Section(
            "stack", "Stack", caption, [self._triple("", Scale(label, places[0], places[-1]), stacks)]
        )

    def velocity_spectra(self, stacking: Stacking) -> Section:
        job, triples = self.comparison.job, []
        c0 = job.c0 / job.survey.metres
        fastest = max(1.2 / np.sqrt(min(each.curvatures.min() for each in stacking.analyses)), 1.6)
        velocities = c0 * np.linspace(
            CURVATURES[-1] ** -0.5, min(fastest, CURVATURES[0] ** -0.5), _VELOCITIES
        )
        place = np.interp((c0 / velocities) ** 2, CURVATURES, np.arange(len(CURVATURES)))
        below = np.minimum(place.astype(int), len(CURVATURES) - 2)
        for analysis in stacking.analyses:
            times, level = analysis.spectra[0].times, analysis.spectra[0].power.max(axis=1, keepdims=True)
            # Semblance alone would show the faintest trace of an event as brightly as the event.
            panels = [
                each.semblance * np.sqrt(each.power / (level + 1e-4 * level.max() + 1e-30))
                for each in analysis.spectra
            ]
            panels = [(each[:, below] + (place - below) * np.diff(each)[:, below]).T for each in panels]
            is_picked = times >= analysis.floor
            picks = Curve(
                "Primaries", c0 / np.sqrt(analysis.curvatures[is_picked]), times[is_picked], "picks"
            )
            triples.append(
                Triple(
                    _named(*self.at_midpoints(stacking, np.array([analysis.gather]))),
                    Scale(f"Velocity ({self.unit}/s)", velocities[0], velocities[-1]),
                    Scale("Time (s)", times[0] - job.period / 2, times[-1] + job.period / 2),
                    heat_images(panels, float(np.quantile(panels[0], 0.995)) or 1.0),
                    [picks] * bool(is_picked.any()),
                )
            )
        caption = (
            "Semblance, weighted by the stack's amplitude. The line follows the primaries. Multiples "
            "lie to its left, and the difference should be empty along it."
        )
        return Section("velocities", "Velocity spectra", caption, triples)


def _named(label: str, places: np.ndarray) -> str:
    name, _, unit = label.partition(" (")
    return f"{name} {round(places[0], 3):.8g} {unit.rstrip(')')}".strip()
