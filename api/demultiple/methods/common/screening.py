"""One pass over a recording that finds its bad traces and shots, for all methods."""

from dataclasses import dataclass, replace

import numpy as np

from ... import report
from ...engine.tapers import ramp
from ...engine.threads import in_parallel, slices
from ...estimate.clipping import clipped_samples, is_restorable
from ...estimate.faults import Fault, Faults, described
from ...estimate.interference import Interference, find_swell, fit_waves, steady_waves, without_swell
from ...estimate.outliers import FEWEST, Comparison, find_outliers
from ...workspace import Workspace
from .recording import Recording

_PILOT_TRACES = 400
_COST = 10  # gathers in memory while one is screened
_FAULT_BYTES = 7  # a trace
_MISTIMED_TRACE, _MISTIMED_SHOT = 0.3, 0.05  # periods
_PROBES = np.linspace(0.15, 0.85, 7)  # places in the spread at which shots are compared
_WATER, _FIRST_PULSE = 1500, 0.1  # m/s; s, with the gun's delay
_WORTH_NAMING = 1e-3  # of a trace's energy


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
    gathers = np.unique(np.searchsorted(survey.starts, live, "right") - 1)
    del live
    for part in slices(len(gathers), 64):
        for traces, found, steady in in_parallel(screen.gather, gathers[part], workspace.spare(0, each) or 1):
            faults.add(traces, found)
            if steady.any():
                sizes = np.zeros((len(survey.order), steady.shape[1]), np.float32) if sizes is None else sizes
                sizes[traces] = steady
    if sizes is not None or screen.swell:
        workspace.pin(0 if sizes is None else sizes.nbytes)
        recording = replace(
            recording, interference=Interference(screen.waves, sizes, screen.swell, screen.dt)
        )
    screen.compare_shots(recording.with_faults(faults), faults, strong_shots)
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
        traces, peaks = _normalised(recording.ungained(some))
        comparison = Comparison.for_traces(traces, survey.sampling)
        waves, swell = steady_waves(traces[traces.any(axis=1)], survey.sampling), 0.0
        traces = traces - fit_waves(traces, waves, comparison.period / survey.sampling.dt) @ waves
        if low_cut and survey.dim > 1 and len(some) > FEWEST:
            spacing = float(np.median(np.abs(np.diff(survey.offset[some])))) or np.inf
            sizes = np.clip(peaks / np.median(peaks), 1e-6, 1e6)[:, None]
            swell = find_swell(traces * sizes, spacing, survey.sampling.dt)
            traces = without_swell(traces, swell, survey.sampling.dt) if swell else traces
        return cls(recording, Comparison.for_traces(traces, survey.sampling), waves, swell)

    def gather(self, number: int) -> tuple[np.ndarray, Faults, np.ndarray]:
        """Its live traces, their faults, and how much of the ``waves`` they hold."""
        survey = self.recording.survey
        members = np.arange(*survey.starts[number : number + 2])
        members = members[survey.live[members]]
        raw = self.recording.raw(members)
        highest, lowest = raw.max(axis=1), raw.min(axis=1)
        clipped = clipped_samples(raw, highest, lowest)
        if self.recording.tpow:
            traces, peaks = _normalised(raw / self.recording.gain)
        else:
            traces, peaks = _normalised(raw, np.maximum(highest, -lowest))
        sizes = fit_waves(traces, self.waves, self.comparison.period / self.dt)
        shares = traces.shape[1] * sizes**2 / (np.sum(traces**2, axis=1, keepdims=True) if sizes.any() else 1)
        if sizes.any() or self.swell:
            traces = Interference(self.waves, sizes, self.swell, self.dt).removed(traces, np.arange(len(raw)))
        faults = self._outliers(traces, peaks, survey.offset[members])
        faults.mark(shares[:, 0] > _WORTH_NAMING, Fault.BIAS)
        faults.mark(np.sum(shares[:, 1:], axis=1) > _WORTH_NAMING, Fault.HUM)
        faults.mark(np.full(len(raw), self.swell > 0), Fault.SWELL)
        if (is_clipped := np.count_nonzero(clipped, axis=1) > 0).any():
            faults.flags[is_clipped] &= ~int(Fault.NOISE | Fault.STRENGTH | Fault.SIGNAL_LOST)
            faults.factors[is_clipped] = 1
            # Neighbours stand in for one trace better than its own samples do, but not for a run of them.
            is_in_run = np.convolve(np.pad(is_clipped, 2), np.ones(5), "valid") > 2
            faults.left_out[is_clipped] = (~is_in_run & (len(raw) >= FEWEST))[is_clipped]
            faults.left_out[is_clipped & ~is_restorable(clipped) & (is_clipped.mean() < 0.25)] = True
            faults.mark(is_clipped, Fault.CLIPPING)
        return members, faults, sizes * peaks[:, None]

    def _outliers(self, traces: np.ndarray, peaks: np.ndarray, offsets: np.ndarray) -> Faults:
        """Each side of the source by itself, since a horizontal component changes its sign there."""
        faults, sampling, period = (
            Faults.none(len(traces)),
            self.recording.survey.sampling,
            self.comparison.period,
        )
        late = ramp((sampling.times - _FIRST_PULSE) / (3 * period) - 1) * self.comparison.gain

        def compared(side: np.ndarray | slice, gain: np.ndarray | None) -> Faults:
            levels, spectra = self.comparison.measure(
                traces[side] if gain is None else traces[side] * gain, peaks[side]
            )
            return find_outliers(
                levels, lambda i, j: self.comparison.correlated(spectra[i], spectra[j]), _MISTIMED_TRACE
            )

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

    def compare_shots(self, recording: Recording, faults: Faults, by_strength: bool) -> None:
        """Add the faults of whole gathers, from a few of their traces at the same offsets."""
        probes = _probes(recording)
        gathers = np.flatnonzero(np.sum(probes >= 0, axis=1) >= 3)
        if len(gathers) < FEWEST:
            return
        probes, step = probes[gathers], max((1 << 18) // (probes.shape[1] * recording.samples.shape[1]), 1)
        known: dict[tuple[int, int], np.ndarray] = {}

        def measured(pairs: np.ndarray) -> np.ndarray:
            """The change of three levels, the correlation and the lag, as medians over the probes."""
            shots, which = np.unique(pairs, return_inverse=True)
            traces, peaks = _normalised(recording(np.maximum(probes[shots], 0).ravel()))
            levels, spectra = (
                each.reshape(*probes[shots].shape, -1) for each in self.comparison.measure(traces, peaks)
            )
            ours, theirs = which.reshape(pairs.shape).T
            links, lags = self.comparison.correlated(
                *(spectra[each].reshape(-1, spectra.shape[-1]) for each in (ours, theirs))
            )
            values = np.c_[(levels[theirs] - levels[ours]).reshape(-1, 3), links.real, links.imag, lags]
            is_known = np.all(probes[pairs] >= 0, axis=1)
            values = np.ma.array(
                values.reshape(*is_known.shape, -1), mask=np.repeat(~is_known[..., None], 6, -1)
            )
            return np.ma.median(values, axis=1).filled(0)

        def between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            pairs = list(zip(first.tolist(), second.tolist(), strict=True))
            new = np.array([pair for pair in pairs if pair not in known])
            parts = [new[part] for part in slices(len(new), step)]
            for part, values in zip(parts, in_parallel(measured, parts), strict=True):
                known.update(zip(map(tuple, part.tolist()), values, strict=True))
            return np.array([known[pair] for pair in pairs])

        def correlate(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values = between(first, second)
            return values[:, 3] + 1j * values[:, 4], values[:, 5]

        row = np.arange(len(gathers))
        steps = between(row[:-1], row[1:])
        if np.median(np.hypot(steps[:, 3], steps[:, 4])) < 0.5:
            return  # the gathers are not of one line
        levels = np.log(self.comparison.shares) + np.cumsum(np.r_[np.zeros((1, 3)), steps[:, :3]], axis=0)
        found = find_outliers(levels, correlate, _MISTIMED_SHOT)
        found.left_out[found.flags == Fault.STRENGTH] = False  # many channels have told the factor
        if len(bad := np.flatnonzero((found.flags > 0) & (by_strength | (found.flags != Fault.STRENGTH)))):
            survey = self.recording.survey
            traces = survey.traces_of(gathers[bad])
            own = found[np.repeat(bad, np.diff(survey.starts)[gathers[bad]])]
            faults.add(traces[survey.live[traces]], own[survey.live[traces]])


def _probes(recording: Recording) -> np.ndarray:
    """For each gather, its live traces at a few usual offsets or numbers; -1 where it has none."""
    survey = recording.survey
    pilots = survey.traces_of(recording.pilot_gathers(8))
    probes, fold = np.full((survey.gather_count, len(_PROBES)), -1), np.diff(survey.starts)
    if survey.dim == 1:
        probes = survey.starts[:-1, None] + (fold[:, None] * _PROBES).astype(int)
        return np.where(survey.live[probes] & (fold == fold.max())[:, None], probes, -1)
    wanted = np.quantile(survey.offset[pilots], _PROBES, method="nearest")
    reach = 1.1 * np.median(np.abs(np.diff(survey.offset[pilots]))) if len(pilots) > 1 else 0
    for gather, first in enumerate(survey.starts[:-1]):
        offsets = survey.offset[first : first + fold[gather]]
        nearest = first + np.abs(offsets[:, None] - wanted - 0.01 * reach).argmin(axis=0)
        probes[gather] = np.where(
            survey.live[nearest] & (np.abs(survey.offset[nearest] - wanted) <= reach / 2), nearest, -1
        )
    return probes


def _normalised(traces: np.ndarray, peaks: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Each over its own peak, so that no spike is too large for the others to be squared; and those peaks."""
    peaks = np.maximum(np.abs(traces).max(axis=1) if peaks is None else peaks, np.float32(1e-37))
    traces /= peaks[:, None]
    return traces, peaks
