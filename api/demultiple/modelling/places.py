"""The source and the receiver of each trace in a table of headers, with no line or grid put through them."""

from dataclasses import dataclass

import numpy as np

from .. import units
from ..dataset import Dataset
from ..errors import DemultipleError
from ..io import trid
from ..survey.keys import Keys, check_projected, offset_factor, read_keys
from .layers import Complex, Real

_WILD = 10  # times the usual long offset


@dataclass(frozen=True)
class Places:
    """Points are x + iy, in a unit of so many ``metres``. Without coordinates, each source is at 0.

    ``stored`` is the metres in a unit of the keys. Traces that are not ``live`` may have any place.
    """

    keys: Keys
    stored: float
    metres: float
    sources: Complex
    receivers: Complex
    live: np.ndarray
    has_coordinates: bool

    def offsets(self) -> Real:
        """Distances, with the sign of gx - sx on a line along x, and else that of the key offset."""
        vectors = self.receivers - self.sources
        signs = self.keys["offset"] if vectors.imag[self.live].any() else vectors.real
        return np.where(signs < 0, -1, 1) * np.abs(vectors)

    @property
    def is_areal(self) -> bool:
        """Whether the offsets point in many directions, as those of a 2-D line do not."""
        squares = (self.receivers - self.sources)[self.live] ** 2
        return bool(abs(squares.sum()) < 0.95 * np.abs(squares).sum())

    def check(self) -> None:
        """Refuse coordinates that cannot be right."""
        distance, keys = np.abs(self.receivers - self.sources), self.keys.of(self.live)
        stated = np.abs(keys["offset"]) * self.stored / self.metres
        offset_factor(distance[self.live], stated, float(np.median(keys.scale(1))))
        _check_wild(distance, self.live)


def read_places(tfile: Dataset, metres: float | None) -> Places:
    """In a unit of so many ``metres``, or with None in that of the keys."""
    keys = read_keys(tfile, tfile.data.size // tfile.axis(1).n if isinstance(tfile, Dataset) else 0)
    live = trid.is_seismic(keys["trid"])
    if not live.any():
        raise DemultipleError(
            "tfile= marks every trace as dead or auxiliary (trid 2 to 10, or 18 to 22); set trid to 1"
        )
    stored = _stored_metres(tfile, keys, metres or 1.0)
    size = stored / (metres or stored)
    points, stated = keys.points(size), keys["offset"] * size
    has_coordinates = _has_coordinates(points[:, live], stated[live])
    if has_coordinates:
        check_projected(keys.of(live))
        live &= ~_is_padding(points, live)
    else:
        points[0], points[1] = 0, stated
    return Places(keys, stored, metres or stored, points[0], points[1], live, has_coordinates)


def _stored_metres(tfile: Dataset, keys: Keys, metres: float) -> float:
    """As SEG-Y's binary header says, or else the caller's unit."""
    from ..io.segy_headers import FileHeaders

    headers = FileHeaders.from_keys(tfile.keys)
    system = sum(headers.binary[54:56]) if headers else 0  # in either byte order
    if system in (1, 2):
        return 1.0 if system == 1 else units.FOOT
    # Whole numbers cannot hold offsets in km, so the keys of a model in km are still in metres.
    is_finer = metres > 1 and (tfile.data.dtype.kind != "f" or np.abs(keys["offset"]).max() > 50)
    return metres / 1000 if is_finer else metres


def _has_coordinates(points: Complex, stated: Real) -> bool:
    """Whether they tell the offsets. Some files fill in only the source, or the midpoint."""
    distance = np.abs(points[1] - points[0])
    if not stated.any():
        return bool(points.any())
    if points.any(axis=1).all():
        return bool(distance.any())
    # One end is blank, or else it stands at the origin.
    return bool(np.allclose(distance, np.abs(stated), 0.1, 0.01 * np.abs(stated).max()))


def _is_padding(points: Complex, live: np.ndarray) -> np.ndarray:
    """Headers with no place, unless the origin is a part of the survey."""
    is_blank = ~points.any(axis=0)
    others = points[:, live & ~is_blank]
    return np.asarray(is_blank & (np.abs(others).min() > np.abs(others[1] - others[0]).max()))


def _check_wild(distance: Real, live: np.ndarray) -> None:
    trace, usual = np.argmax(distance * live), np.quantile(distance[live], 0.9, method="higher")
    if distance[trace] > _WILD * usual > 0:
        raise DemultipleError(
            f"trace {trace + 1} has a wild offset of {distance[trace]:.6g}, where most are under "
            f"{usual:.6g}; correct its offset or coordinates, or mark it dead with trid=2"
        )
