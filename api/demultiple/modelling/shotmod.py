"""Finite-difference shots over a gridded earth."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import report, units
from ..dataset import Axis, Dataset
from ..errors import DemultipleError
from ..runtime import Stored, Workspace, blocks, in_memory, resumable, thread_count, using_threads
from .acquisition import Acquisition, RecordedShots, RegularShots
from .earth import Earth
from .geophone import Geophone
from .nodes import node_gathers
from .propagator import import_devito
from .recorded import DT, NT, TRACE_BYTES, Recorded
from .shots import Simulation
from .survey import METRES, Spread, choose_towing, choose_wavelet, returned_wavelet
from .towing import Towing

POINTS_PER_WAVELENGTH = 2.9  # where the wavelet is 26 dB down; about 7 at a Ricker wavelet's peak
_UPDATES_AN_HOUR = 1e12  # of cells, by one core


@resumable
def shotmod(
    velocity: Dataset,
    *,
    den: Dataset | None = None,
    tfile: Dataset | None = None,
    nt: int = NT,
    dt: float = DT,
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
    depths: Dataset | None = None,
    ghosts: str | None = None,
    dipole: bool | None = None,
    component: str = "p",
    direct: bool = False,
    geophone: Sequence[float] | float | None = None,
    wavout: bool = False,
    memsize: float | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    resume: str | None = None,
    verb: bool = False,
) -> Dataset:
    """Model acoustic shot gathers with Devito: from line sources over a 2-D grid, from points over a cube.

    ``velocity`` and ``den`` have depth on axis 1, from zero, x on axis 2 and, in a cube, y on axis 3. The
    result has the shape ``(ns, nh, nt)``, or with ``tfile`` one trace for each header. Keywords and
    amplitudes are those of `layermod`; ``sfshotmod --help`` describes them. ``resume`` and ``scheduler``
    work shot by shot. ``depths`` holds one for each receiver of a fixed spread, as on the sea floor.
    """
    import_devito()
    earth, unit = _earth(velocity, den)
    sensor = Geophone.of(geophone, component)
    if depths is not None:
        if zr is not None:
            raise DemultipleError("zr= and depths= both place the receivers; leave one out")
        zr = float(depths.data.min())
    spread: Spread | Recorded
    survey: Acquisition
    if tfile is None:
        middle = (earth.origin + earth.ends) / 2
        dh = earth.spacing[-2] if dh is None else dh
        ds = dh if ds is None else ds
        nh = int((earth.ends[-1] - earth.origin[-1]) / abs(dh or 1) + 1.001) if nh is None else nh
        s0 = float(middle[-1] - (ns - 1) / 2 * ds) if s0 is None else s0
        h0 = (float(middle[-1] - (nh - 1) / 2 * dh) if absoff else -(nh // 2) * dh) if h0 is None else h0
        spread = Spread.of(Axis(nt, 0, dt), Axis(nh, h0, dh), Axis(ns, s0, ds), absoff, unit)
        survey = RegularShots(spread, middle[:-1].sum())
        _check_inside(survey, earth, "change s0=, ds= or ns=")
    else:
        spread = Recorded.of(
            tfile, nt, dt, unit, nh=nh, dh=dh, h0=h0, ns=ns != 1, ds=ds, s0=s0, absoff=absoff
        )
        _check_coordinates(spread, earth)
        survey = RecordedShots(spread)
        _check_inside(survey, earth, "give its axes the coordinates of tfile=, with o2= and o3=")
    dt = spread.time.d
    pulse = choose_wavelet(freq, wavelet, dt)
    depth = earth.dz if free else 0.0
    towing = choose_towing(
        depth if zs is None else zs, depth if zr is None else zr, free, ghosts, dipole, component
    )
    if depths is not None:
        if not isinstance(spread, Spread) or wavout:
            raise DemultipleError("depths= goes with neither tfile= nor wavout=; leave one out")
        others: dict[str, Any] = {"nt": nt, "dt": dt, "freq": freq, "wavelet": wavelet, "free": free}
        others |= {"memsize": memsize, "threads": threads, "scheduler": scheduler}
        each = depths.data.ravel().astype(float)
        samples = node_gathers(shotmod, (velocity, den), earth, spread, each, towing, direct, **others)
        if sensor:
            sensor.filter(samples, dt)
        return spread.dataset(samples)
    _check_towing(towing, earth, free, ghosts, direct)

    earth = earth.refined(earth.slowest / pulse.highest_frequency(0.05) / POINTS_PER_WAVELENGTH)
    simulation = Simulation(earth, pulse, survey, towing, free, direct)
    with Workspace(
        memsize, threads, scheduler, verb, "lower nt= or freq=, or shorten the spread"
    ) as workspace:
        workspace.pin(0 if tfile is None else TRACE_BYTES * spread.count)
        cells = " x ".join(map(str, (*simulation.lateral[::-1], simulation.nz)))
        sizes = " x ".join(f"{d:g}" for d in (*earth.spacing[-2::-1], earth.dz))
        report.note(
            f"each of {len(survey.sources)} shots takes {len(simulation.clock.times)} steps of "
            f"{simulation.clock.step:.3g} s on {cells} cells of {sizes} {unit}; "
            f"zs={towing.zs:g} zr={towing.zr:g}"
        )
        result = spread.dataset(in_memory(_shoot(simulation, workspace, scheduler is None)))
    if sensor:
        sensor.filter(result.data, dt)
    if wavout:
        column = np.clip(earth.cells(survey.sources[:1])[0].round(), 0, np.array(earth.shape[:-1]) - 1)
        node = np.append(column.astype(int), simulation.row)
        speed, density = (each.item() for each in earth.at(*node[:, None]))
        result.extras["wavout"] = returned_wavelet(pulse, towing, speed, density, dt)
    return result


def _shoot(simulation: Simulation, workspace: Workspace, is_here: bool) -> Stored:
    """All gathers, each computed by one thread: of this process if ``is_here``, else of a worker."""
    survey, cost = simulation.survey, simulation.shot_bytes
    workspace.reserve(cost, "one shot")
    if not workspace.is_durable:
        _check_duration(simulation)
    gathers, count = workspace.result((survey.count, survey.time.n)), len(survey.sources)
    threads = min(thread_count(), count, workspace.capacity(cost))
    simulation.prepare(threads if is_here else 0)

    def shoot(shots: slice) -> None:
        for shot in range(shots.start, shots.stop):
            gather = simulation.gather(shot)
            if not np.isfinite(gather).all():
                raise DemultipleError("the simulation diverged; smooth the sharpest contrasts of density")
            gathers[survey.traces(shot)] = gather

    with using_threads(threads):
        workspace.run("shots", shoot, count, cost, most=1)
    return gathers


def _check_duration(simulation: Simulation) -> None:
    """For a run that would lose everything if it were killed. A cube makes a huge one of a small command."""
    hours = simulation.updates / _UPDATES_AN_HOUR
    cause = f"the {len(simulation.sources)} shots may take {hours:.0f} hours of one core"
    if hours > 10 and len(simulation.lateral) > 1:
        raise DemultipleError(f"{cause}; lower freq= or nt=, or give resume= or scheduler= to run them")
    if hours > 2:
        report.warn(f"{cause}; consider resume= or scheduler=")


def _earth(velocity: Dataset, den: Dataset | None) -> tuple[Earth, str]:
    down, *sides = velocity.axes[: velocity.data.ndim]
    if velocity.data.ndim not in (2, 3) or min(velocity.shape) < 2:
        raise DemultipleError(
            "the velocity is not a 2-D or 3-D grid; give depth on axis 1, x on axis 2, and any y on axis 3"
        )
    if down.d < 0 or not all(axis.has_spacing and axis.d for axis in (down, *sides)):
        others = "d2= and d3=" if sides[1:] else "d2="
        raise DemultipleError(
            f"the velocity has no usable spacing; set d1= above 0 and {others} in its header"
        )
    if abs(down.o) > 1e-3 * down.d:
        raise DemultipleError(f"the velocity starts at depth {down.o:g}; it must start at the surface, o1=0")
    if den is not None and (
        den.shape != velocity.shape
        or any(
            a.has_spacing and not np.allclose([a.o, a.d], [b.o, b.d], atol=1e-3 * abs(b.d))
            for a, b in zip(den.axes, (down, *sides), strict=False)
        )
    ):
        raise DemultipleError("den= is on another grid than the velocity; give both the same n#, o# and d#")

    slowest, fastest = _range(velocity.data, "velocity")
    if den is not None:
        _range(den.data, "density")
    metres = units.metres(sides[0], 2, units.stated_metres(down))
    unit = min(METRES, key=lambda name: abs(METRES[name] - metres))
    dz = down.d * (units.metres(down, 1) / metres if down.unit else 1)
    if (unit == "km") != (slowest < 20):
        raise DemultipleError(
            f"the grid is in {unit} but the velocity is {slowest:g}; give it in {unit}/s, or set unit2="
        )
    sizes = [1.0, *(units.metres(axis, 3, metres) / metres for axis in sides[1:])]
    lateral = list(zip(sides, sizes, strict=True))[::-1]
    rising = tuple(slice(None, None, 1 if axis.d > 0 else -1) for axis, _ in lateral)
    grids = velocity.data[rising], None if den is None else den.data[rising]
    origin = tuple(float(axis.values.min()) * size for axis, size in lateral)
    spacing = (*(abs(axis.d) * size for axis, size in lateral), dz)
    return Earth(*grids, slowest, fastest, origin, spacing, (1,) * len(spacing)), unit


def _check_coordinates(recorded: Recorded, earth: Earth) -> None:
    places = recorded.places
    if not places.has_coordinates:
        raise DemultipleError("tfile= does not say where on the model the shots are; set sx, sy, gx and gy")
    width = np.ptp([places.sources.imag[places.live], places.receivers.imag[places.live]])
    if len(earth.origin) == 1 and width > earth.spacing[0] / 2:
        raise DemultipleError(
            f"the velocity is 2-D, and sy and gy in tfile= vary by {width:g}; give a cube, or a line along x"
        )


def _check_inside(survey: Acquisition, earth: Earth, cure: str) -> None:
    cells = earth.cells(survey.sources)
    for axis, name in zip(range(-1, -1 - len(earth.origin), -1), "xy", strict=False):
        ends = np.array([cells[:, axis].min(), cells[:, axis].max()])
        if ends[0] < -0.5 or ends[1] > earth.shape[axis - 1] - 0.5:
            first, last = earth.origin[axis] + earth.spacing[axis - 1] * ends
            raise DemultipleError(
                f"the shots run from {name}={first:.8g} to {last:.8g}, outside the model's "
                f"{earth.origin[axis]:.8g} to {earth.ends[axis]:.8g}; {cure}"
            )


def _range(grid: np.ndarray, name: str) -> tuple[float, float]:
    """The least and the greatest value."""
    ends = np.array([(block.min(), block.max()) for _, block in blocks(grid)])
    if grid.dtype.kind == "c" or not (np.isfinite(ends).all() and ends.min() > 0):
        raise DemultipleError(f"the {name} holds values that are not positive numbers; check the model")
    return float(ends.min()), float(ends.max())


def _check_towing(towing: Towing, earth: Earth, free: bool, ghosts: str | None, direct: bool) -> None:
    bottom = (earth.shape[-1] - 1) * earth.dz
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
