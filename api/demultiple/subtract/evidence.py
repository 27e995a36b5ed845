"""Whether the data hold a prediction's events at all.

Any prediction correlates a little with any data. Decoys tell how much: the prediction itself, delayed
beyond every shift that is tried. Data of only a few events need more, as one coincidence counts for much.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..operators import local_power
from .alignment import align, whitened
from .matching import LEAST_TRACES

_TESTED = 4  # gathers
_DECOYS = (11, 15)  # periods
# The correlation that random earths without multiples reach, by their density, and what more is convincing.
_DENSITIES, _COINCIDENCES, _CONVINCING = (0.06, 0.12, 0.3), (0.34, 0.28, 0.0), 0.06
_WITH_FEW = 1.25  # how much more they reach on too few traces to tell moveout
_BEYOND_CHANCE = (0.68, 0.6, 0.5)  # what none of them reaches, however the prediction is shifted
_CHANCE = (0.09, 0.2)  # the bounds on that for dense data, between which the decoys tell


@dataclass(frozen=True)
class Evidence:
    """``confidence`` runs from 0 to 1.

    ``mistimed`` is the share of the correlation that needs shifts, of which chance brings some, and
    ``tilted`` the share that needs a plane of them, of which it brings little.
    """

    confidence: float
    mistimed: float
    tilted: float
    is_dense: bool

    @classmethod
    def of(
        cls,
        data: np.ndarray,
        prediction: np.ndarray,
        starts: np.ndarray,
        period: float,
        is_given: bool = False,
    ) -> "Evidence":
        """From gathers that begin at the traces ``starts``. ``period`` is in samples.

        A prediction that ``is_given`` by the user may need large shifts, however few its events.
        """
        gathers, nt, found = list(pairwise(starts)), data.shape[1], []
        gathers = [
            (a, b) for a, b in gathers if np.any(prediction[a:b, :nt].any(axis=1) & data[a:b].any(axis=1))
        ]
        if not gathers:
            return cls(0.0, 0.0, 0.0, False)
        for first, stop in gathers[:: -(-len(gathers) // _TESTED)]:
            live = first + np.flatnonzero(data[first:stop].any(axis=1))
            traces, model = data[live], prediction[live, :nt]
            model = whitened(traces, model / np.abs(model).max(), period)
            decoys = [np.pad(model, ((0, 0), (round(each * period), 0)))[:, :nt] for each in _DECOYS]
            own, *others = (align(traces, each, period, False) for each in (model, *decoys))
            by_chance = np.mean([(each.shifted, each.tilted) for each in others], axis=0)
            found.append((own.shifted, own.tilted, own.fixed, *by_chance, _density(traces, model, period)))
        shifted, tilted, fixed, shifted_decoy, tilted_decoy, density = np.mean(found, axis=0)
        # The more freedom a prediction is given, the more of its correlation is chance.
        support = max(fixed, tilted - tilted_decoy, shifted - 1.5 * shifted_decoy)
        coincidence = np.interp(density, _DENSITIES, _COINCIDENCES)
        coincidence *= _WITH_FEW if len(data) < LEAST_TRACES else 1
        chance = max(coincidence, np.clip(1.35 * tilted_decoy, *_CHANCE))
        beyond = shifted - np.interp(max(density, is_given), _DENSITIES, _BEYOND_CHANCE)
        confidence = np.clip(max(support - chance, beyond) / _CONVINCING, 0, 1)
        mistimed, by_plane = (float(1 - fixed / max(each, 1e-30)) for each in (shifted, tilted))
        return cls(float(confidence), mistimed, by_plane, bool(density > _DENSITIES[-1]))


def _density(data: np.ndarray, prediction: np.ndarray, period: float) -> float:
    """Where there is a prediction: near 1 if events come without a pause, near 0 if they are few."""
    evenness = local_power(data, period) / (local_power(data, 10 * period) + 1e-30)
    size = np.sqrt(local_power(prediction, 10 * period)) * (data != 0).any(axis=1, keepdims=True)
    weights = size / (size + 0.1 * size.mean() + 1e-30)
    return float(np.exp(np.sum(weights * np.log(evenness + 1e-4)) / (weights.sum() + 1e-30)))
