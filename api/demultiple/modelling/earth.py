"""A gridded earth. It stays where it lies, since a shot needs only the part around it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..runtime import release, slices
from .layers import Real

_DENSITY = 1000.0


@dataclass(frozen=True)
class Earth:
    """Nodes at `x0 + dx * i` and depths `dz * j`; the edges go on for ever.

    `velocity` and `density` (x, z) give every `fx`-th and `fz`-th of them. Between those, slowness and
    density are linear. A `density` of None is constant.
    """

    velocity: np.ndarray
    density: np.ndarray | None
    slowest: float
    fastest: float
    x0: float
    dx: float
    dz: float
    fx: int = 1
    fz: int = 1

    @property
    def nx(self) -> int:
        return (len(self.velocity) - 1) * self.fx + 1

    @property
    def nz(self) -> int:
        return (self.velocity.shape[1] - 1) * self.fz + 1

    def refined(self, spacing: float) -> "Earth":
        """By whole factors, until no cell is wider than `spacing`."""
        fx, fz = math.ceil(self.dx / spacing), math.ceil(self.dz / spacing)
        return replace(self, dx=self.dx / fx, dz=self.dz / fz, fx=self.fx * fx, fz=self.fz * fz)

    def at(self, columns: np.ndarray, rows: np.ndarray) -> tuple[Real, Real]:
        """Velocity and density, each (columns, rows)."""
        velocity = np.reciprocal(self._between(self.velocity, columns, rows, np.reciprocal))
        if self.density is None:
            return velocity, np.full(velocity.shape, _DENSITY)
        return velocity, self._between(self.density, columns, rows, np.asarray)

    def level(self, row: int) -> Real:
        """Velocity and density along one row, at the columns that were given."""
        columns = self.fx * np.arange(len(self.velocity))
        parts = slices(len(columns), (1 << 20) // self.velocity.shape[1])
        return np.concatenate([self.at(columns[part], np.array([row])) for part in parts], axis=1)[..., 0]

    def _between(
        self, grid: np.ndarray, columns: np.ndarray, rows: np.ndarray, measure: Callable[[Real], Real]
    ) -> Real:
        """Interpolate a `measure` of the grid's values."""
        (i, across), (j, down) = np.divmod(columns, self.fx), np.divmod(rows, self.fz)

        def profiles(i: np.ndarray) -> Real:
            values = measure(grid[np.ix_(i, j)].astype(float))
            if down.any():
                values += down / self.fz * (measure(grid[np.ix_(i, j + (down > 0))].astype(float)) - values)
            return values

        values = profiles(i)
        if across.any():
            values += across[:, None] / self.fx * (profiles(i + (across > 0)) - values)
        release(grid)
        return values
