"""The gathers that ``shots=`` asks for."""

from collections.abc import Sequence

import numpy as np

from ..dataset import Dataset
from ..errors import DemultipleError
from .survey import Survey


def gather_numbers(survey: Survey, data: Dataset) -> np.ndarray:
    """For each gather, the number of its shot in the order of the input; -1 if it has none."""
    first, last = (each.reduceat(survey.order, survey.starts[:-1]) for each in (np.minimum, np.maximum))
    is_placed = np.ones(len(first), bool) if survey.aside is None else ~survey.aside[survey.starts[:-1]]
    if survey.area:
        earliest = np.full(len(survey.area.sources), len(survey.order))
        np.minimum.at(earliest, survey.shots[is_placed], first[is_placed])
        return earliest.argsort().argsort()[survey.shots]
    # Traces that stand alone are kept in panels, of which a gather may have several.
    number, count = first // data.axis(2).n, len(survey.order) // data.axis(2).n
    if survey.dim > 1 and (count == 1 or np.any((number != last // data.axis(2).n) & is_placed)):
        number = np.searchsorted(np.sort(first[is_placed]), first)
    return np.where(is_placed, number, -1)


def chosen_gathers(
    survey: Survey, data: Dataset, shots: Sequence[int] | np.ndarray | int | None
) -> np.ndarray:
    """Which of the survey's gathers are wanted. ``shots`` counts them in the order of the input."""
    if shots is None:
        return np.ones(survey.gather_count, bool)
    wanted, numbers = np.ravel(shots), gather_numbers(survey, data)
    if len(unknown := wanted[~np.isin(wanted, np.arange(numbers.max() + 1))]):
        raise DemultipleError(
            f"shots= has {unknown[0]:g}, which is no gather's number; count them from 0 to {numbers.max()}"
        )
    return np.isin(numbers, wanted)


def helping_gathers(survey: Survey, is_wanted: np.ndarray) -> np.ndarray:
    """Those and all within a spread of them, where their multiples have bounced."""
    if not survey.is_one_earth:
        return is_wanted
    if survey.patch or survey.is_binned:
        return np.ones_like(is_wanted)
    places = survey.area.sources[survey.shots] if survey.area else survey.source[survey.starts[:-1]]
    spread = np.abs(survey.offset).max()
    return np.any([np.abs(places - each) <= spread for each in np.unique(places[is_wanted])], axis=0)
