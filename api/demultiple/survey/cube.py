"""A survey from the axes of a cube, unless there are trace headers."""

import math
import re
from dataclasses import replace

import numpy as np

from .. import report, units
from ..dataset import Dataset
from ..errors import DemultipleError, check_choice
from ..runtime import Workspace
from .stagger import stagger
from .survey import LEAST_SECTION, Survey
from .track import Track

_CUBE_BYTES, HEADER_BYTES = 50, 120  # a trace, while it is made from axes or from trace headers
_RECEIVER = re.compile(r"\W*receiver(?!.*offset)", re.I)
_SHOT = re.compile(r"\W*(shot|source)(?!.*(offset|receiver))", re.I)
_MIDPOINT = re.compile(r"\W*(mid[- ]?point|cmp|cdp)(?!.*offset)", re.I)


def admit_survey(workspace: Workspace, data: Dataset, tfile: Dataset | None, beside: int = 0) -> None:
    """Refuse if `survey_of` will not fit with ``beside`` more bytes a trace. `KEPT_BYTES` a trace remain."""
    traces, each = math.prod(data.shape[:-1]), _CUBE_BYTES if tfile is None else HEADER_BYTES
    workspace.admit((each + beside) * traces, f"the geometry of {traces} traces")


def survey_of(
    data: Dataset,
    dim: float | None = None,
    tfile: Dataset | None = None,
    absoff: bool | None = None,
    half: bool = False,
    track: Track | None = None,
) -> Survey:
    """Read the geometry from the trace headers if there are any, else from the axes.

    Coordinates are measured along ``track`` if it is given, so that two surveys of one line agree.
    """
    check_choice("dim", 1 if dim is None else dim, (1, 1.5, 2, 3))
    sampling = units.sampling(data.axis(1))
    if dim == 3 and tfile is None:
        return _areal(data, sampling, half)
    if tfile is not None:
        from .headers import survey_from_headers

        if absoff or half:
            raise DemultipleError("absoff= and half= describe axis 2, which tfile= replaces; leave them out")
        return survey_from_headers(data, tfile, sampling, dim, track)
    across, along = data.axis(2), data.axis(3)
    gathers = math.prod(axis.n for axis in data.axes[2:])
    dim = dim or (1 if across.n == 1 else 1.5 if along.n == 1 else 2)
    gather = np.repeat(np.arange(gathers, dtype=np.min_scalar_type(gathers)), across.n)
    if dim == 1:
        if across.n == 1 and gathers >= LEAST_SECTION:  # one channel, with the shots on axis 3
            gather = np.zeros_like(gather)
        metres = units.stated_metres(across) or (1e3 if across.n > 1 and 0 < abs(across.d) < 1 else 1.0)
        return Survey.sorted(sampling, dim, metres, gather, np.zeros(len(gather)), np.zeros(len(gather)))
    _check_rank(data, dim, gathers)
    if absoff is None:
        absoff = not half and _is_position(across.label, along.label)
    if absoff and half:
        raise DemultipleError("axis 2 cannot be both a position and a half offset; drop absoff=y or half=y")
    metres = units.metres(across, 2)
    if not half and re.match(r"\W*half", across.label, re.I):
        report.warn(f"label2={across.label}, but axis 2 is taken as full offset; add half=y if it is not")
    size = metres * (2 if half else 1)
    offset = np.tile(across.values * size, gathers)
    is_midpoint, is_receiver = (bool(label.match(along.label)) for label in (_MIDPOINT, _RECEIVER))
    if is_midpoint and not absoff and along.has_spacing and along.d:
        slot = abs(across.d) * size
        ratio = slot / (2 * abs(along.d) * (units.stated_metres(along) or metres))
        offset += np.resize(slot * stagger(data, ratio, half), gathers).repeat(across.n)
    source = np.zeros(len(gather))
    if dim == 2 or absoff:
        source = np.resize(along.values * _shot_metres(data, metres, absoff), gathers).repeat(across.n)
    step = abs(along.d) * _shot_metres(data, metres, absoff) if dim == 2 else 0
    if absoff and is_receiver and _SHOT.match(across.label) and 0 < step < 0.99 * abs(across.d) * metres:
        # The receivers are the closer together, so the shots make the better gathers.
        source, offset, step = offset, source - offset, abs(across.d) * metres
    elif absoff:
        offset -= source
    elif is_midpoint or is_receiver:
        source -= offset / 2 if is_midpoint else offset
    if dim == 2:
        # Sources worked out from midpoints need not coincide: those within a step make one gather.
        gather = np.floor((source - source.min()) / step + 0.251)
    survey = Survey.sorted(sampling, dim, metres, gather, source, offset)
    return replace(survey, is_binned=absoff or is_midpoint or is_receiver)


def _areal(data: Dataset, sampling: units.Sampling, half: bool) -> Survey:
    axes = [data.axis(i) for i in range(2, 6)]
    sizes = [units.metres(axis, i) if axis.n > 1 else 0 for i, axis in enumerate(axes, 2)]
    x, y, sx, sy = (axis.values * size for axis, size in zip(axes, sizes, strict=True))
    is_regular = all(sizes) and (len(x), len(y), len(x) * len(y)) == (
        len(sx),
        len(sy),
        math.prod(data.shape[:-3]),
    )
    if half or not is_regular or np.abs(np.r_[x - sx, y - sy]).max() > 0.05 * abs(x[1] - x[0]):
        raise DemultipleError(
            "dim=3 takes a cube with the receiver's x and y on axes 2 and 3, and a shot at each of those "
            "stations on axes 4 and 5; give other surveys with tfile="
        )
    places = (x + 1j * y[:, None]).ravel()
    gather, offset = np.arange(len(places)).repeat(len(places)), np.abs(places - places[:, None]).ravel()
    survey = Survey.sorted(sampling, 3, sizes[0], gather, np.zeros(len(gather)), offset)
    return replace(survey, patch=(len(y), len(x), abs(y[1] - y[0]), abs(x[1] - x[0])))


def _is_position(label2: str, label3: str) -> bool:
    """Whether axis 2 is a position. By reciprocity, the shots of a receiver gather serve as receivers."""
    if _RECEIVER.match(label2) or (_SHOT.match(label2) and _RECEIVER.match(label3)):
        return True
    if "offset" not in label2.lower() and "offset" in label3.lower():
        raise DemultipleError(
            "the offsets are on axis 3; swap axes 2 and 3 (sftransp plane=23), or use dim=1"
        )
    if _MIDPOINT.match(label2):
        raise DemultipleError(
            f"axis 2 is {label2}, as in a section, and not offset; give gathers, or use dim=1, or give tfile="
        )
    return False


def _check_rank(data: Dataset, dim: float, gathers: int) -> None:
    if data.axis(2).n == 1:
        raise DemultipleError("offsets are needed, and axis 2 has one trace; give gathers, or use dim=1")
    if dim == 2 and data.axis(3).n == 1:
        raise DemultipleError("dim=2 needs shots on axis 3, which has one; give a line, or use dim=1.5")
    if dim == 2 and gathers > data.axis(3).n:
        raise DemultipleError("the input has more than three axes; give one line at a time, or use dim=1.5")


def _shot_metres(data: Dataset, offset_metres: float, absoff: bool) -> float:
    across, along = data.axis(2), data.axis(3)
    if absoff and len(data.axes) < 3:
        raise DemultipleError("axis 2 is the receiver's position but the shot's is not given; set o3=")
    if along.n == 1:
        return units.stated_metres(along) or offset_metres
    metres = units.metres(along, 3, offset_metres)
    is_in_step = 0.2 < abs(along.d * metres / (across.d * offset_metres)) < 20
    if abs(along.d) == 1 and not units.stated_metres(along) and not is_in_step:
        raise DemultipleError("d3=1 with no unit looks like a shot count; set d3= to the spacing, and unit3=")
    return metres
