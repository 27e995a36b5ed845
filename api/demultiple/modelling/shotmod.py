"""Finite-difference shots over a gridded earth."""

import numpy as np

from .. import report
from ..dataset import Axis, Dataset
from ..engine.threads import using_threads
from ..errors import DemultipleError
from ..geometry import units
from .layers import Real
from .propagator import import_devito
from .shots import Earth, Simulation
from .survey import METRES, Spread, choose_towing, choose_wavelet, returned_wavelet
from .towing import Towing

POINTS_PER_WAVELENGTH = 2.9  # where the wavelet is 26 dB down; about 7 at a Ricker wavelet's peak


def shotmod(
    velocity: Dataset,
    *,
    den: Dataset | None = None,
    nt: int = 1000,
    dt: float = 0.004,
    nh: int | None = None,
    dh: float | None = None,
    h0: float | None = None,
    ns: int = 1,
    ds: float | None = None,
    s0: float | None = None,
    absoff: bool = False,
    freq: float | None = None,
    wavelet: Dataset | None = None,
    free: bool = True,
    zs: float | None = None,
    zr: float | None = None,
    ghosts: str | None = None,
    dipole: bool | None = None,
    component: str = "p",
    direct: bool = False,
    wavout: bool = False,
    threads: int | None = None,
    verb: bool = False,
) -> Dataset:
    """Model acoustic shot gathers from line sources, with Devito.

    ``velocity`` and ``den`` have depth on axis 1, from zero, and distance on axis 2. The result has
    the shape ``(ns, nh, nt)``. Keywords and amplitudes are those of `layermod`; ``sfshotmod --help``
    describes them.
    """
    import_devito()
    earth, unit = _earth(velocity, den)
    across = velocity.axis(2)
    dh = abs(across.d) if dh is None else dh
    ds = dh if ds is None else ds
    width = (len(earth.velocity) - 1) * earth.dx
    nh = int(width / abs(dh or 1) + 1.001) if nh is None else nh
    middle = earth.x0 + width / 2
    s0 = middle - (ns - 1) / 2 * ds if s0 is None else s0
    h0 = (middle - (nh - 1) / 2 * dh if absoff else -(nh // 2) * dh) if h0 is None else h0
    spread = Spread.of(Axis(nt, 0, dt), Axis(nh, h0, dh), Axis(ns, s0, ds), absoff, unit)
    sources = spread.shot.values
    if sources.min() < earth.x0 - earth.dx / 2 or sources.max() > earth.x0 + width + earth.dx / 2:
        raise DemultipleError(
            f"the shots run from {sources.min():g} to {sources.max():g}, outside the model's {earth.x0:g} to "
            f"{earth.x0 + width:g}; change s0=, ds= or ns="
        )
    pulse = choose_wavelet(freq, wavelet, dt)
    depth = earth.dz if free else 0.0
    towing = choose_towing(
        depth if zs is None else zs, depth if zr is None else zr, free, ghosts, dipole, component
    )
    _check_towing(towing, earth, free, ghosts, direct)

    with report.verbosity(verb), using_threads(threads):
        earth = earth.refined(earth.velocity.min() / pulse.highest_frequency(0.05) / POINTS_PER_WAVELENGTH)
        simulation = Simulation(
            earth, pulse, nt, dt, sources, sources[:, None] + spread.offsets, towing, free
        )
        report.note(
            f"each shot takes {len(simulation.pulse)} steps of {simulation.clock.step:.3g} s on "
            f"{simulation.nx} x "
            f"{simulation.nz} cells of {earth.dx:g} x {earth.dz:g} {unit}; zs={towing.zs:g} zr={towing.zr:g}"
        )
        gathers = np.empty((ns, nh, nt), np.float32)
        for shot, gather in enumerate(report.progress(simulation.gathers(direct), "shots", ns)):
            if not np.isfinite(gather).all():
                raise DemultipleError("the simulation diverged; smooth the sharpest contrasts of density")
            gathers[shot] = gather
    result = spread.dataset(gathers)
    if wavout:
        at = round((sources[0] - earth.x0) / earth.dx), round(towing.zs / earth.dz)
        result.extras["wavout"] = returned_wavelet(pulse, towing, earth.velocity[at], earth.density[at], dt)
    return result


def _earth(velocity: Dataset, den: Dataset | None) -> tuple[Earth, str]:
    down, across = velocity.axis(1), velocity.axis(2)
    if velocity.data.ndim != 2 or min(velocity.shape) < 2:
        raise DemultipleError("the velocity is not a 2-D grid; give depth on axis 1 and distance on axis 2")
    if not (down.has_spacing and across.has_spacing and down.d > 0 and across.d):
        raise DemultipleError("the velocity has no usable spacing; set d1= above 0 and d2= in its header")
    if abs(down.o) > 1e-3 * down.d:
        raise DemultipleError(f"the velocity starts at depth {down.o:g}; it must start at the surface, o1=0")
    if den is not None and (
        den.shape != velocity.shape
        or any(
            a.has_spacing and not np.allclose([a.o, a.d], [b.o, b.d], atol=1e-3 * abs(b.d))
            for a, b in zip(den.axes, (down, across), strict=False)
        )
    ):
        raise DemultipleError("den= is on another grid than the velocity; give both the same n#, o# and d#")

    def grid(data: np.ndarray, name: str) -> Real:
        if data.dtype.kind == "c" or not (np.isfinite(data).all() and data.min() > 0):
            raise DemultipleError(f"the {name} holds values that are not positive numbers; check the model")
        return np.asarray(data[:: 1 if across.d > 0 else -1], float)

    speeds = grid(velocity.data, "velocity")
    densities = np.full(speeds.shape, 1000.0) if den is None else grid(den.data, "density")
    metres = units.metres(across, 2, units.stated_metres(down))
    unit = min(METRES, key=lambda name: abs(METRES[name] - metres))
    dz = down.d * (units.metres(down, 1) / metres if down.unit else 1)
    if (unit == "km") != (speeds.min() < 20):
        raise DemultipleError(
            f"the grid is in {unit} but the velocity is {speeds.min():g}; give it in {unit}/s, or set unit2="
        )
    return Earth(speeds, densities, float(across.values.min()), abs(across.d), dz), unit


def _check_towing(towing: Towing, earth: Earth, free: bool, ghosts: str | None, direct: bool) -> None:
    bottom = (earth.velocity.shape[1] - 1) * earth.dz
    if max(towing.zs, towing.zr) > bottom:
        raise DemultipleError(
            f"zs= or zr= is below the model, which ends at {bottom:g}; give a smaller depth"
        )
    if free and ghosts not in (None, "both"):
        raise DemultipleError(
            "a free surface on a grid always makes both ghosts; leave out ghosts=, or use free=n"
        )
    if free and not (towing.zr and (towing.zs or towing.dipole)):
        raise DemultipleError("pressure is zero on a free surface; give zs= and zr= above 0")
    source = round(towing.zs / earth.dz)
    receiver = max(source, round(towing.zr / earth.dz) - 2)
    if not direct and not all(
        np.allclose(a[:, receiver], a[:, source], 0.01) for a in (earth.velocity, earth.density)
    ):
        raise DemultipleError(
            "the receivers are not in the source's layer, so no direct wave can be removed; use direct=y"
        )
