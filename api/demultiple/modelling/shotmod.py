"""Finite-difference shots over a gridded earth."""

import numpy as np

from .. import report, units
from ..dataset import Axis, Dataset
from ..errors import DemultipleError
from ..runtime import Stored, Workspace, blocks, in_memory, resumable, thread_count, using_threads
from .earth import Earth
from .propagator import import_devito
from .shots import Simulation
from .survey import METRES, Spread, choose_towing, choose_wavelet, returned_wavelet
from .towing import Towing

POINTS_PER_WAVELENGTH = 2.9  # where the wavelet is 26 dB down; about 7 at a Ricker wavelet's peak


@resumable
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
    memsize: float | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    resume: str | None = None,
    verb: bool = False,
) -> Dataset:
    """Model acoustic shot gathers from line sources, with Devito.

    ``velocity`` and ``den`` have depth on axis 1, from zero, and distance on axis 2. The result has
    the shape ``(ns, nh, nt)``. Keywords and amplitudes are those of `layermod`; ``sfshotmod --help``
    describes them. ``resume`` and ``scheduler`` work shot by shot.
    """
    import_devito()
    earth, unit = _earth(velocity, den)
    across = velocity.axis(2)
    dh = abs(across.d) if dh is None else dh
    ds = dh if ds is None else ds
    width = (earth.nx - 1) * earth.dx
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

    earth = earth.refined(earth.slowest / pulse.highest_frequency(0.05) / POINTS_PER_WAVELENGTH)
    simulation = Simulation(earth, pulse, spread, towing, free, direct)
    with Workspace(memsize, threads, scheduler, verb, "lower nt=, nh= or freq=") as workspace:
        report.note(
            f"each shot takes {len(simulation.clock.times)} steps of {simulation.clock.step:.3g} s on "
            f"{simulation.nx} x "
            f"{simulation.nz} cells of {earth.dx:g} x {earth.dz:g} {unit}; zs={towing.zs:g} zr={towing.zr:g}"
        )
        result = spread.dataset(in_memory(_shoot(simulation, workspace, scheduler is None)))
    if wavout:
        column = np.clip([round((sources[0] - earth.x0) / earth.dx)], 0, earth.nx - 1)
        speed, density = (each.item() for each in earth.at(column, np.array([simulation.row])))
        result.extras["wavout"] = returned_wavelet(pulse, towing, speed, density, dt)
    return result


def _shoot(simulation: Simulation, workspace: Workspace, is_here: bool) -> Stored:
    """All gathers, each computed by one thread: of this process if ``is_here``, else of a worker."""
    spread, cost = simulation.survey, simulation.shot_bytes
    workspace.reserve(cost, "one shot")
    gathers = workspace.result((spread.shot.n, spread.channel.n, spread.time.n))
    threads = min(thread_count(), len(gathers), workspace.capacity(cost))
    simulation.prepare(threads if is_here else 0)

    def shoot(shots: slice) -> None:
        for shot in range(shots.start, shots.stop):
            gather = simulation.gather(shot)
            if not np.isfinite(gather).all():
                raise DemultipleError("the simulation diverged; smooth the sharpest contrasts of density")
            gathers[shot : shot + 1] = gather

    with using_threads(threads):
        workspace.run("shots", shoot, len(gathers), cost, most=1)
    return gathers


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

    slowest, fastest = _range(velocity.data, "velocity")
    if den is not None:
        _range(den.data, "density")
    metres = units.metres(across, 2, units.stated_metres(down))
    unit = min(METRES, key=lambda name: abs(METRES[name] - metres))
    dz = down.d * (units.metres(down, 1) / metres if down.unit else 1)
    if (unit == "km") != (slowest < 20):
        raise DemultipleError(
            f"the grid is in {unit} but the velocity is {slowest:g}; give it in {unit}/s, or set unit2="
        )
    rising = slice(None, None, 1 if across.d > 0 else -1)
    grids = velocity.data[rising], None if den is None else den.data[rising]
    return Earth(*grids, slowest, fastest, float(across.values.min()), abs(across.d), dz), unit


def _range(grid: np.ndarray, name: str) -> tuple[float, float]:
    """The least and the greatest value."""
    ends = np.array([(block.min(), block.max()) for _, block in blocks(grid)])
    if grid.dtype.kind == "c" or not (np.isfinite(ends).all() and ends.min() > 0):
        raise DemultipleError(f"the {name} holds values that are not positive numbers; check the model")
    return float(ends.min()), float(ends.max())


def _check_towing(towing: Towing, earth: Earth, free: bool, ghosts: str | None, direct: bool) -> None:
    bottom = (earth.nz - 1) * earth.dz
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
    if not direct and not np.allclose(earth.level(receiver), earth.level(source), 0.01):
        raise DemultipleError(
            "the receivers are not in the source's layer, so no direct wave can be removed; use direct=y"
        )
