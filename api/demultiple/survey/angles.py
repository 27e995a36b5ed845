"""Coordinates that are not what their headers say, or that are longitude and latitude."""

import numpy as np

from .. import report
from ..errors import DemultipleError
from ..io.segy_bytes import COORDINATES
from .keys import Keys

_EQUATOR, _ECCENTRICITY = 6378137.0, 0.00669438  # WGS 84: the radius in metres, and the square of that
_DEGREE = 111_000  # m
_UNITS = {2: "seconds of arc", 3: "degrees", 4: "degrees, minutes and seconds"}  # by counit
_LONGEST_OFFSET = 20_000  # m: no usual offset is longer
_SOME = 2000  # traces that tell the unit
_FLOAT_BITS = (0x41000000, 0x4C000000)  # of 8 to 3e7


def _projected(degrees: np.ndarray, centre: complex) -> np.ndarray:
    """Longitude + i latitude as metres east + i north, on the plane that touches the earth at ``centre``.

    Within 100 km of that, distances are right to 1 in 8000.
    """

    def meridian_plane(latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        normal = _EQUATOR / np.sqrt(1 - _ECCENTRICITY * np.sin(latitude) ** 2)
        return normal * np.cos(latitude), normal * (1 - _ECCENTRICITY) * np.sin(latitude)

    turn, middle = np.radians(degrees.real - centre.real), np.radians(np.array(centre.imag))
    (radius, height), (own_radius, own_height) = (
        meridian_plane(np.radians(degrees.imag)),
        meridian_plane(middle),
    )
    north = (height - own_height) * np.cos(middle) - (radius * np.cos(turn) - own_radius) * np.sin(middle)
    return radius * np.sin(turn) + 1j * north


def _centre(degrees: np.ndarray) -> complex:
    """In whole degrees, so that two surveys of one line are likely to share it."""
    longitude = np.degrees(np.angle(np.exp(1j * np.radians(degrees.real)).sum()))
    return complex(round(longitude), round(float(np.median(degrees.imag))))


def _in_degrees(points: np.ndarray, unit: int) -> np.ndarray:
    if unit != 4:
        return points / (3600 if unit == 2 else 1)
    x, y = (
        np.sign(each) * (abs(each) // 1e4 + abs(each) // 100 % 100 / 60 + abs(each) % 100 / 3600)
        for each in (points.real, points.imag)
    )
    return x + 1j * y


def in_plane(points: np.ndarray, unit: int) -> np.ndarray | None:
    """In metres, if they can be angles in the unit with this ``counit``."""
    degrees = _in_degrees(points, unit)
    is_angle = (
        unit in _UNITS and np.median(np.abs(degrees.real)) <= 360 and np.median(np.abs(degrees.imag)) <= 90
    )
    return _projected(degrees, _centre(degrees)) if is_angle else None


def in_lengths(keys: Keys, live: np.ndarray, stored: float) -> Keys:
    """With any angles projected, in units of ``stored`` metres. The offsets overrule ``counit``."""
    rows = np.flatnonzero(live)
    some = keys.of(rows[:: 1 + len(rows) // _SOME])
    points, stated = some.points(1), np.abs(some["offset"]) * stored
    if not points.any(axis=1).all() or np.all(points[0] == points[1]):
        return keys
    declared = int(np.median(some["counit"]))

    def is_meant(unit: int) -> bool:
        """Whether the offsets come out right, or else likely."""
        if (places := points * stored if unit == 1 else in_plane(points, unit)) is None:
            return False
        distance = np.abs(places[1] - places[0])
        if not stated.any():
            return bool(np.median(distance) < _LONGEST_OFFSET)
        return bool(np.median((np.abs(distance - stated) / (0.05 * stated + 1))[stated > 0]) < 1)

    if declared in _UNITS:
        rivals = [declared, 1, *(_UNITS if stated.any() else ())]
    else:
        rivals = [1, *(_UNITS if stated.any() and points.imag.any() else ())]
    unit = next(filter(is_meant, rivals), None)
    if unit is None:
        _check_not_floats(some, stated)
        unit = 1 if in_plane(points, declared) is None else declared
    if unit != (declared if declared in _UNITS else 1):
        report.warn(
            f"the coordinates are taken as {_UNITS.get(unit, 'lengths')}, since the offsets do not fit "
            f"{_UNITS.get(declared, 'lengths')}; set counit to {unit} to confirm it"
        )
    if unit == 1:
        return keys
    report.note(f"the coordinates are in {_UNITS[unit]}, and are projected")
    centre, columns = _centre(_in_degrees(points, unit)), dict(keys.columns)
    step = keys.scale(_DEGREE / (1 if unit == 3 else 3600) / stored)
    for end, raw in zip("sg", keys.points(1), strict=True):
        places = np.where(raw == 0, 0, _projected(_in_degrees(raw, unit), centre)) / (stored * step)
        columns[f"{end}x"], columns[f"{end}y"] = places.real, places.imag
    return Keys(columns | {"scalco": step})


def _check_not_floats(keys: Keys, stated: np.ndarray) -> None:
    """Read as whole numbers, all floats that could be coordinates are a little over 1e9."""
    bits = np.array([keys[name] for name in COORDINATES]).astype(np.int64).astype(np.int32)
    sizes = bits[bits != 0] & 0x7FFFFFFF
    if np.mean((sizes >= _FLOAT_BITS[0]) & (sizes < _FLOAT_BITS[1])) < 0.95:
        return
    sx, sy, gx, gy = np.nan_to_num(bits.view(np.float32)).astype(float)
    is_ieee = (
        not stated.any()
        or 0.7 < np.median(np.hypot(gx - sx, gy - sy) * keys.scale(1)) / np.median(stated + 1e-9) < 1.4
    )
    kind = "f4" if is_ieee else "ibm"
    raise DemultipleError(
        "the coordinates seem to be stored as floats; load the file with "
        f"bytes={','.join(f'{name}:{73 + 4 * i}:{kind}' for i, name in enumerate(COORDINATES))}"
    )
