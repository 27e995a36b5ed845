"""The parameters of closed-loop primary estimation, and its run over a whole input."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from ... import report
from ...dataset import Dataset
from ...engine import OUTPUTS, Chunk, Job, first_reflection, wavelet_dataset
from ...engine.divergence import explaining_divergence
from ...errors import DemultipleError, check_choice, check_not_negative
from ...geometry import GridPlan, Wavefield, wavefield_type
from ...geometry.gap import near_gap, with_near_multiples
from ...geometry.near import NearOffsets
from ...geometry.regular_dataset import check_regular, regular_dataset
from ...operators import ALL, Operator
from ...picking.depth import found_depths
from ...prepare import ITERATED, MARGIN, Shared, cable_by_cable, start_job
from ...runtime import in_memory, resumable
from ...subtract import SURFACE
from ..signature import calibrated
from ..srme.equation import iterate
from .equation import impulse_response
from .inversion import COST, PILOTS, UNSOLVED, invert_pilot
from .start import first_surface

_UNEXPLAINED = "no one signature turns the prediction into the multiples"
_FLOOR = 3  # periods in which the sea floor's reflection has passed, with a late source
_COST = 8  # gathers of memory for each shot


@resumable
@cable_by_cable
def epsi(
    data: Dataset,
    *,
    output: str = "primaries",
    taper: int = 8,
    impulse: bool = False,
    wavout: bool = False,
    rebuilt: bool = False,
    wavelet: Dataset | None = None,
    **shared: Unpack[Shared],
) -> Dataset:
    """Estimate the primaries, the source's signature and the unrecorded near offsets together.

    Nothing is subtracted adaptively, so a primary that lies on a multiple stays. The result's key ``misfit``
    is the share of the recorded amplitude that these primaries and their multiples do not explain.

    Parameters
    ----------
    taper
        Traces over which the ends of a spread and of the line fade out.
    impulse, wavout, rebuilt
        Further results to return in ``extras``: the primaries' impulse response on the input's traces, the
        signature as ``wavelet`` takes it, and the regular gathers with their near offsets, as from `regshot`.
    output, wavelet, shared
        As in every method: see ``docs/reference.md``. The wavelet is where the search starts.
    """
    check_choice("output", output, OUTPUTS)
    check_not_negative(taper=taper)

    def need(job: Job) -> float:
        if rebuilt:
            check_regular(job)
        pilots = job.passes.pilot_bytes(PILOTS, COST), job.passes.pilot_bytes(cost=12)
        return (
            max(*pilots, job.passes.chunk_bytes(10), job.results.needed_bytes(output, False))
            + 2 * job.geometry.index_bytes
        )

    with (
        explaining_divergence("inversion", None, wavelet, ""),
        start_job(
            data, shared, wavelet, GridPlan(min(taper, MARGIN), ITERATED, is_fine=True, rolls=True), need
        ) as job,
    ):
        job.workspace.pin(2 * job.geometry.index_bytes)
        waves = wavefield_type(job)(job, taper, may_dip=True)
        if (start := first_surface(waves)) is None:
            if impulse or wavout or rebuilt:
                raise DemultipleError(
                    f"{_UNEXPLAINED}, so there is no impulse=, wavout= or rebuilt=; use sfsrme"
                )
            report.warn(f"{_UNEXPLAINED}; if the data have surface multiples, try sfsrme or sfmwd")
            nothing = job.workspace.result(job.recording.samples.shape)
            return job.results.finish(output, nothing, None, SURFACE, in_place=True)
        if near_gap(job):
            waves.release()  # its traces are stored anew
        if (closed := with_near_multiples(waves, start[-1], iterate)) is not waves:
            waves = closed.of(replace(closed.job, gathers=closed.job.gathers.stored(job.workspace)))
            start = first_surface(waves) or start
        near = NearOffsets.of(waves.job, partial(found_depths, job), _FLOOR)
        solution = invert_pilot(waves, near, start)
        report.note(f"misfit {solution.misfit:.2g} after {len(solution.weights)} steps")
        if solution.misfit > UNSOLVED:
            report.warn(
                f"the loop did not converge: {solution.misfit:.0%} of the data's amplitude is not explained; "
                "look for a gain or a direct wave, and compare with sfsrme or sfmwd"
            )
        waves = waves if solution.job is waves.job else waves.of(solution.job)
        surfaces = list(map(waves.angle_filter, solution.weights))
        multiples = waves.predict(
            lambda data, chunk: iterate(data, surfaces, waves.window(chunk.shots), chunk.columns),
            len(surfaces),
        )
        result = job.results.finish(output, multiples[0], None, SURFACE, in_place=True)
        result.keys["misfit"], is_point = f"{solution.misfit:.3g}", shared.get("source") == "point"
        if impulse:
            result.extras["impulse"] = _impulse(waves, surfaces, is_point)
        if wavout:
            spectrum = calibrated(job, first_reflection(waves.job)[0], -solution.weights[-1][:, 0])
            result.extras["wavout"] = wavelet_dataset(job, spectrum, is_point)
        if rebuilt:
            result.extras["rebuilt"] = regular_dataset(waves.job, shared.get("tfile") is not None)
        return result


def _impulse(waves: Wavefield, surfaces: Sequence[Operator], is_point: bool) -> Dataset:
    job, kernel = waves.job, waves.whole()
    # It holds neither the input's scale nor its gain, which `Passes.map` would put back.
    factor = (
        np.float32(job.survey.metres ** job.survey.spreading(is_point) / job.recording.scale)
        / job.recording.gain
    )

    def task(chunk: Chunk) -> list[np.ndarray]:
        data, window = kernel(chunk.shots), waves.window(chunk.shots)
        field = impulse_response(data, surfaces[-1], window(iterate(data, surfaces, window, ALL)))
        return [factor * chunk.sampler(job.gathers.spreading.inverse(job.fourier.inverse(field)))]

    return job.data.like(in_memory(job.passes.map(task, 1, "deconvolving", _COST)[0]))
