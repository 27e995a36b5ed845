"""The parameters of water-layer demultiple, and its run over a whole input."""

from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from ... import report
from ...dataset import Dataset
from ...engine import OUTPUTS, Chunk, Job, Piecewise
from ...engine.divergence import bounded, explaining_divergence
from ...errors import check_choice, check_not_negative
from ...geometry import GridPlan
from ...geometry.moving import MovingWavefield
from ...picking.depth import DEPTH_SEARCHES
from ...prepare import MARGIN, Shared, cable_by_cable, start_job
from ...prepare.blocks import block_by_block
from ...runtime import resumable
from ...subtract import Matching
from ..srme.estimation import orders_in_record
from ..srme.surface import sea_surface
from ..srme.swell import swell_multiples
from .estimation import COST, PILOTS
from .layer import WaterLayer
from .surface import deeper_multiples, surface_multiples
from .swell import layer_under_waves, water_multiples

# Wavelengths of water: in less, multiples have the dips of primaries, and local filters take both.
_SHALLOW = 3
_MOST_ORDERS = 12  # under waves
_COST, _PILOT_COST = 12, 20  # gathers of memory for each shot


@resumable
@block_by_block
@cable_by_cable
def mwd(
    data: Dataset,
    *,
    output: str = "primaries",
    depth: float | Dataset | None = None,
    surface: bool = False,
    taper: int = 8,
    aperture: float | None = None,
    depthout: bool = False,
    wavelet: Dataset | None = None,
    **shared: Unpack[Shared],
) -> Dataset:
    """Predict the multiples of the water layer from a model of it, and remove them.

    Parameters
    ----------
    depth
        Of the water, in the data's unit: a number, or a dataset as ``depthout`` gives it. By default it is
        found from the period of the multiples.
    surface
        Also remove the other surface multiples, by SRME on what the water layer leaves.
    taper
        Traces over which the ends of a spread and of the line fade out.
    aperture
        In a 3-D survey, as in `srme`.
    depthout
        Also return the depths that were used, in ``extras``.
    output, wavelet, shared
        As in every method: see ``docs/reference.md``.
    """
    check_choice("output", output, OUTPUTS)
    check_not_negative(taper=taper)

    def need(job: Job) -> float:
        job.own_kernel(DEPTH_SEARCHES, "sfmwd")
        pilots = job.passes.pilot_bytes(PILOTS, COST), job.passes.pilot_bytes(cost=_PILOT_COST)
        return (
            max(*pilots, job.passes.chunk_bytes(_COST), job.results.needed_bytes(output))
            + job.geometry.index_bytes
        )

    grid = GridPlan(min(taper, MARGIN), is_fine=True, rolls=True, takes_area=True, aperture=aperture)
    with (
        explaining_divergence("iterate", None, wavelet, ""),
        start_job(data, shared, wavelet, grid, need) as job,
    ):
        job.workspace.pin(job.geometry.index_bytes)
        if moving := MovingWavefield.under(job, taper):
            layer = layer_under_waves(moving, depth)
            return _with_depths(_under_waves(layer, moving, surface, output), layer, depthout)
        layer = WaterLayer(job, taper, depth)
        waves = layer.waves
        fields = surface_multiples(layer) if surface and not waves.is_interpolated else None

        def task(chunk: Chunk) -> list[Piecewise]:
            field = fields(chunk.shots) if fields else layer.split(chunk.shots)[0]
            return [partial(bounded, chunk.in_time(field, waves.fourier))]

        multiples = job.passes.map(
            task, 1, "predicting", _COST, waves.sections(), True, waves.is_interpolated
        )
        deeper = deeper_multiples(layer, multiples) if surface and waves.is_interpolated else None
        if surface and fields is None and deeper is None:
            report.warn("no one signature matches the other surface multiples, so only the water layer's go")
        is_shallow = np.median(layer.depths) < _SHALLOW * job.c0 * job.period
        # Moved traces lose a little of their strength, which one fitted gain makes up for.
        matching = replace(Matching.local(job.period), is_matched=not waves.is_interpolated, is_given=True)
        result = layer.waves.finish(
            output, deeper or multiples, replace(matching, window=0) if is_shallow else matching
        )
        return _with_depths(result, layer, depthout)


def _under_waves(layer: WaterLayer, waves: MovingWavefield, surface: bool, output: str) -> Dataset:
    """Only the floor's depth and strength were fitted, so a free filter follows."""
    layer.waves.release()
    if surface:
        report.note("under waves, all surface multiples are predicted by SRME")
        multiples = swell_multiples(waves, sea_surface(waves))[0]
    else:
        waves = waves.of(waves.job, layer.waves.fourier)
        multiples = water_multiples(layer, waves, min(orders_in_record(layer.job) - 1, _MOST_ORDERS))
    return layer.waves.finish(output, [multiples], Matching.for_period(layer.job.period, is_given=True))


def _with_depths(result: Dataset, layer: WaterLayer, depthout: bool) -> Dataset:
    if depthout:
        result.extras["depthout"] = layer.midpoints.dataset(layer.depths, "Depth")
    return result
