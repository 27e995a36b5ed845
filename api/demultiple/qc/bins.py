"""Midpoint bins along a survey's own lines, at any azimuth on the map. Points are x + iy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..dataset import Axis
from ..errors import DemultipleError, check_positive
from ..modelling.places import Places
from ..units import NAMES

_MOST_BINS = 2000  # along a side
_SAMPLE = 4000  # points that are enough to show a direction or a spacing
_HOLES = 0.2  # empty bins for each filled one
_WIDEST = 16  # times the natural size, to which a bin may grow

Sizes = Sequence[float] | float | None


@dataclass(frozen=True)
class Bins:
    """The axes give the centres, in-line and cross-line. ``heading`` is the unit vector of the first."""

    heading: complex
    inline: Axis
    crossline: Axis

    @classmethod
    def around(cls, midpoints: np.ndarray, places: Places, sizes: Sizes) -> "Bins":
        """By default as small as they can be with few empty ones among these midpoints."""
        heading = _heading(places)
        turned = midpoints / heading
        points = np.array([turned.real, turned.imag])
        if sizes is None:
            size = _filled_size(points, receiver_spacing(places) / 2)
        else:
            size = _given_size(sizes, np.ptp(points, axis=1))
        return cls(heading, *(replace(axis, unit=NAMES[places.metres]) for axis in map(_axis, points, size)))

    @property
    def shape(self) -> tuple[int, int]:
        return self.crossline.n, self.inline.n

    def numbers(self, midpoints: np.ndarray) -> np.ndarray:
        turned = midpoints / self.heading
        return np.asarray(
            _index(self.crossline, turned.imag) * self.inline.n + _index(self.inline, turned.real)
        )

    def fold(self, midpoints: np.ndarray) -> np.ndarray:
        return np.bincount(self.numbers(midpoints), minlength=np.prod(self.shape)).reshape(self.shape)


def receiver_spacing(places: Places) -> float:
    """From a receiver to the nearest other one of its shot, or else of the survey."""
    from scipy.spatial import KDTree

    sources, receivers = places.sources[places.live], places.receivers[places.live]
    record = places.keys.of(places.live)["fldr"]
    middle = len(sources) // 2
    for chosen in (sources == sources[middle], record == record[middle], slice(None)):
        points = np.unique(receivers[chosen])[:_SAMPLE]
        if len(points) > 1:
            pairs = np.column_stack([points.real, points.imag])
            return float(f"{np.median(KDTree(pairs).query(pairs, 2)[0][:, 1]):.3g}")
    return 25 / places.metres


def _heading(places: Places) -> complex:
    """That of the source lines, or across them if the offsets mostly run so. Feathering does not turn it."""
    sources, receivers = places.sources[places.live], places.receivers[places.live]
    points = np.unique(sources)
    points = points if len(points) > 8 else np.unique(receivers)
    points = np.random.default_rng(0).permutation(points)[:_SAMPLE] - points.mean()
    extent, best = np.abs(points).max() or 1.0, 0.0
    for step, count in ((1.0, 90), (0.1, 15), (0.01, 15)):  # degrees
        angles = best + np.radians(step) * np.arange(-count, count)
        # Seen along the lines, the points fall into few narrow heaps.
        lanes = [(points * np.exp(-1j * angle)).imag / (extent * np.radians(step)) for angle in angles]
        best = angles[np.argmax([_crowding(each) for each in lanes])]
    heading = complex(np.exp(1j * best))
    return heading if np.sum(((receivers - sources) / heading) ** 2).real >= 0 else 1j * heading


def _crowding(values: np.ndarray) -> float:
    """How near the pairs of values are, out to a distance of 1."""
    values = np.sort(values)
    sums, before = np.append(0, np.cumsum(values)), np.searchsorted(values, values - 1)
    own = np.arange(len(values))
    return float(np.sum((own - before) * (1 - values) + sums[own] - sums[before]))


def _axis(values: np.ndarray, size: float) -> Axis:
    """Centred on the values, where these are regular."""
    phase = np.angle(np.exp(2j * np.pi * values / size).sum()) / (2 * np.pi)
    first, last = (round(end / size - phase) for end in (values.min(), values.max()))
    return Axis(last - first + 1, float((first + phase) * size), float(size))


def _index(axis: Axis, values: np.ndarray) -> np.ndarray:
    return np.asarray(np.round((values - axis.o) / axis.d).astype(int).clip(0, axis.n - 1))


def _given_size(sizes: Sequence[float] | float, extent: np.ndarray) -> np.ndarray:
    size = np.asarray(sizes, float).ravel()
    if len(size) not in (1, 2):
        raise DemultipleError(
            f"bin= has {len(size)} values; give one, or the in-line and the cross-line size"
        )
    for each in size:
        check_positive(bin=each)
    if (extent / size).max() > _MOST_BINS:
        raise DemultipleError(
            f"bin= makes {(extent / size).max():.0f} bins along a side; raise it to keep under {_MOST_BINS}"
        )
    return np.broadcast_to(size, 2)


def _filled_size(points: np.ndarray, natural: float) -> np.ndarray:
    extent = np.ptp(points, axis=1)
    least = extent / _MOST_BINS
    if extent.min() < extent.max() / 100:  # a line gets one row of bins, wide enough to be seen
        least[extent.argmin()] = extent.max() / 40
    size = natural * 2 ** np.ceil(np.log2(np.maximum(least / natural, 1)))
    while True:
        cells = [_index(_axis(values, d), values) for values, d in zip(points, size, strict=True)]
        gaps = [_gaps(*cells), _gaps(*cells[::-1])]
        # A long gap is a hole in the survey, which larger bins should not hide.
        sparse = [i for i in (0, 1) if np.sum(np.minimum(gaps[i] - 1, 3)) > _HOLES * len(gaps[i])]
        if not (sparse := [i for i in sparse if size[i] < _WIDEST * natural]):
            return np.asarray(size)
        # Wider bins on one axis also bring the neighbours on the other into line.
        size[min(sparse, key=size.__getitem__)] *= 2


def _gaps(along: np.ndarray, across: np.ndarray) -> np.ndarray:
    """From each bin that holds a point to the next such in its row."""
    rows, columns = np.divmod(np.unique(across * (along.max() + 1) + along), along.max() + 1)
    return np.asarray(np.diff(columns)[np.diff(rows) == 0])
