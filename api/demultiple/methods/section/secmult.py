"""The parameters of demultiple on a section, and its run over a whole input."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Unpack

import numpy as np

from ... import report
from ...condition import Reflections
from ...condition.fits import reusable
from ...condition.interference import unmuted
from ...condition.profile import Profile, follow_floor, has_agc, some_traces
from ...dataset import Dataset
from ...engine import OUTPUTS, Job
from ...errors import DemultipleError, check_choice, check_not_negative
from ...operators import delayed
from ...prepare import Shared, start_job
from ...runtime import Stored, resumable
from ...subtract import SURFACE, Gain, Matching, Trial
from ...subtract.balance import weighted_fall
from ...subtract.local import refine
from ...subtract.probes import ON_MULTIPLE, Gather
from ...subtract.trial import Pilot
from ...survey.section import trace_spacing
from . import extrapolation
from .powers import Powers, probed
from .vertical import Panel, Vertical

_COST = 56  # panels in memory while one is worked on
_FITTED, _PILOTS = 1 << 16, 3  # samples for the surface operator, and panels for the probes
_SHORTENING = 1.25, 100  # the length of a product in records, and how much weaker its wrap-around is
_ALL_PARTS = 4
_DAMPINGS, _SCATTER = (0.3, 0.5, 0.8, 1.3, 2.0, 4.0, 10.0), 0.05
_WIDEST = 512  # traces to each side of a panel, that extrapolation may read

# The first so many parts of the multiples of some traces, which are at these places in the survey.
Parts = Callable[[np.ndarray, np.ndarray, int], list[np.ndarray]]


@resumable
def secmult(
    data: Dataset,
    *,
    output: str = "primaries",
    offset: float | None = None,
    dips: bool | None = None,
    **shared: Unpack[Shared],
) -> Dataset:
    """Remove the surface multiples of a section: a single channel, zero offsets, a stack, or envelopes.

    Parameters
    ----------
    offset
        From the source to the receiver, in the data's unit. By default it comes from the trace headers, or
        from the direct wave.
    dips
        Whether dipping and diffracted multiples are predicted, by extrapolation. That needs the distance
        between traces, and takes longer. By default they are where the dips call for it.
    output, shared
        As in every method: see ``docs/reference.md``. ``spacing`` is the distance between traces.
    """
    check_choice("output", output, OUTPUTS)
    check_not_negative(offset=offset)
    if shared.get("dim") not in (None, 1):
        raise DemultipleError("a section has dim=1; leave dim= out, or give gathers to sfsrme")
    with start_job(data, shared | Shared(dim=1), None, None, panel_bytes) as job:
        if not job.survey.is_section:
            raise DemultipleError("the input has too few traces for a section; use sfsrme dim=1")
        profile = follow_floor(job.gathers.reflections, job.c0, job.period)
        section = Section(job, replace(job.gathers.reflections, statics=profile.heave), profile)
        report.note(f"the sea floor lies between {profile.floors.min():.3g} and {profile.floors.max():.3g} s")
        if job.recording.is_envelope:
            if dips:
                raise DemultipleError("envelopes have no phase to extrapolate; leave out dips=y")
            return section.by_power(output)
        if shared.get("screen", True) and has_agc(section.reflections, profile.floors, job.period):
            report.warn(
                "the traces do not fade with time, as after AGC, so multiples are matched only locally; "
                "give the section without it, or declare a gain of a power of time with tpow="
            )
        given = shared.get("spacing")
        spacing = given * job.survey.metres if given else trace_spacing(data, shared.get("tfile"))
        if dips and not spacing:
            raise DemultipleError(
                "dips=y needs the distance between traces; give spacing=, or d2= and unit2="
            )
        if spacing and (section.has_dips(spacing) if dips is None else dips):
            prediction = section.extrapolated(spacing)
            return job.results.finish(output, prediction, Matching.for_period(job.period), SURFACE, True)
        return section.by_trace(output, section.vertical(offset))


def panel_bytes(job: Job) -> float:
    return _COST * 4 * job.band.nt * int(np.diff(job.survey.starts).max())


@dataclass(frozen=True)
class Section:
    """A job, whose gathers are panels of neighbouring traces, and its ``reflections`` without the heave."""

    job: Job
    reflections: Reflections
    profile: Profile

    def _panel(self, traces: np.ndarray) -> Panel:
        heave = self.profile.heave
        return Panel(self.profile.floors[traces], heave.delays[traces] if heave else np.zeros(len(traces)))

    def _traces(self, panel: int) -> np.ndarray:
        return self.job.survey.traces_of(np.array([panel]))

    def _pilots(self) -> np.ndarray:
        return self.job.recording.pilot_gathers(_PILOTS, np.inf)

    def by_power(self, output: str) -> Dataset:
        """The noise bounds how far a level can fall, so the gain counts only where the multiples lie."""
        job, floors, some = self.job, self.profile.floors, some_traces(self.job.recording)
        report.note("the traces are envelopes, so their multiples are attenuated as powers")
        powers = Powers.fitted(
            self.reflections(some), floors[some], job.survey.sampling, job.period / job.band.dt
        )

        def parts(share: float, data: np.ndarray, traces: np.ndarray, _: int) -> list[np.ndarray]:
            return [
                probed(lambda x: share * powers.multiples(x, floors[traces]), self.reflections(traces), data)
            ]

        trial = self._trial(limited := partial(parts, 1.0), 0)
        if trial.kept.share < job.keep and output != "prediction":
            trial = self._trial(limited := partial(parts, (1 - job.keep) / (1 - trial.kept.share)), 0)
        multiples = self._each_panel(lambda traces: limited(self.reflections(traces), traces, 1)[0])
        data, found = self.reflections(some), job.recording.of(multiples)(some)
        fall, weight = weighted_fall(data**2, found**2, (data - found) ** 2)
        gain = Gain(fall / max(weight, 1e-30), trial.gain.error).keeping(trial.kept.share, 0)
        return job.results.finish(output, multiples, replace(trial, gain=gain), SURFACE, in_place=True)

    def vertical(self, offset: float | None) -> Vertical:
        job, direct = self.job, self.reflections.direct
        stated = np.median(np.abs(job.survey.offset)) if offset is None else offset * job.survey.metres
        across = direct.arrival if direct and offset is None and not stated else stated / job.c0
        if across >= self.profile.floors.min():
            report.warn(
                f"an offset of {across * job.c0 / job.survey.metres:.4g} does not fit the floor's time, so "
                "the traces are taken as corrected for it; check offset=, and that time zero is the shot"
            )
            across = 0.0
        report.note(f"offset={max(across, 0) * job.c0 / job.survey.metres:.3g}")
        some, band = some_traces(job.recording, _FITTED // job.band.nt + 16), job.band.shortened(*_SHORTENING)
        fit = partial(
            Vertical.fitted, self.reflections(some), self._panel(some), band, job.period, max(across, 0)
        )
        return reusable("surface", fit)

    def has_dips(self, spacing: float) -> bool:
        job = self.job
        known = job.survey.sampling, job.period, spacing / job.c0
        return any(
            extrapolation.needs_extrapolation(self.reflections(each), self.profile.floors[each], *known)
            for each in map(self._traces, self._pilots())
        )

    def extrapolated(self, spacing: float) -> Stored:
        """One product, which the subtraction must match."""
        job, floors = self.job, self.profile.floors
        report.note(f"dips=y spacing={spacing / job.survey.metres:.4g}")
        predict = extrapolation.Extrapolation(job.survey.sampling, spacing, job.c0, job.period)
        halo = min(predict.halo(floors.max()), _WIDEST)

        def task(traces: np.ndarray) -> np.ndarray:
            nearby = np.arange(max(traces[0] - halo, 0), min(traces[-1] + halo + 1, len(floors)))
            wanted = slice(traces[0] - nearby[0], traces[-1] + 1 - nearby[0])
            multiples = predict(self.reflections(nearby), floors[nearby], wanted)
            return delayed(multiples, self._panel(traces).heave / job.band.dt)

        more = extrapolation.COST * 4 * job.band.nt * 3 * halo
        return self._each_panel(task, panel_bytes(job) + more)

    def by_trace(self, output: str, vertical: Vertical) -> Dataset:
        """With the freest corrections of each trace that hold ``keep=``, or else with local filters.

        Half of a shift is no use, so those corrections are damped, and not scaled down as the filters are.
        """
        job = self.job

        def whole(
            damping: float | None, data: np.ndarray, traces: np.ndarray, _: int = 1
        ) -> list[np.ndarray]:
            return [vertical.multiples(data, self._panel(traces), damping)]

        def local(data: np.ndarray, traces: np.ndarray, count: int) -> list[np.ndarray]:
            parts, matching = whole(None, data, traces), Matching.local(job.period)
            return parts + (refine(data, parts[0], unmuted(data), matching, job.band.dt) if count > 1 else [])

        if output == "prediction":
            return job.results.dataset(self._each_panel(lambda x: whole(None, self.reflections(x), x)[0]))
        tried = ((self._trial(each, 0), each) for each in (partial(whole, damping) for damping in _DAMPINGS))
        ways: list[tuple[Trial, Parts]] = list(
            islice((each for each in tried if _holds(each[0], job.keep)), 1)
        )
        if not ways or not self.profile.heave:
            ways.append((self._trial(local, job.keep), local))
        trial, parts = max(ways, key=lambda each: each[0].gain.decibels)
        report.note(f"primaries gain {trial.gain}" + ", with corrections by trace" * (parts is not local))

        def task(traces: np.ndarray) -> np.ndarray:
            gather = self._gather(traces)
            return trial.limits(gather, parts(gather.data, traces, trial.limits.count))

        return job.results.finish(output, self._each_panel(task), trial, SURFACE, in_place=True)

    def _gather(self, traces: np.ndarray) -> Gather:
        return Gather(
            self.reflections(traces), np.zeros(len(traces)), self.job.survey.sampling, self.job.period
        )

    def _trial(self, parts: Parts, keep: float) -> Trial:
        def pilot(panel: int) -> Pilot:
            traces = self._traces(panel)
            first = 2 * float(np.median(self.profile.floors[traces]))
            return Pilot(self._gather(traces), lambda x: parts(x, traces, _ALL_PARTS), panel, first=first)

        pilots, first = [partial(pilot, each) for each in self._pilots()], 2 * self.profile.floors.min()
        return replace(self.job.results.subtraction, keep=keep).trial(pilots, first, panel_bytes(self.job))

    def _each_panel(self, task: Callable[[np.ndarray], np.ndarray], need: float = 0) -> Stored:
        """What it predicts for some traces, with their statics, for the whole input."""
        job, result = self.job, self.job.workspace.result(self.job.recording.samples.shape)

        def run(panels: slice) -> None:
            for traces in map(self._traces, range(panels.start, panels.stop)):
                multiples = self.reflections.restored(task(traces), traces)
                result[job.survey.order[traces]] = job.recording.unscaled(multiples)

        job.workspace.run("predicting", run, job.survey.gather_count, need or panel_bytes(job), forks=True)
        return result


def _holds(trial: Trial, keep: float) -> bool:
    """For all probes and for those on multiples; and at every time, where the fewer probes scatter more."""
    kept = trial.kept
    least = np.nanmin([kept.share, kept.by_kind[ON_MULTIPLE], *(kept.by_offset.ravel() + _SCATTER)])
    return trial.gain.is_real and bool(least >= keep)
