"""The shots, sail lines and cables of a 3-D survey, from its coordinates. Points are x + iy, in metres."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

_ABREAST = 0.6  # receiver intervals: how far to the side the next receiver of a cable may lie
_GUNS = 70.0  # metres that the shots of one sail line may lie abreast
_GUNS_APART, _TURNS = 8.0, 12  # metres at least; and shots in which each fires equally often
_AHEAD = 8  # times those two distances: the longest gap along a cable or a sail line
_ONE_SIDED = 0.3  # the mean offset vector over the mean offset, from which a spread is towed
_STRIP = 0.5  # longest offsets: a wider carpet of shots is cut into strips
_SAMPLE = 32  # shots that tell the direction of the cables


@dataclass(frozen=True)
class Area:
    """A 3-D survey in a frame at ``centre`` whose x axis, ``heading``, follows the cables.

    Shots are numbered along one sail line after another. ``sources`` and ``sail_lines`` have a value for
    each shot, and ``shots``, ``receivers`` and ``cables`` one for each trace, in the input's order.
    A cable keeps its number along a sail line, and no other has that number.
    """

    centre: complex
    heading: complex
    interval: float
    sources: np.ndarray
    sail_lines: np.ndarray
    shots: np.ndarray
    receivers: np.ndarray
    cables: np.ndarray

    def on_map(self, points: np.ndarray) -> np.ndarray:
        return self.centre + self.heading * points.astype(complex)

    def offsets(self, rows: np.ndarray) -> np.ndarray:
        """From the source to the receiver, for traces of the input."""
        return self.receivers[rows] - self.sources[self.shots[rows]]

    def midpoints(self, rows: np.ndarray) -> np.ndarray:
        return self.receivers[rows] - self.offsets(rows) / 2


def guns(sources: np.ndarray) -> np.ndarray:
    """Number the rows in which the shots of a sail line lie, when several guns fire in turn."""
    from scipy.ndimage import uniform_filter1d

    across = ((sources - sources[0]) / (sources[-1] - sources[0] or 1) * abs(sources[-1] - sources[0])).imag
    across = across - uniform_filter1d(across, _TURNS, mode="mirror")
    rows = np.sort(across)
    return np.searchsorted(rows[1:][np.diff(rows) > _GUNS_APART], across, "right")


def map_survey(
    sources: np.ndarray, receivers: np.ndarray, records: np.ndarray, placed: np.ndarray
) -> tuple[Area, np.ndarray]:
    """The area, and each trace's offset with the sign of its side along the cable.

    The arguments have a value for each trace. Those that are not ``placed`` are put at the last shot.
    """
    rows = np.flatnonzero(placed)
    groups = _members(_shot_numbers(sources[rows], records[rows]), rows)
    middle = receivers[rows].mean()
    centre = receivers[rows[np.abs(receivers[rows] - middle).argmin()]]
    steps = np.concatenate([_steps(receivers[each]) for each in groups[:: 1 + len(groups) // _SAMPLE]])
    interval, heading = float(np.median(np.abs(steps))), _direction(steps)
    heading *= 1 if np.mean((receivers[rows] - sources[rows]) / heading).real >= 0 else -1
    sources, receivers = (((each - centre) / heading).astype(np.complex64) for each in (sources, receivers))
    points = sources[[each[0] for each in groups]]
    leads = np.array([_lead(receivers[each] - point) for each, point in zip(groups, points, strict=True)])
    lines, order = _sail_lines(points, leads, float(np.abs(receivers[rows] - sources[rows]).max()))
    shots, cables = np.full(len(placed), len(order) - 1, np.int32), np.full(len(placed), -1, np.int32)
    offsets, count = np.zeros(len(placed)), 0
    for number, shot in enumerate(order):
        if not number or lines[shot] != lines[order[number - 1]]:
            count, heads = cables.max() + 1, np.empty(0, complex)
        traces = groups[shot]
        reach = receivers[traces] - points[shot]
        along = _direction(_steps(reach), leads[shot] or 1) if len(traces) > 1 else 1
        pieces = _linked(reach / along, _ABREAST * interval)
        names, heads = _followed(reach, pieces, heads, points[shot], leads[shot] or 1)
        shots[traces], cables[traces] = number, count + names[pieces]
        offsets[traces] = np.abs(reach) * np.where((reach / along).real < -0.01 * interval, -1, 1)
    receivers[~placed] = points[order[-1]]
    return Area(centre, heading, interval, points[order], lines[order], shots, receivers, cables), offsets


def _shot_numbers(sources: np.ndarray, records: np.ndarray) -> np.ndarray:
    """By place. Two records from one place stay apart, unless the records are no shots at all."""
    places = np.unique(sources, return_inverse=True)[1]
    both = np.unique(places + 1j * records, return_inverse=True)[1]
    return both if both.max() < 2 * places.max() + 2 else places


def _members(numbers: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(numbers, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(numbers[order])) + 1)


def _steps(points: np.ndarray) -> np.ndarray:
    """From each place to the nearest other one."""
    from scipy.spatial import KDTree

    points = np.unique(points)
    if len(points) < 2:
        return np.ones(1, complex)
    places = np.c_[points.real, points.imag]
    return points[KDTree(places).query(places, [2])[1][:, 0]] - points


def _direction(steps: np.ndarray, towards: complex = 1) -> complex:
    """The usual one, on the side of ``towards``. Fourth powers find the rows of a square patch too."""
    units = steps / np.abs(steps)
    first = np.exp(0.25j * np.angle(np.sum((units / towards) ** 4))) * towards / abs(towards)
    direction = first * (1j if np.mean((units / first) ** 2).real < -0.5 else 1)
    return complex(direction if (direction / towards).real >= 0 else -direction)


def _lead(offsets: np.ndarray) -> complex:
    """The nearest of eight directions in which a spread trails, or 0 if it lies around the source."""
    mean = complex(offsets.mean())
    if abs(mean) <= _ONE_SIDED * np.abs(offsets).mean():
        return 0
    return complex(np.exp(0.25j * np.pi * (round(np.angle(mean) / (0.25 * np.pi)) % 8)).round(9))


def _linked(points: np.ndarray, abreast: float) -> np.ndarray:
    """Number the chains of points that run along x."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    pairs = KDTree(np.c_[points.real / _AHEAD, points.imag]).query_pairs(abreast, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), (len(points), len(points)))
    return connected_components(links, directed=False)[1]


def _sail_lines(points: np.ndarray, leads: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """The line of each shot, and their order along the lines."""
    lines, along, count = np.zeros(len(points), int), np.zeros(len(points)), 0
    # Over a fixed spread the lead turns from shot to shot, and tells nothing.
    kinds = leads if np.mean(leads == 0) < 0.05 else np.zeros_like(leads)
    for kind in np.unique(kinds):
        some = np.flatnonzero(kinds == kind)
        turned = points[some] / (kind if kind.real > 0 else -kind or 1)
        for chain in _members(_linked(turned, _GUNS), np.arange(len(some))):
            x, y = turned[chain].real.astype(float), turned[chain].imag
            y = y - (x - x.mean()) * ((x - x.mean()) @ y) / (np.sum((x - x.mean()) ** 2) + 1)
            strips = np.unique((y - y.min()) // max(_STRIP * longest, 2 * _GUNS), return_inverse=True)[1]
            lines[some[chain]], along[some[chain]] = count + strips, x
            count += strips.max() + 1
    return lines, np.lexsort((points.imag, along, lines))


def _followed(
    reach: np.ndarray, pieces: np.ndarray, heads: np.ndarray, source: complex, lead: complex
) -> tuple[np.ndarray, np.ndarray]:
    """Which cable of the sail line each piece is, and where the ``heads`` of all are now.

    A head is the receiver nearest to the source: x is its distance behind that, and y its place across.
    """
    order = np.lexsort((np.abs(reach), pieces))
    nearest = reach[order[np.searchsorted(pieces[order], np.arange(pieces.max() + 1))]] / lead
    found = nearest.real + 1j * (nearest + source / lead).imag
    across = np.sort(found.imag)
    apart = np.median([b - a for a, b in pairwise(across)]) if len(found) > 1 else np.inf
    names, heads = np.full(len(found), -1), heads.copy()
    for piece in np.lexsort((found.imag, np.abs(found.real).round(-2))):
        errors = np.abs(heads.imag - found[piece].imag)
        if len(heads) and errors.min() < max(apart / 2, 1):
            names[piece] = errors.argmin()
            if np.count_nonzero(names == names[piece]) == 1:
                heads[names[piece]] = found[piece]
        else:
            names[piece], heads = len(heads), np.append(heads, found[piece])
    return names, heads
