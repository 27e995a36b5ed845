"""Positions of shots and receivers, from a table, UKOOA P1/90 or SPS. Points are x + iy."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..errors import DemultipleError
from ..text import decode, legible, parse_number
from .number_table import read_columns
from .rsf import open_input

_NUMBER = "(no|nr|num|number|id)?"
_SOURCE = "(s|src|source|shot|sp|gun)"
_TITLES = {
    "shot": [
        f"(ffid|fldr|(field)?(record|file)){_NUMBER}",
        f"(shot(point)?|sp|spn){_NUMBER}",
        f"(point|station|source){_NUMBER}",
    ],
    "easting": [f"{_SOURCE}(x|east(ing)?)", "(utm|map)?(x|e|east(ing)?)(coord(inate)?)?"],
    "northing": [f"{_SOURCE}(y|north(ing)?)", "(utm|map)?(y|n|north(ing)?)(coord(inate)?)?"],
    "longitude": [f"{_SOURCE}?(lon|long|longitude)"],
    "latitude": [f"{_SOURCE}?(lat|latitude)"],
}
_NEEDED = [("shot", "easting", "northing"), ("shot", "longitude", "latitude")]
# The first and last columns of fields, from 1. For SPS, in revisions 0 and 2.1: the line and the point; then
# the record, the source's line and point, the first and last channel, and their line and points.
_P1_POSITION, _SPS_POSITION = ((47, 55), (56, 64)), ((47, 55), (56, 65))
_SPS_POINT = (((2, 17), (18, 25), (26, 26)), ((2, 11), (12, 21), (24, 24)))
_SPS_RELATION = (
    (
        (8, 11),
        (14, 29),
        (30, 37),
        (38, 38),
        (39, 42),
        (43, 46),
        (47, 47),
        (48, 63),
        (64, 71),
        (72, 79),
        (80, 80),
    ),
    (
        (8, 15),
        (18, 27),
        (28, 37),
        (38, 38),
        (39, 43),
        (44, 48),
        (49, 49),
        (50, 59),
        (60, 69),
        (70, 79),
        (80, 80),
    ),
)
_POINT_RECORD = re.compile(r"[A-Z].{45}[ \d.+-]{18}")

_Station = tuple[str, object, float, str]  # S or R, the line, the point and its index


@dataclass
class Navigation:
    """``shots`` by their numbers, and ``receivers`` by those and the channel. Angles are in degrees."""

    shots: dict[float, complex] = field(default_factory=dict)
    receivers: dict[float, dict[int, complex]] = field(default_factory=dict)
    is_in_degrees: bool = False

    def add(self, shot: float, point: complex, name: str) -> None:
        if self.shots.setdefault(shot, point) != point:
            raise DemultipleError(
                f"{name} has shot {shot:.10g} in two places; keep one line, and one row for each shot"
            )


@dataclass(frozen=True)
class _Record:
    """A line with its fields in fixed columns."""

    text: str
    where: str

    def word(self, columns: tuple[int, int]) -> str:
        return self.text[columns[0] - 1 : columns[1]].strip()

    def number(self, columns: tuple[int, int]) -> float:
        if (value := parse_number(self.word(columns))) is None:
            raise DemultipleError(
                f"{self.where} has no number in columns {columns[0]} to {columns[1]}; keep each field in the "
                "columns of its format"
            )
        return value

    def point(self, x: tuple[int, int], y: tuple[int, int]) -> complex:
        return complex(self.number(x), self.number(y))

    def station(self, kind: str, line: tuple[int, int], point: float, index: tuple[int, int]) -> _Station:
        """Lines may be written 7 in one file and 7.00 in another."""
        return (
            kind,
            parse_number(self.word(line)) or self.word(line),
            round(point, 2),
            self.word(index) or "1",
        )


def read_navigation(paths: Sequence[str]) -> Navigation:
    found, sps, kinds = Navigation(), list[_Record](), set()
    for path in paths:
        with open_input(path) as stream:
            text = legible(decode(stream.read()))
        if "\0" in text:
            raise DemultipleError(f"nav={path} is not text; save it as CSV")
        lines = re.split(r"\r\n|\r|\n", text)
        records = [_Record(line, f"line {i} of {path}") for i, line in enumerate(lines, 1) if line.strip()]
        body = [each for each in records if not each.text.startswith(("H", "EOF"))]
        points = [each.text for each in body if each.text[0] != "R" and _POINT_RECORD.match(each.text)]
        is_fixed = body and all(re.match(r"[A-Z][^,;\t]{24}", each.text) for each in body[:20])
        if not is_fixed or (
            body[0].text[0] != "X" and not any(_POINT_RECORD.match(each.text) for each in body)
        ):
            shots, x, y = (columns := read_columns(lines, path, _TITLES, _NEEDED)).values()
            for shot, point in zip(shots.tolist(), (x + 1j * y).tolist(), strict=True):
                found.add(shot, point, path)
            kinds.add("latitude" in columns)
            continue
        kinds.add(False)
        if points and body[0].text[0] != "X" and (points[0][62] == "." or re.search(r"(?m)^H0[1-9]00", text)):
            _read_p1(body, found, path)
        else:
            sps += body
    if len(kinds) > 1:
        raise DemultipleError("some files of nav= have angles and others have distances; give one kind")
    if sps:
        _read_sps(sps, found)
    if not found.shots:
        raise DemultipleError("nav= has no positions of shots; give a file with source (S) records")
    found.is_in_degrees = True in kinds
    return found


def _read_p1(records: list[_Record], found: Navigation, path: str) -> None:
    """Receiver groups follow their shot. Each further streamer's channels follow those of the one before."""
    shot, groups = None, dict[float, dict[tuple[str, int], complex]]()
    for record in records:
        if record.text[0] == "S":
            found.add(shot := record.number((20, 25)), record.point(*_P1_POSITION), path)
        elif record.text[0] == "R" and shot is not None:
            for at in (at for at in (2, 28, 54) if record.word((at, at + 21))):
                group = record.word((80, 80)), int(record.number((at, at + 3)))
                groups.setdefault(shot, {})[group] = record.point((at + 4, at + 12), (at + 13, at + 21))
    every = sorted({group for own in groups.values() for group in own})
    is_repeated = len({number for _, number in every}) < len(every)
    channels = {group: i if is_repeated else group[1] for i, group in enumerate(every, 1)}
    for shot, own in groups.items():
        found.receivers[shot] = {channels[group]: point for group, point in own.items()}


def _read_sps(records: list[_Record], found: Navigation) -> None:
    """Relation (X) records tie field records and channels to points. Without them, a shot is its point."""
    points = [each for each in records if each.text[0] in "SR"]
    # Revision 0's point number ends in column 25, where revision 2.1's point code begins.
    is_new = bool(points) and not points[0].word((22, 23)) and bool(points[0].word((21, 21)))
    line, point, index = _SPS_POINT[is_new]
    stations = {
        each.station(each.text[0], line, each.number(point), index): each.point(*_SPS_POSITION)
        for each in points
    }
    relations = [each for each in records if each.text[0] == "X"]
    if not relations:
        if any(station[0] == "R" for station in stations):
            raise DemultipleError("nav= has SPS receivers but no relation (X) records; give that file too")
        for station, place in stations.items():
            found.add(station[2], place, "nav=")

    def place_of(record: _Record, station: _Station) -> complex:
        if station not in stations:
            raise DemultipleError(
                f"{record.where} names the {station[0]} point {station[2]:.10g}, which has no position; "
                "give the S, R and X files together in nav="
            )
        return stations[station]

    record, line, point, index, low, high, step, spread, first, last, own = _SPS_RELATION[is_new]
    for each in relations:
        shot = each.number(record)
        found.add(shot, place_of(each, each.station("S", line, each.number(point), index)), "nav=")
        channels = range(
            int(each.number(low)),
            int(each.number(high)) + 1,
            int(each.number(step) or 1) if each.word(step) else 1,
        )
        start, interval = (
            each.number(first),
            (each.number(last) - each.number(first)) / max(len(channels) - 1, 1),
        )
        for i, channel in enumerate(channels):
            station = each.station("R", spread, start + i * interval, own)
            found.receivers.setdefault(shot, {})[channel] = place_of(each, station)
