"""Steps in a row, each kept only if primaries gain on multiples by it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import report
from ..condition.fits import Fits, using
from ..condition.series import on_land
from ..condition.velocities import first_reflection_time
from ..dataset import Dataset
from ..engine import Job
from ..engine.divergence import DivergenceError
from ..engine.nearest import nearest_reflections
from ..errors import DemultipleError
from ..methods.step import STAGES, Call, Situation, Step, known_steps
from ..prepare import start_job
from ..prepare.stretch import stretch_of
from ..qc.comparison import Comparison
from ..qc.report.story import Record
from ..subtract.removal import DOUBTFUL, TOO_LITTLE, collected
from ..units import NAMES
from .outcome import Outcome

_NOTHING = 1e-5  # of the energy
_FEEBLE = 2  # dB: the sea's surface over beds that make strong internal multiples gains far more


def given_steps(steps: str | Sequence[str], internal: bool) -> list[Step]:
    names = steps.split(",") if isinstance(steps, str) else steps or [""]
    try:
        given = [Step.named(each.strip().removeprefix("sf")) for each in names]
    except DemultipleError as error:
        raise DemultipleError(f"in steps=, {error}") from None
    if not internal and (wanted := [each for each in given if each.removes == "internal"]):
        raise DemultipleError(f"steps= has {wanted[0]} although internal=n; leave one of them out")
    return given


def step_parameters(keywords: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Take those such as ``mwd.depth`` out of the ``keywords``."""
    found: dict[str, dict[str, Any]] = {}
    for key in [each for each in keywords if "." in each]:
        name, _, own = key.partition(".")
        if own not in (known := Step.named(name).parameters()):
            raise DemultipleError(f"{key}= is no parameter of that step; choose from {', '.join(known)}")
        found.setdefault(name, {})[own] = keywords.pop(key)
    return found


@dataclass
class Sequencer:
    """``now`` is what the ``calls`` kept so far have left. The user may give steps ``parameters``."""

    now: Situation
    log: report.Log
    parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    tried: set[str] = field(default_factory=set)
    fits: list[Fits] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    decisions: list[str] = field(default_factory=list)
    internal: list[Step] = field(default_factory=list)  # the steps for those multiples that may be tried

    @property
    def share(self) -> float:
        """Of their amplitude, that primaries have kept so far."""
        return math.prod(each.removal.trial.kept.share for each in self.records)

    def run_given(self, steps: Sequence[Step]) -> None:
        _check_water("steps", steps)
        for step in steps:
            self._keep(self._run(step.call(self.now, False)), "steps= asks for it")

    def run_fitted(self, steps: Sequence[tuple[Call, Fits]]) -> None:
        _check_water("fit", [call.step for call, _ in steps])
        for call, fits in steps:
            self._keep(self._run(call, fits), "fit= has it")

    def run_chosen(self) -> None:
        job = self.now.job
        self.now = replace(self.now, depth=_water_depth(job), gap=_near_gap(job))
        steps = [each for each in known_steps().values() if each.suits(job.survey)]
        steps = [each for each in steps if each.takes_envelopes or not job.recording.is_envelope]
        steps = [each for each in steps if not (each.needs_water and on_land())]
        self.internal = [each for each in steps if each.removes == "internal" and self.now.wants_internal]
        for step in steps:
            job.workspace.reserve(step.needed_bytes(job), step.label)
        for stage in STAGES:
            if stage == "internal" and not self.now.wants_internal:
                continue
            first, second = (
                [each for each in steps if each.removes == stage and each.priority(self.now) == n]
                for n in (1, 2)
            )
            if stage == "other":
                for step in first:
                    self._keep_best([step])
            elif not self._keep_best(first):
                any(self._keep_best([each]) for each in second)

    def _keep_best(self, steps: Sequence[Step]) -> bool:
        """A long survey has them compared on a stretch of it."""
        rivals = [each for each in steps if not self._objects(each)]
        has_files = any(
            isinstance(each, Dataset) for own in self.parameters.values() for each in own.values()
        )
        if (
            len(rivals) > 1
            and not (self.calls or has_files)
            and (stretch := stretch_of(self.now.job, self.now.shared))
        ):
            data, shared = stretch
            with report.silenced("comparing: "), start_job(data, shared, self.now.wavelet, None) as job:
                part = Sequencer(
                    replace(self.now, job=job, data=data, shared=shared),
                    report.Log(True),
                    self.parameters,
                    self.tried,
                )
                found = part._best(rivals)
            self.decisions += part.decisions
            rivals = [found.call.step] if found else rivals[:1]
        if (best := self._best(rivals)) and not self._mimics_internal(best):
            self._keep(best, f"primaries gain {best.removal.trial.gain}")
        return best is not None

    def _mimics_internal(self, outcome: Outcome) -> bool:
        """Under thin beds a surface's prediction fits some internal multiples, and spoils them for later."""
        gain = outcome.removal.trial.gain
        if outcome.call.step.removes != "surface" or (gain.decibels > _FEEBLE and not on_land()):
            return False
        for step in self.internal:
            other = step.expected_gain(self.now)
            is_better = other.beyond(gain).is_real
            # The ground may hardly reflect at all, so there it has no benefit of the doubt.
            if on_land() and other.is_real and not (is_better or gain.beyond(other).is_real):
                other = self._run(step.call(self.now, True)).removal.trial.gain
                is_better = other.decibels > gain.decibels
            if is_better:
                reason = f"primaries gain {gain}, but {other} if its multiples are internal ones"
                self._decide(outcome.call.step, False, reason, outcome.warnings)
                return True
        return False

    def _objects(self, step: Step) -> bool:
        if reason := step.objection(self.now):
            self._decide(step, False, reason)
        return bool(reason)

    def _best(self, steps: Sequence[Step]) -> Outcome | None:
        """A later one must gain on an earlier one."""
        best = None
        for later in filter(None, map(self._if_it_gains, steps)):
            if best is None:
                best = later
                continue
            gain = later.gain_over(best, self.now.job)
            reason = f"{later.call.step.label} gains {gain} on {best.call.step.label}"
            best, other = (later, best) if gain.is_real else (best, later)
            self._decide(other.call.step, False, reason, other.warnings)
        return best

    def _if_it_gains(self, step: Step) -> Outcome | None:
        try:
            outcome = self._run(step.call(self.now, True))
        except DemultipleError as error:
            if not isinstance(error.__context__, DivergenceError) or step.removes != "surface":
                raise
            self._decide(step, False, "its multiples diverged")
            return None
        removal = outcome.removal
        if failure := step.failure(outcome.result):
            reason = failure
        elif step.is_needed(outcome.result):
            return outcome
        elif removal.balance.removed[1] < _NOTHING or removal.confidence < DOUBTFUL:
            reason = "it finds no more multiples than chance would"
        elif not removal.trial.gain.is_real:
            reason = f"primaries gain {removal.trial.gain}"
        else:
            return outcome
        self._decide(step, False, reason, outcome.warnings)
        return None

    def _run(self, call: Call, fitted: Fits | None = None) -> Outcome:
        """With as much of ``keep=`` as the earlier steps have left."""
        if (wanted := self.now.job.keep) and self.share < 1:
            keep = min(math.ceil(100 * wanted / max(self.share, 1e-3) - 0.25) / 100, 1)
            call = replace(call, keywords=call.keywords | {"keep": keep})
        call, fits = (
            replace(call, keywords={**call.keywords, **self.parameters.get(call.step.name, {})}),
            dict(fitted or {}),
        )
        self.tried.add(call.step.name)
        with (
            using(fits),
            report.logged(report.Log(True, notes=self.log.notes), f"{call.step.name}: ") as own,
            collected() as found,
        ):
            return Outcome(call, call.step.run(call, self.now), found[-1], own.warnings, fits)

    def _keep(self, outcome: Outcome, reason: str) -> None:
        step, job = outcome.call.step, self.now.job
        self._decide(step, True, reason, outcome.warnings)
        summary = step.summary or f"Multiples were removed by the step {step.name}"
        pair = Comparison(job, self.now.data), Comparison(job, outcome.result)
        self.records.append(Record.of(step.label, summary, outcome.removal, *pair))
        self.calls.append(outcome.call)
        self.fits.append(outcome.fits)
        self.now = replace(self.now, data=outcome.result, kept=(*self.now.kept, step))

    def _decide(self, step: Step, is_kept: bool, reason: str, warnings: Sequence[str] = ()) -> None:
        for warning in warnings:
            # After another step, little is all there is to find.
            if (is_kept or step.checks_input) and not (self.calls and TOO_LITTLE in warning):
                report.warn(warning)
            elif warning not in self.log.warnings:
                report.note(f"{step.label}: {warning}")
        self.decisions.append(f"{step.label} is {'kept' if is_kept else 'left out'}: {reason}")
        report.note(self.decisions[-1])


def _check_water(key: str, steps: Sequence[Step]) -> None:
    if on_land() and (marine := [each for each in steps if each.needs_water]):
        raise DemultipleError(
            f"{key}= has {marine[0]}, which is for the sea, and these are land data; "
            "use srme, or give survey=marine"
        )


def _water_depth(job: Job) -> float:
    """In wavelengths, from the time of the first reflection."""
    time = first_reflection_time(*nearest_reflections(job), job.survey.sampling, 8)
    depth, wavelengths = time * job.c0 / 2 / job.survey.metres, time / 2 / job.period
    report.note(
        f"the first reflection is at {time:.3f} s: a depth of {depth:.4g} {NAMES[job.survey.metres]}, "
        f"or {wavelengths:.1f} wavelengths"
    )
    return wavelengths


def _near_gap(job: Job) -> float:
    distances = np.abs(job.survey.offset) * job.survey.has_offsets
    return distances[job.survey.live].min(initial=distances.max()) / (job.c0 * job.period)
