"""Marchenko's method and the inverse scattering series as one step."""

from dataclasses import replace
from typing import cast

import numpy as np

from ... import report
from ...dataset import Dataset
from ...prepare import Shared, start_job
from ...prepare.stretch import stretch_of
from ...runtime import blocks, in_memory
from ...subtract import INTERNAL, Removal, Sample
from ...subtract.removal import collected
from ...subtract.trial import GATHERS
from ..step import Call, Situation, Step
from ..virtual.step import Bimg, is_thinly_bedded
from .equation import share_of_second


class Joint(Step):
    name, removes, rank = "joint", "internal", 4
    summary = "Internal multiples were removed by Marchenko's method, with the series where that gained"

    def priority(self, now: Situation) -> int | None:
        return 1 if is_thinly_bedded(now) else None

    def objection(self, now: Situation) -> str | None:
        return Bimg().objection(now)

    def run(self, call: Call, now: Situation) -> Dataset:
        now = replace(now, shared=cast(Shared, {**now.shared, **call.keywords}))
        first, removal = _result("mme", now)
        is_found = removal.trial.gain.is_real
        if is_found and not _is_worth_mixing(now):
            return removal.recorded_in(first, INTERNAL)
        second, other = _result("issimp", now)
        share = _share(now, first, second) if is_found else 1.0
        report.note(f"sfmme counts for {1 - share:.0%} and sfissimp for {share:.0%}")
        if not share:
            return removal.recorded_in(first, INTERNAL)
        ours, theirs = (each.data.reshape(-1, each.shape[-1]) for each in (first, second))
        mixed = now.job.workspace.result(ours.shape)
        for (rows, one), (_, two) in zip(blocks(ours), blocks(theirs), strict=True):
            mixed[rows] = one + np.float32(share) * (two - one)
        # Primaries keep no less than in the worse of the two.
        used = [each for each in (removal, other) if each.trial.gain.is_real] or [other]
        return Removal.joined(used).recorded_in(first.like(in_memory(mixed)), INTERNAL)


def _result(name: str, now: Situation) -> tuple[Dataset, Removal]:
    step = Step.named(name)
    with collected() as removals:
        return step.run(step.call(now, True), now), removals[-1]


def _is_worth_mixing(now: Situation) -> bool:
    """The series takes longer, so on a long survey it must first prove itself on a stretch."""
    with report.silenced("comparing: "), start_job(now.data, now.shared, now.wavelet, None) as job:
        if (stretch := stretch_of(job, now.shared)) is None:
            return True
        with start_job(*stretch, now.wavelet, None) as short:
            part = replace(now, job=short, data=stretch[0], shared=stretch[1])
            return _share(part, _result("mme", part)[0], _result("issimp", part)[0]) > 0


def _share(now: Situation, *results: Dataset) -> float:
    job = now.job
    gathers = [job.survey.traces_of(each[None]) for each in job.recording.pilot_gathers(GATHERS)]
    traces, starts = np.concatenate(gathers), np.cumsum([0, *map(len, gathers)])
    data, *left = (job.gathers.reflections.of(each.data)(traces) for each in (now.data, *results))
    return share_of_second(Sample(data, [data - each for each in left], starts, job.period / job.band.dt))


Joint().register()
