"""The data with their edges tapered, as an operator. Of a long line only the part in use is held."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ... import report
from ...job.job import Job
from ...kernels.rolling import MovingLine
from ...operators.operators import Engine, Kernel
from ...operators.spreads import RollingLine
from ...operators.tapers import ramp
from ...runtime.workspace import MB
from .dip import DippingOperator, is_one_sided

_SECTION = 256 * MB  # of spectra, besides the halo


def index_bytes(job: Job) -> int:
    """The memory that tells where each trace of a rolling spread stands among the spectra."""
    return 2 * job.gathers.cells.nbytes * isinstance(job.grid.spread, RollingLine)


@dataclass
class TaperedData:
    """Fades out over ``taper`` traces at the ends of the spread and of the line, and at the record's end.

    If it ``may_dip``, a one-sided gather of ``dim=1.5`` is not taken to be over flat layers.
    """

    job: Job
    engine: Engine
    taper: int
    may_dip: bool = False
    _whole: Kernel | None = field(default=None, init=False)

    @property
    def _ending(self) -> np.ndarray:
        """Weights for the last samples: an event that is cut off is broad-band."""
        band = self.job.band
        count = min(round(self.job.period / band.dt), band.nt // 4) if self.taper else 0
        return ramp(np.arange(count, 0, -1) / (count + 1))

    def gathers(self, shots: np.ndarray) -> np.ndarray:
        gathers, ending = self.job.gathers(shots), self._ending
        gathers *= self.job.grid.taper(shots, self.taper)[..., None]
        gathers[..., gathers.shape[-1] - len(ending) :] *= ending
        return gathers

    def cut(self, field: np.ndarray, shots: np.ndarray) -> np.ndarray:
        """Another field of these shots, which may be overwritten, with the same edges."""
        return self.engine.cut(field, self.job.grid.taper(shots, self.taper), self._ending)

    def whole(self) -> Kernel:
        if self._whole is None and self.may_dip and is_one_sided(self.job):
            self._whole = DippingOperator(self.engine, self.gathers, job=self.job)
        if self._whole is None:
            self._whole = (
                self._around(np.arange(self.job.grid.count))
                if self._is_rolling
                else self.job.operator(self.gathers, self.engine)
            )
        return self._whole

    def around(self, shots: np.ndarray) -> Kernel:
        """For a few shots. If they reach much of the line, all of it is transformed now, and only now."""
        grid = self.job.grid
        return (
            self._around(shots)
            if self._may_move and 2 * len(shots) * grid.width < grid.count
            else self.whole()
        )

    def in_sections(self) -> tuple[Kernel, Iterator[slice] | None]:
        """An operator, and runs of gathers. It serves each run from when that is yielded."""
        grid, survey = self.job.grid, self.job.survey
        # Under half a spread, picking the halo out would take longer than multiplying by it.
        length = max(_SECTION / (grid.width * 4 * len(self.engine.band)), grid.width / 2)
        count = math.ceil(grid.count / length)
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

        return Kernel(self.engine, line=moving.line), advancing()

    @property
    def _is_rolling(self) -> bool:
        return isinstance(self.engine.spread, RollingLine)

    @property
    def _may_move(self) -> bool:
        return self._is_rolling and not self.job.workspace.is_durable

    def _moving(self, stages: list[np.ndarray]) -> MovingLine:
        job = self.job
        weights = job.grid.taper(np.arange(job.grid.count), self.taper)
        return MovingLine(job.gathers, weights, self._ending, self.engine, job.workspace, stages)

    def _around(self, shots: np.ndarray) -> Kernel:
        moving = self._moving([shots])
        moving.advance(0)
        return Kernel(self.engine, line=moving.line)
