"""The traces of a job, and the same after multiples were removed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..condition import Recording
from ..dataset import Dataset
from ..engine import Job
from ..runtime import in_parallel, slices
from ..subtract.balance import weighted_fall
from ..subtract.blocks import Blocks

_SAMPLES = 1 << 18  # at a time


@dataclass(frozen=True)
class Comparison:
    """``result`` has the shape of the job's data."""

    job: Job
    result: Dataset

    @property
    def _recordings(self) -> tuple[Recording, Recording]:
        before = self.job.recording
        return before, replace(before, samples=self.result.data.reshape(before.samples.shape))

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """Before and after, ``(2, traces, nt)``, as they stand in the files but at the job's scale."""
        before, after = self._recordings
        return np.array([before.raw(traces), after.raw(traces)]) * np.float32(1 / before.scale)

    def cleaned(self, traces: np.ndarray) -> np.ndarray:
        """The same without a declared gain, and with bad traces repaired or zero."""
        before, after = self._recordings
        return np.array([before(traces), after(traces)])

    @cached_property
    def energies(self) -> np.ndarray:
        """Of the data and of what was removed, for each gather, without the bad traces."""
        survey, sums = self.job.survey, np.zeros((2, self.job.survey.gather_count))

        def measure(part: slice) -> tuple[np.ndarray, list[np.ndarray]]:
            traces = np.arange(part.start, part.stop)
            before, after = self.cleaned(traces)
            return survey.gather_of(traces), [np.vecdot(each, each) for each in (before, before - after)]

        for gathers, powers in in_parallel(
            measure, slices(len(survey.order), _SAMPLES // survey.sampling.nt)
        ):
            for total, power in zip(sums, powers, strict=True):
                np.add.at(total, gathers, power)
        return sums

    @cached_property
    def attenuation(self) -> float:
        """As `Balance` gives it, on some gathers."""
        job, sums = self.job, np.zeros(2)
        for gather in job.recording.pilot_gathers(16):
            before, after = self.cleaned(job.survey.traces_of(gather[None]))
            blocks = Blocks(before.shape, job.period / job.band.dt)
            sums += weighted_fall(*blocks.sums(np.array([before, before - after, after]) ** 2))
        return float(sums[0] / max(sums[1], 1e-30))

    @property
    def removed_share(self) -> float:
        data, removed = self.energies.sum(axis=1)
        return float(removed / (data or 1))
