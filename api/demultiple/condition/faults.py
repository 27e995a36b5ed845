"""What can be wrong with a trace, and how the user is told."""

from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from ..survey import Survey

_NAMED = 3  # shots, channels or traces for each fault
_LEAST_CHANNEL = 4  # gathers with the same fault at one offset


class Fault(IntFlag):
    """The values of ``flags=``, which add up."""

    NOISE = 1
    SIGNAL_LOST = 2
    STRENGTH = 4
    POLARITY = 8
    TIMING = 16
    CLIPPING = 32
    BIAS = 64
    HUM = 128
    SWELL = 256


_NAMES = {
    Fault.NOISE: "spikes or noise",
    Fault.SIGNAL_LOST: "no signal",
    Fault.STRENGTH: "wrong strength",
    Fault.POLARITY: "reversed polarity",
    Fault.TIMING: "wrong time break",
    Fault.CLIPPING: "clipping",
    Fault.BIAS: "bias",
    Fault.HUM: "hum",
    Fault.SWELL: "swell",
}


@dataclass(frozen=True)
class Faults:
    """For some traces or shots: their ``flags``, and whether they must be ``left_out`` or can be repaired.

    ``factors`` is how much of the earth's response each holds: 1 under noise, -1 if reversed, 0 if lost.
    """

    flags: np.ndarray
    factors: np.ndarray
    left_out: np.ndarray

    @classmethod
    def none(cls, count: int) -> "Faults":
        return cls(np.zeros(count, np.int16), np.ones(count, np.float32), np.zeros(count, bool))

    def __getitem__(self, which: np.ndarray) -> "Faults":
        return Faults(self.flags[which], self.factors[which], self.left_out[which])

    def mark(
        self, which: np.ndarray, fault: Fault, factors: np.ndarray | float = 1.0, leave_out: bool = False
    ) -> None:
        self.flags[which] |= int(fault)
        self.factors[which] *= factors
        self.left_out[which] |= leave_out

    def add(self, which: np.ndarray, more: "Faults") -> None:
        self.flags[which] |= more.flags
        self.factors[which] *= more.factors
        self.left_out[which] |= more.left_out


def fault_names(flags: int) -> str:
    return ", ".join(name for fault, name in _NAMES.items() if flags & int(fault))


def described(flags: np.ndarray, survey: Survey) -> str:
    """Such as "hum in all traces, no signal in shot 12". Traces count from 1 in the input's order."""
    found = ((name, flags & int(fault) > 0) for fault, name in _NAMES.items())
    return ", ".join(f"{name} in {_places(has, survey)}" for name, has in found if has.any())


def _places(has_fault: np.ndarray, survey: Survey) -> str:
    if has_fault.sum() > 0.6 * survey.live.sum():
        return "all traces" if has_fault.sum() >= survey.live.sum() else "most traces"
    faulty, fold = (np.add.reduceat(each, survey.starts[:-1], dtype=int) for each in (has_fault, survey.live))
    is_whole = (faulty > 0.8 * fold) & (fold > 1)
    traces = np.flatnonzero(has_fault & ~np.repeat(is_whole, np.diff(survey.starts)))
    offsets, which, counts = np.unique(survey.offset[traces].round(), return_inverse=True, return_counts=True)
    is_channel = (counts >= max(_LEAST_CHANNEL, survey.gather_count / 2)) & survey.has_offsets
    name, numbers = survey.gather_names()
    groups = (
        (name, np.sort(numbers[is_whole])),
        ("the channel at offset", offsets[is_channel] / survey.metres),
        ("trace", np.sort(survey.order[traces[~is_channel[which]]]) + 1),
    )
    return " and ".join(_listed(*group) for group in groups if len(group[1]))


def _listed(name: str, numbers: np.ndarray) -> str:
    if len(numbers) > 1:
        name = name.replace(" at ", "s at ").replace(" of ", "s of ") + "s"
    more = f" and {len(numbers) - _NAMED} more" * (len(numbers) > _NAMED)
    return f"{name} {' '.join(f'{number:.10g}' for number in numbers[:_NAMED].round(3))}{more}"
