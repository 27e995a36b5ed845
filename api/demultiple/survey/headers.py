"""Where each recorded trace is, from Madagascar's trace headers."""

from dataclasses import replace
from functools import partial

import numpy as np

from .. import report, units
from ..dataset import Dataset
from ..errors import DemultipleError
from ..io import trid
from ..io.history import check_given_table
from ..io.segy_windows import Windows
from ..runtime import slices
from ..units import Sampling
from .angles import in_lengths
from .cables import map_survey
from .depths import Depths
from .keys import Keys, offset_factor, read_keys
from .live import check_times, check_weights, live_traces
from .scatter import averaged, with_one_source_a_shot
from .survey import Survey
from .track import Track, clusters, evened, unrounded

_WILD = 3  # line lengths beyond the line's end, or times the usual longest offset
_LEAST_FOLD = 6  # of a gather that is worth the name
_ROUNDING = 1.5  # units of the coordinates: what rounding two points can do to their distance
_SCATTER = 5  # standard errors
_BLOCK = 1 << 14  # traces that are put on the line at a time


def survey_from_headers(
    data: Dataset, tfile: Dataset, sampling: Sampling, dim: float | None, track: Track | None
) -> Survey:
    keys = read_keys(tfile, data.data.size // sampling.nt)
    check_given_table(data, tfile)
    live = live_traces(keys, data)
    dead = ~live
    check_times(keys, live, sampling, Windows.of(tfile))
    check_weights(keys, live, data)
    # A dead channel has a place in the spread, but an auxiliary trace or another sensor has none.
    may_be_placed = np.isin(keys["trid"], (*trid.DEAD, *np.unique(keys.of(live)["trid"])))
    metres, stored = unit_lengths(data, tfile, keys)
    depths = Depths.of(keys, stored)
    with_depths = partial(replace, depths=depths, is_reciprocal=not depths.are_on_sea_floor)
    if dim == 1 or live.sum() == 1:
        return with_depths(_lone_traces(keys, sampling, metres, stored).with_dead(dead))
    keys = in_lengths(keys, live, stored)
    keys, scatter, fold = with_one_source_a_shot(keys, live, stored)
    if dim == 3:
        return with_depths(_areal_survey(keys, live, may_be_placed, sampling, metres, stored))
    if track := _checked_track(keys, live, stored, track):
        rounding = _ROUNDING * keys.of(live).scale(stored).max()
        source, offset, placed = _located(keys, live, stored, track)
        del keys
        placed &= may_be_placed
        if scatter:
            offset[placed] = averaged(offset[placed], scatter)
        # What is left of the scatter in the middle of a shot's sources, or of a channel's offsets.
        precision, channels = (
            max(rounding, _SCATTER * scatter / np.sqrt(count)) for count in (fold, live.sum() / fold)
        )
        for values, within in ((source, precision), (offset, channels)):
            values[placed] = stored * evened(values[placed] / stored, within / stored)
        gather = np.zeros(len(dead))
        dim, gather[placed] = _gathers_by_place(source[placed], offset[placed], precision, dim)
    else:
        dim, gather = 1.5, _gathers_by_number(keys, live, dim)
        source, offset = np.zeros(len(dead)), keys["offset"] * stored
        placed = live | _among(offset, live) & np.isin(gather, np.unique(gather[live]))
        placed &= may_be_placed
        offset[placed] = stored * unrounded(keys.of(placed)["offset"])
    _check_wild_offsets(np.abs(offset), live)
    survey = Survey.sorted(sampling, dim, metres, gather, source, offset).with_dead(dead)
    del gather, source, offset
    return with_depths(survey.setting_aside(~placed[survey.order]), track=track)


def _lone_traces(keys: Keys, sampling: Sampling, metres: float, stored: float) -> Survey:
    """Those of a section stay neighbours in the input's order, whatever numbers they have."""
    shots, offset = keys["fldr"], keys["offset"] * stored
    zeros = np.zeros(len(shots))
    if len(np.unique(shots)) <= len(shots) / 2 and np.ptp(offset):
        return Survey.sorted(sampling, 1, metres, shots, zeros, offset)
    return replace(Survey.sorted(sampling, 1, metres, zeros, zeros, zeros), offset=offset)


def _areal_survey(
    keys: Keys, live: np.ndarray, may_be_placed: np.ndarray, sampling: Sampling, metres: float, stored: float
) -> Survey:
    if _checked_points(keys, live, stored) is None:
        raise DemultipleError("dim=3 needs the places of sources and receivers; set sx, sy, gx and gy")
    points = keys.points(stored)
    distance = np.abs(points[1] - points[0])
    _check_wild_offsets(distance, live)
    placed = may_be_placed & (live | np.isin(points[0], points[0, live]) & _among(distance, live))
    area, offset = map_survey(points[0], points[1], keys["fldr"], placed)
    del points, distance
    gather = area.shots * (area.cables.max() + 2.0) + area.cables
    source = area.sources.real[area.shots]
    survey = Survey.sorted(sampling, 3, metres, gather, source, offset).with_dead(~live)
    return replace(survey.setting_aside(~placed[survey.order]), area=area)


def _checked_points(keys: Keys, live: np.ndarray, stored: float) -> np.ndarray | None:
    """The sources and receivers of the live traces. None if their coordinates tell no offsets."""
    keys = keys.of(live)
    points = shots, receivers = keys.points(stored)
    if not _has_places(shots, receivers, keys["offset"] * stored):
        return None
    _check_wild_points(points, live)
    scalar = np.median(keys.scale(stored)) / stored
    _check_offsets(np.abs(receivers - shots), np.abs(keys["offset"] * stored), scalar, live)
    return points


def _checked_track(keys: Keys, live: np.ndarray, stored: float, given: Track | None) -> Track | None:
    """The line through the live traces, or the given one. None if their coordinates tell no offsets."""
    if (points := _checked_points(keys, live, stored)) is None:
        return None
    if given:
        return given
    track = Track.through(points[0], points[1], keys.of(live)["fldr"])
    track.check_two_dimensional(*points)
    return track


def _located(
    keys: Keys, live: np.ndarray, stored: float, track: Track
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each trace's source and offset along the line, and whether they are to be believed."""
    source, offset, is_given = np.empty(len(live)), np.empty(len(live)), np.empty(len(live), bool)
    for part in slices(len(live), _BLOCK):
        points = keys.of(part).points(stored)
        source[part], offset[part] = track.locate(*points)
        is_given[part] = points.any(axis=0)
    return source, offset, live | _among(source, live) & _among(offset, live) & is_given


def unit_lengths(data: Dataset, tfile: Dataset, keys: Keys) -> tuple[float, float]:
    """Metres in the unit of the data, and in that of the keys. ``unit2`` overrules SEG-Y's binary header."""
    from ..io.segy_headers import FileHeaders

    stated = units.stated_metres(data.axis(2))
    if stated is None:
        headers = FileHeaders.from_keys(tfile.keys)
        if headers is None or not headers.is_in_feet:
            return 1.0, 1.0
        report.note("distances are in feet, as the binary header says")
        return units.FOOT, units.FOOT
    # Whole numbers cannot hold offsets in km, so the keys of a cube in km are still in metres.
    is_finer = stated > 1 and (tfile.data.dtype.kind != "f" or np.abs(keys["offset"]).max() > 50)
    return stated, stated / 1000 if is_finer else stated


def _has_places(shots: np.ndarray, receivers: np.ndarray, stated: np.ndarray) -> bool:
    """Whether the coordinates tell the offsets. Some files fill in only the source, or the midpoint."""
    if np.all(shots == receivers):
        if shots.any() and not np.ptp(stated):
            raise DemultipleError(
                "sources and receivers coincide in tfile=, as in a stack; give gathers, or use dim=1"
            )
        return False
    if shots.any() and receivers.any():
        return True
    # Otherwise one end is blank, or else it stands at the origin.
    distance = np.abs(receivers - shots)
    return bool(np.ptp(distance) and (not stated.any() or np.allclose(distance, np.abs(stated), 0.1, 2)))


def _among(values: np.ndarray, live: np.ndarray) -> np.ndarray:
    low, high = values[live].min(), values[live].max()
    return np.abs(values - (low + high) / 2) <= 0.6 * (high - low) + 0.01


def _number(trace: np.integer, live: np.ndarray) -> int:
    """A live trace's place among all, from 1."""
    return int(np.flatnonzero(live)[trace]) + 1


def _check_wild_points(points: np.ndarray, live: np.ndarray) -> None:
    """``points`` are those of the live traces."""
    middle = np.median(points.real) + 1j * np.median(points.imag)
    spread = np.median(np.abs(points[1] - points[0]))
    distance = np.array([np.abs(each - middle) for each in points])
    end, trace = np.unravel_index(distance.argmax(), distance.shape)
    usual = max(np.quantile(distance, 0.9, method="lower"), spread)
    if distance.max() > (1 + 2 * _WILD) * usual > 0:
        raise DemultipleError(
            f"the {('source', 'receiver')[end]} of trace {_number(trace, live)} has the wild coordinates "
            f"{points[end, trace].real:.0f}, {points[end, trace].imag:.0f}, {distance.max():.0f} m from the "
            "middle of the line; correct them, or mark the trace dead with trid=2"
        )


def _check_wild_offsets(distance: np.ndarray, live: np.ndarray) -> None:
    trace = np.argmax(distance * live)
    usual = np.quantile(distance[live], 0.98, method="lower")
    if live.sum() >= _LEAST_FOLD and distance[trace] > _WILD * usual > 0:
        raise DemultipleError(
            f"trace {trace + 1} has a wild offset of {distance[trace]:.0f} m, where the others reach "
            f"{usual:.0f} m; correct its offset or coordinates, or mark it dead with trid=2"
        )


def _check_offsets(distance: np.ndarray, stated: np.ndarray, scalar: float, live: np.ndarray) -> None:
    """The live traces' coordinates and offset key must agree, or one is false or has the wrong scale."""
    given = stated != 0
    if not given.any():
        return
    factor = offset_factor(distance, stated, scalar)
    error = np.abs(distance - stated * factor) * given
    trace = error.argmax()
    if error[trace] > 0.5 * np.quantile(distance[given], 0.9) + 2:
        raise DemultipleError(
            f"the coordinates of trace {_number(trace, live)} are {distance[trace]:.0f} m apart but its key "
            f"offset says {stated[trace] * factor:.0f} m; correct the wild one, or mark the trace dead "
            "with trid=2"
        )


def _gathers_by_number(keys: Keys, live: np.ndarray, dim: float | None) -> np.ndarray:
    """With offsets alone: one gather, or the shots or CMPs that the headers number."""
    offsets, repeats = np.unique(keys.of(live)["offset"], return_counts=True)
    found = "are all zero" if not any(keys.of(live)[key].any() for key in ("sx", "gx")) else "are incomplete"
    if len(offsets) == 1:
        raise DemultipleError(
            f"the coordinates in tfile= {found} and the offsets all alike; set sx and gx, or use dim=1"
        )
    counts = {key: len(np.unique(keys.of(live)[key])) for key in ("fldr", "cdp")}
    numbered = [key for key, count in counts.items() if 1 < count <= live.sum() / 3]
    # A split spread may have each offset twice, if they have no sign.
    if dim != 2 and (repeats.max() == 1 or (not numbered and np.median(repeats) <= 2)):
        return np.zeros(len(live))
    if dim != 1.5 or not numbered:
        raise DemultipleError(
            f"the coordinates in tfile= {found}, so the gathers have no places; set sx and gx, "
            "or use dim=1.5 with the gathers numbered by fldr or cdp"
        )
    return keys[min(numbered, key=counts.__getitem__)]


def _gathers_by_place(
    source: np.ndarray, offset: np.ndarray, precision: float, dim: float | None
) -> tuple[float, np.ndarray]:
    """Shots, unless the traces are a few gathers of a common midpoint or receiver."""
    shots, midpoint = clusters(source, precision), source + offset / 2
    if not shots.any() or np.ptp(midpoint) < 0.05 * np.ptp(np.abs(offset)):
        if dim == 2:
            raise DemultipleError(
                "dim=2 needs a line, and tfile= holds one gather; give a line, or use dim=1.5"
            )
        return 1.5, np.zeros(len(source))
    if dim != 2 and len(source) < _LEAST_FOLD * (shots.max() + 1):
        for places in (source + offset, midpoint):
            gathers = clusters(places, max(precision, 0.002 * np.abs(offset).max()))
            if 2 * gathers.max() < shots.max() and len(source) >= _LEAST_FOLD * (gathers.max() + 1):
                return 1.5, gathers
    return dim or 2, shots
