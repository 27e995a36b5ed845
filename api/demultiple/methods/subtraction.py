"""Adaptive subtraction from the recorded traces."""

from collections.abc import Sequence

import numpy as np

from .. import report
from ..storage import Stored
from ..workspace import Workspace
from .matching import Matching, fit_global, unmuted
from .recording import Recording
from .refinement import refine


def subtract(
    recording: Recording,
    predictions: Sequence[Stored],
    matching: Matching | None,
    output: str,
    workspace: Workspace,
) -> Stored:
    """The primaries or the multiples, in the input's order. With no ``matching``, predictions are just summed."""
    survey, nt = recording.survey, recording.survey.sampling.nt
    models = [Recording(each, survey, recording.scale) for each in predictions]
    if matching:
        pilot = survey.traces_of(recording.pilot_gathers(16))
        fit = fit_global(recording(pilot), [model(pilot) for model in models], matching, survey.sampling.dt)
        report.note(f"matching: length={matching.length:.3g} window={matching.window:.3g}")
    result = workspace.array(recording.samples.shape)

    def run(members: slice) -> None:
        for gather in range(members.start, members.stop):
            traces = np.arange(*survey.starts[gather : gather + 2])
            data, parts = recording(traces), [model(traces) for model in models]
            multiples = refine(data, fit(parts, nt), matching, survey.sampling.dt) if matching else sum(parts)
            multiples = multiples * unmuted(data) * np.float32(recording.scale)
            result[survey.order[traces]] = (
                recording.raw(traces) - multiples if output == "primaries" else multiples
            )

    workspace.run("subtracting", run, survey.gather_count, 30 * 4 * nt * np.diff(survey.starts).max())
    return result
