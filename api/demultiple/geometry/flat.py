"""Geometries in which each gather stands alone."""

from functools import partial
from typing import Self

import numpy as np

from ..engine import Geometry
from ..operators import IDENTITY, Band, FunctionOperator, Map, TauP, Transform
from ..operators import fourier as fft
from ..runtime import thread_count
from ..survey import Survey


class Traces(Geometry):
    """``dim=1``: each trace is a vertical plane wave over an earth of its own."""

    dimensions, accuracy, parts = 0, 0.003, "traces"

    @property
    def fold(self) -> int:
        return 1

    def widened(self, count: int) -> Self:
        return self

    def steps(self, shots: np.ndarray) -> np.ndarray:
        return np.zeros((len(shots), self.width), int)

    def locate(self, survey: Survey, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gather = survey.gather_of(traces)
        return gather, traces - survey.starts[gather] - self.width // 2

    def offset_taper(self, shots: np.ndarray, length: float) -> np.ndarray:
        return np.ones((len(shots), self.width), np.float32)

    def plane_waves(self, band: Band, slowness: float, count: int) -> Map:
        return IDENTITY


class FlatGathers(Geometry):
    """``dim=1.5``: an odd number of offsets with zero in the middle. A field's columns are plane waves."""

    @property
    def columns(self) -> int:
        # A product reaches twice as far, and must not wrap back into the gather.
        return fft.next_fast_len(self.width + self.width // 2 + 1)

    @property
    def wavenumbers(self) -> np.ndarray:
        return 2 * np.pi * fft.fftfreq(self.columns, self.dx)

    @property
    def spatial(self) -> Transform:
        dx, count, there, back = self.dx, self.columns, self._analysed, self._synthesised
        return Transform(
            FunctionOperator(partial(there, dx), partial(back, dx * count)),
            FunctionOperator(partial(back, 1 / dx), partial(there, 1 / (dx * count))),
        )

    def _analysed(self, scale: float, spectra: np.ndarray) -> np.ndarray:
        half, field = self.width // 2, np.zeros((*spectra.shape[:-1], self.columns), np.complex64)
        np.multiply(spectra[..., half:], scale, out=field[..., : half + 1])
        np.multiply(spectra[..., :half], scale, out=field[..., self.columns - half :])
        return fft.fft(field, overwrite_x=True, workers=thread_count())

    def _synthesised(self, scale: float, field: np.ndarray) -> np.ndarray:
        spectra = fft.ifft(field, workers=thread_count()).take(np.arange(self.width) - self.width // 2, -1)
        spectra *= scale
        return spectra

    def plane_waves(self, band: Band, slowness: float, count: int) -> Map:
        taup = TauP(band, self.width, self.dx, 2 * count - 1, slowness / count)
        return lambda spectra: taup(spectra)[..., count - 1 :]
