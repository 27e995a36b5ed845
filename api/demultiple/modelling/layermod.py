"""Exact data over a layered earth."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import report
from ..dataset import Axis, Dataset
from ..errors import DemultipleError, check_choice, check_not_negative, check_positive
from ..operators.elastic import is_odd
from ..runtime import Stored, Workspace, in_memory
from .elastic import elastic_traces
from .exact import layered_traces
from .gathers import Gathers, Noise, node_spacing
from .geophone import Geophone
from .layers import Layers, Real
from .recorded import DT, NT, Recorded
from .records import choose_shootings, shear_velocities, stacked
from .survey import METRES, Spread, choose_towing, choose_wavelet, returned_wavelet
from .swell import Waves, check_swell, under_waves

Values = Sequence[float] | np.ndarray | float | None


def layermod(
    *,
    z: Values = None,
    vp: Values = None,
    rho: Values = None,
    vs: Values = None,
    las: str | os.PathLike[str] | None = None,
    block: float | None = None,
    unit: str | None = None,
    tfile: Dataset | None = None,
    nt: int = NT,
    dt: float = DT,
    nh: int = 1,
    dh: float | None = None,
    h0: float | None = None,
    ns: int = 1,
    ds: float | None = None,
    s0: float = 0.0,
    absoff: bool = False,
    dim: float | None = None,
    source: str = "line",
    freq: float | None = None,
    wavelet: Dataset | None = None,
    free: bool = True,
    events: str = "all",
    zs: float = 0.0,
    zr: float = 0.0,
    ghosts: str | None = None,
    dipole: bool | None = None,
    component: str | None = None,
    wavefield: str = "components",
    direct: bool = False,
    swell: float = 0.0,
    geophone: Sequence[float] | float | None = None,
    snr: float | None = None,
    seed: int = 0,
    wavout: bool = False,
    model: bool = False,
    memsize: float | None = None,
    threads: int | None = None,
    verb: bool = False,
) -> Dataset:
    """Model a trace, a gather, a line or a survey over flat layers, by the reflectivity method.

    ``z`` holds the depths of the interfaces; ``vp`` and ``rho`` one value more. The result has the
    shape ``(ns, nh, nt)``, less leading axes of length 1. ``sflayermod --help`` describes every
    keyword, and docs/modelling.md the conventions. With ``tfile``, a table of trace headers, the result
    has one trace for each header, at the distance from its source to its receiver.

    ``events="primaries"`` gives the waves that were reflected once, with their transmission losses;
    ``"multiples"`` gives all the others. The answer to surface-multiple removal, which keeps the
    internal multiples, is ``free=False, ghosts="both"``.

    ``vs`` makes the layers elastic. Several records then come on a first axis: zz, zx, xz and xx, or with
    ``wavefield="ps"`` PP, PS, SP and SS, where the first letter is the receiver's. See docs/elastic.md.
    """
    check_choice("events", events, ("all", "primaries", "multiples"))
    check_choice("source", source, ("line", "point"))
    check_choice("dim", dim or 1, (1, 1.5, 2))
    check_not_negative(seed=seed, swell=swell)
    sensor = Geophone.of(geophone, component)
    if vs is not None and las is not None:
        raise DemultipleError("vs= does not go with las=, whose shear log is not read; list z= vp= vs= rho=")
    has_unit = unit is not None
    with report.verbosity(verb):
        layers, unit = (
            _listed(z, vp, rho, block, unit) if las is None else _logged(las, block, z, vp, rho, unit)
        )
    spread: Spread | Recorded
    if tfile is None:
        if nh == 1 and dh is not None and h0 is None and dim is None:
            raise DemultipleError("dh= is given for a single trace; give the number of offsets as nh=")
        dim = dim or (1 if nh == ns == 1 and h0 is None else 2)
        dh = 12.5 / METRES[unit] if dh is None else dh
        h0 = (s0 if absoff else -(nh // 2) * dh) if h0 is None else h0
        spread = Spread.of(
            Axis(nt, 0, dt), Axis(nh, h0, dh), Axis(ns, s0, dh if ds is None else ds), absoff, unit
        )
    else:
        spread = Recorded.of(
            tfile, nt, dt, unit, nh=nh != 1, dh=dh, h0=h0, ns=ns != 1, ds=ds, s0=s0 != 0, absoff=absoff
        )
        _check_recorded(spread, dim, source, unit, has_unit or las is not None)
    space = 1 if dim == 1 else 3 if source == "point" else 2
    nt, dt = spread.time.n, spread.time.d
    pulse = choose_wavelet(freq, wavelet, dt)
    if 2 * np.sum(layers.thickness / layers.vp[:-1]) < dt:
        raise DemultipleError(
            "all the interfaces lie within one time sample; give z= and vp= in the same unit"
        )
    towing = choose_towing(zs, zr, free, ghosts, dipole, "vz" if component == "vz" else "p")
    shear = shear_velocities(vs, layers)
    shootings = []
    if vs is not None or wavefield != "components" or component not in (None, "p", "vz"):
        shootings = choose_shootings(shear[0] > 0, towing, free, ghosts, dipole, component, wavefield, space)
    if zs >= layers.z[0] or (zr > layers.z[0] and not shootings):
        raise DemultipleError(
            f"zs={zs:g} zr={zr:g} is below the top layer, which ends at {layers.z[0]:g}; "
            "put the source above that depth, and add vs= for receivers below it"
        )
    check_swell(swell, spread, space, bool(shootings), layers.z[0])

    def traces(events: str, direct: bool) -> list[Stored]:
        """Each record at the distinct distances."""
        sampling = pulse, nt, dt, gathers.distances, workspace
        kept: dict[str, Any] = {"events": events, "space": space, "direct": direct}
        if not shootings:
            return [layered_traces(layers, *sampling, towing=towing, free=free, **kept)]
        return [
            record
            for each in shootings
            for record in elastic_traces(layers, shear, *sampling, shooting=each, **kept)
        ]

    records = " ".join(each.records for each in shootings) or "p"
    with Workspace(memsize, threads, None, verb, "lower nt= or freq=") as workspace:
        gathers = Gathers(spread, workspace, node_spacing(layers, shear[0] or layers.vp[0], pulse, towing))
        signal, noise = traces(events, direct), None
        if snr is not None and events != "multiples":
            levels = [gathers.rms(each) for each in traces("primaries", False)]
            noise = Noise(pulse, spread.time, np.array(levels) * 10 ** (-np.clip(snr, -200, 200) / 20), seed)
        if swell:
            setting = layers, pulse, spread, towing, Waves(swell, METRES[unit], seed), workspace
            samples = in_memory(under_waves(*setting, free=free, events=events, direct=direct, noise=noise))
        else:
            samples = in_memory(gathers.filled(signal, is_odd(records), noise))
    if sensor:
        sensor.filter(samples, dt)
    result = stacked(spread, samples.reshape(len(signal), -1, nt), records)
    if wavout:
        sensed = towing if not shear[0] and zr <= layers.z[0] else replace(towing, zr=0, receiver_ghost=False)
        result.extras["wavout"] = returned_wavelet(pulse, sensed, layers.vp[0], layers.rho[0], dt)
    if model:
        columns = {"Top": np.append(0, layers.z), "vp": layers.vp, "rho": layers.rho}
        columns |= {} if vs is None else {"vs": shear}
        table = np.column_stack(list(columns.values())).astype(np.float32)
        result.extras["model"] = Dataset(table, label1=", ".join(columns), label2="Layer")
    return result


def _check_recorded(
    spread: Recorded, dim: float | None, source: str, unit: str, is_unit_certain: bool
) -> None:
    if dim != 1 and not (spread.places.has_coordinates or spread.signed.any()):
        raise DemultipleError("tfile= has no coordinates and no offsets; set sx, sy, gx and gy, or offset")
    if dim == 1 and spread.signed.any():
        raise DemultipleError("dim=1 is normal incidence, and tfile= has offsets; leave one of them out")
    if source == "line" and spread.places.is_areal:
        report.warn("tfile= has offsets of many azimuths, and the source is a line; add source=point for 3-D")
    if spread.places.stored == METRES["ft"] and not is_unit_certain:
        report.warn(f"tfile= is in feet, and z= and vp= are taken in {unit}; give unit=ft or unit={unit}")


def _listed(z: Values, vp: Values, rho: Values, block: float | None, unit: str | None) -> tuple[Layers, str]:
    if z is None or vp is None:
        raise DemultipleError(
            "there is no earth; give z= and vp=, as in z=300 vp=1500,2000, or a log as las="
        )
    if block is not None:
        raise DemultipleError("block= has no log to work on; add las=, or leave it out")
    depths = _positive("z", z)
    if not len(depths) or (np.diff(depths) <= 0).any():
        raise DemultipleError("the depths in z= do not increase; list the interfaces from the top down")
    columns = []
    for name, given in (("vp", vp), ("rho", 1000.0 if rho is None else rho)):
        values = _positive(name, given)
        if len(values) not in (1, len(depths) + 1):
            raise DemultipleError(
                f"{name}= has {len(values)} values for {len(depths)} interfaces; "
                f"give {len(depths) + 1}, the last for the half-space, or one for all"
            )
        columns.append(np.broadcast_to(values, len(depths) + 1))
    layers = Layers(depths, *columns)
    unit = unit or ("km" if layers.vp.max() < 20 else "m")
    check_choice("unit", unit, METRES)
    if depths[0] / layers.vp[0] > 60:
        raise DemultipleError(
            f"the first interface is {2 * depths[0] / layers.vp[0]:.0f} s away; "
            "give z= and vp= in the same unit"
        )
    return layers, unit


def _logged(
    las: str | os.PathLike[str], block: float | None, z: Values, vp: Values, rho: Values, unit: str | None
) -> tuple[Layers, str]:
    from ..io.las import read_log
    from .logs import blocked

    unit = unit or "m"
    check_choice("unit", unit, METRES)
    check_positive(block=block)
    metres = METRES[unit]

    def single(name: str, given: Values) -> float | None:
        if given is not None and np.size(given) != 1:
            raise DemultipleError(f"with las=, {name}= describes the top layer alone; give one value")
        return None if given is None else float(_positive(name, given)[0])

    top, velocity, density = single("z", z), single("vp", vp), single("rho", rho)
    layers = blocked(
        read_log(os.fspath(las)),
        block * metres if block else 10.0,
        top and top * metres,
        velocity and velocity * metres,
        density and density * (1000 if density < 20 else 1),
    )
    return Layers(layers.z / metres, layers.vp / metres, layers.rho), unit


def _positive(name: str, given: Values) -> Real:
    values = np.asarray(given, float).ravel()
    for value in values:
        check_positive(**{name: value})
    return values
