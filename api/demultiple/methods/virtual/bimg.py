"""Internal multiples, generator after generator: the iteration of Ikelle (2006), section 5.2."""

from typing import Unpack

import numpy as np

from ...dataset import Dataset
from ...engine import OUTPUTS, Job, deconvolved
from ...errors import check_choice, check_not_negative
from ...picking.generators import found_horizons
from ...picking.given import Values, given_horizons, picks_of, stacked
from ...prepare import cable_by_cable
from ...prepare.internal import start_internal
from ...prepare.land import AnySurvey, takes_land
from ...runtime import Stored, blocks, in_memory, resumable
from ...subtract import INTERNAL
from ..marchenko.calibration import calibrated
from .cut import Cut, check_gap
from .equation import feedback_of, virtual_events
from .removal import decimated, difference, removal_bytes, remove, supported


@resumable
@cable_by_cable
@takes_land
def bimg(
    data: Dataset,
    *,
    output: str = "primaries",
    t0: Values = None,
    v: Values = None,
    horizon: Dataset | None = None,
    gap: float = 0.0,
    wavelet: Dataset | None = None,
    passes: bool = False,
    picks: bool = False,
    **shared: Unpack[AnySurvey],
) -> Dataset:
    """Remove internal multiples by moving the bottom internal-multiple generator (BIMG) down.

    Each pass takes the slab between the last horizon and the next, predicts the multiples that bounce down
    in it from its virtual events, subtracts them, and hands the result on (Ikelle, 2006, Geophys. J. Int.,
    section 5.2). The horizons are the hyperbolas ``t0`` (s) and ``v``, or the picked times ``horizon``; with
    neither, one is put below each strong reflection. No multiple with a period under ``gap`` (s) is removed.

    ``passes=True`` adds the multiples of each pass to the result's extras, and ``picks=True`` the horizons.
    """
    check_choice("output", output, OUTPUTS)
    check_not_negative(gap=gap)
    with start_internal(data, shared, wavelet, removal_bytes) as job:
        check_gap(job, gap)
        deconvolution, is_scaled = calibrated(job)
        gains, (coarse, start) = np.array(float(is_scaled)), decimated(job)
        gathers = start
        horizons: list[np.ndarray] = []
        removed = []
        # Each generator is sought in the gathers as they are by then, so that no multiple passes for one.
        found = found_horizons(coarse, lambda: gathers)
        for each in given_horizons(job, shared, t0, v, horizon) or found:
            top = horizons[-1] if horizons else None
            horizons.append(each if top is None else np.maximum(each, top))
            cut = Cut(coarse, horizons[-1], gap, top).shortened()
            response = deconvolved(coarse, gathers, deconvolution)
            before, feedback = gathers, feedback_of(cut, gathers, virtual_events(cut, response, response))
            gathers, gains = remove(cut.job, feedback, gains)
            if passes:
                removed.append(difference(job, coarse.band, before, gathers))
        total = difference(job, coarse.band, start, supported(coarse, start, gathers))
        result = job.results.finish_internal(output, total)
        if passes:
            result.extras["passes"] = _passes(job, removed or [total])
        if picks:
            result.extras["picks"] = picks_of(job, horizons)
        return result


def _passes(job: Job, removed: list[Stored]) -> Dataset:
    count, nt = job.recording.samples.shape
    every = job.workspace.array((len(removed) * count, nt))
    for start, prediction in zip(range(0, len(every), count), removed, strict=True):
        multiples = job.results.subtracted("multiples", prediction, None, INTERNAL)[0]
        for part, traces in blocks(multiples.data.reshape(count, nt)):
            every[start + part.start : start + part.stop] = traces
    values = in_memory(every)
    return stacked(values.reshape(len(removed), -1), job.data.axes[: job.data.data.ndim], "Pass")
