"""The line on the map, and distances along it. Points are x + iy, in metres."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev

from ..errors import DemultipleError

_WIDEST_SWATH = 0.15  # of the longest offset, to each side: a cable feathered by 17 degrees
_SKID = 60.0  # metres that neighbouring shots may lie abreast: two guns, or a detour on land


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
        points = np.concatenate([shots, receivers])
        centre = points.mean()
        heading = np.exp(0.5j * np.angle(np.sum((points - centre) ** 2)))
        reach = (receivers - shots) / heading
        trend = np.sum((numbers - numbers.mean()) * ((shots - centre) / heading).real)
        if (reach.real.mean() if abs(reach.real.mean()) > 0.1 * np.abs(reach).mean() else trend) < 0:
            heading = -heading
        points = np.sort((points - centre) / heading)
        ends, points = points.real[[0, -1]], points[:: 1 + len(points) // 20000]
        # The line may bend once in a spread's length.
        bends = int(np.clip(1.5 * np.ptp(ends) / np.abs(reach).max(), 5, 60))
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

    def locate(self, shots: np.ndarray, receivers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each source's distance along the line, and its signed offset."""
        x = np.linspace(self.curve.domain[0], self.curve.domain[1], 1000)
        nodes = x + 1j * self.curve(x)
        detour = np.r_[0, np.cumsum(np.abs(np.diff(nodes)))] - x
        start = ((self.centre + nodes[0] * self.heading) / self._compass).real
        along, reach = ((shots - self.centre) / self.heading).real, (receivers - shots) / self.heading
        return start + along + np.interp(along, x, detour), np.abs(reach) * np.where(reach.real < 0, -1, 1)

    def check_two_dimensional(self, shots: np.ndarray, receivers: np.ndarray) -> None:
        shots, receivers = ((end - self.centre) / self.heading for end in (shots, receivers))
        points, reach = np.concatenate([shots, receivers]), receivers - shots
        points = np.sort(points)[:: 1 + len(points) // 100_000]
        width = np.quantile(np.abs(points.imag - self.curve(points.real)), 0.99)
        order = np.lexsort((reach.real, shots.imag, shots.real))
        moves = np.diff(shots[order])
        has_cables = _is_abreast(np.diff(reach[order])[moves == 0], 1.0)
        has_sail_lines = _is_abreast(moves[moves != 0], _SKID)
        if has_cables or has_sail_lines or width > _WIDEST_SWATH * np.abs(reach).max():
            raise DemultipleError(
                f"the traces lie up to {width:.0f} m to the side of any one line, as in a 3-D survey; "
                "select one sail line and one cable"
            )


def _is_abreast(steps: np.ndarray, allowed: float) -> bool:
    """Whether the next point along the line is often beside the last, on a parallel line."""
    return len(steps) > 3 and bool(np.mean(np.abs(steps.imag) > 2 * np.abs(steps.real) + allowed) > 0.3)


def clusters(values: np.ndarray, precision: float) -> np.ndarray:
    """Number the values in rising order. Those that only rounding has set apart share a number."""
    distinct, which = np.unique(values, return_inverse=True)
    for gap in (precision, 1e-6):
        is_first = np.diff(distinct, prepend=-np.inf) > gap
        numbers = np.cumsum(is_first) - 1
        if np.all(distinct - distinct[is_first][numbers] <= 2 * precision):
            break
    return numbers[which]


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
