"""The statics and gains that all methods take out, written as a table or applied."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from .. import report
from ..condition.profile import follow_floor
from ..condition.statics import Statics
from ..dataset import Axis, Dataset
from ..engine import Job
from ..errors import DemultipleError, check_choice
from ..prepare import Reading, Shared, start_job
from ..runtime import resumable
from ..survey.section import declared
from .traces import filtered, pass_bytes


@resumable
def statics(
    data: Dataset,
    *,
    output: str = "traces",
    table: Dataset | None = None,
    inverse: bool = False,
    **reading: Unpack[Reading],
) -> Dataset:
    """Find the static and the gain of each trace, and take them out.

    Parameters
    ----------
    output
        ``"traces"``, or the ``"table"``: on its first axis, each trace's delay in seconds and its gain.
    table
        Use this one, and estimate nothing.
    inverse
        Put those of ``table`` back in.
    """
    check_choice("output", output, ("traces", "table"))
    if inverse and table is None:
        raise DemultipleError("inverse=y puts statics back that are no longer in the data; give their table=")
    if table is not None and output == "table":
        raise DemultipleError("table= is given, so there is none to find; leave out output=table or table=")
    shared = Shared(**reading)
    shared |= Shared(dim=declared(data, shared))
    with start_job(data, shared, None, None, pass_bytes, as_recorded=table is not None) as job:
        found = _found(job) if table is None else _read(job, table)
        if output == "traces":
            change = found.restored if inverse else found.removed
            return filtered(job, lambda samples, traces: change(samples, traces, job.band.dt))
        values = np.empty((len(found.delays), 2), np.float32)
        values[job.survey.order] = np.c_[found.delays, found.gains]
        axes = [Axis(2, 0, 1, "Delay (s), gain"), *data.axes[1:]]
        return job.results.flagged(Dataset(values.reshape(*data.shape[:-1], 2), axes))


def _found(job: Job) -> Statics:
    reflections, count = job.gathers.reflections, len(job.survey.order)
    found = (
        follow_floor(reflections, job.c0, job.period).heave if job.survey.is_section else reflections.statics
    )
    if not found and not reflections.balance:
        report.warn("no statics and no uneven gains were found; if there are any, give them as table=")
    found = found or Statics(np.zeros(count, np.float32), np.ones(count, np.float32))
    if reflections.balance:
        return replace(found, gains=found.gains * reflections.balance(job.survey, np.arange(count))[:, 0])
    return found


def _read(job: Job, table: Dataset) -> Statics:
    count = len(job.survey.order)
    if not isinstance(table, Dataset) or table.shape[-1] != 2 or table.data.size != 2 * count:
        raise DemultipleError(f"table= is not 2 values for each of {count} traces; give that of output=table")
    delays, gains = table.data.reshape(-1, 2)[job.survey.order].astype(np.float32).T
    if not (np.all(np.abs(delays) < job.band.nt * job.band.dt) and np.all(np.isfinite(gains) & (gains != 0))):
        raise DemultipleError(
            "table= has a delay beyond the record, or no gain; give seconds, and 1 for no gain"
        )
    return Statics(delays, gains)
