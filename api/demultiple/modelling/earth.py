"""A gridded earth, 2-D or 3-D. It stays where it lies, since a shot needs only the part around it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..runtime import release, slices
from .layers import Complex, Real

_DENSITY = 1000.0


@dataclass(frozen=True)
class Earth:
    """Nodes `spacing` apart on the axes (x, z) or (y, x, z); the edges go on for ever.

    The lateral axes start at `origin`, and depth at zero. `velocity` and `density` give one node in so
    many `factors`. Between those, slowness and density are linear. A `density` of None is constant.
    """

    velocity: np.ndarray
    density: np.ndarray | None
    slowest: float
    fastest: float
    origin: tuple[float, ...]
    spacing: tuple[float, ...]
    factors: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple((n - 1) * f + 1 for n, f in zip(self.velocity.shape, self.factors, strict=True))

    @property
    def dz(self) -> float:
        return self.spacing[-1]

    @property
    def ends(self) -> Real:
        """The last node of each lateral axis."""
        return np.asarray(self.origin + (np.array(self.shape[:-1]) - 1) * self.spacing[:-1])

    def cells(self, points: Complex) -> Real:
        """Points x + iy in cells from the origin, as (points, lateral axes)."""
        lateral = np.column_stack([points.imag, points.real])[:, -len(self.origin) :]
        return np.asarray((lateral - self.origin) / self.spacing[:-1])

    def refined(self, widest: float) -> "Earth":
        """By whole factors, until no cell is wider than that."""
        more = [math.ceil(d / widest) for d in self.spacing]
        return replace(
            self,
            spacing=tuple(d / f for d, f in zip(self.spacing, more, strict=True)),
            factors=tuple(old * f for old, f in zip(self.factors, more, strict=True)),
        )

    def at(self, *nodes: np.ndarray) -> tuple[Real, Real]:
        """Velocity and density where these nodes of each axis cross."""
        velocity = np.reciprocal(self._between(self.velocity, nodes, np.reciprocal))
        if self.density is None:
            return velocity, np.full(velocity.shape, _DENSITY)
        return velocity, self._between(self.density, nodes, np.asarray)

    def level(self, row: int) -> Real:
        """Velocity and density at one depth, (2, columns), in all the columns that were given."""
        first, *others = (
            f * np.arange(n) for f, n in zip(self.factors, self.velocity.shape[:-1], strict=False)
        )
        parts = slices(len(first), max(1, (1 << 20) // self.velocity[0].size))
        levels = [self.at(first[part], *others, np.array([row])) for part in parts]
        return np.concatenate(levels, axis=1).reshape(2, -1)

    def _between(
        self, grid: np.ndarray, nodes: Sequence[np.ndarray], measure: Callable[[Real], Real]
    ) -> Real:
        """Interpolate a `measure` of the grid's values."""

        def along(*chosen: np.ndarray) -> Real:
            """On the given nodes of the first axes, and between those of the others."""
            axis = len(chosen)
            if axis == grid.ndim:
                return measure(grid[np.ix_(*chosen)].astype(float))
            before, rest = np.divmod(nodes[axis], self.factors[axis])
            values = along(*chosen, before)
            if rest.any():
                change = along(*chosen, before + (rest > 0))
                change -= values
                change *= (rest / self.factors[axis]).reshape(-1, *[1] * (grid.ndim - 1 - axis))
                values += change
            return values

        values = along()
        release(grid)
        return values
