"""Steps in a row, each kept only if the data show that it helped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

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
from .judging import Change
from .steps import Step, radon_step, surface_steps, water_depth

_TRIAL = 56  # periods below the first reflection: each generator in them costs the trial a pass

# Whether a result is kept, and why.
Verdict = Callable[[Dataset], tuple[bool, str]]


@dataclass
class Sequencer:
    """``job`` has read the input, and ``data`` is the result of the steps that were ``kept`` so far."""

    job: Job
    wavelet: Dataset | None
    shared: Shared
    log: report.Log
    data: Dataset
    kept: list[Step] = field(default_factory=list)
    decisions: list[str] = field(default_factory=list)

    def run_given(self, steps: Sequence[Step]) -> None:
        for step in steps:
            self._try(step, lambda _: (True, "steps= asks for it"))

    def run_chosen(self, internal: bool) -> None:
        """The methods that predict come first, since they need the multiples as they were recorded."""
        depth, has_offsets = water_depth(self.job), has_moveout(self.job, midpoints_of(self.job))
        if has_offsets:  # now, and not after the long steps
            self.job.workspace.reserve(radon_bytes(self.job), "Radon demultiple")
        had_surface = any(self._try(each, self._judge_surface) for each in surface_steps(self.job, depth))
        trial = self._internal_trial(depth) if internal or had_surface else None
        if internal and trial and trial.shows_internal_multiples:
            self._try(Step.named("bimg"), self._judge_internal)
        elif internal and trial:
            reason = (
                f"on zero-offset traces the mean level falls by {trial.decibels:.2f} dB, as it may by chance"
            )
            self._decide("bimg", False, reason)
        if not has_offsets:
            self._decide("radmult", False, "the midpoint gathers have too few offsets")
        elif not internal and (trial is None or trial.shows_internal_multiples):
            self._decide("radmult", False, "the slow events may be internal multiples")
        else:
            self._try(radon_step(depth, had_surface, not self.kept), self._judge_radon)

    def _try(self, step: Step, verdict: Verdict) -> bool:
        with report.logged(report.Log(True, notes=self.log.notes), f"{step.name}: ") as own:
            try:
                result = step(self.data, self.job.data, self.wavelet, self.shared)
                is_kept, reason = verdict(result)
            except DemultipleError as error:
                if not isinstance(error.__context__, DivergenceError) or verdict != self._judge_surface:
                    raise
                is_kept, reason = False, "its multiples diverged"
        for warning in own.warnings:
            if is_kept:
                report.warn(warning)
            elif warning not in self.log.warnings:
                report.note(f"sf{step.name}: {warning}")
        self._decide(step.name, is_kept, reason)
        if is_kept:
            self.data, self.kept = result, [*self.kept, step]
        return is_kept

    def _decide(self, name: str, is_kept: bool, reason: str) -> None:
        self.decisions.append(f"sf{name} is {'kept' if is_kept else 'left out'}: {reason}")
        report.note(self.decisions[-1])

    def _judge_surface(self, result: Dataset) -> tuple[bool, str]:
        if float(result.keys.get("misfit", 0)) > UNSOLVED:
            return False, "its loop did not converge"
        change = Change.on_pilot(self.job, self.data, result)
        return change.shows_surface_multiples, str(change)

    def _judge_internal(self, result: Dataset) -> tuple[bool, str]:
        change = Change.on_pilot(self.job, self.data, result)
        return change.shows_internal_multiples, str(change)

    def _judge_radon(self, result: Dataset) -> tuple[bool, str]:
        if float(result.keys["energy_removed"]):
            return True, "slow events stand out"
        return False, "slow events are too weak to be told from primaries"

    def _internal_trial(self, depth: float) -> Change:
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
            result = bimg(Dataset(traces, d1=job.band.dt, o1=job.band.t0), dim=1, screen=False)
        return Change.between(job, traces, result.data, result)
