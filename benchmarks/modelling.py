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


def main():
    earth = {"z": Z, "vp": VP, "rho": RHO}
    demultiple.layermod(**earth, nh=2)  # pays for the imports
    print(f"sflayermod, 513 x 1000 samples: {timed(demultiple.layermod, **earth, nh=513)[1]:.2f} s")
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
        error = 10 * np.log10(np.sum((shots[10] - exact) ** 2) / np.sum(exact**2))
        print(
            f"sfshotmod, 3 x 1 km at {dz:g} m, 2 s: {one:.1f} s for one shot, "
            f"{(many - one) / 20:.2f} s for each more; error {error:.0f} dB"
        )


if __name__ == "__main__":
    main()
