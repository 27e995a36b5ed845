"""Tables of what the probes kept in each step, coloured like a map."""

from dataclasses import dataclass

import numpy as np

from ...subtract.probes import KINDS
from .sections import Pictures
from .story import Record


@dataclass(frozen=True)
class KeptMap:
    """``rows`` have a heading, then cells of a text and a shade from 0, no harm, to 1."""

    title: str
    corner: str
    columns: list[str]
    rows: list[tuple[str, list[tuple[str, float]]]]


def kept_maps(pictures: Pictures, record: Record) -> list[KeptMap]:
    kept, name = record.removal.trial.kept, record.name
    times = [f"{each:.3g}" for each in kept.regions.times]
    maps = [_map(f"{name}, by kind of probe", "", list(KINDS), ["Kept"], kept.by_kind[:, None])]
    offsets = [f"{each * record.removal.velocity:.0f}" for each in kept.regions.offsets]
    maps.append(_map(f"{name}, by offset ({pictures.unit})", "Time (s)", offsets, times, kept.by_offset))
    if len(kept.positions) > 1:
        label, places = pictures.along(kept.positions.astype(int))
        columns = [f"{round(each):.8g}" for each in places]
        maps.append(_map(f"{name}, by {label.lower()}", "Time (s)", columns, times, kept.by_position))
    return maps


def _map(title: str, corner: str, columns: list[str], rows: list[str], shares: np.ndarray) -> KeptMap:
    def cell(share: float) -> tuple[str, float]:
        if np.isnan(share):
            return "", 0.0
        return f"{min(share, 1):.0%}", round(float(np.clip(3 * (1 - share), 0, 1)), 2)

    return KeptMap(
        title,
        corner,
        columns,
        [(row, list(map(cell, each))) for row, each in zip(rows, shares.T, strict=True)],
    )
