"""Receivers that each have their own depth, as on a sloping floor, by reciprocity.

Each node is shot as a source, and heard at the shots: a hydrophone as a monopole, a geophone as a dipole.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..dataset import Dataset
from ..errors import DemultipleError
from .earth import Earth
from .survey import Spread
from .towing import Towing

_MIRRORED = {(True, True): "both", (True, False): "receiver", (False, True): "source", (False, False): "none"}


def node_gathers(
    shoot: Callable[..., Dataset],
    grids: tuple[Dataset, Dataset | None],
    earth: Earth,
    spread: Spread,
    depths: np.ndarray,
    towing: Towing,
    direct: bool,
    **others: Any,
) -> np.ndarray:
    """``(shots, nodes, nt)``, where ``shoot`` is `shotmod` and the ``grids`` are velocity and density."""
    nodes, shots = spread.channel, spread.shot
    if len(earth.origin) > 1 or not spread.fixed or len(depths) != nodes.n:
        raise DemultipleError(
            f"depths= has {len(depths)} values, which need as many fixed receivers on a 2-D grid; "
            f"give absoff=y nh={len(depths)}"
        )
    corner = np.zeros((2, 1), int)
    speed, density = (float(each.item()) for each in earth.at(*corner))
    water = [
        None if grid is None else grid.like(np.full(grid.shape, value, np.float32))
        for grid, value in zip(grids, (speed, density), strict=True)
    ]
    others |= {"nh": shots.n, "dh": shots.d, "h0": shots.o, "absoff": True, "zr": towing.zs, "direct": True}
    others |= {"dipole": towing.vertical_velocity, "component": "vz" if towing.dipole else "p"}
    others["ghosts"] = _MIRRORED[towing.source_ghost, towing.receiver_ghost]
    scale = (-speed * density) ** (int(towing.dipole) - int(towing.vertical_velocity))
    result = np.empty((shots.n, nodes.n, spread.time.n), np.float32)
    # Neighbours at one depth share a compiled run.
    for run in np.split(np.arange(nodes.n), np.flatnonzero(np.diff(depths)) + 1):
        own = others | {
            "ns": len(run),
            "ds": nodes.d,
            "s0": nodes.values[run[0]],
            "zs": float(depths[run[0]]),
        }
        gathers = shoot(grids[0], den=grids[1], **own).data
        if not direct:
            gathers = gathers - shoot(water[0], den=water[1], **own).data
        result[:, run] = scale * gathers.reshape(len(run), shots.n, -1).swapaxes(0, 1)
    return result
