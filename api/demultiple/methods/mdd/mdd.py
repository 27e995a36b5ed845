"""The surface multiples of nodes and ocean-bottom cables."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from ... import report, units
from ...condition import Reflections
from ...dataset import Dataset
from ...engine import OUTPUTS
from ...errors import DemultipleError, check_choice
from ...multicomponent.nodes import NodeRecords
from ...multicomponent.separation import Separation
from ...prepare import Shared
from ...prepare.nodes import start_nodes
from ...runtime import Stored, resumable
from ...subtract import Kind, Matching, Removal, Sample
from ...survey.nodes import GATHERS, LEAST_SHOTS
from .gather import PerGather
from .line import PerLine, line_objection
from .water import water_multiples

WAVES = ("up", "down", "mirror", "response")
METHODS = ("line", "gather", "water")
# The first multiple comes three times as late as the direct wave, less the delay of the wavelet.
_KIND = Kind(
    1e-4, "check the depths, the coordinates, and that the input has no moveout or gain applied", 1.5
)


@resumable
def mdd(
    data: Dataset,
    *,
    output: str = "primaries",
    vz: Dataset | None = None,
    zr: float | Dataset | None = None,
    method: str | None = None,
    depthout: bool = False,
    **shared: Unpack[Shared],
) -> Dataset:
    """Remove the surface multiples of ocean-bottom data, by deconvolving up- and downgoing waves.

    The result's key ``method`` says how, and ``zr`` is the median depth of the nodes.

    Parameters
    ----------
    data
        The hydrophones. With trace headers it may hold the geophones too, which stay as they are.
    output
        ``"primaries"`` is the upgoing pressure without surface multiples, ``"multiples"`` the input less
        that, and ``"prediction"`` the same before adaptive subtraction. ``"up"`` and ``"down"`` add up to the
        input. ``"mirror"`` is the primaries' ghost, for mirror imaging. ``"response"`` is the reflection
        response below the nodes, as if each shot were a dipole at their level.
    vz
        The vertical geophones on the same traces, with any response, gain and polarity.
    zr
        The depth of the nodes: a number, or one for each in the order of the input. It is refined.
    method
        ``"line"`` is multidimensional deconvolution, ``"gather"`` up/down deconvolution of each node, and
        ``"water"`` the modelled water layer, which needs no geophone. By default the data choose.
    depthout
        Put the depths that were found into ``extras["depthout"]``.
    shared
        As in every method: see ``docs/reference.md``.
    """
    check_choice("output", output, (*OUTPUTS, *WAVES))
    check_choice("method", method or METHODS[0], METHODS)
    with start_nodes(data, shared) as (job, nodes):
        records = NodeRecords.of(job, nodes.with_depths(zr), vz, shared)
        if (few := np.count_nonzero(~records.is_usable)) > 0:
            report.warn(
                f"{few} of {len(nodes.places)} nodes have under {LEAST_SHOTS} live traces, and stay as they "
                "are; leave them out, or give more shots"
            )
        separation = Separation.of(records) if records.geophones and method != "water" else None
        if separation:
            records = separation.records
            result, method = _deconvolved(separation, output, method)
        elif output in WAVES or method in METHODS[:2]:
            asked = f"output={output}" if output in WAVES else f"method={method}"
            raise DemultipleError(f"{asked} needs a geophone that fits; give vz=, or leave it out")
        else:
            records, result = _water_layer(records, output, method is None)
        depths = records.depths / job.survey.metres
        report.note(f"the nodes lie at depths of {depths.min():.4g} to {depths.max():.4g}")
        result.keys |= {"zr": f"{np.median(depths):.5g}"}
        if output not in WAVES[:2]:
            result.keys["method"] = method or "water"
        if separation and output in ("primaries", "response") and not nodes.is_carpet:
            result.keys[GATHERS] = "receiver"
        if depthout:
            values = depths[np.argsort(nodes.rank)].astype(np.float32)
            result.extras["depthout"] = Dataset(values, label1="Node", unit=units.NAMES[job.survey.metres])
        return result


def _deconvolved(separation: Separation, output: str, method: str | None) -> tuple[Dataset, str | None]:
    records = separation.records
    job, results = records.job, records.job.results
    direct, ghosts = separation.waves()
    up = records.input_less(direct, ghosts)
    if output in WAVES[:2]:
        return results.dataset(up if output == "up" else records.input_less(up)), None
    solver, multiples = _chosen(PerGather(separation, direct, ghosts, up), method)
    method = "line" if isinstance(solver, PerLine) else "gather"
    if output in WAVES:
        other = PerGather(
            separation, direct, ghosts, ghosts if output == "mirror" else up, output != "mirror"
        )
        found = (PerLine.of(other) if method == "line" else other).everywhere()
        if output == "mirror":

            def rest(node: int) -> list[np.ndarray]:
                late = other.late_ghosts(records.read(ghosts, node), records.grid(node))
                return [late - records.read(found, node)]

            found = records.map("mirror", rest, 1)[0]
        return results.dataset(found), method
    if output == "prediction":
        return results.dataset(records.input_less(records.input_less(direct, ghosts, multiples))), method

    def again(traces: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """How probes change the prediction of a gather."""
        node, result = int(job.survey.gather_of(traces[0])), np.zeros_like(samples)
        rows = np.argsort(traces)
        rows = rows[job.survey.live[traces[rows]]]
        probes = samples[rows] - upgoing.unscaled(upgoing(traces[rows]))
        if records.is_usable[node] and probes.any():
            scale = job.recording.scale * job.recording.gain
            found = solver.of_probes(node, records.retimed(probes / scale, node))
            result[rows] = records.retimed(found, node, -1) * scale
        return result

    upgoing = replace(job.recording, samples=up)
    subtraction = replace(
        results.subtraction, recording=upgoing, reflections=Reflections(upgoing), from_gather=again
    )
    matching = _matching(records, is_calibrated=True)
    return _finished(records, output, *subtraction([multiples], matching, _KIND, "primaries")), method


def _chosen(gathers: PerGather, method: str | None) -> tuple[PerGather | PerLine, Stored]:
    """The line, if it leaves less of the upgoing wave on some nodes than they do alone."""
    records, objection = gathers.records, line_objection(gathers.separation)
    if method == "line" and objection:
        raise DemultipleError(f"method=line cannot be used, since {objection}; leave it out")
    if method == "gather" or objection:
        report.note("each node is deconvolved alone" + f", since {objection}" * bool(objection))
        return gathers, gathers.everywhere()
    line = PerLine.of(gathers)
    multiples = line.everywhere()
    if method is None:
        pilots, job = records.pilots(4, gathers.separation.fits), records.job
        up, together = ([records.read(each, i) for i in pilots] for each in (gathers.incoming, multiples))
        alone, ours = np.concatenate([*map(gathers.of_node, pilots, up)]), np.concatenate(together)
        sample = Sample(np.concatenate(up), [ours], np.cumsum([0, *map(len, up)]), job.period / job.band.dt)
        gain = sample.gain(ours, alone)
        report.note(f"multidimensional deconvolution gains {gain} on that of each node alone")
        if not gain.is_real:
            del line, multiples
            return gathers, gathers.everywhere()
    return line, multiples


def _water_layer(records: NodeRecords, output: str, is_forced: bool) -> tuple[NodeRecords, Dataset]:
    if is_forced:
        report.warn(
            "with no geophone only the multiples of the water layer are removed, and the direct wave stays"
            + "; give vz= for the upgoing wave" * (records.geophones is None)
        )
    records, predictions = water_multiples(records)
    results = records.job.results
    if output == "prediction":
        return records, results.dataset(predictions[0])
    matching = _matching(records, is_calibrated=False)
    return records, _finished(
        records, output, *results.subtraction(predictions, matching, _KIND, "primaries")
    )


def _matching(records: NodeRecords, is_calibrated: bool) -> Matching:
    """In a carpet, traces that follow each other by distance are no neighbours: it gets no local filters."""
    window = 0 if records.nodes.is_carpet else None
    return Matching.for_period(records.job.period, window=window, is_calibrated=is_calibrated, is_given=True)


def _finished(records: NodeRecords, output: str, primaries: Stored, removal: Removal) -> Dataset:
    traces = primaries if output == "primaries" else records.input_less(primaries)
    return removal.recorded_in(records.job.results.dataset(traces), _KIND)
