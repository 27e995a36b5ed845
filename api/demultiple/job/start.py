"""From any input and the shared parameters to a job."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TypedDict

import numpy as np

from .. import report, units
from ..dataset import Dataset
from ..errors import DemultipleError, check_choice, check_positive
from ..estimate.arrivals import check_interval, geometry_warning
from ..estimate.bubble import Bubble, find_bubble
from ..estimate.suitability import suitability_warnings
from ..geometry import NotALineError, Survey, survey_of
from ..operators import Band, Wavelet
from ..recording import (
    Recording,
    Reflections,
    read_recording,
    recording_of,
    regularise,
    regularise_area,
    screened,
)
from ..recording.levels import level_warnings
from ..recording.recording import trace_peaks
from ..recording.regular import ungridded
from ..recording.screening import warn_of_faults
from ..recording.series import current, once
from ..runtime import Workspace, in_memory, in_order
from ..subtract import checked_keep
from .job import Job

MARGIN = 8  # stations by which a line is continued, at most. An area is then continued by its aperture
ITERATED = 20  # products that a method which iterates is taken to make
_BUBBLE_TRACES = 400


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


def read_survey(data: Dataset, shared: Shared, takes_area: bool = False) -> Survey:
    dim, tfile, absoff = shared.get("dim"), shared.get("tfile"), shared.get("absoff")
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
    margin: int = 0,
    need: Callable[[Job], float] | None = None,
    beside: Job | None = None,
    reads_once: bool = False,
    as_recorded: bool = False,
    is_quiet: bool = False,
    is_fine: bool = False,
    takes_area: bool = False,
    aperture: float | None = None,
    has_grid: bool = True,
    may_damp: bool = False,
    rolls: bool = False,
    products: int = 1,
) -> Iterator[Job]:
    """Check the input and regularise it. A line is continued by ``margin`` stations at each end.

    ``need(job)`` is the memory of the method's largest step, which is refused before any long work.
    It must not read the job's gathers. A job ``beside`` another shares its memory and its cluster.
    For a method that ``reads_once``, missing traces are interpolated as it goes, and not kept.
    The source's bubble and the uneven strengths of shots are divided out, unless traces stay ``as_recorded``.
    One that ``is_quiet`` leaves it to the caller to name the bad traces. See `regularise` for ``is_fine``.
    A method that ``takes_area`` is given a 3-D survey whole, with this ``aperture`` in the data's unit.
    A job that ``has_grid`` false reads only recorded traces, and takes any survey.
    A method makes about so many ``products`` of the whole line.
    See `Job` for ``may_damp``, and `grid_for` for ``rolls``.
    """
    check_choice("source", shared.get("source", "line"), ("line", "point"))
    spacing, fmin, fmax = shared.get("spacing"), shared.get("fmin"), shared.get("fmax")
    check_positive(spacing=spacing, fmax=fmax, aperture=aperture)
    keep = checked_keep(shared.get("keep"))
    with nullcontext(beside.workspace) if beside else workspace_for(shared, Shared) as workspace:
        read = partial(read_survey, data, shared, takes_area or not has_grid)
        recording = read_recording(data, workspace, shared.get("tfile"), read, shared.get("tpow", 0.0))
        if aperture and not recording.survey.area:
            raise DemultipleError("aperture= is for a 3-D survey with tfile=, and this is none; leave it out")
        # The tests of a trace compare it with its neighbours along a cable.
        screen = shared.get("screen", True) and not recording.survey.patch
        if screen and recording.survey.dim > 1:
            check_interval(recording.survey.offset, recording.survey.sampling)
        if screen:
            first = once("faults", recording.survey, lambda: screened(recording, workspace, not as_recorded))
            recording = replace(first, samples=recording.samples)
            if not is_quiet:
                warn_of_faults(recording)
        survey, is_point = recording.survey, shared.get("source") == "point"
        c0 = units.velocity("c0", shared.get("c0"), survey.metres)
        spectrum = once("spectrum", survey, recording.spectrum)
        low, high = spectrum.signal_band
        low, high = (low if fmax is None or low < fmax else 0) if fmin is None else fmin, fmax or high
        band = Band.between(survey.sampling.nt, survey.sampling.dt, survey.sampling.t0, low, high)
        spectrum = spectrum.within(band)
        report.note(
            f"dim={survey.dim:g} fmin={low:.3g} fmax={high:.3g}, dominant at {spectrum.dominant:.3g} Hz"
        )
        given = (
            None if wavelet is None else _wavelet(wavelet, survey.wavelet_unit(is_point) / recording.scale)
        )
        period = 1 / spectrum.dominant
        if screen and not as_recorded and survey.dim > 1:
            for warning in once("signs", survey, lambda: _signs(recording, shared.get("tfile"), c0, period)):
                report.warn(warning)
        bubble = None if as_recorded else once("bubble", survey, lambda: _bubble(recording, given, period))
        if given and bubble:
            given = replace(given, samples=bubble.applied(given.samples, given.dt, -1))
        reflections = Reflections(recording, bubble)
        if shared.get("mute", True):
            reflections = reflections.muted(c0, period)
        reflections = reflections if as_recorded else reflections.balanced(period)
        spacing, aperture = (each and each * survey.metres for each in (spacing, aperture))
        gathers = (
            ungridded(reflections)
            if not has_grid
            else regularise_area(
                reflections, spectrum, band, workspace, c0, spacing, aperture, margin / MARGIN
            )
            if survey.area
            else regularise(reflections, spectrum, workspace, c0, spacing, is_point, margin, is_fine, rolls)
        )
        flags = shared.get("flags", False)
        job = Job(recording, gathers, band, spectrum, c0, given, workspace, data, flags, None, may_damp, keep)
        gathers = replace(gathers, geometry=job.geometry.for_products(products * len(job.fourier.band)))
        job = replace(job, gathers=gathers)
        if need:
            workspace.reserve(need(job), "this job")
        # A fixed spread is read gather by gather, in which interpolation would be slow.
        is_stored = not reads_once or job.geometry.is_fixed
        yield replace(job, gathers=gathers.stored(workspace)) if is_stored else job


def _signs(recording: Recording, tfile: Dataset | None, c0: float, period: float) -> list[str]:
    """Of data that the methods cannot take as they are. A wrong geometry would show many false ones."""
    survey, spreads = recording.survey, recording.pilot_spreads(3)
    if not any(traces.any() for _, traces in spreads):
        is_blank = not any(block.any() for block in in_order(in_memory(recording.samples)))
        return ["all samples are zero; check the step that made the input, and its sample format"] * is_blank
    if wrong := geometry_warning(spreads, survey.sampling, c0, period, survey.metres):
        return [wrong]
    levels = [] if tfile is None else level_warnings(recording, tfile, c0, period)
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
    gathers = job.regularised(reflections, mute, shared.get("source") == "point")
    return replace(job, recording=recording, gathers=gathers, wavelet=None, data=data, wants_flags=False)
