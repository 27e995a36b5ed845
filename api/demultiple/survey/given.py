"""A geometry that is given apart from the traces: other bytes, a nominal streamer, or navigation."""

import math
from dataclasses import dataclass

import numpy as np

from .. import report, units
from ..errors import DemultipleError
from ..io import trid
from ..io.names import Names, files_of
from ..io.segy_bytes import COORDINATES, SCALED, Moved, parse_moved, scales, store_coordinates
from ..io.segy_format import KEYS
from ..runtime import blocks
from .angles import in_plane

_PRECISION = 1e-3  # of the unit of length


@dataclass(frozen=True)
class Given:
    """Shots are ``ds`` apart. The first channel trails the source by ``h0``, and each next by ``dh`` more."""

    moved: list[Moved]
    ds: float | None
    h0: float | None
    dh: float | None
    nav: list[str]

    @classmethod
    def checked(
        cls, moved: str | None, ds: float | None, h0: float | None, dh: float | None, nav: Names | None
    ) -> "Given":
        if (h0 is None) != (dh is None):
            raise DemultipleError("h0= and dh= describe the streamer together; give both")
        for name, value in ("ds", ds), ("h0", h0), ("dh", dh):
            if value is not None and (not math.isfinite(value) or (name != "h0" and not value)):
                raise DemultipleError(
                    f"{name}={value:g} is no distance; give it in the file's unit, as in 25"
                )
        if ds and nav is not None:
            raise DemultipleError("ds= and nav= both place the shots; leave one out")
        paths = [] if nav is None else files_of("nav", nav)
        return cls([] if moved is None else parse_moved(moved), ds, h0, dh, paths)

    @property
    def _places_traces(self) -> bool:
        return bool(self.ds or self.dh or self.nav)

    @property
    def replaced(self) -> list[str]:
        """The keys that may get other values than the file has."""
        is_rescaled = self._places_traces or any(
            each.is_float and each.key in COORDINATES for each in self.moved
        )
        names = [each.key for each in self.moved] + [*SCALED] * is_rescaled
        return list(dict.fromkeys(names + ["offset", "counit"] * self._places_traces))

    def merged(self, table: np.ndarray, is_in_feet: bool) -> None:
        """Put the positions into a table. Traces that get none, such as auxiliary ones, have zeros."""
        if not self._places_traces:
            return
        names = ("fldr", "tracf", "trid", "offset", "counit")
        shot, channel, code, stated, counit = np.concatenate(
            [part[:, [KEYS[name] for name in names]] for _, part in blocks(table)]
        ).T
        live = trid.is_seismic(code)
        if not live.any():
            raise DemultipleError("every trace is marked as dead or auxiliary; give trid's place in bytes=")
        numbers, firsts = np.unique(shot[live], return_index=True)
        which = np.searchsorted(numbers, shot).clip(max=len(numbers) - 1)
        is_placed = (live | np.isin(code, trid.DEAD)) & (numbers[which] == shot)
        firsts, unit = np.flatnonzero(live)[firsts], units.FOOT if is_in_feet else 1.0
        receivers = None
        if self.nav:
            sources, receivers = self._navigated(numbers, which, channel, live, unit)
        elif self.ds:
            sources = self.ds * (numbers - numbers[0].astype(float)) + 0j
        else:
            sources = _own_sources(table[firsts], int(counit[firsts[0]]), unit)
        if self.dh or receivers is not None:
            _check_numbered(shot[live], channel[live], code[live])
        if receivers is None:
            if not self.dh and not stated[live].any():
                raise DemultipleError("the headers have no offsets; describe the streamer with h0= and dh=")
            first = channel[live | (is_placed & (channel > 0))].min()
            offsets = (self.h0 or 0) + self.dh * (channel - float(first)) if self.dh else stated.astype(float)
            offsets *= -1 if not self.dh and offsets[live].max() <= 0 else 1
            headings = (
                np.ones(len(numbers))
                if self.ds
                else _headings(sources, np.argsort(firsts), np.abs(offsets[live]).max())
            )
            receivers = sources[which] - offsets * headings[which]
        else:
            is_placed &= ~np.isnan(receivers)
            offsets = np.abs(receivers - sources[which])
        # Shots that are all in one place would be taken for one gather.
        has_places = len(numbers) == 1 or np.any(sources != sources[0])
        for rows, part in blocks(table):
            ends = [
                np.where(is_placed[rows] & has_places, end, 0)
                for end in (sources[which[rows]], receivers[rows])
            ]
            precision = 1.0 if not self.dh and not self.nav else _PRECISION
            store_coordinates(
                part, np.array([axis for end in ends for axis in (end.real, end.imag)]), precision
            )
            part[:, KEYS["offset"]], part[:, KEYS["counit"]] = (
                np.rint(np.where(is_placed[rows], offsets[rows], 0)),
                1,
            )

    def _navigated(
        self, numbers: np.ndarray, which: np.ndarray, channel: np.ndarray, live: np.ndarray, unit: float
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The position of each shot, and of each trace's receiver if those are given."""
        from ..io.navigation import read_navigation

        found = read_navigation(self.nav)
        known = np.array(sorted(found.shots))
        points = np.array([found.shots[each] for each in known])
        if found.is_in_degrees:
            if (plane := in_plane(points, 3)) is None:
                raise DemultipleError("the angles in nav= are too large; give them in decimal degrees")
            points = plane / unit
        if numbers[0] < known[0] or numbers[-1] > known[-1]:
            raise DemultipleError(
                f"nav= has the shots {known[0]:.10g} to {known[-1]:.10g}, and the traces {numbers[0]} to "
                f"{numbers[-1]} (fldr); add the missing ones, or give the place of its numbers, "
                "as in bytes=fldr:17"
            )
        if (missing := np.setdiff1d(numbers, known)).size:
            report.warn(
                f"nav= lacks {len(missing)} of the shots, first {missing[0]}, so they are interpolated"
            )
        sources = np.interp(numbers, known, points)
        if len(sources) > 1 and np.all(sources == sources[0]):
            raise DemultipleError("nav= puts all shots in one place; save its numbers with all their digits")
        if not found.receivers or self.dh:
            return sources, None
        spreads = [found.receivers.get(number, {}) for number in numbers.tolist()]
        receivers = np.fromiter(
            (spreads[i].get(c, np.nan) for i, c in zip(which, channel, strict=True)), complex
        )
        if (lost := np.flatnonzero(live & np.isnan(receivers))).size:
            raise DemultipleError(
                f"nav= has no channel {channel[lost[0]]} (tracf) in shot {numbers[which[lost[0]]]}; "
                "add it, or describe the streamer with h0= and dh="
            )
        return sources, receivers


def _own_sources(keys: np.ndarray, counit: int, unit: float) -> np.ndarray:
    points = (keys[:, KEYS["sx"]] + 1j * keys[:, KEYS["sy"]]) * scales(keys)
    plane = in_plane(points, counit) if points.any() else None
    return points if plane is None else plane / unit


def _check_numbered(shot: np.ndarray, channel: np.ndarray, code: np.ndarray) -> None:
    traces = np.unique(shot.astype(np.int64) << 32 | (channel.astype(np.int64) & 0xFFFFFF) << 8 | code & 0xFF)
    if len(traces) < 0.75 * len(shot):
        raise DemultipleError(
            "the numbers of shots (fldr) and channels (tracf) do not tell the traces apart; "
            "give their places, as in bytes=fldr:17,tracf:25"
        )


def _headings(sources: np.ndarray, order: np.ndarray, length: float) -> np.ndarray:
    """For each shot, the direction in which the vessel has come over the cable's ``length``."""
    path = sources[order]
    sailed = np.r_[0, np.cumsum(np.abs(np.diff(path)))]
    start = np.maximum(sailed - length, 0)
    chords = np.interp(start + length, sailed, path) - np.interp(start, sailed, path)
    headings = np.empty(len(path), complex)
    headings[order] = np.exp(1j * np.angle(chords))
    return headings
