"""What every method shares: from any input to regular gathers, through chunks, and back."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypedDict

import numpy as np

from .. import report, units
from ..dataset import Axis, Dataset
from ..errors import DemultipleError, check_choice, check_positive
from ..estimate.bubble import Bubble, find_bubble
from ..estimate.spectrum import Spectrum
from ..estimate.suitability import doubts
from ..geometry.cube import survey_of
from ..geometry.grid import Grid
from ..geometry.survey import Survey
from ..kernels.rolling import line_of_gathers
from ..operators.band import Band
from ..operators.operators import Engine, Gathers, Kernel
from ..recording.recording import Recording, read_recording, trace_peaks
from ..recording.reflections import Reflections
from ..recording.regular import RegularLine, regularise
from ..recording.screening import screened, warn_of_faults
from ..runtime.storage import Stored, in_memory
from ..runtime.threads import for_each, slices
from ..runtime.workspace import Workspace
from ..subtract.matching import Matching
from ..subtract.removal import INTERNAL, Kind, Removal
from ..subtract.subtraction import subtract, subtraction_bytes
from .chunk import Chunk, Piecewise

OUTPUTS = ("primaries", "multiples", "prediction")
_BUBBLE_TRACES = 400
_WRITTEN = 1 << 18  # samples at a time: longer writes to a file are slower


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


class Shared(Screening, total=False):
    """The keywords that mean the same in every method. ``docs/reference.md`` describes them."""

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


@dataclass(frozen=True)
class Wavelet:
    """The user's wavelet at the scale of a job's gathers: samples ``dt`` seconds apart from ``t0``."""

    samples: np.ndarray
    t0: float
    dt: float

    def on(self, band: Band) -> np.ndarray:
        """The spectrum that a field must be divided by to become a reflection response."""
        return band.spectrum(self.samples, self.t0, self.dt)

    def without(self, bubble: Bubble | None) -> Wavelet:
        if bubble is None:
            return self
        return replace(self, samples=bubble.applied(self.samples, self.dt, -1))


@dataclass(frozen=True)
class Job:
    """One run of a method on one input. Everything in it is in metres and seconds.

    ``gathers(shots)`` gives ``(shots, width, nt)`` on the ``grid``: complete on both sides of the source,
    without the direct wave, as from a line source, and divided by ``recording.scale``.
    """

    recording: Recording
    gathers: RegularLine
    engine: Engine
    spectrum: Spectrum
    c0: float
    wavelet: Wavelet | None
    workspace: Workspace = field(repr=False)
    data: Dataset = field(repr=False)
    wants_flags: bool = False

    @property
    def survey(self) -> Survey:
        return self.recording.survey

    @property
    def grid(self) -> Grid:
        return self.gathers.grid

    @property
    def band(self) -> Band:
        return self.engine.band

    @property
    def dim(self) -> float:
        return self.survey.dim

    @property
    def period(self) -> float:
        """The dominant period."""
        return 1 / self.spectrum.dominant

    @property
    def gather_bytes(self) -> int:
        """The size of one gather's field or samples, whichever is larger: the unit of every ``cost``."""
        return max(8 * len(self.band) * self.engine.spread.columns, 4 * self.grid.width * self.band.nt)

    @property
    def recorded_share(self) -> float:
        """The part of a regular gather that a chunk's `Chunk.columns` cover at most."""
        return (
            1.0
            if self.grid.is_fixed
            else min((np.ptp(self.survey.offset) / self.grid.dx + 9) / self.grid.width, 1)
        )

    def line_axes(self, label: str, unit: str) -> tuple[Axis, Axis]:
        """The grid's stations and offsets in the data's unit and direction; the grid may have turned it."""
        grid, factor = self.grid, self.survey.sense / self.survey.metres
        step = grid.dx * factor
        offsets = Axis(grid.width, -(grid.width // 2) * step, step, "Offset", unit)
        return Axis(grid.count, grid.x0 * factor, step, label, unit), offsets

    def pilot(self, most: int = 8, cost: float = 6) -> Chunk:
        """The gathers that estimates for the whole line are made on, so that all chunks share them."""
        self.workspace.capacity(self.pilot_bytes(most, cost), "estimating from a few gathers")
        return Chunk(self, self.recording.pilot_gathers(most))

    def pilot_bytes(self, most: int = 8, cost: float = 6) -> float:
        """The memory that `pilot` asks for."""
        return cost * self.gather_bytes * len(Chunk(self, self.recording.pilot_gathers(most)).shots)

    def chunk_bytes(self, cost: float) -> float:
        """The memory that `map` asks for, for each gather. One between stations needs both."""
        stations, _ = self.grid.locate(self.survey, self.survey.starts[:-1])
        return cost * self.gather_bytes * (1 if np.all(stations == np.rint(stations)) else 2)

    def finish_bytes(self, output: str, adapt: bool = True) -> float:
        """The memory that `finish` asks for."""
        return 0 if output == "prediction" else subtraction_bytes(self.recording, 1, adapt)

    def line(self, make: Gathers, label: str, cost: float = 6) -> Gathers:
        """Keep ``make(shots)`` for every station of the grid, so that a later pass can start from it."""
        line = self.workspace.array((self.grid.count, self.grid.width, self.band.nt))

        def keep(shots: slice) -> None:
            line[shots] = make(np.arange(shots.start, shots.stop))

        self.workspace.run(label, keep, len(line), cost * self.gather_bytes)
        return line.__getitem__

    def operator(self, make: Gathers | None = None, engine: Engine | None = None) -> Kernel:
        """The data, or ``make(shots)`` for each station, as an operator on fields."""
        make, engine = make or self.gathers, engine or self.engine
        if not self.grid.is_line:
            return Kernel(engine, gathers=make)
        line = line_of_gathers(make, self.grid.count, engine, self.workspace, 6 * self.gather_bytes)
        return Kernel(engine, line=line)

    def map(
        self,
        task: Callable[[Chunk], Sequence[np.ndarray | Piecewise]],
        count: int,
        label: str,
        cost: float,
        sections: Iterable[slice] | None = None,
        is_result: bool = False,
        in_turn: bool = False,
    ) -> list[Stored]:
        """Run a task that turns a chunk into ``count`` arrays shaped and scaled like its ``recorded``.

        It may give each piece by piece. Returns them for the whole input, in its order and at its scale.
        ``sections`` are runs of gathers, each of which is finished before the next one is asked for.
        ``is_result`` and ``in_turn`` are as in `Workspace.result` and `Workspace.run`.
        """
        make = self.workspace.result if is_result else self.workspace.array
        results = [make(self.recording.samples.shape) for _ in range(count)]

        def store(result: Stored, traces: np.ndarray | Piecewise, chunk: Chunk) -> None:
            values, rows = traces(chunk) if callable(traces) else traces, self.survey.order[chunk.traces]
            for part in slices(len(rows), _WRITTEN // values.shape[1]):
                result[rows[part]] = self.recording.unscaled(values[part])

        def run(first: int, members: slice) -> None:
            chunk = Chunk(self, first + np.arange(members.start, members.stop))
            for result, traces in zip(results, task(chunk), strict=True):
                for_each(partial(store, result, traces), chunk.pieces if callable(traces) else [chunk])

        each = self.chunk_bytes(cost)
        for section in sections or [slice(0, self.survey.gather_count)]:
            size = section.stop - section.start
            self.workspace.run(label, partial(run, section.start), size, each, in_turn=in_turn)
        return results

    def predict(
        self, make: Gathers, label: str = "predicting", cost: float = 6, is_result: bool = False
    ) -> Stored:
        """``make(shots)`` on the recorded traces. ``cost`` is its peak memory, in gathers for each shot."""

        def task(chunk: Chunk) -> list[np.ndarray]:
            return [chunk.sample(make(chunk.shots))]

        return self.map(task, 1, label, cost, is_result=is_result)[0]

    def subtracted(
        self,
        output: str,
        prediction: Stored,
        matching: Matching | None,
        in_place: bool = False,
        among: np.ndarray | None = None,
    ) -> tuple[Dataset, Removal]:
        """The primaries or the multiples. With no ``matching``, the prediction is taken as it is."""
        traces, removal = subtract(
            self.recording, [prediction], matching, output, self.workspace, in_place, among
        )
        return self.dataset(traces), removal

    def finish(
        self,
        output: str,
        prediction: Stored,
        matching: Matching | None,
        kind: Kind,
        in_place: bool = False,
        among: np.ndarray | None = None,
    ) -> Dataset:
        """The result that ``output=`` asks for, with what was removed in its header."""
        if output == "prediction":
            return self.dataset(prediction)
        result, removal = self.subtracted(output, prediction, matching, in_place, among)
        return removal.recorded_in(result, kind)

    def finish_internal(self, output: str, multiples: Stored, in_place: bool = False) -> Dataset:
        """`finish` for a method that has fitted its amplitudes: a free filter would bend onto primaries."""
        return self.finish(output, multiples, Matching.local(self.period, True), INTERNAL, in_place)

    def dataset(self, traces: Stored) -> Dataset:
        """Traces in the input's order, under its header."""
        return self.flagged(self.data.like(in_memory(traces)))

    def flagged(self, result: Dataset) -> Dataset:
        """With ``flags`` among its extras, if they were asked for."""
        if self.wants_flags:
            result.extras["flags"] = self.recording.flags(self.data)
        return result


def workspace_for(given: Resources, known: type = Resources) -> Workspace:
    if unknown := set(given) - set(known.__annotations__):
        raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
    return Workspace(
        given.get("memsize"), given.get("threads"), given.get("scheduler"), given.get("verb", False)
    )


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
) -> Iterator[Job]:
    """Check the input and regularise it. A line is continued by ``margin`` stations at each end.

    ``need(job)`` is the memory of the method's largest step, which is refused before any long work.
    It must not read the job's gathers. A job ``beside`` another shares its memory and its cluster.
    For a method that ``reads_once``, missing traces are interpolated as it goes, and not kept.
    The source's bubble and the uneven strengths of shots are divided out, unless traces stay ``as_recorded``.
    One that ``is_quiet`` leaves it to the caller to name the bad traces.
    """
    source = shared.get("source", "line")
    check_choice("source", source, ("line", "point"))
    spacing, fmin, fmax = shared.get("spacing"), shared.get("fmin"), shared.get("fmax")
    check_positive(spacing=spacing, fmax=fmax)
    with nullcontext(beside.workspace) if beside else workspace_for(shared, Shared) as workspace:
        recording = read_recording(
            data,
            workspace,
            shared.get("tfile"),
            lambda tfile: survey_of(
                data, shared.get("dim"), tfile, shared.get("absoff"), shared.get("half", False)
            ),
            shared.get("tpow", 0.0),
        )
        if shared.get("screen", True):
            recording = screened(recording, workspace, low_cut=not as_recorded)
            if not is_quiet:
                warn_of_faults(recording)
        survey = recording.survey
        c0 = units.velocity("c0", shared.get("c0"), survey.metres)
        spectrum = recording.spectrum()
        low, high = spectrum.signal_band
        low, high = (low if fmax is None or low < fmax else 0) if fmin is None else fmin, fmax or high
        band = Band.between(survey.sampling.nt, survey.sampling.dt, survey.sampling.t0, low, high)
        spectrum = spectrum.within(band)
        report.note(
            f"dim={survey.dim:g} fmin={low:.3g} fmax={high:.3g}, dominant at {spectrum.dominant:.3g} Hz"
        )
        # The wavelet is an integral over as many distances as the source spreads in.
        distances = 0 if survey.dim == 1 else 2 if source == "point" else 1
        given = None if wavelet is None else _wavelet(wavelet, survey.metres**distances / recording.scale)
        period = 1 / spectrum.dominant
        if shared.get("screen", True) and not as_recorded:
            _warn_if_unsuitable(recording, c0, period)
        bubble = None if as_recorded else _bubble(recording, given, period)
        given = given and given.without(bubble)
        reflections = Reflections(recording, bubble)
        if shared.get("mute", True):
            reflections = reflections.muted(c0, period)
        gathers = regularise(
            reflections if as_recorded else reflections.balanced(period),
            spectrum,
            workspace,
            c0=c0,
            spacing=spacing and spacing * survey.metres,
            is_point=source == "point",
            margin=margin,
        )
        engine = Engine(band, gathers.grid.spread)
        job = Job(
            recording, gathers, engine, spectrum, c0, given, workspace, data, shared.get("flags", False)
        )
        if need:
            workspace.reserve(need(job), "this job")
        # A fixed spread is read gather by gather, in which interpolation would be slow.
        is_stored = not reads_once or job.grid.is_fixed
        yield replace(job, gathers=gathers.stored(workspace)) if is_stored else job


def _warn_if_unsuitable(recording: Recording, c0: float, period: float) -> None:
    survey = recording.survey
    if survey.dim > 1:
        gathers = (survey.traces_of(np.array([each])) for each in recording.pilot_gathers(3))
        live = (traces[survey.live[traces]] for traces in gathers)
        for doubt in doubts(
            [(survey.offset[each], recording(each)) for each in live], survey.sampling, c0, period
        ):
            report.warn(doubt)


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
    return Wavelet(wavelet.data.ravel().astype(float) * factor, sampling.t0, sampling.dt)
