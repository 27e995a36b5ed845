"""The parameters of regularisation alone."""

from typing import Unpack

from ..dataset import Dataset
from ..geometry.regular_dataset import check_regular, collecting_bytes, regular_dataset
from ..runtime import resumable
from .start import Screening, Shared, start_job


@resumable
def regshot(
    data: Dataset,
    *,
    spacing: float | None = None,
    dim: float | None = None,
    tfile: Dataset | None = None,
    absoff: bool | None = None,
    half: bool = False,
    c0: float | None = None,
    mute: bool = False,
    **resources: Unpack[Screening],
) -> Dataset:
    """Complete a line or gathers on both sides of the source, down to zero offset, on one spacing.

    The result has signed offset on axis 2. For a line, axis 3 has a shot at every station from the first
    recorded shot to the last. With ``tfile`` their positions are distances along the line, which are
    the x or y coordinates if it follows one of them.
    """
    shared = Shared(
        spacing=spacing, dim=dim, tfile=tfile, absoff=absoff, half=half, c0=c0, mute=mute, **resources
    )
    with start_job(data, shared, need=collecting_bytes, as_recorded=True) as job:
        check_regular(job)
        regular = regular_dataset(job, tfile is not None)
        return job.results.flagged(regular)
