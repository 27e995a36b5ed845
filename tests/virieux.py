"""Elastic finite differences that share nothing with the product: Virieux's scheme on Devito."""

import numpy as np

from demultiple.modelling.propagator import keeping_subnormals

SPONGE = 70  # cells


def finite_differences(earth, freq, nt, dt, offsets, h, shots=(0.0,), dips=0.0, free=True, margin=None):
    """The records zz, zx, xz, xx of line forces, as ``(4, shots, offsets, nt)``.

    The interfaces pass through ``earth["z"]`` at x = 0 with the slopes ``dips``. The surface passes
    through the nodes of vx and the normal stresses. With no ``margin`` the grid is too large for its edges to
    be heard; else they absorb, that many metres beyond the spread and the deepest interface.
    """
    import devito

    devito.configuration["log-level"] = "ERROR"
    lead, fastest = 1.3 / freq, max(earth["vp"])
    substeps = int(np.ceil(dt / (0.65 * h / fastest)))
    step, first = dt / substeps, int(np.ceil(lead / dt))
    steps, reach, longest = (nt + first) * substeps, fastest * (nt * dt + lead) / 2, np.abs(offsets).max()
    sponge, top = SPONGE * (margin is not None), 0 if free else SPONGE + 10
    middle = int(((longest + margin) if sponge else reach + longest / 2) / h) + sponge
    nz = int((max(earth["z"]) + margin if sponge else reach) / h) + sponge + top
    grid = devito.Grid((2 * middle, nz), extent=((2 * middle - 1) * h, (nz - 1) * h))
    (x, z), t = grid.dimensions, grid.stepping_dim
    constants = [
        devito.Function(name=name, grid=grid) for name in ("c11", "c13", "c33", "mu", "bx", "bz", "g")
    ]
    c11, c13, c33, mu, bx, bz, kept = constants
    across, down = np.ogrid[: 2 * middle, :nz]
    inside = np.minimum(np.minimum(across, across[::-1]), np.minimum(down[:, ::-1], down + free * nz))
    kept.data[:] = np.exp(
        -(np.maximum(1 - inside / SPONGE, 0) ** 2) * bool(sponge) * 12 * fastest * step / (SPONGE * h)
    )
    vx, vz, xx, zz, xz = fields = [
        devito.TimeFunction(name=name, grid=grid, space_order=1) for name in ("vx", "vz", "xx", "zz", "xz")
    ]
    stretch, squeeze = vx[t + 1, x + 1, z] - vx[t + 1, x, z], vz[t + 1, x, z] - vz[t + 1, x, z - 1]
    shear = vx[t + 1, x, z + 1] - vx[t + 1, x, z] + vz[t + 1, x, z] - vz[t + 1, x - 1, z]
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
    operator = devito.Operator(
        [
            devito.Eq(vx.forward, kept * (vx + bx * (xx - xx[t, x - 1, z] + xz - xz[t, x, z - 1]))),
            devito.Eq(vz.forward, kept * (vz + bz * (xz[t, x + 1, z] - xz + zz[t, x, z + 1] - zz))),
            source[0].inject(vz.forward, source[0] * force),
            couple.inject(vx.forward, couple * force),
            source[1].inject(vx.forward, source[1] * force * (1 + free)),
            devito.Eq(xx.forward, kept * (xx + c11 * stretch + c13 * squeeze)),
            devito.Eq(zz.forward, kept * (zz + c13 * stretch + c33 * squeeze)),
            devito.Eq(xz.forward, kept * (xz + mu * shear)),
            geophones[0].interpolate(vz + lift * (vx[t, x + 1, z] - vx)),
            geophones[1].interpolate(vx),
        ],
        opt="advanced" if sponge else "noop",
    )
    phase = (np.pi * freq * ((np.arange(steps + 1) + 0.5) * step - first * dt)) ** 2
    records = np.empty((2, 2, len(shots), len(offsets), nt), np.float32)
    for number, shot in enumerate(shots):
        depths = np.array(earth["z"]) + np.multiply(dips, shot + h * (across - middle))
        for function, values in zip(constants, _media(earth, depths / h + top, nz, free), strict=False):
            function.data[:] = values * step / h
        for direction in range(2):
            for field in (*fields, *source):
                field.data[:] = 0
            source[direction].data[:, 0] = (1 - 2 * phase) * np.exp(-phase)
            couple.data[:] = source[0].data * [lift, -lift]
            with keeping_subnormals():
                operator.apply(time_M=steps - 1)
            records[:, direction, number] = [
                each.data[first * substeps : steps : substeps].T for each in geophones
            ]
    return records.reshape(4, *records.shape[2:])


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
