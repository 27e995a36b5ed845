"""The recorded wavefield as an operator with tapered edges, for the methods that bounce it at the surface."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from ..dataset import Dataset
from ..engine import Chunk, Convolution, Fourier, Job, Kernel, Piecewise, first_pulse
from ..engine.divergence import bounded
from ..interpolate.infill import Gaps, Traces
from ..operators import Operator, Wavelet, ramp
from ..runtime import Stored
from ..subtract import SURFACE, Matching
from .area.held import HeldFields
from .dip import dipping, is_one_sided

PILOT_COST = 10  # gathers of memory for each shot

# The field of the multiples of a chunk, from the convolution at its shots.
Task = Callable[[Convolution, Chunk], np.ndarray]


class Wavefield:
    """Pressure. It fades over ``taper`` traces at the edges of the survey, and at the record's end.

    If it ``may_dip``, a one-sided gather of ``dim=1.5`` is not taken to be over flat layers.
    """

    fading = 1.0  # periods: an event that is cut off is broad-band, and would grow under the inverse wavelet
    is_level = True  # the surface, so that a bounce is the same everywhere

    def __init__(self, job: Job, taper: int, may_dip: bool = False, fourier: Fourier | None = None) -> None:
        self.job, self.taper, self.fourier, self._may_dip = job, taper, fourier or job.fourier, may_dip
        self._whole: Kernel | None = None
        count = min(round(self.fading * job.period / job.band.dt), job.band.nt // 4) if taper else 0
        self._ending = ramp(np.arange(count, 0, -1) / (count + 1))

    def of(self, job: Job, fourier: Fourier | None = None) -> Self:
        """The same for other gathers of the same recording."""
        return type(self)(job, self.taper, self._may_dip, fourier)

    @property
    def is_interpolated(self) -> bool:
        """Whether nearly all its traces are recorded ones that differential NMO has moved elsewhere."""
        return False

    def tapered(self, gathers: np.ndarray, shots: np.ndarray) -> np.ndarray:
        gathers *= self.fourier.geometry.taper(shots, self.taper)[..., None]
        gathers[..., gathers.shape[-1] - len(self._ending) :] *= self._ending
        return gathers

    def gathers(self, shots: np.ndarray) -> np.ndarray:
        return self.tapered(self.job.gathers(shots), shots)

    def window(self, shots: np.ndarray) -> Operator:
        """Gives another field of these shots the same edges."""
        return self.fourier.window(self.fourier.geometry.taper(shots, self.taper), self._ending)

    def angle_filter(self, weights: np.ndarray) -> Operator:
        return self.fourier.geometry.angle_filter(weights)

    def first_pulse(self) -> Wavelet | None:
        return first_pulse(self.job)

    def pilot(self) -> Chunk:
        return self.job.passes.pilot(cost=PILOT_COST)

    def reflections(self, chunk: Chunk) -> np.ndarray:
        """The recorded traces, muted as the wavefield is."""
        return chunk.gathers.reflections.restored(chunk.gathers.reflections(chunk.traces), chunk.traces)

    def sampled(self, chunk: Chunk, field: np.ndarray, nt: int | None = None) -> np.ndarray:
        """A field on those traces."""
        return chunk.in_time(field, self.fourier, nt)(chunk)

    def predict(self, task: Task, steps: int, share: float = 1) -> list[Stored]:
        """The multiples of each record, from so many products; none stands for the direct inverse.

        The steps need this ``share`` of the usual memory.
        """
        job, (kernel, sections) = self.job, self.in_sections() if steps else (self.whole(), None)

        def run(chunk: Chunk) -> list[Piecewise]:
            with np.errstate(over="ignore", invalid="ignore"):  # divergence is reported from the result
                traces = chunk.in_time(task(kernel(chunk.shots), chunk), self.fourier)
            return [traces if steps == 1 else partial(bounded, traces)]

        cost = share * job.geometry.product_cost(job.survey, steps)
        return job.passes.map(run, 1, "predicting", cost, sections, True, job.geometry.is_one_earth)

    def for_early_steps(self) -> "Wavefield":
        """Coarser, and for all gathers that the wanted ones need. It is asked only if `is_interpolated`."""
        raise NotImplementedError

    def held_fields(self) -> HeldFields:
        """Room for a field of each shot. Only one that `is_interpolated` is asked."""
        raise NotImplementedError

    def reading(self, read: Traces) -> "Wavefield":
        """That of other traces in place of the reflections. Only one that `is_interpolated` is asked."""
        raise NotImplementedError

    def split(self, multiples: Stored) -> tuple[Traces, Traces]:
        """What these ``multiples`` of the input leave of the reflections, and their part of those."""
        reflections = self.job.gathers.reflections
        predicted = replace(reflections, recording=reflections.recording.of(multiples))
        return lambda traces: reflections(traces) - predicted(traces), predicted

    def finish(self, output: str, multiples: list[Stored], matching: Matching) -> Dataset:
        return self.job.results.finish(output, multiples[0], matching, SURFACE, in_place=True)

    def whole(self) -> Kernel:
        self._whole = self._whole or self._kernel()
        return self._whole

    def _kernel(self) -> Kernel:
        kernel = self.job.passes.convolution(self.gathers, self.fourier)
        return dipping(self.job, kernel) if self._may_dip and is_one_sided(self.job) else kernel

    def at(self, shots: np.ndarray) -> Convolution:
        """For a few shots."""
        return self.whole()(shots)

    def stored(self) -> Self:
        """With its missing traces interpolated once and kept, where that saves time."""
        return self

    def in_sections(self) -> tuple[Kernel, Iterator[slice] | None]:
        """A kernel, and runs of gathers. It serves each run from when that is yielded."""
        return self.whole(), self.sections()

    def refilled(self, fill: Callable[[], Gaps], changed: np.ndarray) -> Self:
        """In its place: the same with the missing traces ``fill()``, of which these have ``changed``."""
        self.release()
        return self.of(replace(self.job, gathers=replace(self.job.gathers, filled=fill())))

    def release(self) -> None:
        """Give up the memory of `whole`."""
        self._whole = None

    def sections(self) -> Iterator[slice] | None:
        """The runs of gathers in which `whole` works best."""
        return None
