"""The staggered offsets of a midpoint cube, which Madagascar calls its CDPtype.

With shots k receiver intervals apart, a midpoint has only every k-th offset. sfshot2cmp packs these, so
axis 2 gives those of the first midpoint, and each of the next k - 1 adds a k-th of its step. The axes of a
modelled cube with the same offsets everywhere look just the same, so the traces have to tell.
"""

import re

import numpy as np

from .. import report
from ..dataset import Dataset
from ..errors import DemultipleError
from ..runtime import release

_CYCLES = 24  # of midpoints that are compared
_SLOTS = 24  # offsets that are compared in each
_LONGEST = 100  # cycle: a longer one is a wrong unit
_SURE = 4  # standard errors


def stagger(data: Dataset, ratio: float, half: bool) -> np.ndarray:
    """Each midpoint's addition to axis 2, in parts of ``|d2|``.

    ``ratio`` is the step of the full offsets over twice that of the midpoints.
    """
    along, stated = data.axis(3), data.keys.get("CDPtype")
    if stated is not None and not re.fullmatch(r"[1-9][0-9]{0,3}", stated):
        raise DemultipleError(f"CDPtype={stated} is no count of midpoints; set it to 1 or more in the header")
    period = int(stated) if stated else _whole(ratio)
    rising = np.arange(along.n)[:: 1 if along.d > 0 else -1]
    if not half and not stated and _first_of_cycle(data, rising, _whole(2 * ratio))[1] is not None:
        report.warn(
            "the offsets are staggered as if axis 2 were half offset, which is sfshot2cmp's default; "
            "add half=y if it is, or else sort again with half=n"
        )
        return np.zeros(along.n)
    if period < 2 or along.n < 2:
        return np.zeros(along.n)
    is_found, first = _first_of_cycle(data, rising, period)
    if first is None and (stated or (not is_found and re.search(r"\bsfshot2cmp\b", data.history))):
        first = 0
    if first is None:
        return np.zeros(along.n)
    report.note(f"the offsets are staggered from midpoint to midpoint, CDPtype={period}")
    return (rising - first) % period / period


def _whole(ratio: float) -> int:
    return round(ratio) if abs(ratio - round(ratio)) < 0.02 and ratio < _LONGEST else 1


def _first_of_cycle(data: Dataset, rising: np.ndarray, period: int) -> tuple[bool, int | None]:
    """Whether the traces tell, and the first midpoint with the shortest offsets, if they are staggered.

    A trace resembles the one in the same slot of the next midpoint more than the one a slot further,
    except where the cycle starts again.
    """
    cycles = (len(rising) - 1) // period if period > 1 else 0
    if not cycles:
        return False, None
    starts = period * np.unique(np.linspace(0, cycles - 1, _CYCLES).astype(int))
    leads = np.array([[_lead(data, *rising[i + p : i + p + 2]) for p in range(period)] for i in starts])
    leads = leads[np.isfinite(leads).all(axis=1)]
    if len(leads) < 2:
        return False, None
    last, runner_up = np.argsort(leads.mean(axis=0))[:2].tolist()
    usual = leads[:, runner_up]
    drop = usual - leads[:, last]

    def is_sure(values: np.ndarray) -> bool:
        return bool(values.mean() > _SURE * values.std(ddof=1) / np.sqrt(len(values)) + 1e-6)

    if is_sure(drop) and drop.mean() > 0.5 * np.abs(leads.mean(axis=0)).max():
        return True, (last + 1) % period
    return is_sure(leads[:, last]), None


def _lead(data: Dataset, midpoint: int, following: int) -> float:
    """Correlation with the same slots of the following midpoint, less that with the next longer offsets."""
    across, nt = data.axis(2), data.shape[-1]
    gathers = data.data.reshape(-1, across.n, nt)[:, :: 1 if across.d > 0 else -1]
    slots = np.arange(0, across.n - 1, 1 + across.n // _SLOTS)
    with np.errstate(all="ignore"):  # empty slots give NaN
        traces = np.stack([gathers[midpoint, slots], *(gathers[following, slots + i] for i in (0, 1))])
        release(data.data)
        traces = traces.real.astype(float)
        traces -= traces.mean(axis=2, keepdims=True)
        own, same, longer = traces / np.linalg.norm(traces, axis=2, keepdims=True)
        leads = np.sum(own * (same - longer), axis=1)
    leads = leads[np.isfinite(leads)]
    return float(leads.mean()) if len(leads) else np.nan
