"""Source coordinates that scatter within a shot, as when each trace has a navigation fix of its own."""

from dataclasses import replace

import numpy as np

from .. import report
from .keys import Keys

_WIDEST = 5.0  # m, rms
_SHARE = 0.35  # of the receiver interval, rms: with more, they are several shots
_GAPS = (10, 5, 2, 1, 0.3, 0.1)  # m between shots that no number tells apart
_SAMPLE = 20_000  # traces


def with_one_source_a_shot(keys: Keys, live: np.ndarray, stored: float) -> tuple[Keys, float, float]:
    """The keys with each shot's sources moved together, their scatter in metres, and the usual fold."""
    shots, receivers = keys.of(live).points(stored)
    found = _shot_numbers(shots, receivers, keys.of(live)["fldr"]) if shots.any() else None
    if found is None:
        return keys, 0.0, 1.0
    from scipy.ndimage import median

    numbers, scatter, is_one_shot = found
    if not scatter[is_one_shot].any():
        return keys, 0.0, 1.0
    each = np.arange(len(scatter))
    middle = median(shots.real, numbers, each) + 1j * median(shots.imag, numbers, each)
    moved = np.where(is_one_shot[numbers], middle[numbers], shots)
    # Where receivers were placed from the source, they share its error.
    some = np.flatnonzero(numbers <= numbers[:_SAMPLE].min() + _SAMPLE * len(each) // len(numbers))
    reach = receivers[some] - shots[some]
    is_shared = _roughness(reach, numbers[some]) < _roughness(receivers[some] - moved[some], numbers[some])
    ends = {"s": moved, "g": receivers + (moved - shots)} if is_shared else {"s": moved}
    del shots, receivers
    columns, scale = dict(keys.columns), keys.of(live).scale(stored)
    for end, points in ends.items():
        for name, part in ((f"{end}x", points.real), (f"{end}y", points.imag)):
            columns[name] = keys[name]
            columns[name][live] = part / scale
    usual = float(np.median(scatter[is_one_shot]))
    report.note(f"the sources of a shot scatter by {usual:.2g} m, and are moved together")
    return replace(keys, columns=columns), usual, len(numbers) / len(each)


def _shot_numbers(
    shots: np.ndarray, receivers: np.ndarray, records: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Each trace's group, by field record or else by place; each group's scatter, and if it is one shot."""

    def judged(numbers: np.ndarray, least_fold: int) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        fold, scatter = np.bincount(numbers), _rms(shots, numbers)
        interval = _rms(receivers, numbers) * np.sqrt(12) / fold
        is_one_shot = (fold >= least_fold) & (scatter < np.minimum(_SHARE * interval, _WIDEST))
        return (numbers, scatter, is_one_shot) if fold[is_one_shot].sum() > 0.8 * len(numbers) else None

    if found := judged(np.searchsorted(np.unique(records), records), 2):
        return found
    del records
    along = shots.real if np.ptp(shots.real) > np.ptp(shots.imag) else shots.imag
    distinct = np.unique(along)
    for gap in _GAPS:
        if found := judged(np.searchsorted(distinct[1:][np.diff(distinct) > gap], along, "right"), 4):
            return found
    return None


def _rms(points: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Of each group's distances from its mean; zero if they are only those of the arithmetic."""
    fold = np.bincount(numbers)
    squares = np.zeros(len(fold))
    for values in (points.real, points.imag):
        errors = values - (np.bincount(numbers, values) / fold)[numbers]
        squares += np.bincount(numbers, np.square(errors, out=errors))
    return np.sqrt(squares / fold).round(5)


def _roughness(reach: np.ndarray, numbers: np.ndarray) -> float:
    """How much the steps from offset to offset within a shot differ."""
    order = np.lexsort((np.abs(reach), numbers))
    steps = np.diff(np.abs(reach[order]))[np.diff(numbers[order]) == 0]
    # A split spread has each distance twice, so every second step is compared.
    return float(np.median(np.abs(steps[2:] - steps[:-2]))) if len(steps) > 2 else 0.0


def averaged(offset: np.ndarray, scatter: float) -> np.ndarray:
    """Each channel's mean offset, if the offsets of all channels vary by no more than coordinates scatter."""
    distinct = np.unique(offset)
    is_first = np.diff(distinct, prepend=-np.inf) > 2.5 * scatter
    firsts, lasts = distinct[is_first], distinct[np.roll(is_first, -1)]
    if np.any(lasts - firsts > 14 * scatter):
        return offset
    channels = np.searchsorted(firsts[1:], offset, "right")
    return np.asarray((np.bincount(channels, offset) / np.bincount(channels))[channels])
