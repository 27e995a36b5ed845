"""The gathers that ``shots=`` asks for."""

from collections.abc import Sequence

import numpy as np

from ..dataset import Dataset
from ..errors import DemultipleError
from .survey import Survey


def chosen_gathers(
    survey: Survey, data: Dataset, shots: Sequence[int] | np.ndarray | int | None
) -> np.ndarray:
    """Which of the survey's gathers are wanted. ``shots`` counts them in the order of the input."""
    if shots is None:
        return np.ones(survey.gather_count, bool)
    first, last = (each.reduceat(survey.order, survey.starts[:-1]) for each in (np.minimum, np.maximum))
    is_placed = np.ones(len(first), bool) if survey.aside is None else ~survey.aside[survey.starts[:-1]]
    if survey.area:
        earliest = np.full(len(survey.area.sources), len(survey.order))
        np.minimum.at(earliest, survey.shots[is_placed], first[is_placed])
        return _among(shots, earliest.argsort().argsort()[survey.shots], len(earliest))
    # Traces that stand alone are kept in panels, of which a gather may have several.
    number, count = first // data.axis(2).n, len(survey.order) // data.axis(2).n
    if survey.dim > 1 and (count == 1 or np.any((number != last // data.axis(2).n) & is_placed)):
        number, count = np.searchsorted(np.sort(first[is_placed]), first), int(is_placed.sum())
    return _among(shots, number, count) & is_placed


def _among(shots: Sequence[int] | np.ndarray | int, number: np.ndarray, count: int) -> np.ndarray:
    wanted = np.ravel(shots)
    if len(unknown := wanted[~np.isin(wanted, np.arange(count))]):
        raise DemultipleError(
            f"shots= has {unknown[0]:g}, which is no gather's number; count them from 0 to {count - 1}"
        )
    return np.isin(number, wanted)
