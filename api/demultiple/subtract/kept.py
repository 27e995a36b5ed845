"""What the probes have kept of their amplitude: by kind, time, offset and position."""

from dataclasses import dataclass

import numpy as np

from .limits import Regions, nearness
from .probes import KINDS

_FEW = 0.25  # of a node's fair share of the probes: with less, it tells nothing


@dataclass(frozen=True)
class Kept:
    """``by_offset`` is ``(offsets, times)`` at the nodes of the ``regions``; ``by_position`` is the same for
    the pilot gathers at ``positions``. Where no probe was, they hold NaN."""

    regions: Regions
    by_kind: np.ndarray
    by_offset: np.ndarray
    positions: np.ndarray
    by_position: np.ndarray

    @classmethod
    def of(
        cls,
        regions: Regions,
        kinds: np.ndarray,
        positions: np.ndarray,
        places: np.ndarray,
        energies: np.ndarray,
        lost: np.ndarray,
    ) -> "Kept":
        """From a value for each trace of each probe."""

        def around(nodes: np.ndarray) -> np.ndarray:
            total = np.tensordot(energies, nodes, 1)
            is_known = total > _FEW * energies.sum() / max(total.size, 1)
            return np.where(is_known, 1 - np.tensordot(lost, nodes, 1) / (total + 1e-30), np.nan)

        distinct, down = np.unique(positions), nearness(places[-1], len(regions.times))[:, None]
        by_kind = around(kinds[:, None] == np.arange(len(KINDS)))
        by_offset = around(nearness(places[0], len(regions.offsets))[..., None] * down)
        return cls(
            regions, by_kind, by_offset, distinct, around((positions[:, None] == distinct)[..., None] * down)
        )

    @property
    def share(self) -> float:
        """Each kind of probe counts alike. With no probe at all, nothing was subtracted."""
        known = self.by_kind[np.isfinite(self.by_kind)]
        return float(np.clip(known.mean(), 0, 1)) if len(known) else 1.0
