"""The times that the user wants left alone: all before ``tmin``, and a window around a horizon."""

from dataclasses import dataclass

import numpy as np

from .. import units
from ..condition import trace_peaks
from ..dataset import Dataset
from ..engine import Job
from ..errors import DemultipleError, check_not_negative, check_positive
from ..operators import ramp
from ..runtime import in_memory, slices
from ..survey.selection import gather_numbers

_PERIODS = 2  # to each side of a horizon, unless the user says
_SAMPLES = 1 << 20  # at a time


@dataclass(frozen=True)
class Target:
    """As ``tmin=``, ``target=``, ``vtarget=`` and ``wtarget=`` give it."""

    tmin: float | None = None
    times: float | Dataset | None = None
    velocity: float | None = None
    width: float | None = None

    def __bool__(self) -> bool:
        return self.tmin is not None or self.times is not None

    def check(self, job: Job) -> None:
        check_not_negative(tmin=self.tmin)
        check_positive(wtarget=self.width)
        if self.times is None and (self.velocity or self.width):
            raise DemultipleError("vtarget= and wtarget= describe a target; give its time as target=")
        if (self.tmin or 0) >= job.band.times[-1]:
            raise DemultipleError(f"tmin={self.tmin:g} is after the record's end; give it in seconds")
        self._arrivals(job)

    def _arrivals(self, job: Job) -> np.ndarray | None:
        """The horizon's time on each trace, in the input's order."""
        if self.times is None:
            return None
        survey, times = job.survey, np.ravel(np.asarray(self.times)).astype(float)
        if isinstance(self.times, Dataset):
            trace_peaks(self.times, "target=")
            times *= 1e-3 if self.times.keys.get("unit") == "ms" else 1
        if not job.band.times[0] <= times.min() <= job.band.times[-1]:
            raise DemultipleError(f"target= at {times.min():g} s lies outside the record; give it in seconds")
        back = np.argsort(survey.order)
        if len(times) == len(back) and self.velocity is None:
            return times
        numbers = gather_numbers(survey, job.data)[survey.gather[back]]
        if len(times) not in (1, len(back), numbers.max() + 1):
            raise DemultipleError(
                f"target= has {len(times)} times; give one, one for each of the {numbers.max() + 1} gathers, "
                f"or one for each of the {len(back)} traces"
            )
        times = times if len(times) in (1, len(back)) else times[numbers]
        if self.velocity is None and survey.has_offsets:
            raise DemultipleError("target= is at zero offset; add its NMO velocity as vtarget=")
        slowness = 1 / units.velocity("vtarget", self.velocity, survey.metres) if self.velocity else 0
        return np.hypot(times, slowness * survey.offset[back])

    def spared(self, job: Job, data: Dataset, result: Dataset) -> Dataset:
        """The ``result`` with the samples of the ``data`` there. The change sets in over one period."""
        if not self:
            return result
        times, arrivals = job.band.times, self._arrivals(job)
        before, after = (each.data.reshape(-1, len(times)) for each in (data, result))
        joined, later = (
            job.workspace.result(before.shape),
            ramp((times - (self.tmin or -np.inf)) / job.period),
        )
        for part in slices(len(before), _SAMPLES // len(times)):
            weights = later
            if arrivals is not None:
                beyond = np.abs(times - arrivals[part, None]) - (self.width or _PERIODS * job.period)
                weights = later * ramp(beyond / job.period)
            joined[part] = np.where(
                weights < 1, before[part] + weights * (after[part] - before[part]), after[part]
            )
        spared = result.like(in_memory(joined))
        spared.extras = result.extras
        return spared
