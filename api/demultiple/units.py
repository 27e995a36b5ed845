"""Seconds and metres from whatever a header says."""

import re
from dataclasses import dataclass

import numpy as np

from .dataset import Axis
from .errors import DemultipleError

WATER = 1500.0  # m/s
FOOT = 0.3048  # m
NAMES = {
    1.0: "m",
    1e3: "km",
    FOOT: "ft",
    1e3 * FOOT: "kft",
}  # by their size in metres
_SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3}
_SECONDS |= {"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "microsecond": 1e-6}
_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3}
_METRES |= {"ft": FOOT, "foot": FOOT, "feet": FOOT, "kft": 1e3 * FOOT}
_WIDEST_SPACING = 1000  # m; Madagascar's default unit is km, and often outlives a new d2=
_COUNTERS = re.compile(
    r"\b(traces?|trac[flr]|channels?|fldr|ffid|records?|cdp|cmp|gathers?|stations?|number|index|no|samples?)\b|#",
    re.I,
)


@dataclass(frozen=True)
class Sampling:
    """A time axis in seconds."""

    nt: int
    dt: float
    t0: float

    @property
    def times(self) -> np.ndarray:
        return self.t0 + self.dt * np.arange(self.nt)

    @property
    def microseconds(self) -> float:
        """The interval: whole, if only the rounding of a header can have made it otherwise."""
        exact = round(self.dt * 1e6, 9)
        return float(round(exact)) if abs(round(exact) / exact - 1) < 1e-4 else exact


def _factor(axis: Axis, known: dict[str, float]) -> float | None:
    """The size of the unit in ``unit#``, or else in the label's brackets."""
    text = axis.unit.strip() or "".join(re.findall(r"[(\[]([^)\]]*)", axis.label)[-1:])
    word = "".join(re.findall(r"\w+", text.lower())[:1])
    return known.get(word, known.get(word.removesuffix("s")))


def sampling(axis: Axis, name: str = "the input", longest_delay: float = 20) -> Sampling:
    """Axis 1 in seconds. Its origin may lie ``longest_delay`` record lengths from zero."""
    seconds = _factor(axis, _SECONDS)
    if seconds is None and (axis.unit.strip() or _factor(axis, _METRES)):
        raise DemultipleError(
            f"axis 1 of {name} is in {axis.unit or axis.label}, not in s or ms; "
            "put time on axis 1, or set unit1="
        )
    if not axis.has_spacing or not 0 < axis.d < np.inf:
        found = f"d1={axis.d:g}" if axis.has_spacing else "no d1="
        raise DemultipleError(f"{name} has {found}; set d1= to the sample interval, above zero")
    dt, t0 = axis.d * (seconds or 1), axis.o * (seconds or 1)
    if not 1e-9 < dt < 0.25:
        raise DemultipleError(
            f"d1={axis.d:g} of {name} is no seismic interval in seconds; correct d1= or unit1="
        )
    if not abs(t0) <= longest_delay * axis.n * dt:
        raise DemultipleError(f"o1={axis.o:g} of {name} is over {longest_delay} record lengths; correct o1=")
    return Sampling(axis.n, dt, t0)


def stated_metres(axis: Axis) -> float | None:
    """Metres in the unit of length that the axis names, if it names one."""
    return _factor(axis, _METRES)


def metres(axis: Axis, number: int, otherwise: float | None = None) -> float:
    """Metres in the unit of an axis of distance. With no unit, a spacing under 1 means km."""
    stated = stated_metres(axis)
    # Every second or fourth trace is still a count.
    counts = stated is None and abs(axis.d) in (1, 2, 3, 4) and _COUNTERS.search(f"{axis.label} {axis.unit}")
    if axis.n > 1 and (counts or not axis.has_spacing):
        found = f"counts traces (d{number}={axis.d:g} label{number}={axis.label})"
        found = found if counts else f"has no d{number}="
        raise DemultipleError(
            f"axis {number} {found}, so the spacing is unknown; "
            f"give tfile=, or set d{number}= and unit{number}="
        )
    if axis.n > 1 and not 0 < abs(axis.d) < np.inf:
        raise DemultipleError(f"the spacing d{number}={axis.d:g} puts all traces in one place; correct it")
    if stated is None and axis.unit.strip():
        raise DemultipleError(f"unit{number}={axis.unit} is not a length; set it to m, km or ft")
    if (
        stated
        and axis.n > 1
        and abs(axis.d) * stated >= (_WIDEST_SPACING if number == 2 else 5 * _WIDEST_SPACING)
    ):
        raise DemultipleError(
            f"d{number}={axis.d:g} is {abs(axis.d) * stated:g} m in the unit of axis {number}, too far for "
            f"neighbours; correct d{number}= or unit{number}="
        )
    return stated or (1e3 if 0 < abs(axis.d) < 1 else otherwise or 1.0)


def velocity(name: str, value: float | None, metres: float) -> float:
    """A velocity in m/s from one in the data's unit. The default is water's."""
    if value is None:
        return WATER
    if not 50 <= value * metres <= 20000:
        raise DemultipleError(
            f"{name}={value:g} is {value * metres:g} m/s in the unit of these data; give it in that unit, "
            f"in which water has {WATER / metres:.4g}"
        )
    return value * metres
