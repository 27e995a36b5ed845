"""Land data at a datum, as the methods need them, and the way back for what they find.

The methods get a copy without slow waves, first breaks, statics and uneven coupling. Only the multiples that
they find in it return to the recorded traces, so all of those stay in the output.
"""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from .. import report, units
from ..condition import Recording, Reflections, read_recording, trace_peaks
from ..condition.find_statics import stated_statics
from ..condition.interference import unmuted
from ..condition.land.first_breaks import FirstBreaks
from ..condition.land.headers import LandHeaders
from ..condition.land.near_surface import BYTES, NearSurface, find_near_surface
from ..condition.land.recognition import sides, sign_of_land
from ..condition.land.remains import without_remains
from ..condition.land.residuals import top_velocity
from ..condition.land.slow_waves import slow_waves
from ..condition.series import in_series
from ..condition.spectrum import Spectrum
from ..dataset import Dataset
from ..errors import DemultipleError, check_choice
from ..runtime import Stored, Workspace, in_memory
from ..survey.keys import read_keys
from .cables import Method, Parameters
from .start import Shared, read_survey, workspace_for

_SLOWER = 0.85  # of c0: the fastest wave that is taken for ground roll
_COST = 30  # gathers of memory


class AnySurvey(Shared, total=False):
    """The keywords of a method that `takes_land`."""

    survey: str


def is_land(data: Dataset, shared: Shared, survey: str | None) -> bool:
    """As ``survey`` says, or else as the headers and the traces show."""
    check_choice("survey", survey or "land", ("land", "marine"))
    if survey:
        return survey == "land"
    with (
        report.silenced(),
        Workspace(shared.get("memsize"), shared.get("threads"), None, False) as workspace,
    ):
        sign = sign_of_land(_recording(data, shared, workspace), shared.get("tfile"))
    if sign:
        report.say(f"these are land data, since {sign}; survey=marine overrules that")
    return sign is not None


def takes_land(method: Method[Parameters]) -> Method[Parameters]:
    """Let a method work at the datum with ``survey="land"``."""

    @functools.wraps(method)
    def run(data: Dataset, *args: Parameters.args, **kwargs: Parameters.kwargs) -> Dataset:
        survey = kwargs.pop("survey", None) or "marine"
        check_choice("survey", survey, ("land", "marine"))
        if survey == "marine":
            return method(data, *args, **kwargs)
        if kwargs.get("elastic"):
            raise DemultipleError("survey=land is for one vertical geophone; leave it out with elastic=y")
        shared = cast(Shared, {key: kwargs[key] for key in Shared.__annotations__ if key in kwargs})
        with workspace_for(shared, Shared) as workspace, at_datum(data, shared, workspace, True) as datum:
            given: dict[str, Any] = {**kwargs, **datum.shared}
            for key in {"before", "mult"} & {key for key, value in kwargs.items() if value is not None}:
                given[key] = datum.like_data(given[key], key)
            output = str(given.get("output", (method.__kwdefaults__ or {})["output"]))
            return datum.restored(method(datum.data, *args, **given), output)

    return run


@dataclass(frozen=True)
class Datum:
    """The ``data`` and the ``shared`` parameters that the methods get. At sea they are the input's."""

    data: Dataset
    shared: Shared

    def restored(self, result: Dataset, output: str) -> Dataset:
        return result

    def like_data(self, other: Dataset, name: str) -> Dataset:
        return other

    def receiver_statics(self) -> np.ndarray | None:
        """For each trace, in the input's order."""
        return None


@dataclass(frozen=True)
class _LandDatum(Datum):
    recording: Recording
    near_surface: NearSurface
    workspace: Workspace

    def restored(self, result: Dataset, output: str) -> Dataset:
        """With the statics of the input, and as primaries with all else that it holds."""
        ours, found, recording = self._reader(self.data), self._reader(result), self.recording

        def gather(traces: np.ndarray) -> np.ndarray:
            raw, multiples = recording.raw(traces), found(traces)
            multiples = ours(traces) - multiples if output == "primaries" else multiples
            multiples = recording.unscaled(self.near_surface.restored(multiples, traces)) * unmuted(raw)
            return raw - multiples if output == "primaries" else multiples

        samples = _by_gather(recording, self.workspace, "restoring statics", gather, is_result=True)
        restored = result.like(in_memory(samples))
        restored.keys, restored.extras = result.keys | {"survey": "land"}, result.extras
        return restored

    def like_data(self, other: Dataset, name: str) -> Dataset:
        """Multiples on the same traces at the datum; or the data as they were ``before`` an earlier step."""
        trace_peaks(other, f"{name}=")
        if other.shape != self.data.shape:
            raise DemultipleError(f"{name}= has other sizes than the input; cut both alike")
        ours, theirs, recording = self._reader(self.data), self._reader(other), self.recording

        def gather(traces: np.ndarray) -> np.ndarray:
            if name != "before":
                return recording.unscaled(self.near_surface.removed(theirs(traces), traces))
            removed = self.near_surface.removed(theirs(traces) - recording(traces), traces)
            return recording.unscaled(ours(traces) + removed)

        return other.like(in_memory(_by_gather(recording, self.workspace, "applying statics", gather)))

    def receiver_statics(self) -> np.ndarray | None:
        delays = self.near_surface.receiver_delays
        return None if delays is None else delays[np.argsort(self.recording.survey.order)]

    def _reader(self, data: Dataset) -> Recording:
        return replace(self.recording, samples=data.data.reshape(self.recording.samples.shape))


@contextmanager
def at_datum(data: Dataset, shared: Shared, workspace: Workspace, is_on_land: bool) -> Iterator[Datum]:
    """Jobs that start in this block are in a series."""
    datum = _at_datum(data, shared, workspace) if is_on_land else Datum(data, shared)
    with in_series(workspace, is_on_land, datum.receiver_statics()):
        yield datum


def _recording(data: Dataset, shared: Shared, workspace: Workspace) -> Recording:
    read = functools.partial(read_survey, data, shared, True)
    return read_recording(data, workspace, shared.get("tfile"), read, shared.get("tpow", 0.0))


def _by_gather(
    recording: Recording,
    workspace: Workspace,
    label: str,
    make: Callable[[np.ndarray], np.ndarray],
    is_result: bool = False,
) -> Stored:
    """``make(traces)`` for each gather, in the input's order."""
    survey, shape = recording.survey, recording.samples.shape
    samples = workspace.result(shape) if is_result else workspace.array(shape)

    def run(gathers: slice) -> None:
        for gather in range(gathers.start, gathers.stop):
            traces = np.arange(*survey.starts[gather : gather + 2])
            samples[survey.order[traces]] = make(traces)

    each = _COST * 4 * shape[1] * int(np.diff(survey.starts).max())
    workspace.run(label, run, survey.gather_count, each, forks=True)
    return samples


def _at_datum(data: Dataset, shared: Shared, workspace: Workspace) -> Datum:
    recording, tfile = _recording(data, shared, workspace), shared.get("tfile")
    survey, sampling = recording.survey, recording.survey.sampling
    if tfile is not None and survey.live.any():
        LandHeaders.of(tfile, survey).check_correlated()
    if not survey.has_offsets or not survey.has_cables or not survey.live.any():
        report.warn("ground roll and statics are found only along a spread, so these traces keep theirs")
        return Datum(data, shared)
    workspace.pin(BYTES * len(survey.order))
    c0 = units.velocity("c0", shared.get("c0"), survey.metres)
    fast = _without_slow_waves(recording, workspace, _SLOWER * c0)
    period = (
        1 / Spectrum.of(np.concatenate([each for _, each in fast.pilot_spreads(4)]), sampling.dt).dominant
    )
    stated = stated_statics(Reflections(fast, None), tfile, period)
    near_surface = find_near_surface(
        survey, fast, _receivers(recording, tfile), stated, c0, period, workspace
    )
    report.note(near_surface.description)

    def reflections(traces: np.ndarray) -> np.ndarray:
        """Of one gather."""
        live, recorded, left = survey.live[traces], recording(traces), fast(traces)
        values, waves = near_surface.removed(left, traces), (recorded - left)[live]
        if waves.any():
            values[live] = without_remains(
                values[live], waves, survey.offset[traces[live]], sampling, c0, period
            )
        return values * unmuted(recorded)

    pilots = [survey.traces_of(each[None]) for each in recording.pilot_gathers(4)]
    spreads = [
        (survey.offset[each][survey.live[each]], reflections(each)[survey.live[each]]) for each in pilots
    ]
    breaks = FirstBreaks.found(spreads, sampling, period) if shared.get("mute", True) else None
    if breaks:
        report.note(f"first breaks start at {breaks.velocity / survey.metres:.4g}, and are muted")
        spreads = [(x, traces * breaks.mute(x, sampling.times)) for x, traces in spreads]
    if shared.get("c0") is None and (top := top_velocity(spreads, sampling, c0, period)) > c0:
        shared = shared | Shared(c0=float(f"{top / survey.metres:.3g}"))
        report.note(f"c0={shared['c0']:g}")

    def gather(traces: np.ndarray) -> np.ndarray:
        mute = breaks.mute(survey.offset[traces], sampling.times) if breaks else 1
        return recording.unscaled(reflections(traces) * mute)

    samples = _by_gather(recording, workspace, "applying statics", gather)
    return _LandDatum(data.like(in_memory(samples)), shared, recording, near_surface, workspace)


def _without_slow_waves(recording: Recording, workspace: Workspace, fastest: float) -> Recording:
    survey = recording.survey
    first = workspace.array((survey.gather_count, 2))

    def gather(traces: np.ndarray) -> np.ndarray:
        values, number = recording(traces), int(survey.gather_of(traces[0]))
        for side in sides(survey, number):
            rows = side - traces[0]
            waves, arrivals = slow_waves(values[rows], np.abs(survey.offset[side]), survey.sampling, fastest)
            values[rows] -= waves * unmuted(values[rows])
            if arrivals:
                first[number : number + 1] = np.array([[arrivals[0].frequency, 1 / arrivals[0].slowness]])
        return values

    samples = _by_gather(recording, workspace, "fitting ground roll", gather)
    if len(found := first[:][first[:][:, 0] > 0]):
        frequency, velocity = np.median(found, axis=0)
        report.note(
            f"ground roll of {frequency:.0f} Hz at {velocity / survey.metres:.3g} is kept out of "
            f"{len(found)} of {survey.gather_count} gathers"
        )
    return Recording(samples, survey, 1.0)


def _receivers(recording: Recording, tfile: Dataset | None) -> np.ndarray | None:
    """A number for each trace's place on the map. On a crooked line, places along the line are too rough."""
    if tfile is None:
        return None
    survey = recording.survey
    places = read_keys(tfile, len(survey.order)).points(1.0)[1]
    return np.unique(places, return_inverse=True)[1][survey.order] if places.any() else None
