"""Model-based water-layer demultiple (Berryhill and Kim, 1986; Wiggins, 1988; Lokshtanov, 1999).

G is one trip from the surface to the sea floor and back, and the surface reflects -1. Every event of the data
D rings in the water at the source and at the receiver, so (1 + G) on each side undoes that::

    B = mute(D + D·G)        without the ringing at the source, and below the sea floor
    M = -(D·G + G·B)         the source side; and the receiver side with the term common to both

The floor's own reflection has only one side to ring on, which is why it is muted. G holds no wavelet, ghosts
or near offsets. What is left bounces between the surface and deeper reflectors. It obeys the equation of
SRME, with B for the data: P = (B + G·B) - P·A·B.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...engine import Convolution, Fourier, Job
from ...geometry.midpoint_grid import unaliased
from ...operators import Operator, diagonal, ramp


@dataclass(frozen=True)
class SeaFloor:
    """Its reflection at normal incidence, and the ``speed`` of sound below it over that in the water.

    Shear waves and absorption take a ``loss`` even from total reflection. The floor lies ``deeper`` metres
    under the depths that it is given, and its reflection has passed ``lag`` seconds after it began.
    """

    reflection: float
    speed: float
    loss: float
    deeper: float
    lag: float

    def response(self, c0: float, fourier: Fourier, depths: np.ndarray) -> np.ndarray:
        """G for each plane wave: Rayleigh's coefficient, and the way down and up."""
        above = _vertical_wavenumber(fourier, c0)
        below = _vertical_wavenumber(fourier, c0 * self.speed * (1 + 1j * self.loss))
        impedance = (1 + self.reflection) / (1 - self.reflection) / (self.speed * (1 + 1j * self.loss))
        coefficient = (impedance * above - below) / (impedance * above + below) * unaliased(fourier.geometry)
        path = -2j * above[:, None] * (depths + self.deeper).astype(np.float32)
        return coefficient.astype(np.complex64)[:, None] * np.exp(path)

    def mute(self, job: Job, fourier: Fourier, shots: np.ndarray, depths: np.ndarray) -> Operator:
        """Of a field, down to the end of the floor's reflection."""
        weights = self.below(job, fourier.band.times, fourier.geometry.offsets(shots), depths)
        return fourier @ diagonal(weights) @ fourier.inverse

    def below(self, job: Job, times: np.ndarray, offsets: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """The weights of that mute."""
        ends = np.hypot(2 * (depths + self.deeper), offsets) / job.c0 + self.lag
        return ramp((times / job.period + 0.5).astype("f") - (ends / job.period).astype("f")[..., None])


@lru_cache(3)  # a fit asks for the same few again and again
def _vertical_wavenumber(fourier: Fourier, velocity: complex) -> np.ndarray:
    return (fourier.vertical_wavenumber(velocity) + 1e-12).astype(np.complex64)


def water_layer(data: Convolution, water: Convolution, mute: Operator) -> tuple[np.ndarray, np.ndarray]:
    """The multiples M, and all that is left below the sea floor."""
    source_side = data(water.field)
    below = mute(data.field + source_side)
    receiver_side = water(below)
    return -(source_side + receiver_side), below + receiver_side


def reciprocal_below(data: np.ndarray, water: Convolution, mute: Operator) -> np.ndarray:
    """B with source and receiver exchanged, which is how it follows a bounce."""
    return mute(data + water(data))
