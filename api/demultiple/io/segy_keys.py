"""SEG-Y's trace headers as tables (traces, 91), a few traces at a time."""

from collections.abc import Callable, Iterable

import numpy as np

from .. import report
from ..dataset import Dataset
from ..errors import DemultipleError
from ..geometry.survey import admit_survey, survey_of
from ..geometry.units import Sampling
from ..storage import release
from ..workspace import Workspace
from .segy_format import KEYS, WIDTHS

KEYS_COST = 24 * len(WIDTHS)  # bytes a trace while its keys are converted

# A new table for some traces.
Table = Callable[[slice], np.ndarray]


def given_keys(tfile: Dataset, count: int) -> Table:
    width = len(WIDTHS)
    refusal = DemultipleError(
        f"tfile= is not a table of {width} keys a trace; give the one that sfsegyload wrote"
    )
    if tfile.axis(1).n < width or tfile.data.dtype.kind == "c":
        raise refusal
    table = tfile.data.reshape(-1, tfile.axis(1).n)
    if len(table) != count:
        raise DemultipleError(
            f"tfile= has headers for {len(table)} traces, the input {count}; window both alike"
        )

    def keys(traces: slice) -> np.ndarray:
        if not np.isfinite(table[traces]).all():
            raise refusal
        rounded = table[traces, :width].round().astype(np.int64)
        release(table)
        return rounded

    return keys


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


def _time_scales(keys: np.ndarray, su: bool) -> np.ndarray:
    """Milliseconds in a unit of ``delrt``. Old files and SU keep other things in the scalar's place."""
    scalar = keys[:, KEYS["tscalar"]].astype(float)
    scalar[su | ~np.isin(np.abs(scalar), (10, 100, 1000, 10000))] = 1
    return np.asarray(np.abs(scalar) ** np.sign(scalar))


def delays(keys: np.ndarray, su: bool) -> np.ndarray:
    """In seconds."""
    return np.asarray(keys[:, KEYS["delrt"]] * _time_scales(keys, su) / 1000)


def brought_up_to_date(
    table: Table, parts: Iterable[slice], time: Sampling, su: bool, is_stale: bool
) -> Table:
    """With all delays moved by as much as the time origin has moved since they were loaded.

    If ``is_stale``, with the new sampling too. All the ``parts`` are checked now, before any is written.
    """
    first, limits = delays(table(slice(0, 1)), su)[0], 1 << 8 * np.array(WIDTHS)

    def updated(traces: slice) -> tuple[np.ndarray, float]:
        """The keys, and how far a delay was rounded."""
        keys = table(traces)
        wanted = (delays(keys, su) + time.t0 - first) * 1000 / _time_scales(keys, su)
        if np.abs(wanted).max() > 0x7FFF:
            raise DemultipleError(f"SEG-Y cannot describe a delay of {time.t0:g} s; set o1= nearer to zero")
        keys[:, KEYS["delrt"]] = wanted.round()
        if is_stale:
            keys[:, KEYS["ns"]], keys[:, KEYS["dt"]] = time.nt, round(time.dt * 1e6)
        return keys, np.abs(wanted - wanted.round()).max()

    is_rounded = False
    for keys, rounding in map(updated, parts):
        is_rounded |= rounding > 0.01
        if (wide := np.flatnonzero((keys.min(axis=0) < -limits // 2) | (keys.max(axis=0) >= limits))).size:
            raise DemultipleError(
                f"key number {wide[0]} (from 0) is too large for its field in SEG-Y; correct it"
            )
    if is_rounded:
        report.warn(f"SEG-Y holds delays in whole milliseconds, so o1={time.t0:g} s is rounded")
    return lambda traces: updated(traces)[0]
