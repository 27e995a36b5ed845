"""Shots that differ from their neighbours: misfires, and a wrong strength, polarity or time break."""

import numpy as np

from ..runtime import in_parallel, slices
from .comparison import Comparison, normalised
from .faults import Fault, Faults
from .outliers import FEWEST, find_outliers
from .recording import Recording

_MISTIMED = 0.05  # periods
_HEAVE = 0.001  # s, by which a wave may lift the source
_PROBES = np.linspace(0.15, 0.85, 7)  # places in the spread at which shots are compared


def mark_bad_shots(recording: Recording, comparison: Comparison, faults: Faults, by_strength: bool) -> None:
    """Add the faults of whole gathers, from a few of their traces at the same offsets."""
    probes = _probes(recording)
    for line in recording.survey.gun_lines:
        if len(gathers := line[np.sum(probes[line] >= 0, axis=1) >= 3]) >= FEWEST:
            _mark_line(recording, comparison, faults, by_strength, gathers, probes[gathers])


def _mark_line(
    recording: Recording,
    comparison: Comparison,
    faults: Faults,
    by_strength: bool,
    gathers: np.ndarray,
    probes: np.ndarray,
) -> None:
    step = max((1 << 18) // (probes.shape[1] * recording.samples.shape[1]), 1)
    known: dict[tuple[int, int], np.ndarray] = {}

    def measured(pairs: np.ndarray) -> np.ndarray:
        """The change of three levels, the correlation and the lag, as medians over the probes."""
        shots, which = np.unique(pairs, return_inverse=True)
        traces, peaks = normalised(recording(np.maximum(probes[shots], 0).ravel()))
        levels, spectra = (
            each.reshape(*probes[shots].shape, -1) for each in comparison.measure(traces, peaks)
        )
        ours, theirs = which.reshape(pairs.shape).T
        links, lags = comparison.correlated(
            *(spectra[each].reshape(-1, spectra.shape[-1]) for each in (ours, theirs))
        )
        values = np.c_[(levels[theirs] - levels[ours]).reshape(-1, 3), links.real, links.imag, lags]
        is_known = np.all(probes[pairs] >= 0, axis=1)
        values = np.ma.array(values.reshape(*is_known.shape, -1), mask=np.repeat(~is_known[..., None], 6, -1))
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
    levels = np.log(comparison.shares) + np.cumsum(np.r_[np.zeros((1, 3)), steps[:, :3]], axis=0)
    sources = recording.survey.source[recording.survey.starts[gathers]]
    mistimed = max(_MISTIMED, _HEAVE / comparison.period)
    found = find_outliers(levels, correlate, sources if np.ptp(sources) else gathers, mistimed)
    found.left_out[found.flags == Fault.STRENGTH] = False  # many channels have told the factor
    if len(bad := np.flatnonzero((found.flags > 0) & (by_strength | (found.flags != Fault.STRENGTH)))):
        survey = recording.survey
        traces = survey.traces_of(gathers[bad])
        own = found[np.repeat(bad, np.diff(survey.starts)[gathers[bad]])]
        faults.add(traces[survey.live[traces]], own[survey.live[traces]])


def _probes(recording: Recording) -> np.ndarray:
    """For each gather, its live traces at a few usual offsets or numbers; -1 where it has none."""
    survey = recording.survey
    pilots = survey.traces_of(recording.pilot_gathers(8))
    probes, fold = np.full((survey.gather_count, len(_PROBES)), -1), np.diff(survey.starts)
    if not survey.has_offsets:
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
