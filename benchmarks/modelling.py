"""Accuracy and CPU time of the two modellers, on one thread."""

import importlib.util
import time

import numpy as np

import demultiple
from demultiple.modelling.grids import layered_grid

Z, VP, RHO = [205, 455, 805], [1500, 1900, 2400, 2800], [1000, 1800, 2200, 2400]


def timed(function, *arguments, **keywords):
    start = time.process_time()
    return function(*arguments, **keywords, threads=1).data, time.process_time() - start


def table(sources, receivers):
    """Trace headers in centimetres, from points x + iy."""
    keys = np.zeros((len(sources), 91), "i4")
    keys[:, 20] = -100
    keys[:, 21:25] = np.round(100 * np.c_[sources.real, sources.imag, receivers.real, receivers.imag])
    return demultiple.Dataset(keys)


def decibels(result, exact, axis=None):
    return 10 * np.log10(np.sum((result - exact) ** 2, axis) / np.sum(exact**2, axis))


def recorded(earth):
    distances = 0.02 * np.random.default_rng(0).permutation(160_000)
    shooting = earth | {"source": "point", "zs": 7, "zr": 12}
    traces, seconds = timed(demultiple.layermod, **shooting, tfile=table(0 * distances, distances))
    exact = demultiple.layermod(**shooting, nh=800, h0=0, dh=4).data
    errors = decibels(traces[np.argsort(distances)[::200]], exact, axis=1)
    print(f"sflayermod tfile=, 160000 x 1000 samples: {seconds:.1f} s; worst trace {errors.max():.0f} dB")


def cube():
    grids = [layered_grid(Z[:2], values[:3], nz=60, dz=10, nx=101) for values in (VP, RHO)]
    vel, den = (demultiple.Dataset(np.tile(each.data, (61, 1, 1)), each.axes, d3=10) for each in grids)
    receivers = (250 + 12.5 * np.arange(48) + 100j * np.arange(1, 6)[:, None]).ravel()
    survey = {"nt": 250, "freq": 15, "zs": 7, "zr": 12}
    tables = [table(np.repeat(150 + 300j + 25 * np.arange(n), 240), np.tile(receivers, n)) for n in (1, 3)]
    (_, one), (traces, many) = (timed(demultiple.shotmod, vel, den=den, tfile=t, **survey) for t in tables)
    exact = demultiple.layermod(z=Z[:2], vp=VP[:3], rho=RHO[:3], source="point", tfile=tables[1], **survey)
    print(
        f"sfshotmod, 1 x 0.6 x 0.6 km at 10 m, 1 s: {one:.1f} s for one shot, "
        f"{(many - one) / 2:.1f} s for each more; error {decibels(traces, exact.data):.0f} dB"
    )


def main():
    earth = {"z": Z, "vp": VP, "rho": RHO}
    demultiple.layermod(**earth, nh=2)  # pays for the imports
    print(f"sflayermod, 513 x 1000 samples: {timed(demultiple.layermod, **earth, nh=513)[1]:.2f} s")
    recorded(earth)
    if not importlib.util.find_spec("devito"):
        print("sfshotmod: skipped, Devito is not installed")
        return
    survey = {"nt": 500, "freq": 15, "nh": 161, "dh": 12.5, "zs": 7, "zr": 12}
    for scale in (1, 2):
        # Interfaces lie midway between nodes, where they are sharp.
        dz = 10 / scale
        depths = [z + (dz - 10) / 2 for z in Z]
        exact = demultiple.layermod(**earth | {"z": depths}, **survey).data
        grid = {"nz": 100 * scale, "dz": dz, "nx": 300 * scale}
        vel, den = layered_grid(depths, VP, **grid), layered_grid(depths, RHO, **grid)
        demultiple.shotmod(vel, den=den, **survey)  # compiles
        (_, one), (shots, many) = (timed(demultiple.shotmod, vel, den=den, **survey, ns=n) for n in (1, 21))
        error = decibels(shots[10], exact)
        print(
            f"sfshotmod, 3 x 1 km at {dz:g} m, 2 s: {one:.1f} s for one shot, "
            f"{(many - one) / 20:.2f} s for each more; error {error:.0f} dB"
        )
    cube()


if __name__ == "__main__":
    main()
