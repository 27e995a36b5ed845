"""The recorded wavefield as an operator with tapered edges, for the methods that bounce it at the surface."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from .. import report
from ..dataset import Dataset
from ..geometry import Convolution, Fourier, Kernel, RollingSpread
from ..geometry.infill import Traces
from ..job import Chunk, Job, Piecewise, first_pulse
from ..operators import Operator, Wavelet, ramp
from ..runtime import MB, Stored
from ..subtract import SURFACE, Matching
from .dip import dipping, is_one_sided
from .divergence import bounded
from .rolling import MovingLine

_SECTION = 256 * MB  # of spectra, besides the halo
_MUCH, _NEARLY_ALL = 0.5, 0.9  # of a line
PILOT_COST = 10  # gathers of memory for each shot

# The field of the multiples of a chunk, from the convolution at its shots.
Task = Callable[[Convolution, Chunk], np.ndarray]


class Wavefield:
    """Pressure. It fades over ``taper`` traces at the edges of the survey, and at the record's end.

    If it ``may_dip``, a one-sided gather of ``dim=1.5`` is not taken to be over flat layers.
    """

    fading = 1.0  # periods: an event that is cut off is broad-band, and would grow under the inverse wavelet

    def __init__(self, job: Job, taper: int, may_dip: bool = False, fourier: Fourier | None = None) -> None:
        self.job, self.taper, self.fourier, self._may_dip = job, taper, fourier or job.fourier, may_dip
        self._whole: Kernel | None = None
        count = min(round(self.fading * job.period / job.band.dt), job.band.nt // 4) if taper else 0
        self._ending = ramp(np.arange(count, 0, -1) / (count + 1))

    def of(self, job: Job, fourier: Fourier | None = None) -> "Wavefield":
        """The same for other gathers of the same recording."""
        return Wavefield(job, self.taper, self._may_dip, fourier)

    @property
    def moves_traces(self) -> bool:
        """Whether nearly all its traces are recorded ones that were moved to other places."""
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
        return self.job.pilot(cost=PILOT_COST)

    def reflections(self, chunk: Chunk) -> np.ndarray:
        """The recorded traces, muted as the wavefield is."""
        return chunk.gathers.reflections.restored(chunk.gathers.reflections(chunk.traces), chunk.traces)

    def sampled(self, chunk: Chunk, field: np.ndarray, nt: int | None = None) -> np.ndarray:
        """A field on those traces."""
        return chunk.in_time(field, self.fourier, nt)(chunk)

    def predict(self, task: Task, steps: int, share: float = 1) -> list[Stored]:
        """The multiples of each record, from so many products; none stands for the direct inverse.

        The steps work in this ``share`` of the offsets.
        """
        job, (kernel, sections) = self.job, self.in_sections() if steps else (self.whole(), None)

        def run(chunk: Chunk) -> list[Piecewise]:
            with np.errstate(over="ignore", invalid="ignore"):  # divergence is reported from the result
                traces = chunk.in_time(task(kernel(chunk.shots), chunk), self.fourier)
            return [traces if steps == 1 else partial(bounded, traces)]

        cost = share * self.cost(job, steps)
        return job.map(run, 1, "predicting", cost, sections, True, job.geometry.is_one_earth)

    @staticmethod
    def cost(job: Job, steps: int) -> float:
        """On a line all steps work in one field, and a single step only in the recorded offsets of one."""
        geometry = job.geometry
        if not geometry.is_one_earth or not steps:
            return 7
        recorded = (np.ptp(job.survey.offset) / geometry.dx + 9) / geometry.width
        return 1.2 * (min(recorded, 1) if steps == 1 and not geometry.is_fixed else 1)

    def around(self) -> "Wavefield":
        """For the wanted gathers and all whose traces they need. Only one that `moves_traces` is asked."""
        raise NotImplementedError

    def without(self, multiples: list[Stored], mute: Traces | None = None) -> "Wavefield":
        """What these leave of it. Only one that `moves_traces` is asked."""
        raise NotImplementedError

    def finish(self, output: str, multiples: list[Stored], matching: Matching) -> Dataset:
        return self.job.finish(output, multiples[0], matching, SURFACE, in_place=True)

    def whole(self) -> Kernel:
        if self._whole is None and isinstance(self.job.geometry, RollingSpread):
            self._whole = self._around(np.arange(self.job.geometry.count))
        if self._whole is None:
            self._whole = self.job.convolution(self.gathers, self.fourier)
            if self._may_dip and is_one_sided(self.job):
                self._whole = dipping(self.job, self._whole)
        return self._whole

    def release(self) -> None:
        """Give up the memory of `whole`."""
        self._whole = None

    def stored(self) -> "Wavefield":
        """With its missing traces interpolated once and kept, if the line is short enough for one section."""
        job = self.job
        is_short = job.geometry.is_line and self._section_count < 2
        return self.of(replace(job, gathers=job.gathers.stored(job.workspace))) if is_short else self

    def at(self, shots: np.ndarray) -> Convolution:
        """For a few shots. If they reach much of the line, all of it is transformed now, and only now."""
        grid = self.job.geometry
        share = (np.minimum(np.diff(shots), grid.width).sum() + grid.width) / grid.count
        # A line that is long enough for sections would else need more memory than a longer one.
        is_local = self._may_move and share < (_NEARLY_ALL if self._section_count > 1 else _MUCH)
        return (self._around(shots) if is_local else self.whole())(shots)

    def sections(self) -> Iterator[slice] | None:
        """The runs of gathers in which `whole` works best."""
        return None

    def in_sections(self) -> tuple[Kernel, Iterator[slice] | None]:
        """A kernel, and runs of gathers. It serves each run from when that is yielded."""
        grid, survey, count = self.job.geometry, self.job.survey, self._section_count
        if self._whole or not self._may_move or count < 2:
            return self.whole(), None
        stations, _ = grid.locate(survey, survey.starts[:-1])
        marks = np.linspace(stations[0], stations[-1], count + 1)[1:-1]
        edges = np.unique([0, *np.searchsorted(stations, marks)])
        sections = [slice(a, b) for a, b in pairwise([*edges.tolist(), len(stations)])]
        # The traces of a gather need not have quite the same source.
        low, high = (
            (each.reduceat(survey.source, survey.starts[edges]) - grid.x0) / grid.dx
            for each in (np.minimum, np.maximum)
        )
        moving = self._moving([np.arange(int(a), int(b) + 2) for a, b in zip(low, high, strict=True)])

        def advancing() -> Iterator[slice]:
            for stage in report.progress(range(len(sections)), "predicting"):
                moving.advance(stage)
                yield sections[stage]

        return moving.kernel, advancing()

    def along_line(self) -> Iterator[tuple[Kernel, np.ndarray]]:
        """Runs of all the grid's shots, each with a kernel that serves until the next is asked for."""
        shots = np.arange(self.job.geometry.count)
        if not self._may_move or self._section_count < 2:
            yield self.whole(), shots
            return
        moving = self._moving(runs := np.array_split(shots, self._section_count))
        for stage, run in enumerate(runs):
            moving.advance(stage)
            yield moving.kernel, run

    @property
    def _section_count(self) -> int:
        grid = self.job.geometry
        # Under half a spread, picking the halo out would take longer than multiplying by it.
        return math.ceil(
            grid.count / max(_SECTION / (grid.width * 4 * len(self.fourier.band)), grid.width / 2)
        )

    @property
    def _may_move(self) -> bool:
        return isinstance(self.job.geometry, RollingSpread) and not self.job.workspace.is_durable

    def _moving(self, stages: list[np.ndarray]) -> MovingLine:
        job = self.job
        weights = job.geometry.taper(np.arange(job.geometry.count), self.taper)
        return MovingLine(job.gathers, weights, self._ending, self.fourier.band, job.workspace, stages)

    def _around(self, shots: np.ndarray) -> Kernel:
        moving = self._moving([shots])
        moving.advance(0)
        return moving.kernel


@dataclass(frozen=True)
class Plan:
    """What a job will do with its wavefield, which tells its memory."""

    taper: int
    is_fitted: bool
    has_pilot: bool
    is_inverted: bool
    output: str
    takes_area: bool = False
    aperture: float | None = None
    shots: Sequence[int] | None = None


def index_bytes(job: Job) -> int:
    """The memory that tells where each trace of a rolling spread stands among the spectra."""
    return 2 * job.gathers.cells.nbytes * isinstance(job.geometry, RollingSpread)
