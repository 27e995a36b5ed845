"""Steps in a row, each kept only if primaries gain on multiples by it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .. import report
from ..dataset import Dataset
from ..errors import DemultipleError
from ..job import Job, Shared, start_job
from ..job.nearest import nearest_reflections, zero_offset_reflections
from ..kernels.divergence import DivergenceError
from ..methods.epsi.inversion import UNSOLVED
from ..methods.radon.radmult import has_moveout, midpoints_of, radon_bytes
from ..methods.virtual.bimg import bimg
from ..qc.comparison import Comparison
from ..qc.report.story import Record
from ..subtract import Gain
from ..subtract.probes import Gather
from ..subtract.removal import DOUBTFUL, collected
from ..units import Sampling
from .judging import Outcome, gain_of_method
from .steps import Step, radon_step, surface_steps, water_depth
from .stretch import stretch_of

_TRIAL = 56  # periods below the first reflection: each generator in them costs the trial a pass
_NOTHING = 1e-5  # of the energy


@dataclass
class Sequencer:
    """``job`` has read the input, and ``data`` is the result of the steps that were ``kept`` so far."""

    job: Job
    wavelet: Dataset | None
    shared: Shared
    log: report.Log
    data: Dataset
    kept: list[Step] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    decisions: list[str] = field(default_factory=list)
    _warnings: dict[str, list[str]] = field(default_factory=dict)

    @property
    def share(self) -> float:
        """Of their amplitude, that primaries have kept so far."""
        return math.prod(each.removal.trial.kept.share for each in self.records)

    def run_given(self, steps: Sequence[Step]) -> None:
        for step in steps:
            self._keep(self._run(step), "steps= asks for it")

    def run_chosen(self, internal: bool) -> None:
        """The methods that predict come first, since they need the multiples as they were recorded."""
        depth, has_offsets = water_depth(self.job), has_moveout(self.job, midpoints_of(self.job))
        if has_offsets:  # now, and not after the long steps
            self.job.workspace.reserve(radon_bytes(self.job), "Radon demultiple")
        had_surface = self._surface(*surface_steps(self.job, depth))
        trial = self._internal_trial(depth) if internal or had_surface else None
        if internal and trial and trial.is_real:
            self._try(Step.named("bimg"))
        elif internal and trial:
            self._decide("bimg", False, f"on zero-offset traces it gains {trial}")
        if not has_offsets:
            self._decide("radmult", False, "the midpoint gathers have too few offsets")
        elif not internal and (trial is None or trial.is_real):
            self._decide("radmult", False, "the slow events may be internal multiples")
        else:
            self._try(radon_step(had_surface, not self.kept))

    def _surface(self, rivals: list[Step], others: list[Step]) -> bool:
        """The best of the ``rivals``, or else the first of the ``others`` that gains."""
        if len(rivals) > 1 and (stretch := stretch_of(self.job, self.shared)):
            data, shared = stretch
            with report.silenced("comparing: "), start_job(data, shared, self.wavelet, has_grid=False) as job:
                part = Sequencer(job, self.wavelet, shared, report.Log(True), data)
                found = part._best(rivals)
            self.decisions += part.decisions
            rivals = [found.step] if found else rivals[:1]
        if best := self._best(rivals):
            self._keep(best, f"primaries gain {best.removal.trial.gain}")
        return bool(best) or any(map(self._try, others))

    def _best(self, steps: Sequence[Step]) -> Outcome | None:
        """A later one must gain on an earlier one."""
        best = None
        for outcome in filter(None, map(self._if_it_gains, steps)):
            if best is None:
                best = outcome
                continue
            gain = outcome.gain_over(best, self.job)
            best, other = (outcome, best) if gain.is_real else (best, outcome)
            earlier = other if gain.is_real else best
            self._decide(
                other.step.name, False, f"sf{outcome.step.name} gains {gain} on sf{earlier.step.name}"
            )
        return best

    def _try(self, step: Step) -> bool:
        if outcome := self._if_it_gains(step):
            self._keep(outcome, f"primaries gain {outcome.removal.trial.gain}")
        return outcome is not None

    def _if_it_gains(self, step: Step) -> Outcome | None:
        try:
            outcome = self._run(step)
        except DemultipleError as error:
            if not isinstance(error.__context__, DivergenceError) or not step.is_for_surface:
                raise
            self._decide(step.name, False, "its multiples diverged")
            return None
        removal = outcome.removal
        if float(outcome.result.keys.get("misfit", 0)) > UNSOLVED:
            self._decide(step.name, False, "its loop did not converge")
        elif removal.balance.removed[1] < _NOTHING or removal.confidence < DOUBTFUL:
            self._decide(step.name, False, "it finds no more multiples than chance would")
        elif not removal.trial.gain.is_real:
            self._decide(step.name, False, f"primaries gain {removal.trial.gain}")
        else:
            return outcome
        return None

    def _run(self, step: Step) -> Outcome:
        """With as much of ``keep=`` as the earlier steps have left."""
        if self.job.keep and self.share < 1:
            keep = min(math.ceil(100 * self.job.keep / max(self.share, 1e-3) - 0.25) / 100, 1)
            step = replace(step, keywords=step.keywords | {"keep": keep})
        with (
            report.logged(report.Log(True, notes=self.log.notes), f"{step.name}: ") as own,
            collected() as found,
        ):
            self._warnings[step.name] = own.warnings
            return Outcome(step, step(self.data, self.job.data, self.wavelet, self.shared), found[-1])

    def _keep(self, outcome: Outcome, reason: str) -> None:
        step, before = outcome.step, Comparison(self.job, self.data)
        self._decide(step.name, True, reason)
        self.records.append(
            Record.of(step.name, step.deed, outcome.removal, before, Comparison(self.job, outcome.result))
        )
        self.data, self.kept = outcome.result, [*self.kept, step]

    def _decide(self, name: str, is_kept: bool, reason: str) -> None:
        for warning in self._warnings.pop(name, []):
            if is_kept:
                report.warn(warning)
            elif warning not in self.log.warnings:
                report.note(f"sf{name}: {warning}")
        self.decisions.append(f"sf{name} is {'kept' if is_kept else 'left out'}: {reason}")
        report.note(self.decisions[-1])

    def _internal_trial(self, depth: float) -> Gain:
        """On a few zero-offset traces, which costs far less than a run over the whole input."""
        job = self.job
        with report.silenced("trying bimg: "):
            if job.survey.area:  # whose grid would take long to make again
                traces = nearest_reflections(job, self.data)[0]
            else:
                with start_job(self.data, self.shared, self.wavelet, reads_once=True) as regular:
                    traces = zero_offset_reflections(regular)
            is_point = job.dim == 3 or self.shared.get("source") == "point"
            power = 0 if job.dim == 1 else 1 if is_point else 0.5
            traces = (traces * np.maximum(job.band.times, job.period) ** power).astype(np.float32)
            traces = traces[:, : np.searchsorted(job.band.times, (2 * depth + _TRIAL) * job.period) + 1]

            def multiples(data: np.ndarray) -> np.ndarray:
                given = Dataset(data, d1=job.band.dt, o1=job.band.t0)
                return bimg(given, output="multiples", dim=1, screen=False, keep=0).data

            sampling = Sampling(traces.shape[1], job.band.dt, job.band.t0)
            return gain_of_method(Gather(traces, np.zeros(len(traces)), sampling, job.period), multiples)
