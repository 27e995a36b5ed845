"""The energy condition: an earth returns no plane wave stronger than it came (Dukalski and others, 2019).

Thin beds reflect nearly all of some frequencies. A short spread, a near gap or a wavelet that is a few per
cent off then lifts the response over 1 here and there, and what divides by 1 - |R|² has no solution.
"""

import numpy as np

from ..geometry import Geometry
from ..geometry.stations import Stations
from ..operators import fourier as fft

_FOCUSING = 1.25  # a syncline gathers into one shot's plane waves what it takes from its neighbours'


def passive(geometry: Geometry, field: np.ndarray, limit: float) -> np.ndarray:
    """The field of a reflection response, with each gather's plane waves cut down to ``limit``.

    Over a flat earth that is the nearest response which makes no energy. On a line it is nearly so.
    """
    if not isinstance(geometry, Stations):
        return field * (limit / np.maximum(np.abs(field), np.float32(limit)))
    sizes = tuple(fft.next_fast_len(each + each // 4) for each in geometry.lattice)
    waves = geometry.by_wavenumber(field, sizes)
    limit *= _FOCUSING / geometry.cell
    waves *= limit / np.maximum(np.abs(waves), np.float32(limit))
    return fft.ifftn(waves, sizes, overwrite_x=True)[:, :, *map(slice, geometry.lattice)].reshape(field.shape)
