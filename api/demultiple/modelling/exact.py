"""Exact traces over a layered earth, on plain arrays."""

import numpy as np

from .layers import Complex, Layers, Real
from .synthesis import Record, sum_plane_waves
from .towing import Towing
from .wavelets import Wavelet


def layered_traces(
    layers: Layers,
    wavelet: Wavelet,
    nt: int,
    dt: float,
    offsets: Real,
    *,
    towing: Towing,
    free: bool = False,
    events: str = "all",
    space: int = 2,
    direct: bool = False,
) -> Real:
    """Traces (offsets, nt) from a plane (`space=1`), line (2) or point (3) source.

    `events="primaries"` keeps the waves that turned upwards once and never downwards, and
    `"multiples"` all the others. Ghosts go with their events, the direct wave with the primaries.
    """
    record = Record(nt, dt, wavelet)
    layers = layers.heard_within(record.duration + (towing.zs + towing.zr) / layers.vp[0])

    def response(omega: Complex, kx: Real) -> Complex:
        def field(multiples: bool) -> Complex:
            return towing.record(
                layers, omega, kx, layers.reflectivity(omega, kx, multiples), free and multiples
            )

        return field(True) - field(False) if events == "multiples" else field(events == "all")

    if space == 1:
        spectra = np.repeat(response(record.omega[:, None], np.zeros(1)), len(offsets), axis=1)
    else:
        spectra = sum_plane_waves(
            response,
            record,
            offsets,
            point=space == 3,
            slowest=layers.vp[0],
            fastest=layers.vp.max(),
            path=2 * layers.z[0] - towing.zs - towing.zr,
        )[0]
    if direct and events != "multiples":
        nearest = layers.vp[0] / record.omega[-1].real
        spectra = spectra + towing.direct_wave(layers, record.omega[:, None], offsets, space, nearest)
    return record.traces(spectra)
