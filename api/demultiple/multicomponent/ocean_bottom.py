"""Ocean-bottom data that go with a streamer's, as gathers of each receiver."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..dataset import Dataset
from ..engine import Job
from ..errors import DemultipleError, check_choice
from ..operators import Band
from ..prepare import Shared, companion
from ..survey import Survey, survey_of


def receiver_jobs(
    job: Job, obs: Dataset, tfile: Dataset | None, shared: Shared
) -> Iterator[tuple[Job, np.ndarray]]:
    """A job for each component, and the streamer's gather that stands over each of its receivers."""
    dim = job.survey.dim_keyword()
    check_choice("dim", dim, (1, 1.5, 2))
    if job.survey.is_one_earth and (tfile is None) != (shared.get("tfile") is None):
        raise DemultipleError(
            "the two surveys need the same coordinates; give tfile= and obstfile=, or neither"
        )
    for component in _components(job, obs, tfile, shared):
        nodes, grid = _receiver_job(job, component, tfile, shared), job.geometry
        places = (nodes.survey.source[nodes.survey.starts[:-1]] - grid.x0) / grid.dx
        yield (
            nodes,
            np.clip(np.rint(places), 0, grid.count - 1).astype(int)
            if grid.is_one_earth
            else np.arange(grid.count),
        )


def _components(job: Job, obs: Dataset, tfile: Dataset | None, shared: Shared) -> list[Dataset]:
    """The axes beyond those of one recording count the components."""
    rank = 2 if tfile is not None else 1 + job.survey.has_offsets + job.survey.is_one_earth
    if tfile is None and shared.get("tfile") is None:
        rank = max([rank, *(number for number, axis in enumerate(job.data.axes, 1) if axis.n > 1)])
    shape = [axis.n for axis in reversed(obs.axes[:rank])]
    # A lone gather keeps the position of its shot.
    axes = [
        *obs.axes[:rank],
        *([obs.axis(3)] if rank == 2 and len(obs.axes) > 2 and obs.axis(3).n == 1 else []),
    ]
    return [Dataset(each, axes) for each in obs.data.reshape(-1, *shape)]


def _receiver_job(job: Job, obs: Dataset, tfile: Dataset | None, shared: Shared) -> Job:
    """A job on the gathers of each receiver. Reciprocity is never used: the sources are not on the floor."""
    try:
        survey = survey_of(obs, job.survey.dim_keyword(), tfile, track=job.survey.track)
    except DemultipleError as error:
        raise DemultipleError(f"in obs=, {error}") from None
    sampling = survey.sampling
    if not math.isclose(sampling.dt, job.band.dt, rel_tol=1e-4):
        raise DemultipleError(
            f"obs= is sampled at {sampling.dt:g} s and the input at {job.band.dt:g} s; resample one of them"
        )
    if job.survey.is_one_earth:
        survey = _by_receiver(job, survey)
    elif survey.gather_count != job.survey.gather_count or (
        not job.survey.has_offsets and (survey.starts != job.survey.starts).any()
    ):
        unit = "trace" if not job.survey.has_offsets else "gather"
        raise DemultipleError(
            f"obs= and the input have different numbers of {unit}s; give one {unit} for each"
        )
    band = Band.between(sampling.nt, sampling.dt, sampling.t0, *job.band.frequencies[[0, -1]])
    return replace(companion(job, obs, "obs=", survey, shared, mute=False), band=band)


def _by_receiver(job: Job, survey: Survey) -> Survey:
    """The same traces as flat gathers, one for each receiver, with that receiver's position as ``source``."""
    back = np.argsort(survey.order)
    position, offset = (survey.source + survey.offset)[back], survey.offset[back]
    first, last = job.geometry.x0 + job.geometry.dx * np.array([-1, job.geometry.count])
    if position.max() < first or position.min() > last:
        raise DemultipleError(
            f"the receivers of obs= lie at {position.min():g} to {position.max():g} m, off the line at "
            f"{first:g} to {last:g} m; give both the same coordinates"
        )
    places = np.unique(position)
    node = np.cumsum(np.diff(places, prepend=places[0]) > 0.2 * job.geometry.dx)[
        np.searchsorted(places, position)
    ]
    return Survey.sorted(survey.sampling, 1.5, survey.metres, node, position, -offset).with_dead(
        ~survey.live[back]
    )
