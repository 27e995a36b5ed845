"""Receivers that lie on the sea floor, as nodes or in a cable: each has a gather of the shots above it."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from .. import report, units
from ..dataset import Dataset
from ..errors import DemultipleError
from ..io import trid
from .angles import in_lengths
from .depths import Depths
from .keys import Keys, read_keys
from .survey import Survey

GATHERS = "gathers"  # a key of the header: `receiver` tells later programs to work node by node
LEAST_SHOTS = 12  # of a gather that has plane waves
_LEAST_NODES, _LEAST_ROWS = 6, 7  # that make a line of nodes, and a carpet of shots
DEEP = 30.0  # m below the source, where no streamer is towed
_VERTICAL = (12, 15)
_SHOT, _NODE = re.compile(r"\W*(shot|source)(?!.*offset)", re.I), re.compile(r"\W*(receiver|node)", re.I)


@dataclass(frozen=True)
class Nodes:
    """The ``survey`` has a gather for each node. All is in metres, as x + iy with x along the shot lines.

    For each trace of the input there is its shot as seen from its node, the shot's place in the ``sequence``
    of firing, and the trace with its geophone or -1. For each gather there is its place, its stated depth
    or NaN, and its ``rank`` among the nodes of the input. The ``spacing`` of shots has a y in a carpet.
    """

    survey: Survey
    shots: np.ndarray
    sequence: np.ndarray
    geophones: np.ndarray | None
    places: np.ndarray
    depths: np.ndarray
    rank: np.ndarray
    spacing: tuple[float, ...]
    are_in_line: bool

    @property
    def is_carpet(self) -> bool:
        return len(self.spacing) > 1

    def with_depths(self, zr: float | Dataset | None) -> "Nodes":
        """In the data's unit: one for all, or one for each node in the order of the input."""
        if zr is None:
            return self
        values = np.ravel(zr.data if isinstance(zr, Dataset) else zr).astype(float)
        if len(values) not in (1, len(self.places)):
            raise DemultipleError(
                f"zr= has {len(values)} depths and the input has {len(self.places)} nodes; give one for each"
            )
        if not np.all((values > 0) & np.isfinite(values)):
            raise DemultipleError("zr= is not a positive depth; give that of the nodes below the sea surface")
        metres = self.survey.metres
        return replace(self, depths=np.broadcast_to(values, len(self.places))[self.rank] * metres)


def are_nodes(data: Dataset, tfile: Dataset | None) -> bool:
    """Whether the trace headers show receivers on the sea floor."""
    if tfile is None or not isinstance(data, Dataset) or not data.data.size:
        return False
    keys = read_keys(tfile, math.prod(data.shape[:-1]))
    depths = Depths.of(keys, 1.0)
    if np.median(depths.water) > 0:
        return depths.are_on_sea_floor
    codes = keys["trid"]
    has_both = np.isin(codes, _VERTICAL).any() and np.any(codes == trid.PRESSURE)
    if not has_both and np.median(depths.receiver) - max(np.median(depths.source), 0) < DEEP:
        return False
    # Unlike a streamer's groups, nodes have shots on both sides.
    shots, receivers = keys.points(1.0)
    node, ways = np.unique(receivers, return_inverse=True)[1], np.exp(1j * np.angle(shots - receivers))
    sums = np.hypot(np.bincount(node, ways.real), np.bincount(node, ways.imag))
    return bool(sums.sum() < 0.9 * len(node))


def read_nodes(
    data: Dataset, tfile: Dataset | None, dim: float | None, absoff: bool | None, half: bool
) -> Nodes:
    if dim == 1:
        raise DemultipleError("nodes need the offsets of their shots, and dim=1 has none; leave it out")
    sampling, count = units.sampling(data.axis(1)), math.prod(data.shape[:-1])
    is_used, depths, sensors = np.ones(count, bool), np.full(count, np.nan), None
    if tfile is None:
        metres = units.metres(data.axis(2), 2)
        shots, receivers, sequence = _from_axes(data, dim, absoff, metres * (1 + half))
    else:
        from .headers import unit_lengths

        keys = read_keys(tfile, count)
        is_used, sensors = _sensors(keys)
        metres, stored = unit_lengths(data, tfile, keys)
        shots, receivers = _from_keys(in_lengths(keys, is_used, stored), stored)
        stated = Depths.of(keys, stored)
        depths[:] = np.where(stated.receiver > 0, stated.receiver, stated.water)
        depths[depths <= 0] = np.nan
        sequence = keys["fldr"] if np.ptp(keys["fldr"]) else np.arange(count)
    geophones = None if sensors is None else _partners(shots, receivers, sensors)
    fold = [is_used.sum() / len(np.unique(each[is_used].round(2))) for each in (receivers, shots)]
    is_swapped = fold[0] < LEAST_SHOTS <= fold[1]
    if is_swapped:
        report.note("the receivers have few shots, so each shot is taken as a gather over flat layers")
        shots, receivers, sequence = receivers, shots, np.zeros(count)
    elif fold[0] < LEAST_SHOTS:
        raise DemultipleError(
            f"a receiver has {fold[0]:.0f} shots on average, too few to tell up from down; "
            f"give gathers of {LEAST_SHOTS} or more, and check the receivers' coordinates"
        )
    turn, spacing, is_thin = _layout((shots - receivers)[is_used], receivers[is_used].round(2))
    shots, receivers = (shots - receivers) * turn, (receivers * turn).round(2)
    places, firsts, node = np.unique(receivers[is_used], return_index=True, return_inverse=True)
    gather = np.zeros(count)
    gather[is_used] = node
    offsets = -np.copysign(np.abs(shots), shots.real)
    survey = Survey.sorted(sampling, 1.5, metres, gather, receivers.real, offsets).with_dead(~is_used)
    survey = replace(survey.setting_aside(~is_used[survey.order]), is_reciprocal=False)
    are_in_line = is_thin and not is_swapped and dim != 1.5 and len(places) >= _LEAST_NODES
    are_in_line = are_in_line and np.median(np.abs(shots.imag[is_used])) <= 2 * spacing[0]
    rank = np.argsort(np.argsort(firsts))
    return Nodes(
        survey, shots, sequence, geophones, places, depths[is_used][firsts], rank, spacing, bool(are_in_line)
    )


def _from_axes(
    data: Dataset, dim: float | None, absoff: bool | None, metres: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    across, along, count = data.axis(2), data.axis(3), math.prod(data.shape[:-1])
    if count > across.n * along.n:
        raise DemultipleError("the input has more than three axes; give the geophone as vz=, or use tfile=")
    scale = units.metres(along, 3, metres) if along.n > 1 and dim != 1.5 else metres
    second, third = np.tile(across.values * metres, along.n), np.repeat(along.values * scale, across.n)
    sequence, number = np.arange(count), np.arange(count) // across.n
    if dim == 3:
        return second + 1j * third, np.zeros(count, complex), sequence
    if _SHOT.match(across.label):
        return second + 0j, third + 0j, sequence
    is_position = bool(_NODE.match(across.label) and "offset" not in across.label.lower())
    offsets = second - third if (is_position if absoff is None else absoff) else second
    if along.n == 1 or dim == 1.5 or _NODE.match(along.label):
        places = number * metres if dim == 1.5 else third
        return places - offsets + 0j, places + 0j, sequence
    return third + 0j, third + offsets + 0j, number


def _from_keys(keys: Keys, stored: float) -> tuple[np.ndarray, np.ndarray]:
    shots, receivers = keys.points(stored)
    if np.any(shots != receivers):
        return shots, receivers
    if not np.ptp(keys["offset"]):
        raise DemultipleError("tfile= does not place the shots and the nodes; set sx, sy, gx and gy")
    return -keys["offset"] * stored + 0j, np.zeros_like(receivers)


def _sensors(keys: Keys) -> tuple[np.ndarray, np.ndarray | None]:
    """Which traces are worked on, and which are the vertical geophones that go with them."""
    codes = keys["trid"]
    is_seismic = trid.is_seismic(codes)
    if not is_seismic.any():
        raise DemultipleError("tfile= marks every trace as dead or auxiliary; set trid to 11 for pressure")
    chosen = trid.preferred(codes[is_seismic])
    vertical = [code for code in _VERTICAL[::-1] if code not in chosen and np.any(codes == code)]
    if trid.PRESSURE in chosen and len(chosen) > 1 and not vertical:
        places = keys.points(1.0).T @ np.array([1, np.pi])
        is_plain = np.isin(codes, trid.PLAIN)
        if np.isin(places[is_plain], places[codes == trid.PRESSURE]).mean() > 0.5:
            return codes == trid.PRESSURE, is_plain
    return is_seismic & np.isin(codes, chosen), codes == vertical[0] if vertical else None


def _partners(shots: np.ndarray, receivers: np.ndarray, is_geophone: np.ndarray) -> np.ndarray:
    """For each trace, the geophone's with the same shot and place."""
    numbers = [np.unique(each.round(2), return_inverse=True)[1] for each in (shots, receivers)]
    pair = np.unique(numbers[0] * (numbers[1].max() + 1) + numbers[1], return_inverse=True)[1]
    table = np.full(pair.max() + 1, -1)
    table[pair[is_geophone]] = np.flatnonzero(is_geophone)
    return table[pair]


def _layout(shots: np.ndarray, receivers: np.ndarray) -> tuple[complex, tuple[float, ...], bool]:
    """From the fullest gather: what turns the shot lines to x, the spacing, and whether there is one line."""
    from scipy.spatial import KDTree

    places, counts = np.unique(receivers, return_counts=True)
    points = np.unique(shots[receivers == places[counts.argmax()]].round(2))
    if len(points) < LEAST_SHOTS:
        raise DemultipleError("the shots of a node lie in too few places; check sx, sy and scalco")
    plane = np.c_[points.real, points.imag]
    some = slice(None, None, 1 + len(points) // 500)
    steps = points[KDTree(plane).query(plane[some], min(33, len(points)))[1][:, 1:]] - points[some, None]
    turn = np.exp(-0.25j * np.angle(np.sum(np.exp(4j * np.angle(steps[:, 0])))))
    spacing = [_usual_step(steps * turn * each) for each in (1, 1j)]
    rows = [
        np.ptp(each) / step
        for each, step in zip(((points * turn).real, (points * turn).imag), spacing, strict=True)
    ]
    if min(rows) >= _LEAST_ROWS:
        return complex(turn), tuple(spacing), False
    turn = np.exp(-0.5j * np.angle(np.sum((points - points.mean()) ** 2)))
    return complex(turn), (float(np.median(np.abs(steps[:, :2]))),), not np.isfinite(spacing).all()


def _usual_step(steps: np.ndarray) -> float:
    """To the nearest neighbour along x. Infinite if most shots have none that way."""
    lengths = np.where(np.abs(steps.imag) < 0.7 * np.abs(steps.real), np.abs(steps.real), np.inf)
    return float(np.quantile(lengths.min(axis=1), 0.5, method="lower"))
