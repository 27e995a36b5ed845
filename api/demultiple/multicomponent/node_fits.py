"""Each node's calibration, and what a few of them tell of the source and the water."""

from dataclasses import replace

import numpy as np

from .. import report
from ..survey.nodes import LEAST_SHOTS
from .calibration import Calibration, aperture, calibrated
from .ghost import Ghost
from .nodes import NodeRecords
from .response import TERMS, Response

CLOSE = 0.01  # a misfit at which nothing else need be tried
_DRIFT_ROUNDS = 3
_BETTER, _GOOD = 0.6, 0.1  # the share of the misfit that another setting may leave, and the most
_CUT = 0.1  # of the peak, in the first sample
_FASTER = 0.04  # by which the velocity of water may differ from the usual one


def sensors(records: NodeRecords, node: int) -> tuple[np.ndarray, np.ndarray]:
    """The gathers of the hydrophone and the geophone, and the shots that have both."""
    assert records.geophones
    pair = np.array([records.read(each, node) for each in (records.job.recording, records.geophones)])
    return pair, records.geophones.survey.live[records.traces(node)]


def node_calibration(records: NodeRecords, node: int, faster: float = 0.0) -> Calibration:
    """Early arrivals have felt least of a slope. Later ones tell more under noise, or if shots are uneven."""
    early = _on_its_clock(records, node, True, faster)
    if early.misfit < 3 * CLOSE:
        return early
    return min(early, _on_its_clock(records, node, False, faster), key=lambda each: each.misfit)


def _on_its_clock(records: NodeRecords, node: int, is_early: bool, faster: float) -> Calibration:
    """Again on the corrected clock, for as long as that fits better."""
    best = Calibration(Response(np.zeros(TERMS), 0.0, 1.0), Ghost(0.0, 0.0), 1.0)
    drifts = np.zeros(len(records.drifts))
    for _ in range(_DRIFT_ROUNDS):
        pair, known = sensors(replace(records, drifts=drifts) if drifts[node] else records, node)
        if known.sum() < max(LEAST_SHOTS, len(known) / 2):
            break
        grid, depths = records.grid(node, known, 2 * aperture(records.grid(node))), records.bounds(node)
        found = calibrated(grid, records.band, pair, depths, records.sequence(node), is_early, faster)
        if found.misfit > 0.9 * best.misfit:
            break
        best = replace(found, drift=drifts[node])
        drifts[node] += found.drift
        if not found.drift:
            break
    return best


def tuned(records: NodeRecords) -> NodeRecords:
    """With the other kind of source, and with another velocity of water, if they fit clearly better."""
    pilots, job = records.pilots(3), records.job

    def misfit(other: NodeRecords) -> float:
        return float(np.median([node_calibration(other, each).misfit for each in pilots]))

    traces = np.abs(records.read(job.recording, pilots[0]))
    if traces[:, 0].max() > _CUT * traces.max():
        report.warn(
            "the record starts within the direct wave, so the calibration may be far off; "
            "give records that start earlier"
        )
        return records
    least = misfit(records)
    if least > CLOSE / 3 and not records.nodes.is_carpet:
        other = replace(records, is_point=not records.is_point)
        if (own := misfit(other)) < min(_BETTER * least, _GOOD):
            records, least, kind = other, own, "point" if other.is_point else "line"
            report.warn(f"the waves spread as from a {kind} source, and are taken so; give source={kind}")
    if not records.is_velocity_given:
        ghosts = [node_calibration(records, each, _FASTER).ghost for each in pilots]
        change = float(np.median([each.faster / (each.depth or 1) for each in ghosts]))
        other = replace(records, job=replace(job, c0=job.c0 * (1 + change)))
        if abs(change) > _FASTER / 40 and misfit(other) < _BETTER * least:
            records = other
            report.note(f"c0={records.job.c0 / job.survey.metres:.4g} fits the direct wave better")
    return records
