"""Virtual events as a step."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ... import report
from ...condition.series import once
from ...dataset import Dataset
from ...engine.nearest import nearest_reflections, zero_offset_reflections
from ...geometry import GridPlan
from ...prepare import start_job
from ...subtract import Gain, Sample
from ...subtract.probes import Gather
from ...subtract.trial import Pilot, Trial, regions_for
from ...survey.nodes import GATHERS
from ...units import Sampling
from ..step import Program, Situation
from .bimg import bimg

_TRIAL = 56  # periods below the first reflection: each generator in them costs the trial a pass
_PASSES = 2
_THIN = 0.17  # `Sample.evenness`: a few reflectors give under 0.15, and logs over 0.2
_AMPLE = 3  # dB: so much is worth a try on the whole input, however few probes vouch for it


class Bimg(Program):
    name, removes, rank = "bimg", "internal", 1
    summary = "Internal multiples were removed by virtual events"

    def priority(self, now: Situation) -> int:
        """Among thin beds there are no generators to follow, and other methods do better."""
        return 2 if is_thinly_bedded(now) else 1

    def expected_gain(self, now: Situation) -> Gain:
        return zero_offset_gain(now) if now.job.survey.is_reciprocal else Gain()

    def objection(self, now: Situation) -> str | None:
        if not now.job.survey.is_reciprocal and GATHERS not in now.data.keys:
            return "on the sea floor it needs the upgoing wave, from a line of shots"
        gain = zero_offset_gain(now)
        return None if gain.is_real or gain.decibels > _AMPLE else f"on zero-offset traces it gains {gain}"


def zero_offset_gain(now: Situation) -> Gain:
    """Of removing internal multiples from a few traces, which costs far less than the whole input."""
    return _zero_offset_trial(now)[0]


def is_thinly_bedded(now: Situation) -> bool:
    """Whether events follow each other without a pause, where there are internal multiples."""
    survey = now.job.survey  # on nodes only virtual events are tested
    return survey.is_reciprocal and not survey.is_costly and _zero_offset_trial(now)[1]


def _zero_offset_trial(now: Situation) -> tuple[Gain, bool]:
    return once(f"zero-offset trial after {now.kept}", now.job.survey, lambda: _tried(now))


def _tried(now: Situation) -> tuple[Gain, bool]:
    job = now.job
    with report.silenced("trying bimg: "):
        if job.survey.is_costly:  # its grid would take long to make again
            traces = nearest_reflections(job, now.data)[0]
        else:
            with start_job(now.data, now.shared, now.wavelet, GridPlan(reads_once=True)) as regular:
                traces = zero_offset_reflections(regular)
        power = job.survey.spreading(now.shared.get("source") == "point") / 2
        traces = (traces * np.maximum(job.band.times, job.period) ** power).astype(np.float32)
        traces = traces[:, : np.searchsorted(job.band.times, (2 * now.depth + _TRIAL) * job.period) + 1]

        def multiples(data: np.ndarray) -> np.ndarray:
            given = Dataset(data, d1=job.band.dt, o1=job.band.t0)
            return bimg(given, output="multiples", dim=1, screen=False, keep=0).data

        sampling = Sampling(traces.shape[1], job.band.dt, job.band.t0)
        return _probed_gain(Gather(traces, np.zeros(len(traces)), sampling, job.period), multiples)


def _probed_gain(gather: Gather, multiples: Callable[[np.ndarray], np.ndarray]) -> tuple[Gain, bool]:
    """And whether beds are thin. Probes pass the prediction too: a generator's tail can mimic multiples."""
    plain = multiples(gather.data)
    sample = Sample(gather.data, [plain], np.array([0, len(plain)]), gather.radius)
    fall = replace(sample, is_given=True).gain(plain)
    # Probes could only lower it. Among a few events there is no such tail, and they would be generators.
    if not fall.is_real or not sample.is_dense:
        return fall, fall.is_real and sample.evenness > _THIN
    regions = regions_for(np.zeros(2), gather.times[0], gather.times[-1], gather.period)
    pilot = Pilot(gather, lambda data: [plain if data is gather.data else multiples(data)])
    gain = Trial.of([lambda: pilot], regions, keep=0, passes=_PASSES).gain
    if not gain.is_real and gain.decibels + gain.error > _AMPLE:  # too few probes to rule that out
        gain = Trial.of([lambda: pilot], regions, keep=0).gain
    return gain, True


Bimg().register()
