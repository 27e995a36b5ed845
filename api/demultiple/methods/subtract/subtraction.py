"""Adaptive subtraction from the recorded traces."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ... import report
from ...storage import Stored
from ...workspace import Workspace
from ..common.recording import Recording, finite
from .matching import Matching, fit_global
from .refinement import refine
from .regression import unmuted

_COST = {True: 30, False: 4}  # gathers in memory while one is subtracted from, with matching and without


def subtraction_bytes(recording: Recording, predictions: int, is_matched: bool) -> int:
    """The memory that `subtract` needs."""
    gather = 4 * recording.samples.shape[1] * int(np.diff(recording.survey.starts).max())
    return (_COST[is_matched] + 4 * predictions) * gather


def subtract(
    recording: Recording,
    predictions: Sequence[Stored],
    matching: Matching | None,
    output: str,
    workspace: Workspace,
    in_place: bool = False,
) -> Stored:
    """The primaries or the multiples, in the input's order. With no ``matching``, predictions just add up.

    ``in_place`` lets the result overwrite the first prediction.
    """
    survey, nt, dt = recording.survey, recording.survey.sampling.nt, recording.survey.sampling.dt
    need = subtraction_bytes(recording, len(predictions), matching is not None)
    workspace.reserve(need, "subtracting")
    models, fit = [Recording(each, survey, recording.scale) for each in predictions], None
    if matching:
        pilot = survey.traces_of(recording.pilot_gathers(16))
        if not matching.is_calibrated:  # they may have any scale
            models = [replace(model, scale=float(np.abs(model.raw(pilot)).max()) or 1.0) for model in models]
        fit = fit_global(recording(pilot), [model(pilot) for model in models], matching, dt)
        report.note(
            f"matched with length={np.ptp(fit.lags) * dt:.3g} window={matching.window:.3g}: "
            f"misfit {fit.misfit:.2g}, trust {fit.trust:.2g}"
        )
    in_place &= not workspace.is_durable
    result = predictions[0] if in_place else workspace.result(recording.samples.shape)

    def run(members: slice) -> None:
        for gather in range(members.start, members.stop):
            traces = np.arange(*survey.starts[gather : gather + 2])
            data, parts = recording(traces), [model(traces) for model in models]
            multiples = (
                refine(data, fit(parts, nt), matching, dt, fit.misfit) if matching and fit else sum(parts)
            )
            multiples = finite(multiples * unmuted(data) * np.float32(recording.scale))
            result[survey.order[traces]] = (
                recording.raw(traces) - multiples if output == "primaries" else multiples
            )

    workspace.run("subtracting", run, survey.gather_count, need)
    return result
