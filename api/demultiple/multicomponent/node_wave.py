"""`updown` for receivers on the sea floor."""

from .. import report, units
from ..dataset import Dataset
from ..errors import DemultipleError
from ..prepare import Shared
from ..prepare.nodes import start_nodes
from ..survey.nodes import DEEP, are_nodes
from .nodes import NodeRecords
from .separation import Separation


def node_wave(data: Dataset, vz: Dataset | None, output: str, zr: float, shared: Shared) -> Dataset | None:
    """None for a streamer, and if the geophones cannot be calibrated, as without the direct wave."""
    is_deep = zr * (units.stated_metres(data.axis(2)) or 1) > DEEP
    if data.axis(2).n == 1 or shared.get("dim") == 1 or not (is_deep or are_nodes(data, shared.get("tfile"))):
        return None
    try:
        with report.logged(report.Log(holds=True)) as log, start_nodes(data, shared) as (job, nodes):
            separation = Separation.of(NodeRecords.of(job, nodes.with_depths(zr or None), vz, shared))
            if separation:
                up = separation.records.input_less(*separation.waves())
                result = job.results.dataset(up if output == "up" else separation.records.input_less(up))
    except DemultipleError:  # the other way needs less of the geometry, and has its own messages
        return None
    if not separation:
        report.warn(
            "the geophone cannot be calibrated at each frequency, so one number is fitted; "
            "give records that hold the direct wave, or give scale="
        )
        return None
    for warning in log.warnings:
        report.warn(warning)
    return result
