"""P and S waves from multicomponent records (Verschuur and others, 1988). `Ground` has the matrices."""

from typing import Unpack

from ..dataset import Dataset
from ..engine.elastic import COMPONENTS, GEOPHONES, MODES, SENSORS, WAVES
from ..errors import DemultipleError
from .angles import AngleFilter
from .ground import Ground, in_metres, solid
from .job import Resources, Shared
from .multicomponent import alike, on_own_spacing, split_records, start_records, survey_for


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
    **resources: Unpack[Resources],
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
    elif vz is None or vx is None or inv:
        raise DemultipleError(
            "vz= and vx= do not go with inv=y; give P and S on the last axis"
            if inv
            else f"the component {'vz' if vz is None else 'vx'}= is missing; give the pressure as input, vz= and vx="
        )
    else:
        parts, kind = [data, alike(data, vz, "vz="), alike(data, vx, "vx=")], SENSORS
    if kind == SENSORS and rho is None:
        raise DemultipleError("rho= is missing; give the density of the sea floor, which weighs p against vz")
    shared = Shared(
        dim=dim, tfile=tfile, absoff=absoff, half=half, spacing=spacing, fmin=fmin, fmax=fmax, **resources
    )
    survey, has_sources = survey_for(parts[0], shared), len(parts) == 4
    shared = on_own_spacing(survey, shared)
    shared.update({"dim": survey.dim if has_sources else min(survey.dim, 1.5), "mute": False})
    medium = in_metres(medium, survey)
    shared["c0"] = medium.vs / survey.metres
    with start_records(parts, kind, shared) as records:
        # Pressure and velocity were scaled apart, and rho·vp is in the data's unit.
        weight = records.jobs[1].recording.scale / records.job.recording.scale
        ground, angles = Ground(medium, free, weight), AngleFilter.of(records, medium.vp)
        receiver = ground.motion if inv else ground.below_sea if kind == SENSORS else ground.upgoing
        source = (ground.radiation if inv else ground.forces) if has_sources else None
        waves = records.map(angles.task(receiver, source), 2 + 2 * has_sources, "decomposing", angles.cost)
        names = {COMPONENTS: MODES, MODES: COMPONENTS, WAVES: GEOPHONES}.get(kind, WAVES)
        return records.dataset(waves, names)
