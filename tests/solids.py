"""Elastic earths for the tests, and two ways to their waves that share nothing with the product."""

from functools import cache

import numpy as np

from demultiple import Dataset, layermod
from demultiple.modelling.propagator import keeping_subnormals

LAND = {"z": [260, 620], "vp": [2000, 2800, 3400], "vs": [1100, 1550, 1950], "rho": [1900, 2200, 2450]}
SEA = {"z": [200, 480, 760], "vp": [1500, 2100, 2800, 3300], "vs": [0, 900, 1500, 1900]}
SEA["rho"] = [1000, 1900, 2200, 2400]
SURFACE = {key: LAND[key][0] for key in ("vp", "vs", "rho")}
GATHER = {"nt": 280, "dt": 0.006, "freq": 13, "nh": 121, "dh": 15}


@cache
def land(**keys):
    return layermod(**LAND | GATHER | keys)


def as_traces(gather):
    """The traces of a gather, or of each of its records, in random order; their headers; and the order."""
    order = np.random.default_rng(0).permutation(gather.axis(2).n)
    headers = np.zeros((len(order), 91), np.int32)
    headers[:, 20] = -10  # scalco
    headers[:, 23] = 10 * gather.axis(2).values[order]  # gx
    headers[:, 11] = gather.axis(2).values[order]
    return Dataset(gather.data[..., order, :], gather.axes[:1]), Dataset(headers), order


def error(result, answer):
    """In dB of the answer."""
    result, answer = np.asarray(result, float), np.asarray(answer, float)
    return 10 * np.log10(np.sum((result - answer) ** 2) / np.sum(answer**2) + 1e-30)


def errors(records, answers):
    return np.array([error(*pair) for pair in zip(np.asarray(records), np.asarray(answers), strict=True)])


def zoeppritz(p, upper, lower):
    """Reflections [[PP, PS], [SP, SS]], the first letter upgoing: Aki and Richards's closed forms."""
    (a1, b1, r1), (a2, b2, r2) = upper, lower
    i1, j1, i2, j2 = (np.conj(np.sqrt(1 / v**2 - p**2 + 0j)) for v in (a1, b1, a2, b2))
    a = r2 * (1 - 2 * b2**2 * p**2) - r1 * (1 - 2 * b1**2 * p**2)
    b = r2 * (1 - 2 * b2**2 * p**2) + 2 * r1 * b1**2 * p**2
    c = r1 * (1 - 2 * b1**2 * p**2) + 2 * r2 * b2**2 * p**2
    d = 2 * (r2 * b2**2 - r1 * b1**2)
    e, f, g, h = b * i1 + c * i2, b * j1 + c * j2, a - d * i1 * j2, a - d * i2 * j1
    converted = -2 * (a * b + c * d * i2 * j2) * p
    return np.array(
        [
            [(b * i1 - c * i2) * f - (a + d * i1 * j2) * h * p**2, converted * j1 * b1 / a1],
            [converted * i1 * a1 / b1, -(b * j1 - c * j2) * e + (a + d * i2 * j1) * g * p**2],
        ]
    ) / (e * f + g * h * p**2)


def finite_differences(earth, freq, nt, dt, offsets, h):
    """The records zz, zx, xz, xx of line forces on a free surface, by Virieux's scheme on Devito.

    The surface and the interfaces pass through the nodes of vx and the normal stresses. There is no
    absorbing edge: the grid is too large for its edges to be heard.
    """
    import devito

    devito.configuration["log-level"] = "ERROR"
    lead, fastest = 1.3 / freq, max(earth["vp"])
    substeps = int(np.ceil(dt / (0.65 * h / fastest)))
    step, first = dt / substeps, int(np.ceil(lead / dt))
    steps = (nt + first) * substeps
    reach = fastest * (nt * dt + lead) / 2
    middle, nz = int((reach + np.abs(offsets).max() / 2) / h), int(reach / h)
    grid = devito.Grid((2 * middle, nz), extent=((2 * middle - 1) * h, (nz - 1) * h))
    (x, z), t = grid.dimensions, grid.stepping_dim

    def column(name, values):
        function = devito.Function(name=name, grid=grid, dimensions=(z,), shape=(nz,))
        function.data[:] = values
        return function

    vp, vs, rho = (np.array(earth[key], float) for key in ("vp", "vs", "rho"))
    under = np.searchsorted(earth["z"], (np.arange(nz) + 0.5) * h)
    over = np.r_[0, under[:-1]]

    def mean(values):
        return (values[under] + values[over]) / 2

    # Backus's averages at the interfaces; at the surface, the modulus of a plate.
    modulus, lame = rho * vp**2, rho * (vp**2 - 2 * vs**2)
    c33, plate = 1 / mean(1 / modulus), mean(modulus - lame**2 / modulus)
    c33[0] = 0
    c13 = c33 * mean(lame / modulus)
    c11 = plate + c13 * mean(lame / modulus)
    c11[0] /= 2  # the top cell is half empty
    mass = mean(rho) * np.r_[0.5, np.ones(nz - 1)]
    named = {"c11": c11, "c13": c13, "c33": c33, "mu": (rho * vs**2)[under], "bx": 1 / mass}
    c11, c13, c33, mu, bx, bz = (column(k, v * step / h) for k, v in (named | {"bz": 1 / rho[under]}).items())
    vx, vz, xx, zz, xz = (
        devito.TimeFunction(name=name, grid=grid, space_order=1) for name in ("vx", "vz", "xx", "zz", "xz")
    )
    stretch, squeeze = vx[t + 1, x + 1, z] - vx[t + 1, x, z], vz[t + 1, x, z] - vz[t + 1, x, z - 1]
    shear = vx[t + 1, x, z + 1] - vx[t + 1, x, z] + vz[t + 1, x, z] - vz[t + 1, x - 1, z]
    # vx is at (x, z), the normal stresses at (x + 1/2, z), vz at (x + 1/2, z + 1/2), shear at (x, z + 1/2).
    source, geophones = (
        [devito.SparseTimeFunction(name=name + c, grid=grid, npoint=len(at), nt=steps + 1) for c in "zx"]
        for name, at in (("f", [0]), ("g", offsets))
    )
    for pair, at in ((source, np.zeros(1)), (geophones, offsets)):
        for points, shift in zip(pair, (-h / 2, 0), strict=True):
            points.coordinates.data[:] = np.c_[middle * h + at + shift, 0 * at]
    operator = devito.Operator(
        [
            devito.Eq(vx.forward, vx + bx * (xx - xx[t, x - 1, z] + xz - xz[t, x, z - 1])),
            devito.Eq(vz.forward, vz + bz * (xz[t, x + 1, z] - xz + zz[t, x, z + 1] - zz)),
            source[0].inject(vz.forward, source[0] * step / (rho[0] * h * h)),
            source[1].inject(vx.forward, source[1] * step / (mass[0] * h * h)),
            devito.Eq(xx.forward, xx + c11 * stretch + c13 * squeeze),
            devito.Eq(zz.forward, zz + c13 * stretch + c33 * squeeze),
            devito.Eq(xz.forward, xz + mu * shear),
            geophones[0].interpolate(vz),
            geophones[1].interpolate(vx),
        ],
        opt="noop",
    )
    phase = (np.pi * freq * ((np.arange(steps + 1) + 0.5) * step - first * dt)) ** 2
    records = np.empty((2, 2, len(offsets), nt))
    for force in range(2):
        for field in (vx, vz, xx, zz, xz, *source):
            field.data[:] = 0
        source[force].data[:, 0] = (1 - 2 * phase) * np.exp(-phase)
        with keeping_subnormals():
            operator.apply(time_M=steps - 1)
        records[:, force] = [each.data[first * substeps : steps : substeps].T for each in geophones]
    return records.reshape(4, len(offsets), nt)
