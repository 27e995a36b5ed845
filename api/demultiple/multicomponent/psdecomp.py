"""P and S waves from multicomponent records (Verschuur and others, 1988). `Ground` has the matrices."""

from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
from scipy import fft

from .. import report
from ..dataset import Dataset
from ..engine import Job
from ..errors import DemultipleError
from ..operators import ramp
from ..operators.elastic import COMPONENTS, GEOPHONES, MODES, SENSORS, WAVES
from ..prepare import Screening, Shared
from ..runtime import resumable
from .angles import RecordFilter, filter_cost
from .components import alike, split_records
from .ground import Ground, in_metres, solid
from .multicomponent import on_own_spacing, start_records, survey_for

_GROUND_ROLL = 0.2  # the share of the energy that is slower than S waves, above which there is some


@resumable
def psdecomp(
    data: Dataset,
    *,
    vp: float,
    vs: float,
    rho: float | None = None,
    free: bool = True,
    inv: bool = False,
    vz: Dataset | None = None,
    vx: Dataset | None = None,
    dim: float | None = None,
    tfile: Dataset | None = None,
    absoff: bool | None = None,
    half: bool = False,
    spacing: float | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    **resources: Unpack[Screening],
) -> Dataset:
    """Turn records of particle velocity into upgoing P and S waves, or with ``inv`` turn those back.

    Parameters
    ----------
    data
        Records on the last axis (the array's first). zz, zx, xz and xx, where the first letter is the
        geophone's and the second the force's, give PP, PS, SP and SS in the same sense. vz and vx, or on
        the sea floor p, vz and vx, give P and S. z is downwards, and x points to rising offsets.
    vp, vs, rho
        The solid at the receivers, with velocities in the data's unit. On land ``rho`` only scales the
        result, and is 1000 if it is not given.
    free
        Whether the sources and geophones are on a free surface, or inside the solid.
    vz, vx
        The velocities on the sea floor, if ``data`` is the pressure alone.
    """
    medium = solid(vp, vs, rho)
    if vz is None and vx is None:
        kinds = (MODES, WAVES) if inv else (COMPONENTS, SENSORS, GEOPHONES)
        parts, kind = split_records(data, kinds, "leave inv=y out" if inv else "add inv=y to go back")
    elif inv:
        raise DemultipleError("vz= and vx= do not go with inv=y; give P and S on the last axis")
    elif vz is None or vx is None:
        missing = "vz" if vz is None else "vx"
        raise DemultipleError(f"the component {missing}= is missing; give pressure as the input, vz= and vx=")
    else:
        parts, kind = [data, alike(data, vz, "vz="), alike(data, vx, "vx=")], SENSORS
    if kind == SENSORS and rho is None:
        raise DemultipleError("rho= is missing; give the density of the sea floor, which weighs p against vz")
    shared = Shared(
        dim=dim, tfile=tfile, absoff=absoff, half=half, spacing=spacing, fmin=fmin, fmax=fmax, **resources
    )
    survey, has_sources = survey_for(parts[0], shared), len(parts) == 4
    shared = on_own_spacing(survey, shared)
    shared.update(Shared(dim=survey.dim_keyword(is_alone=not has_sources), mute=False))
    medium = in_metres(medium, survey)
    shared["c0"] = medium.vs / survey.metres
    with start_records(
        parts, kind, shared, lambda job: job.passes.chunk_bytes(filter_cost(job, len(parts)))
    ) as records:
        # Pressure and velocity were scaled apart, and rho·vp is in the data's unit.
        weight = records.jobs[1].recording.scale / records.job.recording.scale
        angles = RecordFilter.of(records, medium.vp)
        noise = 0.0 if inv else angles.share_slower_than(medium.vs / 1.05)
        report.note(f"{noise:.2%} of the energy is slower than S waves")
        if noise > _GROUND_ROLL:
            angles = replace(angles, muted=partial(_without_aliased_ground_roll, records.job, medium.vs))
        ground = Ground(medium, free, weight, noise)
        receiver = ground.motion if inv else ground.below_sea if kind == SENSORS else ground.upgoing
        source = (ground.radiation if inv else ground.forces) if has_sources else None
        waves = records.map(angles.task(receiver, source), 2 + 2 * has_sources, "decomposing", angles.cost)
        names = {COMPONENTS: MODES, MODES: COMPONENTS, WAVES: GEOPHONES}.get(kind, WAVES)
        return records.dataset(waves, names)


def _without_aliased_ground_roll(job: Job, vs: float, traces: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Mute the Rayleigh wave at the frequencies where it would pass for a body wave, and ring."""
    band, distance = job.band, np.abs(offsets)[..., None]
    aliased = 0.47 * vs / job.geometry.dx  # in Hz: where its wavenumber folds onto that of S
    high = ramp((fft.rfftfreq(band.nfft, band.dt) / aliased - 0.6) / 0.35)
    outside = np.maximum(distance / vs - band.times, band.times - distance / (0.87 * vs)) / job.period
    window = ramp(2 - outside)
    for record in traces:
        record -= fft.irfft(fft.rfft(record * window, band.nfft) * high, band.nfft)[..., : band.nt]
    return traces
