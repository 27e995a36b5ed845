"""The samples of a SEG-Y or SU file as floats, checked against the format that it states."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import report
from ..errors import DemultipleError
from ..runtime import Workspace, pieces, release
from . import segy_format as form
from .plausible import is_ibm, likelier_type
from .segy_layout import Layout

SAMPLE_COST = 40  # bytes for a sample while it is converted
_WIDEST_WEIGHT = 90  # powers of two that single precision has room for
_NAMES = {1: "IBM floats", 2: "whole numbers", 5: "IEEE floats"}


def _some(layout: Layout) -> np.ndarray:
    """The bytes of a few traces."""
    stored, parts = layout.traces["samples"], []
    for trace in stored[:: 1 + len(stored) // 100]:
        parts.append(trace[:: 1 + len(trace) // 4000].copy().view(np.uint8))
        release(stored)
    return np.concatenate(parts)


def with_sample_order(layout: Layout, name: str, su: bool) -> Layout:
    """sfsegywrite su=y writes big-endian headers, but leaves the samples as the machine has them."""
    stated = layout.traces.dtype["samples"].base
    if layout.code != 5 or likelier_type(_some(layout), stated) != stated.newbyteorder():
        return layout
    say = report.note if su else report.warn
    say(f"the samples of {name} are in the other byte order than its headers, and are read so")
    return replace(layout, is_swapped=True)


def _likelier_code(layout: Layout) -> int | None:
    if layout.code not in _NAMES:
        return None
    raw, order = _some(layout), layout.traces.dtype["samples"].base.byteorder
    found = likelier_type(raw, np.dtype(order + ("i4" if layout.code == 2 else "f4")))
    if found == np.dtype(order + "i4"):
        return 2
    if layout.code == 2 and found != np.dtype(order + "f4"):
        return None
    code = {True: 1, False: 5, None: 5 if layout.code == 2 else layout.code}[is_ibm(raw.view(order + "u4"))]
    return None if code == layout.code else code


def format_doubt(layout: Layout, name: str) -> str | None:
    """A message, if the samples look like another format than they are read in."""
    if (code := _likelier_code(layout)) is None:
        return None
    return (
        f"{name} is read as {_NAMES[layout.code]} (format={layout.code}), but its samples look like "
        f"{_NAMES[code]}; give format={code}"
    )


def read_samples(
    layout: Layout, name: str, before: int, doubt: str | None, is_weighted: bool, parts: Iterator[slice]
) -> Iterator[tuple[slice, np.ndarray]]:
    """Each of the ``parts`` with its samples. So many traces of the file come ``before`` this run."""
    traces = layout.traces
    powers = traces["keys"][f"f{form.KEYS['trwf']}"]
    for part in parts:
        decoded = form.decoded(traces["samples"][part], layout.code)
        if not np.isfinite(decoded).all():
            trace = before + part.start + int(np.isfinite(decoded).all(axis=1).argmin()) + 1
            raise DemultipleError(
                doubt
                or f"trace {trace} of {name} holds NaN or infinity when read as format={layout.code}; "
                "check format= and endian=, or mend the file"
            )
        yield part, np.ldexp(decoded, -powers[part, None].astype(np.int32)) if is_weighted else decoded


def has_weights(runs: list[Layout], name: str, workspace: Workspace) -> bool:
    """Whether the samples are whole numbers that weighting factors are to be applied to."""
    widest = 0
    for run in (run for run in runs if run.code not in form.FLOATS):
        powers = run.traces["keys"][f"f{form.KEYS['trwf']}"]
        for part in pieces(workspace, run.count, run.stride, run.raw):
            widest = max(widest, int(np.abs(powers[part].astype(int)).max()))
    if widest > _WIDEST_WEIGHT:
        report.warn(
            f"the weighting factors (trwf) of {name} reach 2^-{widest}, which cannot be meant, "
            "so none is applied; check the amplitudes from trace to trace"
        )
    return 0 < widest <= _WIDEST_WEIGHT
