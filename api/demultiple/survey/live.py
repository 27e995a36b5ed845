"""Which traces of a table are live, and whether their headers agree with the samples."""

import numpy as np

from .. import report
from ..dataset import Dataset
from ..errors import DemultipleError
from ..io import trid
from ..io.segy_windows import Windows
from ..runtime import release, slices
from ..units import Sampling
from .keys import Keys

_PLACE = ("sx", "sy", "gx", "gy", "offset")


def live_traces(keys: Keys, data: Dataset) -> np.ndarray:
    """Those of one kind of sensor, less padding: zeros under a header with no place, or other times."""
    live = trid.is_seismic(keys["trid"])
    if not live.any():
        raise DemultipleError(
            "tfile= marks every trace as dead or auxiliary (trid 2 to 10, or 18 to 22); set trid to 1"
        )
    is_blank = live & np.all([keys[key] == 0 for key in _PLACE], 0)
    doubtful = is_blank if is_blank.sum() < live.sum() else np.zeros_like(live)
    if any(np.ptp(keys.of(live)[key]) for key in ("delrt", "dt", "trid")):
        doubtful = live
    rows, sounding = np.flatnonzero(doubtful), live.copy()
    traces = data.data.reshape(len(live), -1)
    for part in slices(len(rows), 64):
        sounding[rows[part]] = traces[rows[part]].any(axis=1)
        release(traces)
    return _one_sensor(keys, sounding if sounding.any() else live)


def _one_sensor(keys: Keys, live: np.ndarray) -> np.ndarray:
    codes = keys["trid"]
    chosen = trid.preferred(codes[live])
    if trid.PRESSURE in chosen and len(chosen) > 1:
        # Plain traces in the places of the hydrophones are geophones.
        place = keys["sx"] + np.pi * keys["gx"] + np.e * keys["gy"] + np.sqrt(2) * keys["offset"]
        plain = live & np.isin(codes, chosen) & (codes != trid.PRESSURE)
        if np.isin(place[plain], place[live & (codes == trid.PRESSURE)]).mean() > 0.5:
            chosen = [trid.PRESSURE]
    used = live & np.isin(codes, chosen)
    if others := np.unique(codes[live & ~used]).astype(int).tolist():
        report.warn(
            f"only the {used.sum()} traces with {trid.described(chosen)} are worked on, not the "
            f"{live.sum() - used.sum()} with {trid.described(others)}; give each kind of sensor on its own"
        )
    return used


def check_times(keys: Keys, live: np.ndarray, sampling: Sampling, windows: Windows | None) -> None:
    """Traces that were put in these ``windows`` on loading may have delays and lengths of their own."""
    first_delay, keys = keys.of(slice(0, 1))["delrt"][0], keys.of(live)
    intervals, lengths = np.unique(keys["dt"]), np.unique(keys["ns"])
    intervals = np.unique(intervals[intervals != 0] % 65536) * 1e-6  # unsigned, but read as signed
    # Resampling leaves the headers' dt behind, but changes the number of samples too.
    is_resampled = bool(not np.any(lengths % 65536 == sampling.nt % 65536) and lengths.any())
    if windows:
        is_resampled = sampling.nt != windows.nt
    if len(intervals) > 1 or not (is_resampled or np.allclose(intervals, sampling.dt, atol=1e-6)):
        raise DemultipleError(
            f"sample intervals disagree: d1 is {sampling.dt:g} s and tfile= has "
            f"{' and '.join(f'{dt:g}' for dt in intervals[:2])} s; load again with the right dt=, "
            "or correct d1= or the key dt"
        )
    delays = keys["delrt"]
    if windows and (not is_resampled or windows.ns != sampling.nt):
        return
    if np.ptp(delays):
        raise DemultipleError(
            f"the live traces start at different times (delrt from {delays.min():g} to {delays.max():g}); "
            "shift them to one origin, as sfsegyload does"
        )
    # sfsegyread takes the origin from the first trace, whatever that is.
    if delays[0] != first_delay and abs(sampling.t0 - first_delay / 1000) < 1e-6 and not is_resampled:
        report.warn(
            f"o1={sampling.t0:g} is the delay of the first trace, which is not live, and the others have "
            f"delrt={delays[0]:g}; set o1={delays[0] / 1000:g}, or load the file with sfsegyload"
        )


def check_weights(keys: Keys, live: np.ndarray, data: Dataset) -> None:
    """Whole numbers from sfsegyread are not yet multiplied by their weighting factors."""
    if "weighted" in data.keys or not np.ptp(keys.of(live)["trwf"]):
        return
    trace = data.data.reshape(len(live), -1)[live.argmax()]
    if trace.any() and np.all(trace == np.round(trace)):
        report.warn(
            "the traces are whole numbers with different weighting factors (trwf), which are not applied; "
            "load the file with sfsegyload"
        )
