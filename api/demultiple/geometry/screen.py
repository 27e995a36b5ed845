"""A surface that delays the bounce by another time at each place: a phase screen between two legs."""

from typing import Self

import numpy as np

from ..condition.series import receiver_statics
from ..engine import Chunk, Convolution, Fourier, Job
from ..operators import Band, Operator, diagonal, phase_ramps
from ..runtime import Stored
from .line_wavefield import LineWavefield
from .wavefield import Task, Wavefield

_MEMORY = 2  # times that of the products under a level surface


class Screened(Convolution):
    """A ``convolution`` after a ``screen``. If it ``is_primary``, multiples add to its field."""

    def __init__(self, convolution: Convolution, screen: Operator, is_primary: bool = False) -> None:
        self._convolution, self._screen, self._is_primary = convolution, screen, is_primary

    @property
    def field(self) -> np.ndarray:
        return self._convolution.field

    def forward(self, field: np.ndarray) -> np.ndarray:
        return self._convolution(self._screen(field))

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return self._screen.adjoint(self._convolution.adjoint(field))

    def minus(self, field: np.ndarray | None) -> np.ndarray:
        """The other factor in M = (D @ A)(D - M), which with primaries is (P @ A)(P + M)."""
        return super().minus(-field if self._is_primary and field is not None else field)


def phase_screen(band: Band, delays: np.ndarray) -> Operator:
    """For one-way ``delays`` in seconds, as ``(shots, columns)``."""
    ramps = np.moveaxis(phase_ramps(2 * delays, band.frequencies), -1, 0)
    return diagonal(np.multiply(ramps, np.exp(-2 * band.damping * delays).astype("f"), order="C"))


class WeatheredWavefield(LineWavefield):
    """A land line at its datum. A bounce crosses the weathering twice, which takes two receiver statics."""

    is_level = False
    statics: tuple[np.ndarray, np.ndarray]  # stations of the grid, rising, and the static at each

    @classmethod
    def under(cls, waves: Wavefield) -> Self | None:
        """None unless it is a line whose receivers have statics."""
        job, grid, survey = waves.job, waves.job.geometry, waves.job.survey
        delays = receiver_statics()
        if delays is None or len(delays) != len(survey.order) or not isinstance(waves, LineWavefield):
            return None
        traces = np.flatnonzero(survey.live)
        places, which = np.unique(np.add(*grid.locate(survey, traces)).round(1), return_inverse=True)
        weathered = cls(job, waves.taper, fourier=waves.fourier)
        weathered.statics = places, np.bincount(which, delays[survey.order[traces]]) / np.bincount(which)
        return weathered

    def of(self, job: Job, fourier: Fourier | None = None) -> Self:
        waves = super().of(job, fourier)
        waves.statics = self.statics
        return waves

    def screened(self, convolution: Convolution, shots: np.ndarray) -> Convolution:
        delays = np.interp(self.fourier.geometry.steps(shots) + shots[:, None], *self.statics, 0, 0)
        return Screened(convolution, phase_screen(self.fourier.band, delays))

    def at(self, shots: np.ndarray) -> Convolution:
        return self.screened(super().at(shots), shots)

    def predict(self, task: Task, steps: int, share: float = 1) -> list[Stored]:
        def under_screen(data: Convolution, chunk: Chunk) -> np.ndarray:
            return task(self.screened(data, chunk.shots), chunk)

        return super().predict(under_screen, steps, _MEMORY * share)
