"""Acoustic waves on a staggered grid, compiled by Devito.

    rho dv/dt = -grad p + f,      dp/dt = -rho c² (div v - q)

Eighth order in space and second in time, inside a split perfectly matched layer (Berenger).
Arrays are (x, z) or (y, x, z); v sits half a cell after p along its own direction.
"""

import ctypes.util
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DemultipleError
from .layers import Real
from .probes import RADIUS, Probe

STENCIL = (1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168)
ABSORBING = 20  # cells


@dataclass(frozen=True)
class Box:
    """Some steps, and the first and last cell on each axis that are worth computing during them."""

    steps: range
    first: tuple[int, ...]
    last: tuple[int, ...]


def stable_step(fastest: float, spacing: tuple[float, ...]) -> float:
    """A time step safely inside the stability limit."""
    return float(0.9 / (fastest * np.abs(STENCIL).sum() * math.hypot(*(1 / d for d in spacing))))


@contextmanager
def keeping_subnormals() -> Iterator[None]:
    """Devito's code makes its thread flush tiny numbers to zero, which would outlast the modelling."""
    library, state = ctypes.CDLL(ctypes.util.find_library("m")), ctypes.create_string_buffer(256)
    library.fegetenv(state)
    try:
        yield
    finally:
        library.fesetenv(state)


def import_devito() -> Any:
    try:
        import devito
    except ImportError:
        raise DemultipleError(
            "finite differences need Devito and a C compiler; pip install 'madagascar-demultiple[model]'"
        ) from None
    devito.configuration["log-level"] = "ERROR"
    return devito


class Propagator:
    """One compiled time loop and its fields, used for shot after shot by one thread.

    `shape` includes the absorbing cells. With `surface`, pressure is zero on that row instead of
    being absorbed at the top. `pulse` drives the source, one value a step.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        spacing: tuple[float, ...],
        step: float,
        pulse: Real,
        source: Probe,
        receiver: Probe,
        surface: int | None,
        fastest: float,
    ) -> None:
        dv = import_devito()
        self.step = step
        grid = dv.Grid(shape=shape, dtype=np.float32)
        *lateral, z = self._dimensions = grid.dimensions
        axes, down = range(len(shape)), len(shape) - 1
        t, time = grid.stepping_dim, grid.time_dim

        def table(name: str, dimensions: tuple[Any, ...], values: Real) -> Any:
            function = dv.Function(name=name, dimensions=dimensions, shape=values.shape, space_order=0)
            function.data[:] = values
            return function

        def relax(name: str, axis: int, shift: float) -> tuple[Any, Any]:
            """Factors of the old value and of the derivative, for one step of u' + damping u = derivative."""
            cell = np.arange(shape[axis]) + shift
            depth = np.maximum(cell - (shape[axis] - 1 - ABSORBING), 0)
            if axis != down or surface is None:
                depth += np.maximum(ABSORBING - cell, 0)
            loss = step * 12 * fastest / (ABSORBING * spacing[axis]) * (depth / ABSORBING) ** 3
            along = (grid.dimensions[axis],)
            gain = 1 / (1 + loss) / spacing[axis]
            return table("keep" + name, along, (1 - loss) / (1 + loss)), table("gain" + name, along, gain)

        def wavefield(name: str) -> Any:
            # One time level is enough: each sweep reads only its own cell of the field that it updates.
            return dv.TimeFunction(name=name, grid=grid, space_order=RADIUS, time_order=1, save=dv.Buffer(1))

        p = wavefield("p")
        parts, v = ([wavefield(f"{name}{axis}") for axis in axes] for name in "pv")
        self._fields = [p, *parts, *v]
        names = ["modulus", *(f"buoyancy{axis}" for axis in axes)]
        self._medium = [dv.Function(name=name, grid=grid, space_order=0) for name in names]
        modulus, *buoyancy = self._medium
        self._lateral = table("lateral", tuple(lateral), np.zeros(shape[:-1]))
        self._level = table("level", (time, *lateral), np.broadcast_to(0.0, (len(pulse), *shape[:-1])))
        vertical = table("vertical", (z,), source.weights / math.prod(spacing))
        drive = table("pulse", (time,), pulse) * self._lateral * vertical
        shallow = dv.SubDimension.left("shallow", z, _rows(source.weights)[-1][0] + 1)

        def derivative(field: Any, level: Any, axis: int, ahead: int) -> Any:
            def at(k: int) -> Any:
                return field[(level, *(d + k * (i == axis) for i, d in enumerate(grid.dimensions)))]

            return sum(c * (at(k + ahead) - at(ahead - 1 - k)) for k, c in enumerate(STENCIL))

        def accelerate(axis: int) -> Any:
            keep, gain = relax(f"v{axis}", axis, 0.5)
            return dv.Eq(v[axis].forward, keep * v[axis] - gain * buoyancy[axis] * derivative(p, t, axis, 1))

        def compress(axis: int) -> Any:
            keep, gain = relax(f"p{axis}", axis, 0)
            change = gain * modulus * derivative(v[axis], t + 1, axis, 0)
            return dv.Eq(parts[axis].forward, keep * parts[axis] - change)

        def inject(field: Any, material: Any) -> list[Any]:
            return [dv.Eq(field.forward, field.forward + material * drive).subs(z, shallow)]

        def row(field: Any, k: int) -> Any:
            return field[(t + 1, *lateral, k)]

        def mirror(field: Any, sign: int, stagger: int) -> list[Any]:
            if surface is None:
                return []
            return [
                dv.Eq(row(field, surface - k), sign * row(field, surface + k - stagger))
                for k in range(1, RADIUS + 1)
            ]

        read = v[down] if receiver.velocity else p
        self._operator = dv.Operator(
            [
                *map(accelerate, axes),
                *(inject(v[down], buoyancy[down]) if source.velocity else []),
                *mirror(v[down], 1, 1),
                *map(compress, reversed(axes)),
                dv.Eq(p.forward, sum(part.forward for part in parts)),
                *([] if source.velocity else inject(p, modulus) + inject(parts[down], modulus)),
                *mirror(p, -1, 0),
                dv.Eq(self._level, sum(w * row(read, k) for k, w in _rows(receiver.weights))),
            ],
            language="C",
            opt=("advanced", {"cire-mingain": 1000}),
        )
        try:
            with keeping_subnormals():
                self._operator.cfunction  # noqa: B018 - compiles now, before any thread runs it
        except Exception as error:
            cause = (str(error).strip() or type(error).__name__).splitlines()[0]
            raise DemultipleError(
                f"Devito could not compile ({cause}); install a C compiler such as gcc"
            ) from error

    def load(self, velocity: Real, density: Real) -> None:
        """Set the medium, given on the pressure nodes."""
        modulus, *buoyancies = self._medium
        modulus.data[:] = self.step * density * velocity**2
        for axis, (buoyancy, n) in enumerate(zip(buoyancies, density.shape, strict=True)):
            after = density.take(np.arange(1, n + 1), axis, mode="clip")
            buoyancy.data[:] = 2 * self.step / (density + after)

    def shoot(self, lateral: Real, boxes: Iterable[Box]) -> Real:
        """Fire a source that is spread sideways by `lateral`; return the receivers' level, (steps, nodes)."""
        for field in (*self._fields, self._level):
            field.data_with_halo[:] = 0
        self._lateral.data[:] = lateral
        with keeping_subnormals():
            for box in boxes:
                bounds = {"time_m": box.steps[0], "time_M": box.steps[-1]}
                for dimension, first, last in zip(self._dimensions, box.first, box.last, strict=True):
                    bounds |= {f"{dimension.name}_m": first, f"{dimension.name}_M": last}
                self._operator.apply(**bounds)
        return np.asarray(self._level.data).reshape(-1, lateral.size)


def _rows(weights: Real) -> list[tuple[int, float]]:
    return [
        (int(k), float(weights[k])) for k in np.flatnonzero(np.abs(weights) > 1e-9 * np.abs(weights).max())
    ]
