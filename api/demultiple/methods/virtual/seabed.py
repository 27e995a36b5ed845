"""Internal multiples of ocean-bottom data, from the virtual events of streamer data (Ikelle, 2006, 5.4).

The sum runs over the shots of one receiver on the sea floor, M[r, s] = -Σ_x O[r, x] V[x, s] dx. So each
receiver and each component stands alone, and its coupling does not matter.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...dataset import Dataset
from ...errors import DemultipleError
from ...geometry.cube import survey_of
from ...geometry.survey import Survey
from ...job.job import Job, Shared
from ...operators.band import Band
from ...operators.operators import Engine, Gathers
from ...operators.tapers import ramp
from ...recording.recording import Recording, recording_of, trace_peaks
from ...recording.reflections import Reflections
from ...recording.regular import RegularLine, regularise
from ...recording.screening import screened, warn_of_faults
from .feedback import Feedback, product_with
from .generators import next_generator
from .slabs import Cut, lag_engine


def seabed_multiples(
    cut: Cut, virtual: Gathers, obs: Dataset, tfile: Dataset | None, output: str, shared: Shared
) -> Dataset:
    """What ``output`` asks for, in the shape of ``obs``."""
    trace_peaks(obs, "obs=")
    job = cut.job
    if job.dim == 2 and (tfile is None) != (shared.get("tfile") is None):
        raise DemultipleError(
            "the two surveys need the same coordinates; give tfile= and obstfile=, or neither"
        )
    floor = next_generator(job, job.gathers, None)
    if floor is None:
        raise DemultipleError(
            "the input shows no sea floor; give streamer data as input, and the others as obs="
        )
    virtual = job.line(virtual, "correlating", 12)
    results = [
        _one_component(cut, virtual, floor.t0 / 2, _receiver_job(job, each, tfile, shared), output)
        for each in _components(job, obs, tfile, shared)
    ]
    return obs.like(results[0] if len(results) == 1 else np.stack(results))


def screened_like(job: Job, recording: Recording, shared: Shared) -> Recording:
    """Another recording, without its own bad traces."""
    if shared.get("screen", True):
        recording = screened(recording, job.workspace)
        warn_of_faults(recording)
    return recording


def companion(job: Job, recording: Recording, is_point: bool, mute: bool) -> RegularLine:
    """Another recording as regular gathers with the job's spacing. It is taken to be of the same source."""
    reflections = Reflections(recording, job.gathers.reflections.bubble)
    spacing = job.grid.dx if job.dim > 1 else None
    return regularise(
        reflections.muted(job.c0, job.period) if mute else reflections,
        job.spectrum,
        job.workspace,
        c0=job.c0,
        spacing=spacing,
        is_point=is_point,
        margin=0,
    ).stored(job.workspace)


def _components(job: Job, obs: Dataset, tfile: Dataset | None, shared: Shared) -> list[Dataset]:
    """The axes beyond those of one recording count the components."""
    rank = 2 if tfile is not None else math.ceil(2 * job.dim - 1)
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
        survey = survey_of(obs, job.dim, tfile, track=job.survey.track)
    except DemultipleError as error:
        raise DemultipleError(f"in obs=, {error}") from None
    sampling = survey.sampling
    if not math.isclose(sampling.dt, job.band.dt, rel_tol=1e-4):
        raise DemultipleError(
            f"obs= is sampled at {sampling.dt:g} s and the input at {job.band.dt:g} s; resample one of them"
        )
    if job.dim == 2:
        survey = _by_receiver(job, survey)
    elif survey.gather_count != job.survey.gather_count or (
        job.dim == 1 and (survey.starts != job.survey.starts).any()
    ):
        unit = "trace" if job.dim == 1 else "gather"
        raise DemultipleError(
            f"obs= and the input have different numbers of {unit}s; give one {unit} for each"
        )
    recording = screened_like(
        job, recording_of(obs, survey, trace_peaks(obs, "obs="), job.recording.tpow), shared
    )
    gathers = companion(job, recording, shared.get("source") == "point", mute=False)
    band = Band.between(sampling.nt, sampling.dt, sampling.t0, *job.band.frequencies[[0, -1]])
    engine = Engine(band, gathers.grid.spread)
    return replace(
        job, recording=recording, gathers=gathers, engine=engine, wavelet=None, data=obs, wants_flags=False
    )


def _by_receiver(job: Job, survey: Survey) -> Survey:
    """The same traces as flat gathers, one for each receiver, with that receiver's position as ``source``."""
    back = np.argsort(survey.order)
    position, offset = (survey.source + survey.offset)[back], survey.offset[back]
    first, last = job.grid.positions(np.array([0, job.grid.count - 1])) + job.grid.dx * np.array([-1, 1])
    if position.max() < first or position.min() > last:
        raise DemultipleError(
            f"the receivers of obs= lie at {position.min():g} to {position.max():g} m, off the line at "
            f"{first:g} to {last:g} m; give both the same coordinates"
        )
    places = np.unique(position)
    node = np.cumsum(np.diff(places, prepend=places[0]) > 0.2 * job.grid.dx)[
        np.searchsorted(places, position)
    ]
    return Survey.sorted(survey.sampling, 1.5, survey.metres, node, position, -offset).without(
        ~survey.live[back]
    )


def _one_component(cut: Cut, virtual: Gathers, one_way: np.ndarray, nodes: Job, output: str) -> np.ndarray:
    """``one_way`` is the time from the sea surface to the floor, for each of the streamer's gathers."""
    # The streamer's spread on the time axis of the receivers.
    job = replace(cut.job, engine=replace(cut.job.engine, band=nodes.band))
    grid, nt = job.grid, nodes.band.nt
    padding = (0, 0), (0, 0), (0, max(nt - cut.job.band.nt, 0))
    operator = job.operator(lambda shots: np.pad(virtual(shots), padding)[..., :nt], lag_engine(job))
    stations = np.arange(nodes.grid.count)
    if grid.is_line:
        places = (nodes.survey.source[nodes.survey.starts[:-1]] - grid.x0) / grid.dx
        stations = np.clip(np.rint(places), 0, grid.count - 1).astype(int)

    def multiples(members: np.ndarray) -> np.ndarray:
        shots = stations[members]
        # Where each trace of the streamer's gathers lies in those of the receivers.
        columns = grid.steps(shots) + nodes.grid.width // 2
        row, theirs = np.nonzero((columns >= 0) & (columns < nodes.grid.width))
        ours, product = columns[row, theirs], product_with(job, operator, shots)
        taper = nodes.grid.taper(members, 0.15 * nodes.grid.reach)[row, ours, None]

        def times_virtual(gathers: np.ndarray) -> np.ndarray:
            placed = np.zeros((len(shots), grid.width, nt), np.float32)
            placed[row, theirs] = gathers[row, ours] * taper
            spectra = np.zeros((len(job.band), *gathers.shape[:2]), np.complex64)
            spectra[:, row, ours] = product(placed)[:, row, theirs]
            return spectra

        data = nodes.gathers(members)
        window = np.zeros_like(data)
        start = _seabed_horizon(cut, shots, one_way[shots])[row, theirs, None] + cut.gap
        window[row, ours] = ramp((nodes.band.times - start) / job.period + 0.5)
        feedback = Feedback(nodes, members, data, data, window, times_virtual)
        return feedback.prediction() if output == "prediction" else feedback.fit()[0]

    cost = 14 + 6 * job.gather_bytes / nodes.gather_bytes
    return nodes.finish_internal(output, nodes.predict(multiples, cost=cost)).data


def _seabed_horizon(cut: Cut, shots: np.ndarray, one_way: np.ndarray) -> np.ndarray:
    """The horizon as a receiver on the floor sees it: one pass through the water earlier.

    It stays behind the direct wave, which with the virtual events would make primaries.
    """
    job, horizon, one_way = cut.job, cut.horizon[shots], np.minimum(one_way, 1e6)
    apex = horizon - cut.moveout(shots)
    earlier = np.sqrt(horizon**2 - apex**2 + np.maximum(apex - one_way, 0) ** 2)
    return np.maximum(earlier, np.hypot(one_way, job.grid.offsets(shots) / job.c0) + job.period)
