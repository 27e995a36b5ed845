"""The samples of a SEG-Y or SU file as floats, checked against the format that it states."""

from dataclasses import replace

import numpy as np

from .. import report
from ..errors import DemultipleError
from ..runtime import Workspace, in_memory, pieces, release
from . import segy_format as form
from .plausible import is_ibm, likelier_type
from .segy_layout import Layout

SAMPLE_COST = 40  # bytes for a sample while it is converted
_WIDEST_WEIGHT = 90  # powers of two that single precision has room for
_NAMES = {1: "IBM floats", 2: "whole numbers", 5: "IEEE floats"}


def _some(layout: Layout, count: int) -> np.ndarray:
    """The bytes of a few traces."""
    stored, parts = layout.traces["samples"], []
    for trace in stored[: count : 1 + count // 100]:
        parts.append(trace[:: 1 + len(trace) // 4000].copy().view(np.uint8))
        release(stored)
    return np.concatenate(parts)


def with_sample_order(layout: Layout, count: int, name: str, su: bool) -> Layout:
    """sfsegywrite su=y writes big-endian headers, but leaves the samples as the machine has them."""
    stated = layout.traces.dtype["samples"].base
    if layout.code != 5 or likelier_type(_some(layout, count), stated) != stated.newbyteorder():
        return layout
    say = report.note if su else report.warn
    say(f"the samples of {name} are in the other byte order than its headers, and are read so")
    return replace(layout, is_swapped=True)


def _likelier_code(layout: Layout, count: int) -> int | None:
    if layout.code not in _NAMES:
        return None
    raw, order = _some(layout, count), layout.traces.dtype["samples"].base.byteorder
    found = likelier_type(raw, np.dtype(order + ("i4" if layout.code == 2 else "f4")))
    if found == np.dtype(order + "i4"):
        return 2
    if layout.code == 2 and found != np.dtype(order + "f4"):
        return None
    code = {True: 1, False: 5, None: 5 if layout.code == 2 else layout.code}[is_ibm(raw.view(order + "u4"))]
    return None if code == layout.code else code


def read_samples(
    layout: Layout, count: int, name: str, is_format_given: bool, workspace: Workspace
) -> tuple[np.ndarray, bool]:
    """The samples, and whether they are whole numbers that weighting factors were applied to."""
    samples, traces = workspace.result((count, layout.ns)), layout.traces
    parts = list(pieces(workspace, count, SAMPLE_COST * layout.ns + layout.header_bytes))
    powers = traces["keys"][f"f{form.KEYS['trwf']}"]
    is_weighted = layout.code not in form.FLOATS and _has_weights(powers, parts, name)
    warning = None
    if code := _likelier_code(layout, count):
        warning = (
            f"{name} is read as {_NAMES[layout.code]} (format={layout.code}), but its samples look like "
            f"{_NAMES[code]}; give format={code}"
        )
    for part in parts:
        decoded = form.decoded(traces["samples"][part], layout.code)
        if not np.isfinite(decoded).all():
            trace = part.start + int(np.isfinite(decoded).all(axis=1).argmin()) + 1
            raise DemultipleError(
                warning
                or f"trace {trace} of {name} holds NaN or infinity when read as format={layout.code}; "
                "check format= and endian=, or mend the file"
            )
        samples[part] = np.ldexp(decoded, -powers[part, None].astype(np.int32)) if is_weighted else decoded
        release(layout.raw)
    if warning and not is_format_given:
        report.warn(f"{warning}, or format={layout.code} if they are right")
    return in_memory(samples), is_weighted


def _has_weights(powers: np.ndarray, parts: list[slice], name: str) -> bool:
    widest = 0
    for part in parts:
        widest = max(widest, int(np.abs(powers[part].astype(int)).max()))
        release(powers)
    if widest > _WIDEST_WEIGHT:
        report.warn(
            f"the weighting factors (trwf) of {name} reach 2^-{widest}, which cannot be meant, "
            "so none is applied; check the amplitudes from trace to trace"
        )
    return 0 < widest <= _WIDEST_WEIGHT
