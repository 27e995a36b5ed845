"""Depths, elevations and statics in the trace headers, against the data and what the methods assume."""

import numpy as np

from .. import report
from ..dataset import Dataset
from ..io.segy_format import KEYS
from ..io.segy_headers import FileHeaders
from ..io.segy_keys import time_scales
from ..runtime import release
from ..units import FOOT
from .arrivals import sea_floor_time
from .recording import Recording

_SOME = 200  # traces along the line
_DEPTH_ERROR = 0.15  # that tides, dip and the velocity of water may cause


def _rows(tfile: Dataset, recording: Recording, traces: np.ndarray) -> np.ndarray:
    table = tfile.data.reshape(-1, tfile.axis(1).n)
    rows = np.zeros((len(traces), max(table.shape[1], len(KEYS))))
    for row, place in zip(rows, recording.survey.order[traces], strict=True):
        row[: table.shape[1]] = table[place]
        release(table[place])
    return rows


def _levels(rows: np.ndarray, key: str, metres: float) -> np.ndarray:
    scalar = rows[:, KEYS["scalel"]]
    return rows[:, KEYS[key]] * np.where(scalar > 0, scalar, 1 / np.maximum(-scalar, 1)) * metres


def level_warnings(recording: Recording, tfile: Dataset, c0: float, period: float) -> list[str]:
    survey, found = recording.survey, []
    metres, live = FOOT if survey.metres == FOOT else 1.0, np.flatnonzero(survey.live)
    rows = _rows(tfile, recording, np.unique(np.random.default_rng(0).choice(live, _SOME)))
    depth, height, ground, water = (
        _levels(rows, key, metres) for key in ("sdepth", "gelev", "selev", "swdep")
    )
    if depth.any() or height.any() or water.any():
        report.note(
            f"the headers give a source depth of {np.median(depth):.4g} m, a receiver elevation of "
            f"{np.median(height):.4g} m and a water depth of {np.median(water):.4g} m"
        )
    relief = max(np.ptp(np.quantile(each, [0.05, 0.95])) for each in (height, ground - depth))
    if relief > 0.5 * c0 * period:
        found.append(
            f"the levels of the sources or receivers vary by {relief:.3g} m (gelev, selev, sdepth), over "
            "half a wavelength, and the methods take them as one; expect less removal, or check scalel"
        )
    headers = FileHeaders.from_keys(tfile.keys)
    statics = rows[:, KEYS["tstat"]] * time_scales(rows, bool(headers and headers.has_time_scalar)) / 1000
    if (static := np.median(np.abs(statics))) > 0.25 * period:
        found.append(
            f"statics of about {1000 * static:.3g} ms have been applied (tstat), so time zero may not be the "
            "shot; undo them, unless they only corrected a delay of the gun or the recorder"
        )
    return found + _water_warnings(recording, tfile, metres, c0, period) if water.any() else found


def _water_warnings(
    recording: Recording, tfile: Dataset, metres: float, c0: float, period: float
) -> list[str]:
    survey, pairs = recording.survey, []
    for gather in recording.pilot_gathers(3):
        traces = survey.traces_of(np.array([gather]))
        traces = traces[survey.live[traces]]
        traces = np.sort(traces[np.argsort(np.abs(survey.offset[traces]))[:6]])
        rows = _rows(tfile, recording, traces)
        water, depth, height = (np.median(_levels(rows, key, metres)) for key in ("swdep", "sdepth", "gelev"))
        time = sea_floor_time(survey.offset[traces], recording(traces), survey.sampling, c0, period)
        # In shallow water the floor is hidden by the direct wave, and a later event would be picked.
        if time is None or 2 * abs(water) / c0 < 4 * period + 0.02:
            return []
        pairs.append((abs(water), (c0 * time + abs(depth) + abs(height)) / 2))
    stated, seen = np.array(pairs).T
    if np.any(np.abs(stated - seen) < _DEPTH_ERROR * stated + c0 * period):
        return []
    return [
        f"the headers give a water depth of {stated[0]:.4g} m (swdep) where the first reflection is at "
        f"{seen[0]:.4g} m; check scalel, and that time zero is the shot (delrt, o1)"
    ]
