"""Exact traces over a layered earth, on plain arrays."""

import numpy as np

from ..operators import Wavelet
from ..runtime import Stored, Workspace
from .layers import Complex, Layers, Real
from .synthesis import Record, sum_plane_waves, vertical_wave
from .towing import Towing

_COST = 250  # bytes for a plane wave while its response is worked out


def layered_traces(
    layers: Layers,
    wavelet: Wavelet,
    nt: int,
    dt: float,
    offsets: Real,
    workspace: Workspace,
    *,
    towing: Towing,
    free: bool = False,
    events: str = "all",
    space: int = 2,
    direct: bool = False,
) -> Stored:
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

    def direct_wave(offsets: Real) -> Complex:
        nearest = layers.vp[0] / record.omega[-1].real
        return towing.direct_wave(layers, record.omega[:, None], offsets, space, nearest)[None]

    fields = [
        vertical_wave(response, record, workspace, _COST)
        if space == 1
        else sum_plane_waves(
            response,
            record,
            float(np.abs(offsets).max()),
            workspace,
            point=space == 3,
            slowest=layers.vp[0],
            fastest=layers.vp.max(),
            path=2 * layers.z[0] - towing.zs - towing.zr,
            cost=_COST,
        )
    ]
    if direct and events != "multiples":
        fields.append(record.closed_form(direct_wave))
    return record.traces(fields, offsets, 1, workspace)[0]
