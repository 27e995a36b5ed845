"""A few shots of a line with those that help them, so that settings can be tried quickly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..dataset import Axis, Dataset
from ..prepare import Shared, read_survey
from ..runtime import Workspace, blocks, in_memory
from ..subtract import FIGURES
from ..survey import Survey
from ..survey.selection import chosen_gathers, gather_numbers, helping_gathers
from .target import Target


@dataclass(frozen=True)
class TrialShots:
    """The ``part`` has these ``rows`` of the ``whole`` input, and ``is_wanted`` marks those that change."""

    whole: Dataset
    part: Dataset
    tfile: Dataset | None
    rows: np.ndarray
    is_wanted: np.ndarray
    numbers: np.ndarray  # of the shot of each trace of the whole

    @classmethod
    def of(cls, data: Dataset, shared: Shared, shots: Sequence[int]) -> Self:
        survey, tfile = read_survey(data, shared, takes_area=True), shared.get("tfile")
        is_chosen, back = chosen_gathers(survey, data, shots), np.argsort(survey.order)
        is_used = helping_gathers(survey, is_chosen)[survey.gather[back]]
        samples, time = data.data.reshape(len(back), -1), data.axis(1)
        if tfile is not None:
            rows = np.flatnonzero(is_used)
            part = Dataset(samples[rows], [time, Axis(len(rows), unit=data.axis(2).unit)])
            tfile = tfile.like(tfile.data.reshape(len(back), -1)[rows], ())
        elif data.data.ndim == 3:  # a cube has no room for a gap
            used = np.flatnonzero(is_used) // data.axis(2).n
            first, stop = (
                max(int(used[0]) - (used[0] == used[-1]), 0),
                int(used[-1]) + 1 + (used[0] == used[-1]),
            )
            part = data[first:stop]
            rows = first * data.axis(2).n + np.arange(part.data.size // time.n)
        else:
            part, rows = data, np.arange(len(back))
        gathers = survey.gather[back]
        return cls(data, part, tfile, rows, is_chosen[gathers[rows]], gather_numbers(survey, data)[gathers])

    def gathers(self, survey: Survey) -> np.ndarray:
        """Which gathers of the part's survey are wanted."""
        return self.is_wanted[survey.order[survey.starts[:-1]]]

    def own(self, target: Target) -> Target:
        """With the times of the part, if it has one for each trace or gather of the whole."""
        if not isinstance(times := target.times, Dataset):
            return target
        for places in (np.arange(len(self.numbers)), self.numbers):
            if times.data.size == places.max() + 1:
                return replace(target, times=times.like(times.data.ravel()[np.unique(places[self.rows])], ()))
        return target

    def in_whole(self, result: Dataset, workspace: Workspace) -> Dataset:
        """The input, with the wanted shots of this result of the part."""
        samples = self.whole.data.reshape(-1, self.whole.shape[-1])
        joined = workspace.result(samples.shape)
        for part, traces in blocks(samples):
            joined[part] = traces
        joined[self.rows[self.is_wanted]] = result.data.reshape(len(self.rows), -1)[self.is_wanted]
        whole = self.whole.like(in_memory(joined))
        whole.keys |= {key: result.keys[key] for key in ("steps", *FIGURES) if key in result.keys}
        if "flags" in result.extras:
            flags = np.zeros(len(samples), np.int32)
            flags[self.rows] = result.extras["flags"].data.ravel()
            whole.extras["flags"] = Dataset(flags.reshape(whole.shape[:-1]), whole.axes[1:])
        return whole
