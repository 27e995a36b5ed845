"""One pass over a recording that finds its bad traces and shots, for all methods."""

from dataclasses import dataclass, replace

import numpy as np

from .. import report
from ..operators import ramp
from ..runtime import Workspace, in_parallel, in_processes, slices
from .bad_shots import mark_bad_shots
from .clipping import clipped_samples, is_restorable
from .comparison import Comparison, normalised
from .faults import Fault, Faults, described
from .interference import Interference, find_swell, fit_waves, steady_waves, without_swell
from .outliers import FEWEST, find_outliers, only_gross
from .recording import Recording
from .spikes import despike, find_spikes

_PILOT_TRACES = 400
_COST = 10  # gathers in memory while one is screened
_FEW, _TOGETHER = 32, 64  # gathers that are not worth a fork, and whose findings a worker sends at once
_FAULT_BYTES = 7  # a trace
_MISTIMED = 0.06  # periods
_WATER, _FIRST_PULSE = 1500, 0.1  # m/s; s, with the gun's delay
_LONGEST_GAP = 8  # traces
_WORTH_NAMING = 1e-3  # of a trace's energy

# A gather's live traces, their faults, how much of the steady waves they hold, and where their spikes are.
_Finding = tuple[np.ndarray, Faults, np.ndarray, np.ndarray]


def screened(
    recording: Recording, workspace: Workspace, low_cut: bool = True, strong_shots: bool = True
) -> Recording:
    """With its faults repaired on reading or left out. Widespread swell needs a ``low_cut``.

    Shots of a wrong strength count as bad if ``strong_shots`` do.
    """
    survey = recording.survey
    live = np.flatnonzero(survey.live)
    if not len(live) or survey.sampling.nt < 16:
        return recording
    each = _COST * 4 * survey.sampling.nt * int(np.diff(survey.starts).max())
    workspace.admit(each, "looking for bad traces")
    screen, faults, sizes = _Screen.of(recording, low_cut), Faults.none(len(survey.order)), None
    gathers, spikes = np.unique(np.searchsorted(survey.starts, live, "right") - 1), []
    del live
    spread = in_processes if len(gathers) > _FEW else in_parallel
    runs = [gathers[part] for part in slices(len(gathers), min(len(gathers) // _FEW, _TOGETHER))]
    for findings in spread(screen.findings, runs, workspace.spare(0, each) or 1):
        for traces, found, steady, places in findings:
            faults.add(traces, found)
            spikes += [places] * bool(places.size)
            if steady.any():
                sizes = np.zeros((len(survey.order), steady.shape[1]), np.float32) if sizes is None else sizes
                sizes[traces] = steady
    if spikes:
        workspace.pin(sum(each.nbytes for each in spikes))
        recording = replace(recording, spikes=np.concatenate(spikes, axis=1))
    if sizes is not None or screen.swell:
        workspace.pin(0 if sizes is None else sizes.nbytes)
        recording = replace(
            recording, interference=Interference(screen.waves, sizes, screen.swell, screen.dt)
        )
    if not survey.is_section:
        mark_bad_shots(recording.with_faults(faults), screen.comparison, faults, strong_shots)
    if faults.flags.any():
        workspace.pin(_FAULT_BYTES * len(survey.order))
        recording = recording.with_faults(faults)
    return recording.rescaled() if recording.faults or recording.interference else recording


def warn_of_faults(*recordings: Recording) -> None:
    """In one line, for the records of one survey."""
    if flags := [each.faults.flags for each in recordings if each.faults]:
        survey = recordings[0].survey
        found = np.bitwise_or.reduce(flags)
        places = described(found, replace(survey, live=survey.live | (found > 0)))
        report.warn(
            f"bad traces are repaired or left out while working, and returned in place: {places}; "
            "flags= marks each, and screen=n trusts all"
        )


@dataclass(frozen=True)
class _Screen:
    """What the pilot gathers tell: the ``waves`` of bias and hum, and the highest frequency of ``swell``."""

    recording: Recording
    comparison: Comparison
    waves: np.ndarray
    swell: float

    @property
    def dt(self) -> float:
        return self.recording.survey.sampling.dt

    @classmethod
    def of(cls, recording: Recording, low_cut: bool) -> "_Screen":
        survey = recording.survey
        some = survey.traces_of(recording.pilot_gathers(8))
        some = some[survey.live[some]]
        # In runs, so that most have their neighbour.
        some = some[np.arange(len(some)) // 10 % (1 + len(some) // _PILOT_TRACES) == 0]
        traces, peaks = _despiked(recording.raw(some), recording)[:2]
        comparison = Comparison.for_traces(traces, survey.sampling)
        waves, swell = steady_waves(traces[traces.any(axis=1)], survey.sampling), 0.0
        traces = traces - fit_waves(traces, waves, comparison.period / survey.sampling.dt) @ waves
        if low_cut and survey.has_offsets and len(some) > FEWEST:
            spacing = float(np.median(np.abs(np.diff(survey.offset[some])))) or np.inf
            sizes = np.clip(peaks / np.median(peaks), 1e-6, 1e6)[:, None]
            swell = find_swell(traces * sizes, spacing, survey.sampling.dt)
            traces = without_swell(traces, swell, survey.sampling.dt) if swell else traces
        return cls(recording, Comparison.for_traces(traces, survey.sampling), waves, swell)

    def findings(self, numbers: np.ndarray) -> list[_Finding]:
        """Of those among these gathers in which anything is wrong."""
        found = map(self._gather, numbers)
        return [each for each in found if each[1].flags.any() or each[2].any()]

    def _gather(self, number: int) -> _Finding:
        survey = self.recording.survey
        members = np.arange(*survey.starts[number : number + 2])
        members = members[survey.live[members]]
        raw = self.recording.raw(members)
        clipped = clipped_samples(raw)
        traces, peaks, (rows, samples) = _despiked(raw, self.recording)
        sizes = fit_waves(traces, self.waves, self.comparison.period / self.dt)
        shares = traces.shape[1] * sizes**2 / (np.sum(traces**2, axis=1, keepdims=True) if sizes.any() else 1)
        if sizes.any() or self.swell:
            traces = Interference(self.waves, sizes, self.swell, self.dt).removed(traces, np.arange(len(raw)))
        faults = self._outliers(traces, peaks, members)
        faults.mark(shares[:, 0] > _WORTH_NAMING, Fault.BIAS)
        faults.mark(np.sum(shares[:, 1:], axis=1) > _WORTH_NAMING, Fault.HUM)
        faults.mark(np.full(len(raw), self.swell > 0), Fault.SWELL)
        if (is_clipped := np.asarray(clipped.any(axis=1))).any():
            faults.flags[is_clipped] &= ~int(Fault.NOISE | Fault.STRENGTH | Fault.SIGNAL_LOST)
            faults.factors[is_clipped] = 1
            faults.left_out[is_clipped] = _better_left_out(clipped, survey.offset[members])[is_clipped]
            faults.mark(is_clipped, Fault.CLIPPING)
        is_own_fault = ~(faults.left_out | is_clipped)[rows]
        rows, samples = rows[is_own_fault], samples[is_own_fault]
        faults.mark(rows, Fault.NOISE)
        return members, faults, sizes * peaks[:, None], np.array([members[rows], samples])

    def _outliers(self, traces: np.ndarray, peaks: np.ndarray, members: np.ndarray) -> Faults:
        """Each side of the source by itself, since a horizontal component changes its sign there."""
        faults, sampling, period = (
            Faults.none(len(traces)),
            self.recording.survey.sampling,
            self.comparison.period,
        )
        offsets = self.recording.survey.offset[members]
        places = offsets if np.ptp(offsets) and not self.recording.survey.is_section else members
        late = ramp((sampling.times - _FIRST_PULSE) / (3 * period) - 1) * self.comparison.gain

        def compared(side: np.ndarray | slice, gain: np.ndarray | None) -> Faults:
            levels, spectra = self.comparison.measure(
                traces[side] if gain is None else traces[side] * gain, peaks[side]
            )

            def correlate(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
                return self.comparison.correlated(spectra[first], spectra[second])

            found = find_outliers(levels, correlate, places[side], _MISTIMED)
            return only_gross(found, levels) if self.recording.survey.is_section else found

        is_split = min(np.sum(offsets < 0), np.sum(offsets > 0)) > 0
        middle = int(np.searchsorted(offsets, 0)) * is_split
        for side in (slice(0, middle), slice(middle, len(traces)))[not is_split :]:
            found = compared(side, None)
            # Beside the source the direct wave changes faster than any rule allows.
            is_near = np.abs(offsets[side]) < 1.5 * _WATER * period
            if found.flags[is_near].any():
                again = compared(side, late)
                found = Faults(
                    *(
                        np.where(is_near, *pair)
                        for pair in zip(vars(again).values(), vars(found).values(), strict=True)
                    )
                )
            faults.add(np.arange(side.start, side.stop), found)
        return faults


def _better_left_out(clipped: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Neighbours stand in for a few traces better than their own samples do, but not for the nearest ones."""
    is_clipped = np.count_nonzero(clipped, axis=1) > 0
    if len(offsets) < FEWEST or is_clipped.mean() >= 0.25:
        return np.zeros(len(offsets), bool)
    run = np.cumsum(~is_clipped)
    length = np.bincount(run, is_clipped)[run]
    is_nearest = (run == run[np.abs(offsets).argmin()]) & is_clipped[np.abs(offsets).argmin()]
    return (length <= np.where(is_nearest, 2, _LONGEST_GAP)) | ~is_restorable(clipped)


def _despiked(
    raw: np.ndarray, recording: Recording
) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """As `normalised` gives them without their gain, and the spikes that are gone. In place."""
    traces, peaks = normalised(raw / recording.gain if recording.tpow else raw)
    spikes = find_spikes(traces, peaks)
    if len(spikes[0]):
        despike(traces, *spikes)
        traces, more = normalised(traces)
        peaks = np.maximum(peaks * more, np.float32(1e-37))
    return traces, peaks, spikes
