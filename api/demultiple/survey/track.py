"""The line on the map, and distances along it. Points are x + iy, in metres."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev

from ..errors import DemultipleError
from ..runtime import slices

_WIDEST_SWATH = 0.15  # of the longest offset, to each side: a cable feathered by 17 degrees
_SKID = 60.0  # metres that neighbouring shots may lie abreast: two guns, or a detour on land
_BLOCK = 1 << 14  # traces at a time


class NotALineError(DemultipleError):
    """The traces cover an area."""


@dataclass(frozen=True)
class Track:
    """A smooth curve through the sources and receivers, in a frame at ``centre`` that points to ``heading``.

    Distance grows from source to receivers, whichever way the line was shot, so that results do not depend
    on its azimuth. Along a line that follows x or y, it is that coordinate, or its negative if `is_reversed`.
    """

    centre: complex
    heading: complex
    curve: Chebyshev

    @classmethod
    def through(cls, shots: np.ndarray, receivers: np.ndarray, numbers: np.ndarray) -> "Track":
        """For a split spread, the shots' ``numbers`` give the direction."""
        centre = (shots.mean() + receivers.mean()) / 2
        heading = np.exp(0.5j * np.angle(sum(np.sum((end - centre) ** 2) for end in (shots, receivers))))
        lead, lengths = np.mean((receivers - shots) / heading).real, np.abs(receivers - shots)
        usual, longest = lengths.mean(), lengths.max()
        del lengths
        trend = np.sum(((shots - centre) / heading).real * (numbers - numbers.mean()))
        if (lead if abs(lead) > 0.1 * usual else trend) < 0:
            heading = -heading
        ends, points = _outline(shots, receivers, centre, heading, 20000)
        # The line may bend once in a spread's length.
        bends = int(np.clip(1.5 * np.ptp(ends) / longest, 5, 60))
        degree = min(bends, len(np.unique(points.real.round())) // 8)
        curve, _ = Chebyshev.fit(points.real, points.imag, degree, ends, rcond=1e-3, full=True)
        return cls(complex(centre), complex(heading), curve)

    @property
    def _compass(self) -> complex:
        """The nearest of the four directions of the axes."""
        return (1, 1j, -1, -1j)[round(np.angle(self.heading) / (np.pi / 2))]

    @property
    def is_reversed(self) -> bool:
        return self._compass in (-1, -1j)

    def _framed(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) / self.heading

    def _measured(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Points of the curve in its frame, how far it has gone out of its way at each, and its start."""
        x = np.linspace(self.curve.domain[0], self.curve.domain[1], 1000)
        nodes = x + 1j * self.curve(x)
        detour = np.r_[0, np.cumsum(np.abs(np.diff(nodes)))] - x
        return nodes, detour, ((self.centre + nodes[0] * self.heading) / self._compass).real

    def points_at(self, distances: np.ndarray) -> np.ndarray:
        """On the map."""
        nodes, detour, start = self._measured()
        return self.centre + self.heading * np.interp(distances, start + nodes.real + detour, nodes)

    def locate(self, shots: np.ndarray, receivers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each source's distance along the line, and its signed offset."""
        nodes, detour, start = self._measured()
        x = nodes.real
        along, reach = self._framed(shots).real, (receivers - shots) / self.heading
        return start + along + np.interp(along, x, detour), np.abs(reach) * np.where(reach.real < 0, -1, 1)

    def check_two_dimensional(self, shots: np.ndarray, receivers: np.ndarray) -> None:
        _, points = _outline(shots, receivers, self.centre, self.heading, 100_000)
        width = np.quantile(np.abs(points.imag - self.curve(points.real)), 0.99)
        is_wide = width > _WIDEST_SWATH * np.abs(receivers - shots).max()
        # Complex numbers sort by their real part first.
        order = np.lexsort((((receivers - shots) / self.heading).real.copy(), self._framed(shots)))
        cables, sail_lines = [], []
        for part in slices(len(order) - 1, _BLOCK):
            traces = order[part.start : part.stop + 1]
            moves = np.diff(self._framed(shots[traces]))
            cables.append(_is_abreast(np.diff(self._framed(receivers[traces]))[moves == 0], 1.0))
            sail_lines.append(_is_abreast(moves[moves != 0], _SKID))
        if is_wide or _is_often(cables) or _is_often(sail_lines):
            raise NotALineError(
                f"the traces lie up to {width:.0f} m to the side of any one line, as in a 3-D survey; "
                "select one sail line and one cable"
            )


def _outline(
    shots: np.ndarray, receivers: np.ndarray, centre: complex, heading: complex, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """In this frame: where the line begins and ends, and at ``most`` so many points in order along it."""
    points = np.concatenate([shots, receivers])
    points -= centre
    points /= heading
    points.sort()
    return points.real[[0, -1]], points[:: 1 + len(points) // most].copy()


def _is_abreast(steps: np.ndarray, allowed: float) -> np.ndarray:
    """Whether the next point along the line is beside the last, on a parallel line."""
    return np.abs(steps.imag) > 2 * np.abs(steps.real) + allowed


def _is_often(parts: list[np.ndarray]) -> bool:
    count = sum(map(len, parts))
    return count > 3 and sum(map(np.count_nonzero, parts)) > 0.3 * count


def clusters(values: np.ndarray, precision: float) -> np.ndarray:
    """Number the values in rising order. Those that only rounding has set apart share a number."""
    distinct = np.unique(values)
    for gap in (precision, 1e-6):
        is_first = np.diff(distinct, prepend=-np.inf) > gap
        firsts, lasts = distinct[is_first], distinct[np.roll(is_first, -1)]
        if np.all(lasts - firsts <= 2 * precision):
            break
    return np.searchsorted(firsts[1:], values, "right")


def unrounded(offsets: np.ndarray) -> np.ndarray:
    """`evened` for whole numbers, whose spacing may be so fine that the rounding hides it: 6, 8, 9, 11."""
    values, which = np.unique(offsets, return_inverse=True)
    gaps = np.diff(values)
    if len(values) < 8 or np.any(values % 1) or gaps.min() > 6:
        return evened(offsets, 0.6)
    if not np.any(gaps % gaps.min()) and (gaps.min() > 1 or np.mean(gaps == 1) > 0.85):
        return offsets
    counted = np.polyfit(np.arange(len(values)), values, 1)[0]
    # Cables are built in halves and quarters of 25 m. With those steps, channels may be missing.
    for step in (6.25, 3.125, 1.5625, 2.5, 1.25, round(counted, 1), round(counted, 2), counted):
        near = values[0] + np.linspace(-0.5, 0.5, 41)
        for first in (round(values[0] / step) * step, *near[np.argsort(np.abs(near - values[0]))]):
            stations = np.rint((values - first) / step)
            errors = first + step * stations - values
            is_dense = np.diff(stations).min() > 0 and len(values) > 0.8 * stations[-1]
            if is_dense and np.abs(errors).max() <= 0.501:
                is_nominal = abs(first / step - round(first / step)) < 1e-9
                return (values + errors - (0 if is_nominal else (errors.max() + errors.min()) / 2))[which]
    return evened(offsets, 0.6)


def evened(values: np.ndarray, precision: float) -> np.ndarray:
    """The evenly spaced places that these are rounded from, if there are such: 12, 25, 38 is 12.5 apart."""
    numbers = clusters(values, precision)
    places = np.bincount(numbers, values) / np.bincount(numbers)
    if len(places) < 4:
        return values
    gaps = np.diff(places)
    usual = gaps[np.abs(gaps / np.quantile(gaps, 0.3, method="lower") - 1) < 0.4].mean()
    stations = np.r_[0, np.cumsum(np.rint(gaps / usual))]
    fitted = np.polyfit(stations, places - places[0], 1)[0]
    # Cables are built in halves and quarters of 25 m.
    for step in (round(fitted / 0.625) * 0.625, float(f"{fitted:.3g}"), fitted):
        if not step or abs(step - fitted) * stations[-1] > precision / 2:
            continue
        origin = np.mean(places - step * stations)
        for first in (round(origin / step * 2) * step / 2, round(origin), origin):
            even = (first + step * stations)[numbers]
            is_near = abs(first - origin) <= precision / 6
            if is_near and np.abs(even - values).max() <= min(precision, step / 4):
                return even
    return values
