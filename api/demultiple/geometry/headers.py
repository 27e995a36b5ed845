"""Where each recorded trace is, from Madagascar's trace headers."""

import numpy as np

from ..dataset import Dataset
from ..errors import DemultipleError
from ..storage import blocks
from . import units
from .survey import Survey
from .units import Sampling

KEY_COUNT = 91
COLUMNS = {"fldr": 2, "cdp": 5, "trid": 7, "offset": 11, "scalco": 20, "sx": 21, "sy": 22, "gx": 23, "gy": 24}
COLUMNS |= {"counit": 25, "delrt": 35, "ns": 38, "dt": 39}
_DEAD = (2, 3)  # SEG-Y's trace codes for dead and dummy
_WILD = 3  # line lengths beyond the line's end
_WIDEST_SWATH = 0.15  # of the longest offset: a cable feathered by 8 degrees


def survey_from_headers(data: Dataset, tfile: Dataset, sampling: Sampling, dim: float | None) -> Survey:
    keys = _read_keys(tfile, data.data.size // sampling.nt)
    dead = np.isin(keys["trid"], _DEAD)
    if dead.all():
        raise DemultipleError("tfile= marks every trace as dead (trid=2 or 3); correct trid")
    _check_times(keys, sampling, ~dead)
    metres = units.stated_metres(data.axis(2)) or 1.0
    scalar = keys["scalco"]
    scale = metres * np.where(scalar > 0, scalar, 1 / np.maximum(-scalar, 1))
    shots, receivers = ((keys[f"{end}x"] + 1j * keys[f"{end}y"]) * scale for end in "sg")
    if dim == 1 or len(dead) == 1:
        zeros = np.zeros(len(dead))
        return Survey.sorted(sampling, 1, metres, keys["fldr"], zeros, keys["offset"] * metres).without(dead)
    # Dead traces often have blank headers: they are put where a live one is.
    blank = dead & (shots == 0) & (receivers == 0)
    stand_in = np.where(blank, np.argmin(dead), np.arange(len(dead)))
    if np.all(shots[~dead] == 0) and np.all(receivers[~dead] == 0):
        dim, gather = 1.5, _gathers_by_number(keys, ~dead, dim)
        source, offset = np.zeros(len(dead)), keys["offset"] * metres
    else:
        if np.any(keys["counit"][~dead] > 1) and np.all(keys["counit"][~dead] <= 4):
            raise DemultipleError("the coordinates are angles (counit is 2, 3 or 4); project them to metres")
        source, offset = _along_line(shots[stand_in], receivers[stand_in])
        _check_offsets(offset[~dead], keys["offset"][~dead] * metres, scale[~dead] / metres)
        dim, gather = _gathers_by_place(source, offset, dim)
    return Survey.sorted(sampling, dim, metres, gather, source, offset).without(dead)


def _read_keys(tfile: Dataset, traces: int) -> dict[str, np.ndarray]:
    if tfile.data.dtype.kind not in "iuf" or tfile.axis(1).n < KEY_COUNT - 20:  # SU has 71 keys
        raise DemultipleError(
            f"tfile= has n1={tfile.axis(1).n} values of {tfile.data.dtype} a trace, not SEG-Y's {KEY_COUNT} keys; "
            "give the tfile that sfsegyload or sfsegyread wrote"
        )
    table = tfile.data.reshape(-1, tfile.axis(1).n)
    if len(table) != traces:
        raise DemultipleError(
            f"tfile= describes {len(table)} traces and the input has {traces}; window and sort both alike"
        )
    columns = np.concatenate([block[:, list(COLUMNS.values())] for _, block in blocks(table)]).astype(float)
    if not np.isfinite(columns).all():
        raise DemultipleError("tfile= holds NaN or infinite values; correct them")
    return dict(zip(COLUMNS, columns.T, strict=True))


def _check_times(keys: dict[str, np.ndarray], sampling: Sampling, live: np.ndarray) -> None:
    intervals = np.unique(keys["dt"][live & (keys["dt"] != 0)] % 65536) * 1e-6  # unsigned, but read as signed
    # Resampling leaves the headers' dt behind, but changes the number of samples too.
    is_resampled = not np.any(keys["ns"][live] == sampling.nt)
    if len(intervals) > 1 or not (is_resampled or np.allclose(intervals, sampling.dt, atol=1e-6)):
        raise DemultipleError(
            f"sample intervals disagree: d1 is {sampling.dt:g} s and tfile= has "
            f"{' and '.join(f'{dt:g}' for dt in intervals[:2])} s; correct d1= or the key dt"
        )
    if np.ptp(keys["delrt"][live]):
        raise DemultipleError("the traces start at different times (delrt); shift them to one origin first")


def _gathers_by_number(keys: dict[str, np.ndarray], live: np.ndarray, dim: float | None) -> np.ndarray:
    """With offsets alone: one gather, or the shots or CMPs that the headers number."""
    offset = keys["offset"][live]
    distinct = len(np.unique(offset))
    if distinct == 1:
        raise DemultipleError(
            "the coordinates in tfile= are all zero and the offsets all alike; set sx and gx, or use dim=1"
        )
    counts = {key: len(np.unique(keys[key][live])) for key in ("fldr", "cdp")}
    if dim != 2 and distinct > len(offset) / 2 and (min(counts.values()) == 1 or distinct == len(offset)):
        return np.zeros(len(live))
    numbered = [key for key, count in counts.items() if count > 1]
    if dim != 1.5 or not numbered:
        raise DemultipleError(
            "the coordinates in tfile= are all zero, so the gathers have no places; set sx and gx, "
            "or use dim=1.5 with the gathers numbered by fldr or cdp"
        )
    return keys[min(numbered, key=counts.__getitem__)]


def _along_line(shots: np.ndarray, receivers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each source's distance along a smooth curve through the points (x + iy), and its signed offset."""
    points = np.concatenate([shots, receivers])
    points -= np.median(points.real) + 1j * np.median(points.imag)
    _check_wild(points, shots, receivers)
    points *= np.exp(-0.5j * np.angle(np.sum((points - points.mean()) ** 2)))
    reach = points[len(shots) :] - points[: len(shots)]
    if np.all(reach == 0):
        raise DemultipleError("sources and receivers coincide in tfile=, as in a stack; use dim=1")
    if np.mean(reach.real) < -0.01 * np.mean(np.abs(reach)):  # one direction, however the line was shot
        points, reach = -points, -reach
    sample = points[:: 1 + len(points) // 50000]
    degree = min(5, len(np.unique(sample.real.round())) // 8)
    curve = np.polynomial.Polynomial.fit(
        sample.real, sample.imag, degree, [points.real.min(), points.real.max()]
    )
    _check_two_dimensional(shots, reach, points.imag - curve(points.real))
    x = np.linspace(*curve.domain, 1000)
    length = np.r_[0, np.cumsum(np.abs(np.diff(x + 1j * curve(x))))]
    return np.interp(points[: len(shots)].real, x, length), np.abs(reach) * np.where(reach.real < 0, -1, 1)


def _check_wild(points: np.ndarray, shots: np.ndarray, receivers: np.ndarray) -> None:
    distance = np.abs(points)
    worst = int(distance.argmax())
    usual = max(np.quantile(distance, 0.9), np.median(np.abs(receivers - shots)))
    if distance[worst] > (1 + 2 * _WILD) * usual > 0:
        end, point = (
            ("source", shots[worst]) if worst < len(shots) else ("receiver", receivers[worst - len(shots)])
        )
        raise DemultipleError(
            f"the {end} of trace {worst % len(shots) + 1} lies at the coordinates {point.real:.0f}, {point.imag:.0f}, "
            f"{distance[worst]:.0f} m from the middle of the line; correct its header or drop the trace"
        )


def _check_two_dimensional(shots: np.ndarray, reach: np.ndarray, sideways: np.ndarray) -> None:
    order = np.lexsort((reach.real, shots.imag, shots.real))
    steps = np.diff(reach[order])[np.diff(shots[order]) == 0]
    # Parallel cables: the next receiver along the line is mostly on another one.
    has_cables = len(steps) > 0 and np.mean(np.abs(steps.imag) > 2 * np.abs(steps.real) + 1) > 0.3
    width = np.quantile(np.abs(sideways), 0.99)
    if has_cables or width > _WIDEST_SWATH * np.abs(reach).max():
        raise DemultipleError(
            f"the traces lie up to {width:.0f} m to the side of any one line, as in a 3-D survey; "
            "select one sail line and one cable"
        )


def _check_offsets(offset: np.ndarray, stated: np.ndarray, scale: np.ndarray) -> None:
    """Coordinates and the offset key must agree, or one of them has the wrong scale."""
    ratio = np.abs(stated).sum() / np.abs(offset).sum()
    # Some programs scale the key as they do the coordinates.
    if ratio and not any(0.7 < ratio * factor < 1.4 for factor in (1, np.median(scale))):
        raise DemultipleError(
            f"the key offset is {ratio:.3g} times the distance from sx, sy to gx, gy; "
            "correct scalco or the coordinates, or set offset to zero"
        )


def _gathers_by_place(source: np.ndarray, offset: np.ndarray, dim: float | None) -> tuple[float, np.ndarray]:
    """Shots, unless the traces are one CMP gather."""
    is_one_cmp = np.ptp(source + offset / 2) < 0.05 * np.ptp(np.abs(offset))
    if is_one_cmp or np.ptp(source) < 0.01:
        if dim == 2:
            raise DemultipleError("dim=2 needs a line, and tfile= holds one gather; use dim=1.5")
        return 1.5, np.zeros(len(source))
    return dim or 2, source.round(2)
