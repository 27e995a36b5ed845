"""Trace headers for a cube that has none."""

import numpy as np

from ..dataset import Dataset
from ..errors import DemultipleError
from ..io.segy_format import KEYS, WIDTHS
from ..io.segy_keys import Table
from ..runtime import Workspace
from .cube import admit_survey, survey_of


def keys_from_axes(data: Dataset, workspace: Workspace) -> Table:
    """Trace headers that number the traces and, if the axes allow, place them in metres."""
    channels = data.axis(2).n
    admit_survey(workspace, data, None)
    places = _places(data)
    workspace.pin(0 if places is None else places.nbytes)
    scale = 1 if places is None or max(np.abs(x).max() for x in (places[0], sum(places))) >= 2e7 else 100

    def keys(traces: slice) -> np.ndarray:
        numbers = np.arange(traces.start, traces.stop)
        table = np.zeros((len(numbers), len(WIDTHS)), np.int64)
        values: dict[str, np.ndarray | int] = {"tracl": numbers + 1, "tracr": numbers + 1, "trid": 1}
        values |= {"fldr": numbers // channels + 1, "tracf": numbers % channels + 1}
        if places is not None:
            source, offset = places[:, traces]
            values |= {"sx": source * scale, "gx": (source + offset) * scale, "offset": offset}
            values |= {"scalco": -scale if scale > 1 else 1, "counit": 1}
        for name, value in values.items():
            table[:, KEYS[name]] = np.round(value)
        return table

    return keys


def _places(data: Dataset) -> np.ndarray | None:
    """Sources and offsets (2, traces) in the input's order, if its axes tell them."""
    try:
        survey = survey_of(data)
    except DemultipleError:  # axis 2 only counts traces
        return None
    if survey.dim == 1:
        return None
    places = np.empty((2, len(survey.order)))
    places[0, survey.order], places[1, survey.order] = survey.source, survey.offset
    return places
