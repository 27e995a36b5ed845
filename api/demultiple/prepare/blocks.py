"""A 3-D survey whose geometry does not fit in memory: block by block, with the estimates of the first."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .. import report
from ..condition.fits import Fits, using
from ..dataset import Axis, Dataset
from ..errors import DemultipleError
from ..runtime import MB, Workspace, in_memory, pieces
from ..survey import survey_of
from ..survey.blocks import Block, Shots, is_line
from ..survey.cube import HEADER_BYTES
from ..survey.selection import gather_numbers
from .cables import Method, Parameters
from .parts import Parts

_READING_BYTES = HEADER_BYTES + 4  # a trace with its peak, while the geometry is read
_TRACE_BYTES = 320  # of memsize= for each trace of a block, so that the work has room too
_LEAST_TRACES = 1 << 17  # fewer count among Python and its libraries
_ROOM = 2  # times the block of a single shot: with less, nearly all of each block would only help


def shots_in_blocks(data: Dataset, keywords: Mapping[str, Any]) -> Shots | None:
    """Those of a 3-D survey that must be taken so."""
    tfile, count = keywords.get("tfile"), np.prod(getattr(data, "shape", ())[:-1])
    if not isinstance(tfile, Dataset) or keywords.get("dim") not in (None, 3) or count < _LEAST_TRACES:
        return None
    with report.silenced(), _workspace(keywords) as workspace:
        if workspace.spare(0, _READING_BYTES) >= count or count != np.prod(tfile.shape[:-1]):
            return None
        if (shots := Shots.of(tfile)) is None:
            return None
        block = shots.block(np.array([shots.middle]))
        if (least := _ROOM * _TRACE_BYTES * len(block.rows)) >= _READING_BYTES * count:
            return None
        if not keywords.get("dim") and is_line(*_part(data, tfile, block, workspace)):
            return None
        workspace.capacity(least, "the geometry of a block of shots")
        return shots


def in_blocks(
    run: Callable[..., Dataset], data: Dataset, shots: Shots, keywords: Mapping[str, Any]
) -> Dataset:
    """``run`` is given each block, with its ``tfile`` and its own ``shots``."""
    for key, value in keywords.items():
        if (
            key not in ("tfile", "wavelet")
            and value is not None
            and (key == "shots" or isinstance(value, Dataset))
        ):
            needed = _TRACE_BYTES * shots.starts[-1] // MB + 1
            raise DemultipleError(
                f"{key}= is not for a survey in blocks; give memsize={needed}, or leave it out"
            )
    with _workspace(keywords) as workspace:
        groups = shots.groups(workspace.spare(0, _TRACE_BYTES))
        report.say(f"the geometry does not fit in memsize=, so the survey is taken in {len(groups)} blocks")
        parts = Parts(data, workspace, "block", bool(keywords.get("flags")))
        for block in map(shots.block, report.progress(groups, "blocks")):
            part, table = _part(data, keywords["tfile"], block, workspace)
            with report.logged(report.Log(holds=True)) as log:
                own = {"tfile": table, "dim": 3, "shots": _own_shots(part, table, block)}
                done = run(part, **{**keywords, **own})
            parts.add(block.rows, done, log.warnings, block.is_own)
        return parts.joined()


def block_by_block(method: Method[Parameters]) -> Method[Parameters]:
    """For a method that takes a 3-D survey whole, and ``shots=``."""

    @functools.wraps(method)
    def run(data: Dataset, *args: Parameters.args, **kwargs: Parameters.kwargs) -> Dataset:
        if args or (shots := shots_in_blocks(data, kwargs)) is None:
            return method(data, *args, **kwargs)
        fits: Fits = {}

        def alike(part: Dataset, **keywords: Any) -> Dataset:
            with using(dict(fits) if fits else fits):
                return method(part, *args, **keywords)

        return in_blocks(alike, data, shots, kwargs)

    return run


def _workspace(keywords: Mapping[str, Any]) -> Workspace:
    return Workspace(keywords.get("memsize"), None, None, False)


def _part(data: Dataset, tfile: Dataset, block: Block, workspace: Workspace) -> tuple[Dataset, Dataset]:
    """In files, so that the method has all the memory."""

    def taken(whole: Dataset) -> np.ndarray:
        table = whole.data.reshape(-1, whole.shape[-1])
        rows = workspace.file((len(block.rows), table.shape[1]), table.dtype)
        for some in pieces(workspace, len(rows), table[0].nbytes, table):
            rows[some] = table[block.rows[some]]
        return in_memory(rows)

    across = Axis(len(block.rows), unit=data.axis(2).unit)
    return Dataset(taken(data), [data.axis(1), across]), tfile.like(taken(tfile), ())


def _own_shots(part: Dataset, table: Dataset, block: Block) -> list[int]:
    survey = survey_of(part, 3, table)
    is_own = np.logical_or.reduceat((block.is_own[survey.order] & survey.live), survey.starts[:-1])
    return np.unique(gather_numbers(survey, part)[is_own]).tolist()
