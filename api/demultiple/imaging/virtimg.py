"""Interval velocities and a depth image from virtual events, with no starting model."""

import re
from contextlib import ExitStack
from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from .. import report, units
from ..condition import trace_peaks
from ..dataset import Dataset
from ..engine import Job
from ..errors import DemultipleError, check_choice, check_positive
from ..operators import IDENTITY, StationaryPhaseSpreading
from ..prepare import Reading, Shared, start_job
from ..runtime import resumable
from .imager import Imager, step_bytes
from .results import results

_NOT_WAVE_TYPES = re.compile(r"shot|source|mid|cmp|cdp|zz|xx", re.I)
_MOST_VELOCITIES, _LEAST_TRACES = 1000, 12
_SCAN_RATIO = {False: 1.04, True: 1.08}  # of neighbouring velocities in mid-scan: for gathers, and a line


@resumable
def virtimg(
    data: Dataset,
    *,
    version: int = 1,
    vmin: float | None = None,
    vmax: float | None = None,
    dv: float | None = None,
    dz: float | None = None,
    wavelet: Dataset | None = None,
    velocity: bool = False,
    shear: bool = False,
    layers: bool = False,
    horizons: bool = False,
    confidence: bool = False,
    scans: bool = False,
    events: bool = False,
    **shared: Unpack[Reading],
) -> Dataset:
    """The depth image of a gather or a line that has no surface multiples and no ghosts.

    Layer after layer, the data are correlated with the deepest reflector found so far, and these virtual
    events are migrated at constant velocities from ``vmin`` to ``vmax``. The shallowest that focuses gives
    the next layer's velocity and base. The method is Ikelle's; ``docs/imaging.md`` gives its limits.

    Parameters
    ----------
    version
        1 subtracts each reflector's internal multiples. 2 separates the up- and downgoing waves there and
        divides one by the other. 3 does as 2 on P-P data, and scans the P-S data for shear velocities: the
        last axis then holds PP, PS, SP and SS, as `psdecomp` returns them.
    dv, dz
        Steps of the scan and of the image, in the data's unit.
    velocity, shear, layers, horizons, confidence, scans, events
        Further results to return in ``extras``. A row of ``layers`` is base, vp and, for version 3, vs.
    """
    check_choice("dim", shared.get("dim") or 1, (1, 1.5, 2))
    check_choice("version", version, (1, 2, 3))
    check_positive(dv=dv, dz=dz)
    if shear and version != 3:
        raise DemultipleError("shear= needs converted waves; give version=3, or leave shear= out")
    has_wave_types = any(axis.n == 4 and "PP" in axis.label for axis in data.axes[2:])
    records = _wave_types(data) if version == 3 or has_wave_types else [data]
    with ExitStack() as stack:
        job = _with_local_spreading(
            stack.enter_context(start_job(records[0], Shared(**shared), wavelet, need=_need))
        )
        if not job.survey.has_offsets or job.geometry.width < _LEAST_TRACES:
            raise DemultipleError(
                f"velocities come from moveout; give a gather or a line with {_LEAST_TRACES} offsets or more"
            )
        alike: Shared = {**shared, "spacing": job.geometry.dx / job.survey.metres, "screen": False}
        converted = None
        if version == 3:
            converted = _with_local_spreading(stack.enter_context(start_job(records[1], alike, beside=job)))
        wanted = {"velocity": velocity, "shear": shear, "layers": layers, "horizons": horizons}
        wanted |= {"confidence": confidence, "scans": scans, "events": events}
        names = [name for name in wanted if wanted[name]]
        imager = Imager(job, converted, min(version, 2), _velocities(job, vmin, vmax, dv), dz, names)
        models = imager.models()
        if not any(model.bases for model in models):
            raise DemultipleError(
                models[0].warning or "no reflector stands out; check that the data hold reflections"
            )
        for number, model in enumerate(models, 1):
            for warning in filter(None, (model.doubt, model.shear_warning, model.warning)):
                report.warn(f"gather {number}: " * (len(models) > 1) + warning)
        axes = imager.depths, imager.velocities, imager.pulse
        named = results(job, models, ["image", *names], *axes, version == 3)
    image = named.pop("image")
    image.history, image.extras = data.history, named
    return job.results.flagged(image)


def _need(job: Job) -> float:
    return 0 if not job.survey.has_offsets else max(job.passes.pilot_bytes(), step_bytes(job))


def _with_local_spreading(job: Job) -> Job:
    """The exact change from a point source spreads the gather's ends over all offsets, where they would
    pass for reflections. The approximate one treats each trace alone, and keeps all times."""
    if job.gathers.spreading is IDENTITY:
        return job
    spreading = StationaryPhaseSpreading(job.survey.sampling, job.c0, job.period)
    return replace(job, gathers=replace(job.gathers, spreading=spreading))


def _wave_types(data: Dataset) -> list[Dataset]:
    """PP, and the record that goes down as P and comes up as S."""
    peaks, last = trace_peaks(data), max(i for i, axis in enumerate(data.axes) if axis.n > 1 or not i)
    if last < 2 or data.axes[last].n != 4 or _NOT_WAVE_TYPES.search(data.axes[last].label):
        raise DemultipleError("version=3 needs PP, PS, SP and SS on the last axis; make them with sfpsdecomp")
    peaks = peaks.reshape(4, -1).max(axis=1)
    if peaks[2] <= 1e-5 * peaks[0]:
        raise DemultipleError("the third record, SP, holds no converted waves; use version=2 on PP alone")
    records = data.data.reshape([axis.n for axis in data.axes[last::-1]])
    return [Dataset(records[i], data.axes[:last]) for i in (0, 2)]


def _velocities(job: Job, vmin: float | None, vmax: float | None, dv: float | None) -> NDArray:
    metres = job.survey.metres
    low = 1400.0 if vmin is None else units.velocity("vmin", vmin, metres)
    high = 6000.0 if vmax is None else units.velocity("vmax", vmax, metres)
    if high <= low:
        raise DemultipleError(f"vmax={high / metres:g} is not above vmin={low / metres:g}; give vmin < vmax")
    step = (
        dv * metres
        if dv
        else min((_SCAN_RATIO[job.survey.is_one_earth] - 1) * np.sqrt(low * high), (high - low) / 4)
    )
    if not 2 <= (high - low) / step <= _MOST_VELOCITIES:
        raise DemultipleError(
            f"dv={step / metres:g} makes {(high - low) / step:.0f} steps; give 2 to {_MOST_VELOCITIES}"
        )
    report.note(f"vmin={low / metres:g} vmax={high / metres:g} dv={step / metres:.4g}")
    return low + step * np.arange(int((high - low) / step + 0.999) + 1)
