"""From ocean-bottom records to a job on the gathers of their nodes."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..dataset import Dataset
from ..engine import Job
from ..survey.nodes import Nodes, read_nodes
from .start import Shared, start_job

_TRACE_BYTES = 32  # in `Nodes`


def nodes_of(data: Dataset, shared: Shared) -> Nodes:
    layout = shared.get("dim"), shared.get("absoff"), shared.get("half", False)
    return read_nodes(data, shared.get("tfile"), *layout)


@contextmanager
def start_nodes(data: Dataset, shared: Shared) -> Iterator[tuple[Job, Nodes]]:
    """Traces stay as they were recorded: the direct wave is signal here, and holds the bubble."""
    found: list[Nodes] = []

    def read() -> Nodes:
        found.append(nodes_of(data, shared))
        return found[0]

    own = shared | Shared(mute=False, screen=False)
    with start_job(data, own, grid=None, as_recorded=True, read=lambda: read().survey) as job:
        job.workspace.pin(_TRACE_BYTES * len(job.survey.order))
        yield job, found[0]


@contextmanager
def start_any(data: Dataset, shared: Shared, wavelet: Dataset | None, has_nodes: bool) -> Iterator[Job]:
    """A job with no grid, on nodes or else on shots."""
    if has_nodes:
        with start_nodes(data, shared) as (job, _):
            yield job
    else:
        with start_job(data, shared, wavelet, grid=None) as job:
            yield job
