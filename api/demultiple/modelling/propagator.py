"""Acoustic waves on a staggered grid, compiled by Devito.

    rho dv/dt = -grad p + f,      dp/dt = -rho c² (div v - q)

Eighth order in space and second in time, inside a split perfectly matched layer (Berenger).
Arrays are (x, z); v sits half a cell after p along its own direction.
"""

import ctypes.util
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DemultipleError
from .layers import Real

STENCIL = (1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168)
ABSORBING = 20  # cells
RADIUS = 4  # cells over which a source or a receiver is spread


@dataclass(frozen=True)
class Probe:
    """Weights, down a column of the grid, through which pressure or vertical velocity is driven or read."""

    velocity: bool
    weights: Real


def stable_step(fastest: float, dx: float, dz: float) -> float:
    """A time step safely inside the stability limit."""
    return float(0.9 / (fastest * np.abs(STENCIL).sum() * np.hypot(1 / dx, 1 / dz)))


def spread(cells: Real, n: int) -> Real:
    """Weights (points, n) that place points between nodes: a sinc under a Kaiser window (Hicks)."""
    lag = np.arange(n) - cells[:, None]
    inside = np.abs(lag) < RADIUS
    weights = np.zeros_like(lag)
    weights[inside] = (
        np.sinc(lag[inside]) * np.i0(6.3 * np.sqrt(1 - (lag[inside] / RADIUS) ** 2)) / np.i0(6.3)
    )
    return weights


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
        shape: tuple[int, int],
        spacing: tuple[float, float],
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
        x, z = grid.dimensions
        t, time = grid.stepping_dim, grid.time_dim

        def table(name: str, dimensions: tuple[Any, ...], values: Real) -> Any:
            function = dv.Function(name=name, dimensions=dimensions, shape=values.shape, space_order=0)
            function.data[:] = values
            return function

        def relax(name: str, axis: int, shift: float) -> tuple[Any, Any]:
            """Factors of the old value and of the derivative, for one step of u' + damping u = derivative."""
            cell = np.arange(shape[axis]) + shift
            depth = np.maximum(cell - (shape[axis] - 1 - ABSORBING), 0)
            if axis == 0 or surface is None:
                depth += np.maximum(ABSORBING - cell, 0)
            loss = step * 12 * fastest / (ABSORBING * spacing[axis]) * (depth / ABSORBING) ** 3
            along = (grid.dimensions[axis],)
            gain = 1 / (1 + loss) / spacing[axis]
            return table("keep" + name, along, (1 - loss) / (1 + loss)), table("gain" + name, along, gain)

        # One time level is enough: each sweep reads only its own cell of the field that it updates.
        self._fields = [
            dv.TimeFunction(name=name, grid=grid, space_order=RADIUS, time_order=1, save=dv.Buffer(1))
            for name in ("p", "px", "pz", "vx", "vz")
        ]
        self._medium = [dv.Function(name=name, grid=grid, space_order=0) for name in ("modulus", "bx", "bz")]
        p, px, pz, vx, vz = self._fields
        modulus, bx, bz = self._medium
        self._lateral = table("lateral", (x,), np.zeros(shape[0]))
        self._row = table("row", (time, x), np.zeros((len(pulse), shape[0])))
        vertical = table("vertical", (z,), source.weights / (spacing[0] * spacing[1]))
        drive = table("pulse", (time,), pulse) * self._lateral * vertical
        shallow = dv.SubDimension.left("shallow", z, _rows(source.weights)[-1][0] + 1)

        def derivative(field: Any, level: Any, ix: int, iz: int, ahead: int) -> Any:
            def at(k: int) -> Any:
                return field[level, x + ix * k, z + iz * k]

            return sum(c * (at(k + ahead) - at(ahead - 1 - k)) for k, c in enumerate(STENCIL))

        def inject(field: Any, material: Any) -> list[Any]:
            return [dv.Eq(field.forward, field.forward + material * drive).subs(z, shallow)]

        def mirror(field: Any, sign: int, stagger: int) -> list[Any]:
            if surface is None:
                return []
            return [
                dv.Eq(field[t + 1, x, surface - k], sign * field[t + 1, x, surface + k - stagger])
                for k in range(1, RADIUS + 1)
            ]

        keep_vx, gain_vx = relax("vx", 0, 0.5)
        keep_vz, gain_vz = relax("vz", 1, 0.5)
        keep_px, gain_px = relax("px", 0, 0)
        keep_pz, gain_pz = relax("pz", 1, 0)
        read = vz if receiver.velocity else p
        self._operator = dv.Operator(
            [
                dv.Eq(vx.forward, keep_vx * vx - gain_vx * bx * derivative(p, t, 1, 0, 1)),
                dv.Eq(vz.forward, keep_vz * vz - gain_vz * bz * derivative(p, t, 0, 1, 1)),
                *(inject(vz, bz) if source.velocity else []),
                *mirror(vz, 1, 1),
                dv.Eq(pz.forward, keep_pz * pz - gain_pz * modulus * derivative(vz, t + 1, 0, 1, 0)),
                dv.Eq(px.forward, keep_px * px - gain_px * modulus * derivative(vx, t + 1, 1, 0, 0)),
                dv.Eq(p.forward, px.forward + pz.forward),
                *([] if source.velocity else inject(p, modulus) + inject(pz, modulus)),
                *mirror(p, -1, 0),
                dv.Eq(self._row, sum(w * read[t + 1, x, k] for k, w in _rows(receiver.weights))),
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
        modulus, bx, bz = self._medium
        padded = np.pad(density, (0, 1), mode="edge")
        modulus.data[:] = self.step * density * velocity**2
        bx.data[:] = 2 * self.step / (density + padded[1:, :-1])
        bz.data[:] = 2 * self.step / (density + padded[:-1, 1:])

    def shoot(self, lateral: Real, boxes: Iterable[dict[str, int]]) -> Real:
        """Fire a source spread along x by `lateral`; return the receivers' row, (steps, x).

        Each of `boxes` bounds the steps and the cells worth computing during them; Devito calls depth y.
        """
        for field in (*self._fields, self._row):
            field.data_with_halo[:] = 0
        self._lateral.data[:] = lateral
        with keeping_subnormals():
            for box in boxes:
                self._operator.apply(**box)
        return np.asarray(self._row.data)


def _rows(weights: Real) -> list[tuple[int, float]]:
    return [
        (int(k), float(weights[k])) for k in np.flatnonzero(np.abs(weights) > 1e-9 * np.abs(weights).max())
    ]
