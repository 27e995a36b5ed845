"""The components that the user gives, on a last axis or in files of their own, checked."""

import re
from collections.abc import Sequence

import numpy as np

from .. import units
from ..condition import trace_peaks
from ..dataset import Dataset
from ..errors import DemultipleError
from ..operators.elastic import COMPONENTS, GEOPHONES, MODES, SENSORS, WAVES

_KINDS = (COMPONENTS, MODES, SENSORS, GEOPHONES, WAVES)


def split_records(data: Dataset, kinds: Sequence[str], cure: str) -> tuple[list[Dataset], str]:
    """The records on the last axis, and which of these kinds they are. Its label may say; else its length.

    ``cure`` is the advice for records of another kind.
    """
    trace_peaks(data)
    number = max(data.data.ndim, 2)
    while number > 2 and data.axis(number).n == 1:
        number -= 1
    last, wanted = data.axis(number), " or ".join(f"({kind})" for kind in kinds)
    if last.label in _KINDS and last.label not in kinds:
        raise DemultipleError(f"the input holds ({last.label}) and not {wanted}; {cure}")
    if units.stated_metres(last) or re.match(r"\s*(shot|offset|receiver|midpoint)", last.label, re.I):
        raise DemultipleError(
            f"components are missing: the last axis is {last.label or last.unit}; put {wanted} on one more"
        )
    fitting = [
        kind for kind in ([last.label] if last.label in kinds else kinds) if len(kind.split()) == last.n
    ]
    if not fitting:
        named = f" and the label {last.label}" if last.label in kinds else ""
        raise DemultipleError(
            f"the last axis has {last.n} records{named}, so a component is missing or extra; give {wanted}"
        )
    axes = data.axes[: number - 1]
    records = data.data.reshape(last.n, *[axis.n for axis in axes[::-1]])
    return [data.like(each, axes) for each in records], fitting[0]


def alike(data: Dataset, other: Dataset, name: str) -> Dataset:
    """A component from another file, if it is sampled as the input is."""
    trace_peaks(other, name)
    for number in range(1, max(len(data.axes), len(other.axes)) + 1):
        ours, theirs = data.axis(number), other.axis(number)
        if number == 1:
            places = units.sampling(ours).times, units.sampling(theirs, name).times
        else:
            sizes = units.stated_metres(ours), units.stated_metres(theirs)
            places = ours.values, theirs.values * (sizes[1] / sizes[0] if sizes[0] and sizes[1] else 1)
        step = np.ptp(places[0]) / max(ours.n - 1, 1)
        is_placed = number == 1 or (ours.n > 1 and ours.has_spacing and theirs.has_spacing)
        if ours.n != theirs.n or (is_placed and np.abs(places[0] - places[1]).max() > 0.05 * step):
            found = [f"n{number}={a.n} o{number}={a.o:g} d{number}={a.d:g}" for a in (theirs, ours)]
            raise DemultipleError(
                f"{name} is sampled differently: it has {found[0]} and the input {found[1]}; "
                "window or resample the components alike"
            )
    return data.like(other.data)
