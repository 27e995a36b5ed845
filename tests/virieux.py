"""Elastic finite differences that share nothing with the product: Virieux's scheme on Devito."""

from itertools import chain, product

import numpy as np

from demultiple.modelling.propagator import keeping_subnormals

LAYER, ECHO = 20, 1e-6  # cells of the absorbing layers, and what they return of a wave at normal incidence
MARGIN = 100  # m between those layers and the spread or the deepest interface


def finite_differences(earth, freq, nt, dt, offsets, h, shots=(0.0,), dips=0.0, free=True, direct=True):
    """The records zz, zx, xz, xx of line forces, as ``(4, shots, offsets, nt)``.

    The interfaces pass through ``earth["z"]`` at x = 0 with the slopes ``dips``. The surface passes
    through the nodes of vx and the normal stresses. With ``direct`` false, the records of the top layer alone
    are subtracted. The edges are perfectly matched layers, in which each field has a part for x and one for
    z. A sponge would return oblique waves, and those pass for multiples in a run without a surface.
    """
    import devito

    devito.configuration["log-level"] = "ERROR"
    lead, fastest = 1.3 / freq, max(earth["vp"])
    substeps = int(np.ceil(dt / (0.65 * h / fastest)))
    step, first = dt / substeps, int(np.ceil(lead / dt))
    steps, top = (nt + first) * substeps, 0 if free else int(MARGIN / h) + LAYER
    middle = int((np.abs(offsets).max() + MARGIN) / h) + LAYER
    deepest = np.max(earth["z"] + np.abs(dips) * (np.abs(shots).max() + middle * h))
    nz = int((deepest + MARGIN) / h) + LAYER + top
    grid = devito.Grid((2 * middle, nz), extent=((2 * middle - 1) * h, (nz - 1) * h))
    (x, z), t = grid.dimensions, grid.stepping_dim
    constants = [devito.Function(name=name, grid=grid) for name in ("c11", "c13", "c33", "mu", "bx", "bz")]
    c11, c13, c33, mu, bx, bz = constants
    kept = {}  # in half a step, along each axis, at whole and at half cells
    for (axis, count), half in product(((x, 2 * middle), (z, nz)), (0, 1)):
        cells = np.arange(count) + half / 2
        depth = np.maximum(1 - np.minimum(cells + (free and axis is z) * nz, count - 1 - cells) / LAYER, 0)
        kept[axis, half] = devito.Function(name=f"kept{axis}{half}", dimensions=(axis,), shape=(count,))
        kept[axis, half].data[:] = ECHO ** (0.75 * depth**2 * fastest * step / (LAYER * h))
    parts = {
        name: [devito.TimeFunction(name=f"{name}{axis}", grid=grid, space_order=1) for axis in (x, z)]
        for name in ("vx", "vz", "xx", "zz", "xz")
    }

    def field(name, dt=0, dx=0, dz=0):
        return sum(part[t + dt, x + dx, z + dz] for part in parts[name])

    def advance(name, halves, *changes):
        return [
            devito.Eq(part.forward, kept[axis, half] * (kept[axis, half] * part + change))
            for part, axis, half, change in zip(parts[name], (x, z), halves, changes, strict=True)
        ]

    def ahead(name, dt=0, dx=0, dz=0):
        return field(name, dt, dx, dz) - field(name, dt)

    stretch, squeeze = ahead("vx", 1, dx=1), -ahead("vz", 1, dz=-1)
    # vx is at (x, z), the normal stresses at (x + 1/2, z), vz at (x + 1/2, z + 1/2), shear at (x, z + 1/2).
    source, geophones = (
        [devito.SparseTimeFunction(name=name + c, grid=grid, npoint=len(at), nt=steps + 1) for c in "zx"]
        for name, at in (("f", [0]), ("r", offsets))
    )
    for pair, at in ((source, np.zeros(1)), (geophones, offsets)):
        for points, shift in zip(pair, (-h / 2, 0), strict=True):
            points.coordinates.data[:] = np.c_[middle * h + at + shift, 0 * at + max(top * h + shift, 0)]
    # vz lies half a cell under a free surface. There ∂vz/∂z = -λ / (λ + 2μ) ∂vx/∂x, which takes it up to the
    # surface. By reciprocity, a couple of horizontal forces does the same for the vertical one.
    lift = free * (0.5 - (earth["vs"][0] / earth["vp"][0]) ** 2)
    couple = devito.SparseTimeFunction(name="couple", grid=grid, npoint=2, nt=steps + 1)
    couple.coordinates.data[:] = [[(middle + 1) * h, 0], [(middle - 1) * h, 0]]
    force = step / (earth["rho"][0] * h * h)
    into_vx, into_vz = parts["vx"][0].forward, parts["vz"][0].forward
    operator = devito.Operator(
        [
            *advance("vx", (0, 0), -bx * ahead("xx", dx=-1), -bx * ahead("xz", dz=-1)),
            *advance("vz", (1, 1), bz * ahead("xz", dx=1), bz * ahead("zz", dz=1)),
            source[0].inject(into_vz, source[0] * force),
            couple.inject(into_vx, couple * force),
            source[1].inject(into_vx, source[1] * force * (1 + free)),
            *advance("xx", (1, 0), c11 * stretch, c13 * squeeze),
            *advance("zz", (1, 0), c13 * stretch, c33 * squeeze),
            *advance("xz", (0, 1), -mu * ahead("vz", 1, dx=-1), mu * ahead("vx", 1, dz=1)),
            geophones[0].interpolate(field("vz") + lift * ahead("vx", dx=1)),
            geophones[1].interpolate(field("vx")),
        ]
    )
    phase = (np.pi * freq * ((np.arange(steps + 1) + 0.5) * step - first * dt)) ** 2

    def shoot(depths):
        for function, values in zip(constants, _media(earth, depths / h + top, nz, free), strict=True):
            function.data[:] = values * step / h
        records = np.empty((2, 2, len(offsets), nt), np.float32)
        for direction in range(2):
            for each in chain(source, *parts.values()):
                each.data[:] = 0
            source[direction].data[:, 0] = (1 - 2 * phase) * np.exp(-phase)
            couple.data[:] = source[0].data * [lift, -lift]
            with keeping_subnormals():
                operator.apply(time_M=steps - 1)
            records[:, direction] = [each.data[first * substeps : steps : substeps].T for each in geophones]
        return records.reshape(4, len(offsets), nt)

    across = h * (np.arange(2 * middle)[:, None] - middle)
    unreflected = 0 if direct else shoot(np.full((1, len(earth["z"])), np.inf))
    return np.stack([shoot(earth["z"] + dips * (shot + across)) - unreflected for shot in shots], axis=1)


def _media(earth, depths, nz, free):
    """c11, c13, c33, μ and the two buoyancies: Backus's averages over each cell. ``depths`` are in cells."""
    vp, vs, rho = (np.array(earth[key], float) for key in ("vp", "vs", "rho"))

    def mean(values, lower=0.5):
        shares = np.clip(np.arange(nz) + lower - depths[..., None], 0, 1)
        return values[0] + np.diff(values) @ shares

    modulus, lame = rho * vp**2, rho * (vp**2 - 2 * vs**2)
    c33, plate, mass = 1 / mean(1 / modulus), mean(modulus - lame**2 / modulus), mean(rho)
    if free:  # the top cell is a plate, and half empty
        c33[:, 0], plate[:, 0], mass[:, 0] = 0, plate[:, 0] / 2, mass[:, 0] / 2
    c13 = c33 * mean(lame / modulus)
    return (
        plate + c13 * mean(lame / modulus),
        c13,
        c33,
        1 / mean(1 / (rho * vs**2), 1),
        1 / mass,
        1 / mean(rho, 1),
    )
