"""The parameters of water-layer demultiple, and its run over a whole input."""

from typing import Unpack

from ... import report
from ...dataset import Dataset
from ...errors import check_choice, check_not_negative
from ...geometry import Gathers
from ...job import OUTPUTS, Chunk, Job, Piecewise, Shared, start_job
from ...kernels.divergence import explaining_divergence
from ...kernels.water import WATER_GEOMETRIES
from ...kernels.wavefield import index_bytes
from ...picking.depth import depth_dataset
from ...runtime import Stored, resumable
from ...subtract import SURFACE, Matching, subtraction_bytes
from .estimation import COST, PILOTS
from .layer import WaterLayer
from .surface import bare_product, surface_multiples

_COST, _PILOT_COST = 12, 20  # gathers of memory for each shot


@resumable
def mwd(
    data: Dataset,
    *,
    output: str = "primaries",
    depth: float | Dataset | None = None,
    surface: bool = False,
    taper: int = 8,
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
    depthout
        Also return the depths that were used, in ``extras``.
    output, wavelet, shared
        As in every method: see ``docs/reference.md``.
    """
    check_choice("output", output, OUTPUTS)
    check_not_negative(taper=taper)

    def need(job: Job) -> float:
        job.own_kernel(WATER_GEOMETRIES, "sfmwd")
        pilots = job.pilot_bytes(PILOTS, COST), job.pilot_bytes(cost=_PILOT_COST)
        return max(*pilots, job.chunk_bytes(_COST), subtraction_bytes(job.recording, 2, True)) + index_bytes(
            job
        )

    with (
        explaining_divergence("iterate", None, wavelet, ""),
        start_job(data, shared, wavelet, min(taper, 8), need, is_fine=True) as job,
    ):
        job.workspace.pin(index_bytes(job))
        layer = WaterLayer(job, taper, depth)
        fields = surface_multiples(layer) if surface else None
        multiples = _sampled(layer, fields or (lambda shots: layer.split(shots)[0]), is_result=True)
        if surface and fields is None and output != "prediction":
            report.note(
                "no one signature matches SRME's prediction, so its one product is matched adaptively"
            )
            others, matching = [_sampled(layer, bare_product(layer))], Matching.for_period(job.period)
            result, removal = job.subtracted(output, multiples, matching, True, others=others)
            result = removal.recorded_in(result, SURFACE)
        else:
            if surface and fields is None:
                report.warn("no one signature matches SRME's prediction, so this is the water layer's alone")
            result = layer.waves.finish(output, [multiples], Matching.local(job.period))
        if depthout:
            result.extras["depthout"] = depth_dataset(job, layer.depths)
        return result


def _sampled(layer: WaterLayer, fields: Gathers, is_result: bool = False) -> Stored:
    def task(chunk: Chunk) -> list[Piecewise]:
        return [chunk.in_time(fields(chunk.shots), layer.waves.fourier)]

    return layer.job.map(task, 1, "predicting", _COST, is_result=is_result)[0]
