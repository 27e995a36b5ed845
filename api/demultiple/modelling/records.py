"""The parameters of elastic modelling: the shear velocities, and which records to make."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..dataset import Axis, Dataset
from ..errors import DemultipleError, check_choice
from ..operators.elastic import COMPONENTS, MODES, SENSORS, WAVES, Medium
from .elastic import Shooting
from .layers import Layers, Real
from .recorded import Recorded
from .survey import Spread
from .towing import Towing


def shear_velocities(vs: Sequence[float] | np.ndarray | float | None, layers: Layers) -> Real:
    """One for each layer, each possible beside its vp."""
    given, count = np.asarray(0.0 if vs is None else vs, float).ravel(), len(layers.vp)
    if len(given) not in (1, count):
        raise DemultipleError(
            f"vs= has {len(given)} values for {count - 1} interfaces; "
            f"give {count}, the last for the half-space, or one for all"
        )
    shear = np.broadcast_to(given, count)
    for i, medium in enumerate(zip(layers.vp, shear, layers.rho, strict=True)):
        Medium(*medium).checked(f" in layer {i + 1}")
    return shear


def choose_shootings(
    is_land: bool,
    towing: Towing,
    free: bool,
    ghosts: str | None,
    dipole: bool | None,
    component: str | None,
    wavefield: str,
    space: int,
) -> list[Shooting]:
    """Forces, or P and S sources, on a solid top layer; the acoustic source in a fluid one."""
    check_choice("wavefield", wavefield, ("components", "ps"))
    check_choice("component", component or "p", ("p", "vz", "vx", "all"))
    if wavefield == "ps" and component:
        raise DemultipleError("wavefield=ps gives waves and component= sensors; leave one of them out")
    if not is_land:
        names = SENSORS.split() if component == "all" else [WAVES if wavefield == "ps" else component or "p"]
        return [Shooting(towing, name, free) for name in names]
    marine = {
        "zs=": towing.zs > 0,
        "dipole=": dipole is not None,
        f"component={component}": component not in (None, "all"),
        "source=point": space == 3,
    }
    for name, is_given in marine.items():
        if is_given:
            raise DemultipleError(
                f"{name} needs water on top, and a solid has line forces at depth zero and four records; "
                "leave it out, or begin vs= with 0"
            )
    ghosts = ghosts or ("both" if free else "none")
    source, receiver = (ghosts in ("both", end) for end in ("source", "receiver"))
    towing = replace(towing, source_ghost=source, receiver_ghost=receiver)
    return [Shooting(towing, MODES if wavefield == "ps" else COMPONENTS, free)]


def stacked(spread: Spread | Recorded, gathers: np.ndarray, records: str) -> Dataset:
    """Samples (records, traces, nt), with the records on a last axis if there are several."""
    first = spread.dataset(gathers[0])
    if len(gathers) == 1:
        return first
    axes = [*first.axes, Axis(len(gathers), 0, 1, records)]
    return Dataset(gathers.reshape([axis.n for axis in axes[::-1]]), axes)
