"""Surface-related multiple elimination (Verschuur and others, 1988; Berkhout and Verschuur, 1997).

D is the data and P the same earth without its surface. A is the surface's reflection, divided by the source.
Every multiple is a wave of P that bounces at the surface and then becomes a wave of D::

    D = P + M        M = (D @ A)(P)

On land, D and A are 2×2 matrices of P and S waves, and nothing else changes (1988, eq. 9).
"""

from collections.abc import Sequence

import numpy as np

from ...engine import Convolution, LimitedAperture
from ...operators import Operator


def step(data: Convolution, surface: Operator, multiples: np.ndarray | None) -> np.ndarray:
    """M ← (D @ A)(D - M). From no multiples, that is the one product D·A·D."""
    return (data @ surface)(data.minus(multiples))


def iterate(
    data: Convolution,
    surfaces: Sequence[Operator],
    window: Operator,
    wanted: slice,
    early: LimitedAperture | None = None,
) -> np.ndarray:
    """The multiples after one `step` with each A. With one A throughout, this sums the series (eq. 8).

    The ``window`` keeps them within the record, as the data are. Only the traces ``wanted`` are made last.
    """
    return data.feedback(surfaces, window, wanted, early)


def from_primaries(data: np.ndarray, primaries: Convolution, surface: Operator, wanted: slice) -> np.ndarray:
    """M = D·A·P: the `step` with its factors swapped, where primaries are the easier to interpolate."""
    return (primaries.to(wanted) @ surface)(data)


def invert(data: Convolution, surface: Operator, wanted: slice) -> np.ndarray:
    """The multiples of P = D (I + A·D)⁻¹ (eq. 7)."""
    return (data.to(wanted) @ surface)(data.open_loop(surface))
