"""What imaging by virtual events has found, as datasets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ...dataset import Axis, Dataset
from ...geometry import units
from ..common.job import Job
from .stripping import Layer, Pulse

_HALF_CONFIDENT = 0.02  # the error at which the confidence is one half


@dataclass
class Model:
    """What the loop has found under one gather or line. ``doubt`` says what it could not resolve."""

    image: NDArray
    layers: list[Layer] = field(default_factory=list)
    shear: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    scans: list[NDArray] = field(default_factory=list)
    events: list[NDArray] = field(default_factory=list)
    doubt: str = ""


def results(
    job: Job, models: list[Model], depths: NDArray, velocities: NDArray, pulse: Pulse, has_shear: bool
) -> dict[str, Dataset]:
    """Every output, in the data's unit."""
    grid, metres = job.grid, job.survey.metres
    unit, scale = units.NAMES[metres], job.recording.scale
    last = [model.layers[-1] for model in models if model.layers]
    depths = depths[depths <= max(x.base.max() + x.velocity * pulse.length for x in last)]
    depth = Axis(len(depths), 0.0, float(depths[1] / metres), "Depth", unit)
    stations, offset = job.line_axes("Distance", unit)
    along = [stations] * grid.is_line
    time, step = Axis(0, 0.0, pulse.band.dt, "Time", "s"), velocities[1] - velocities[0]
    speed = Axis(0, float(velocities[0] / metres), float(step / metres), "Velocity", unit and f"{unit}/s")
    number = Axis(0, 1.0, 1.0, "Layer")
    gathers = job.data.axis(3) if job.data.axis(3).n == len(models) else Axis(0, label="Gather")

    def dataset(values: Sequence, axes: Sequence[Axis], factor: float = 1 / metres) -> Dataset:
        """From a list for each gather."""
        axes = [*axes, gathers] if len(models) > 1 else axes
        array = _padded(values if len(models) > 1 else values[0], len(axes)) * factor
        sized = [replace(axis, n=n) for axis, n in zip(axes, array.shape[::-1], strict=True)]
        return Dataset(array.astype(np.float32), sized)

    def section(values: NDArray) -> NDArray:
        return values[:, : len(depths)] if grid.is_line else values[0, : len(depths)]

    def blocky(model: Model, values: list[float]) -> NDArray:
        """Under the deepest base nothing is known: its layer's value fills the image's margin."""
        result = np.zeros((len(model.image), len(depths)))
        for layer, value in zip(model.layers, values, strict=True):
            result[depths >= layer.top[:, None]] = value
        return section(result)

    def rows(model: Model) -> list[list[float]]:
        columns = 3 if has_shear else 2
        return [
            [x.base.mean(), x.velocity, vs][:columns] for x, vs in zip(model.layers, model.shear, strict=True)
        ]

    named = {
        "image": dataset([section(m.image) for m in models], [depth, *along], scale / metres),
        "velocity": dataset([blocky(m, [x.velocity for x in m.layers]) for m in models], [depth, *along]),
        "shear": dataset([blocky(m, m.shear) for m in models], [depth, *along]),
        "layers": dataset([rows(m) for m in models], [Axis(0, 1.0, 1.0, "Base and velocity"), number]),
        "horizons": dataset([[x.base for x in m.layers] for m in models], [*(along or [Axis(0)]), number]),
        "confidence": dataset(
            [1 / (1 + (np.array(m.errors) / _HALF_CONFIDENT) ** 2) for m in models], [number], 1
        ),
        "scans": dataset([[x / (x.max() or 1) for x in m.scans] for m in models], [time, speed, number], 1),
        "events": dataset([m.events for m in models], [time, *(along or [offset]), number], scale),
    }
    for name in ("image", "velocity", "layers"):
        named[name].keys["unresolved"] = str(sum(bool(model.doubt) for model in models))
    return named


def _padded(values: Sequence, rank: int) -> NDArray:
    """Nested lists of unequal lengths as one array, filled up with zeros."""
    if rank == 1 or isinstance(values, np.ndarray) or not len(values):
        return np.array(values, float, ndmin=rank)
    parts = [_padded(each, rank - 1) for each in values]
    shape = np.max([part.shape for part in parts], axis=0)
    return np.stack([np.pad(part, [(0, n) for n in shape - part.shape]) for part in parts])
