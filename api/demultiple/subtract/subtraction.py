"""Adaptive subtraction from the recorded traces."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import report
from ..estimate.interference import unmuted
from ..geometry import Survey
from ..recording import Recording
from ..runtime import Stored, Workspace
from .matcher import Matcher
from .matching import Matching
from .removal import Removal, energies

_COST = {True: 30, False: 4}  # gathers in memory while one is subtracted from, with matching and without
_LONG = 64  # gathers, from which it pays to try the local filters on a few
_PANEL = 300  # traces, beyond which no further cable is added


def subtraction_bytes(recording: Recording, predictions: int, is_matched: bool) -> int:
    """The memory that `subtract` needs."""
    gather = (
        4
        * recording.samples.shape[1]
        * int(np.diff(recording.survey.starts[_panels(recording.survey)]).max())
    )
    return (_COST[is_matched] + 4 * predictions) * gather


def subtract(
    recording: Recording,
    predictions: Sequence[Stored],
    matching: Matching | None,
    output: str,
    workspace: Workspace,
    in_place: bool = False,
    among: np.ndarray | None = None,
) -> tuple[Stored, Removal]:
    """The primaries or the multiples, in the input's order. With no ``matching``, predictions just add up.

    ``in_place`` lets the result overwrite the first prediction. If only some gathers have one, the mask
    ``among`` tells which to judge by.
    """
    survey, faults = recording.survey, recording.faults
    need = subtraction_bytes(recording, len(predictions), matching is not None)
    workspace.reserve(need, "subtracting")
    models, matcher = [recording.of(each) for each in predictions], None
    if matching:
        gathers = [_placed(survey, gather) for gather in recording.pilot_gathers(16, among=among)]
        pilot, starts = np.concatenate(gathers), np.cumsum([0, *map(len, gathers)])
        if not matching.is_calibrated and not matching.is_matched:  # they may have any scale
            models = [replace(model, scale=float(np.abs(model.raw(pilot)).max()) or 1.0) for model in models]
        live = survey.live[pilot, None]
        some = recording(pilot), [model(pilot) * live for model in models], starts
        matcher = Matcher.fitted(*some, matching, survey.sampling.dt)
        # An area's panels are unlike its gathers.
        if matcher.matching.window and survey.gather_count >= _LONG and not survey.area:
            matcher = matcher.sparing(*some)
        del some
        report.note(
            f"matched with length={np.ptp(matcher.fit.lags) * matcher.dt:.3g} window={matching.window:.3g}"
            + ", after time shifts" * matcher.are_shifted
            + ", with all local filters only where it fits worse than usual" * (matcher.usual is not None)
        )
    in_place &= not workspace.is_durable
    result = predictions[0] if in_place else workspace.result(recording.samples.shape)
    panels = _panels(survey)
    sums = workspace.array((len(panels) - 1, 4), float)

    def run(members: slice) -> None:
        for panel in range(members.start, members.stop):
            gathers = range(*panels[panel : panel + 2])
            traces = np.arange(*survey.starts[[gathers.start, gathers.stop]])
            data, parts = recording(traces), [model(traces) for model in models]
            multiples, is_valid = np.zeros_like(data), unmuted(data)
            # Out along one cable and back along the next, so that neighbours stay so.
            placed = np.concatenate([_placed(survey, each)[:: (-1) ** i] for i, each in enumerate(gathers)])
            placed -= traces[0]
            # A trace that is left out tells nothing, but may still hold its multiples.
            holds = unmuted(recording.raw(traces)) * faults.factors[traces, None] if faults else is_valid
            if holds.any() and (among is None or among[gathers.start]):
                parts = [each[placed] for each in parts]
                multiples[placed] = matcher(data[placed], parts, is_valid[placed]) if matcher else sum(parts)
            sums[panel : panel + 1] = energies(data, multiples * is_valid, survey.sampling.times)[None]
            multiples = recording.unscaled(multiples * holds)
            result[survey.order[traces]] = (
                recording.raw(traces) - multiples if output == "primaries" else multiples
            )

    workspace.run("subtracting", run, len(sums), need, forks=True)
    return result, Removal(
        sums[:][slice(None) if among is None else among[panels[:-1]]].sum(axis=0),
        matcher.confidence if matcher else 1.0,
    )


def _panels(survey: Survey) -> np.ndarray:
    """The first gather of each run that is matched together, then their count.

    Along one short cable a primary may keep beside a multiple. The other cables of the shot tell them apart.
    """
    shots = survey.shots
    before = survey.starts[:-1] - survey.starts[np.searchsorted(shots, shots)]
    is_first = (np.diff(shots, prepend=-1) != 0) | (np.diff(before // _PANEL, prepend=-1) != 0)
    if survey.aside is not None:
        is_first |= survey.aside[survey.starts[:-1]]
    return np.r_[np.flatnonzero(is_first), len(shots)]


def _placed(survey: Survey, gather: int) -> np.ndarray:
    """The traces of a gather that have a place in it, and so are each other's neighbours."""
    traces = np.arange(*survey.starts[gather : gather + 2])
    return traces if survey.aside is None or survey.aside[traces].all() else traces[~survey.aside[traces]]
