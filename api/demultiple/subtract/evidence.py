"""Whether the data hold a prediction's events at all.

Any prediction correlates a little with any data. Decoys tell how much: the prediction itself, delayed
beyond every shift that is tried. Data of only a few events need more, as one coincidence counts for much.
"""

from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from ..operators import local_power
from ..runtime import results_of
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
        gathers, nt = list(pairwise(starts)), data.shape[1]
        gathers = [
            (a, b) for a, b in gathers if np.any(prediction[a:b, :nt].any(axis=1) & data[a:b].any(axis=1))
        ]
        if not gathers:
            return cls(0.0, 0.0, 0.0, False)

        def whitened_pair(ends: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
            live = ends[0] + np.flatnonzero(data[slice(*ends)].any(axis=1))
            traces, model = data[live], prediction[live, :nt]
            return traces, whitened(traces, model / np.abs(model).max(), period)

        def correlations(pair: tuple[np.ndarray, np.ndarray], periods: int = 0) -> tuple[float, float, float]:
            delayed = np.pad(pair[1], ((0, 0), (round(periods * period), 0)))[:, :nt]
            found = align(pair[0], delayed, period, False)
            return found.shifted, found.tilted, found.fixed

        pairs = results_of(whitened_pair, gathers[:: -(-len(gathers) // _TESTED)])
        shifted, tilted, fixed = np.mean(results_of(correlations, pairs), axis=0)
        density = float(np.mean(results_of(lambda pair: _density(*pair, period), pairs)))
        mistimed, by_plane = (float(1 - fixed / max(each, 1e-30)) for each in (shifted, tilted))
        found = cls(1.0, mistimed, by_plane, bool(density > _DENSITIES[-1]))
        beyond = shifted - np.interp(max(density, is_given), _DENSITIES, _BEYOND_CHANCE)
        if beyond >= _CONVINCING:
            return found
        decoys = results_of(lambda each: correlations(*each), list(product(pairs, _DECOYS)))
        shifted_decoy, tilted_decoy, _ = np.mean(decoys, axis=0)
        # The more freedom a prediction is given, the more of its correlation is chance.
        support = max(fixed, tilted - tilted_decoy, shifted - 1.5 * shifted_decoy)
        coincidence = np.interp(density, _DENSITIES, _COINCIDENCES)
        coincidence *= _WITH_FEW if len(data) < LEAST_TRACES else 1
        chance = max(coincidence, np.clip(1.35 * tilted_decoy, *_CHANCE))
        return replace(found, confidence=float(np.clip(max(support - chance, beyond) / _CONVINCING, 0, 1)))


def _density(data: np.ndarray, prediction: np.ndarray, period: float) -> float:
    """Where there is a prediction: near 1 if events come without a pause, near 0 if they are few."""
    evenness = local_power(data, period) / (local_power(data, 10 * period) + 1e-30)
    size = np.sqrt(local_power(prediction, 10 * period)) * (data != 0).any(axis=1, keepdims=True)
    weights = size / (size + 0.1 * size.mean() + 1e-30)
    return float(np.exp(np.sum(weights * np.log(evenness + 1e-4)) / (weights.sum() + 1e-30)))
