"""From any input and the shared parameters to a job."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TypedDict

import numpy as np

from .. import report, units
from ..condition import (
    Recording,
    Reflections,
    read_recording,
    recording_of,
    screened,
    trace_peaks,
    warn_of_faults,
)
from ..condition.arrivals import check_interval, geometry_warning
from ..condition.bubble import Bubble, find_bubble
from ..condition.find_statics import find_statics
from ..condition.fits import reusable
from ..condition.levels import level_warnings
from ..condition.profile import section_direct_wave
from ..condition.series import current, on_land, once
from ..condition.suitability import suitability_warnings
from ..dataset import Dataset
from ..engine import Job
from ..errors import DemultipleError, check_choice, check_positive
from ..geometry import GridPlan
from ..geometry.regular import regularised_like, ungridded
from ..operators import Band, Wavelet
from ..runtime import Workspace, in_memory, in_order
from ..subtract import checked_keep
from ..survey import NotALineError, Survey, survey_of
from ..survey.nodes import GATHERS, read_nodes

ITERATED = 20  # products that a method which iterates is taken to make
_BUBBLE_TRACES = 400
_PLAIN = GridPlan()


class Resources(TypedDict, total=False):
    memsize: float | None
    threads: int | None
    scheduler: str | None
    resume: str | None
    verb: bool


class Screening(Resources, total=False):
    """What is known of the traces, and whether bad ones are looked for and marked."""

    tpow: float
    screen: bool
    flags: bool


class Reading(Screening, total=False):
    """The keywords that say how to read the data. ``docs/reference.md`` describes them."""

    dim: float | None
    tfile: Dataset | None
    absoff: bool | None
    half: bool
    source: str
    c0: float | None
    spacing: float | None
    mute: bool
    fmin: float | None
    fmax: float | None


class Shared(Reading, total=False):
    """Those of every method that subtracts."""

    keep: float


def workspace_for(given: Resources, known: type = Resources) -> AbstractContextManager[Workspace]:
    if unknown := set(given) - set(known.__annotations__):
        raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
    if series := current.get():
        return nullcontext(series.workspace)
    return Workspace(
        given.get("memsize"), given.get("threads"), given.get("scheduler"), given.get("verb", False)
    )


def _has_node_gathers(data: Dataset, shared: Shared) -> bool:
    return getattr(data, "keys", {}).get(GATHERS) == "receiver" and shared.get("dim") in (None, 1.5)


def read_survey(data: Dataset, shared: Shared, takes_area: bool = False) -> Survey:
    dim, tfile, absoff = shared.get("dim"), shared.get("tfile"), shared.get("absoff")
    if _has_node_gathers(data, shared):
        return read_nodes(data, tfile, dim, absoff, shared.get("half", False)).survey
    if dim == 3 and tfile is not None and not takes_area:
        raise NotALineError("this program takes no 3-D survey; select one sail line and one cable")
    try:
        return survey_of(data, dim, tfile, absoff, shared.get("half", False))
    except NotALineError:
        if dim or not takes_area:
            raise
    return survey_of(data, 3, tfile)


@contextmanager
def start_job(
    data: Dataset,
    shared: Shared,
    wavelet: Dataset | None = None,
    grid: GridPlan | None = _PLAIN,
    need: Callable[[Job], float] | None = None,
    beside: Job | None = None,
    as_recorded: bool = False,
    is_quiet: bool = False,
    read: Callable[[], Survey] | None = None,
) -> Iterator[Job]:
    """Check the input, condition it, and put it on a ``grid``. With none, only recorded traces can be read.

    ``need(job)`` is the memory of the method's largest step, which is refused before any long work.
    It must not read the job's gathers. A job ``beside`` another shares its memory and its cluster.
    The source's bubble, uneven strengths and statics are taken out, unless traces stay ``as_recorded``.
    One that ``is_quiet`` leaves it to the caller to name the bad traces. It may ``read()`` the survey itself.
    """
    check_choice("source", shared.get("source", "line"), ("line", "point"))
    check_positive(spacing=(spacing := shared.get("spacing")), fmax=shared.get("fmax"))
    checked_keep(shared.get("keep"))
    with nullcontext(beside.workspace) if beside else workspace_for(shared, Shared) as workspace:
        if _has_node_gathers(data, shared):  # their first reflection looks like a direct wave
            shared = shared | Shared(mute=False, screen=False)
        read = read or partial(read_survey, data, shared, grid is None or grid.takes_area)
        recording = read_recording(data, workspace, shared.get("tfile"), read, shared.get("tpow", 0.0))
        if grid:
            grid.check(recording.survey)
            if recording.is_envelope:
                report.warn("the traces are envelopes, whose multiples cannot cancel; use sfsecmult")
        if shared.get("screen", True) and recording.survey.has_cables and not recording.is_envelope:
            recording = _screened(recording, workspace, as_recorded)
            if not is_quiet:
                warn_of_faults(recording)
        job = _conditioned(data, recording, shared, wavelet, workspace, as_recorded)
        if grid:
            job = grid.gridded(job, spacing and spacing * job.survey.metres, shared.get("source") == "point")
        if need:
            workspace.reserve(need(job), "this job")
        yield grid.stored(job) if grid else job


def _screened(recording: Recording, workspace: Workspace, as_recorded: bool) -> Recording:
    if recording.survey.has_offsets:
        check_interval(recording.survey.offset, recording.survey.sampling)
    first = once("faults", recording.survey, lambda: screened(recording, workspace, not as_recorded))
    return replace(first, samples=recording.samples)


def _conditioned(
    data: Dataset,
    recording: Recording,
    shared: Shared,
    wavelet: Dataset | None,
    workspace: Workspace,
    as_recorded: bool,
) -> Job:
    """With its band, its wavelet and its reflections, but no grid."""
    survey, fmin, fmax = recording.survey, shared.get("fmin"), shared.get("fmax")
    c0 = units.velocity("c0", shared.get("c0"), survey.metres)
    sampling, scale = reusable("samples", lambda: (survey.sampling, recording.scale))
    if sampling != survey.sampling:
        raise DemultipleError(
            "the step was fitted on traces with other times; give both the same n1, d1 and o1"
        )
    recording = replace(recording, scale=scale)
    spectrum = reusable("spectrum", lambda: once("spectrum", survey, recording.spectrum))
    low, high = spectrum.signal_band
    low, high = (low if fmax is None or low < fmax else 0) if fmin is None else fmin, fmax or high
    band = Band.between(survey.sampling.nt, survey.sampling.dt, survey.sampling.t0, low, high)
    spectrum = spectrum.within(band)
    report.note(
        f"{survey.description} fmin={low:.3g} fmax={high:.3g}, dominant at {spectrum.dominant:.3g} Hz"
    )
    unit = survey.metres ** survey.spreading(shared.get("source") == "point") / recording.scale
    given, period = None if wavelet is None else _wavelet(wavelet, unit), 1 / spectrum.dominant
    signs = []
    if shared.get("screen", True) and not as_recorded and survey.has_offsets and survey.has_cables:
        signs = once("signs", survey, lambda: _signs(recording, shared.get("tfile"), c0, period))
    for warning in signs:
        report.warn(warning)
    find = partial(once, "bubble", survey, partial(_bubble, recording, given, period))
    bubble = None if as_recorded or recording.is_envelope else reusable("bubble", find)
    if given and bubble:
        given = replace(given, samples=bubble.applied(given.samples, given.dt, -1))
    reflections = Reflections(recording, bubble)
    if shared.get("mute", True) and survey.is_section:
        direct = once("direct wave", survey, partial(section_direct_wave, recording, c0, period))
        reflections = replace(reflections, direct=direct)
    elif shared.get("mute", True):
        reflections = reflections.muted(c0, period)
    if not as_recorded:
        reflections = reflections.balanced(period)
        statics = once("statics", survey, partial(find_statics, reflections, shared.get("tfile"), c0, period))
        reflections = replace(reflections, statics=statics)
    gathers = ungridded(reflections)
    keep, flags = checked_keep(shared.get("keep")), shared.get("flags", False)
    return Job(
        recording,
        gathers,
        band,
        spectrum,
        c0,
        given,
        data=data,
        workspace=workspace,
        keep=keep,
        wants_flags=flags,
        is_suspect=bool(signs),
    )


def _signs(recording: Recording, tfile: Dataset | None, c0: float, period: float) -> list[str]:
    """Of data that the methods cannot take as they are. A wrong geometry would show many false ones."""
    survey, spreads = recording.survey, recording.pilot_spreads(3)
    if not any(traces.any() for _, traces in spreads):
        is_blank = not any(block.any() for block in in_order(in_memory(recording.samples)))
        return ["all samples are zero; check the step that made the input, and its sample format"] * is_blank
    if wrong := geometry_warning(spreads, survey.sampling, c0, period, survey.metres):
        return [wrong]
    levels = [] if tfile is None or on_land() else level_warnings(recording, tfile, c0, period)
    return suitability_warnings(spreads, survey.sampling, c0, period) + levels


def _bubble(recording: Recording, wavelet: Wavelet | None, period: float) -> Bubble | None:
    """That of the wavelet if one is given, else that of the data."""
    if wavelet:
        padded = np.pad(wavelet.samples / np.abs(wavelet.samples).max(), round(0.5 / wavelet.dt))
        bubble = find_bubble(padded[None], wavelet.dt, period)
    else:
        traces = recording.survey.traces_of(recording.pilot_gathers(16))
        some = np.sort(np.random.default_rng(0).permutation(traces)[:_BUBBLE_TRACES])
        bubble = find_bubble(recording(some), recording.survey.sampling.dt, period)
    if bubble:
        report.note(f"the source has a bubble with a period of {bubble.period:.3f} s")
    return bubble


def _wavelet(wavelet: Dataset, factor: float) -> Wavelet:
    peaks = trace_peaks(wavelet, "wavelet=")
    if len(peaks) > 1 or not peaks[0]:
        found = f"has {len(peaks)} traces" if len(peaks) > 1 else "is all zero"
        raise DemultipleError(f"wavelet= {found}; give one trace with the source's wavelet, or leave it out")
    sampling = units.sampling(wavelet.axis(1), "wavelet=", longest_delay=np.inf)
    return Wavelet(wavelet.data.ravel().astype(float) * factor, sampling.dt, sampling.t0)


def companion(job: Job, data: Dataset, name: str, survey: Survey, shared: Shared, mute: bool) -> Job:
    """A job on another recording of the same source, without its own bad traces."""
    recording = recording_of(data, survey, trace_peaks(data, name), job.recording.tpow)
    if shared.get("screen", True):
        recording = screened(recording, job.workspace)
        warn_of_faults(recording)
    reflections = Reflections(recording, job.gathers.reflections.bubble)
    gathers = regularised_like(job, reflections, mute, shared.get("source") == "point")
    return replace(job, recording=recording, gathers=gathers, wavelet=None, data=data, wants_flags=False)
