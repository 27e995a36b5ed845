"""Sections: one trace for each place along a line, from a single channel, at zero offset, or stacked."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import units
from ..dataset import Dataset
from .angles import in_lengths
from .keys import read_keys
from .survey import LEAST_SECTION

_ALONG = re.compile(r"\W*(mid[- ]?point|cmp|cdp|ping|in[- ]?line|(x|cross)[- ]?line)(?!.*offset)", re.I)
_ACROSS = re.compile(r"offset|receiver|channel|slowness|angle", re.I)
_SOME = 64  # traces whose first arrivals are looked at
_FASTEST = 6000  # m/s: no first arrival crosses a spread faster
_TELLING = 8  # samples of moveout in water, from which its absence tells
_ONE_OFFSET = 0.25  # of the offset: how far a single channel may wander
_STRIDE = 16  # traces: positions are often rounded, or stand still between fixes


def declared(data: Dataset, keywords: Mapping[str, Any]) -> float | None:
    """The ``dim=`` among these keywords; or 1 for a section, unless they say how to read gathers."""
    is_told = any(keywords.get(each) for each in ("dim", "absoff", "half")) or not isinstance(data, Dataset)
    return 1 if not is_told and is_section(data, keywords.get("tfile")) else keywords.get("dim")


def is_section(data: Dataset, tfile: Dataset | None) -> bool:
    """By the headers if there are any; else by the label of axis 2, and by whether it shows moveout."""
    count, across = math.prod(data.shape[:-1]), data.axis(2)
    if count < LEAST_SECTION or data.data.dtype.kind not in "fi":
        return False
    if tfile is not None:
        return _has_one_offset(tfile, count) and not _has_axis_of_offsets(data)
    if across.n == 1 or across.n < count or _ACROSS.search(across.label):
        return across.n == 1
    if _ALONG.match(across.label):
        return True
    if (metres := _stated_spacing(data)) is None:  # a gather that only counts its traces needs headers
        return np.ptp(_first_arrivals(data)[1]) < _TELLING * units.sampling(data.axis(1)).dt
    rows, times = _first_arrivals(data)
    return _lacks_moveout(np.abs(across.values[rows]) * metres / abs(across.d), times, data)


def trace_spacing(data: Dataset, tfile: Dataset | None) -> float | None:
    """In metres, from the coordinates or from axis 2. None if neither tells."""
    count = math.prod(data.shape[:-1])
    if tfile is not None and count > _STRIDE:
        keys, metres = read_keys(tfile, count), units.stated_metres(data.axis(2)) or 1.0
        points = in_lengths(keys, np.ones(count, bool), metres).points(metres)
        middles = points[points.any(axis=1)].mean(axis=0) if points.any() else np.zeros(count)
        if step := float(np.median(np.abs(middles[_STRIDE:] - middles[:-_STRIDE]))):
            return step / _STRIDE
    return None if tfile is not None and data.axis(2).d == 1 else _stated_spacing(data)


def _stated_spacing(data: Dataset) -> float | None:
    along = data.axis(3 if data.axis(2).n == 1 else 2)
    metres = units.stated_metres(along)
    return abs(along.d) * metres if metres and along.has_spacing and along.d else None


def _has_axis_of_offsets(data: Dataset) -> bool:
    return data.axis(2).n > 1 and bool(_ACROSS.search(data.axis(2).label))


def _has_one_offset(tfile: Dataset, count: int) -> bool:
    """And a shot or a midpoint for each trace. Gathers whose geometry is missing have neither."""
    keys = read_keys(tfile, count)
    points, offsets = keys.points(1.0), np.abs(keys["offset"])
    if points.any(axis=1).all():
        offsets = np.abs(points[1] - points[0])
    low, high = np.quantile(offsets, (0.05, 0.95))
    places = [keys["fldr"], keys["cdp"], *points]
    return bool(high - low <= _ONE_OFFSET * high and max(len(np.unique(each)) for each in places) > count / 2)


def _first_arrivals(data: Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Some traces, and when each first gets strong."""
    traces = data.data.reshape(-1, data.shape[-1])
    rows = np.unique(np.linspace(0, len(traces) - 1, _SOME).astype(int))
    sizes = np.nan_to_num(np.abs(traces[rows].astype(float)))
    firsts, is_live = np.argmax(sizes >= 0.3 * sizes.max(axis=1, keepdims=True), axis=1), sizes.any(axis=1)
    is_live |= not is_live.any()
    return rows[is_live], units.sampling(data.axis(1)).times[firsts[is_live]]


def _lacks_moveout(distances: np.ndarray, times: np.ndarray, data: Dataset) -> bool:
    """Whether the far traces begin too early for these distances to be offsets."""
    near, far = (np.array_split(np.argsort(distances), min(4, len(times)))[each] for each in (0, -1))
    start, squares = np.median(times[near]), np.median(distances[far]) ** 2 - np.median(distances[near]) ** 2
    fastest, water = (np.sqrt(start**2 + squares / each**2) for each in (_FASTEST, units.WATER))
    return bool(
        water - start > _TELLING * units.sampling(data.axis(1)).dt and np.median(times[far]) < fastest
    )
