"""Elastic SRME over dipping layers, shot by finite differences: python benchmarks/elastic_dip.py."""

import sys
from pathlib import Path

import numpy as np
from elastic import errors, show, timed

import demultiple
from demultiple import Dataset

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from virieux import finite_differences

EARTH = {"z": [260, 600], "vp": [2000, 2700, 3200], "vs": [1100, 1500, 1850], "rho": [1900, 2200, 2400]}
DIPS = np.tan(np.radians([4.0, -3.0]))
SURFACE = {key: EARTH[key][0] for key in ("vp", "vs", "rho")}
DT, STEP, SHOTS, REACH = 0.008, 20.0, 72, 45
INNER = np.s_[:, 22:-22]  # shots away from the ends
LONGEST = 700, 460  # m: the offsets that are scored


def records(free, count=SHOTS, dips=DIPS):
    """Without the waves that were never reflected."""
    survey = {"freq": 10, "nt": 200, "dt": DT, "offsets": STEP * np.arange(-REACH, REACH + 1), "h": 5.0}
    shots = STEP * (np.arange(count) - count // 2)
    return finite_differences(EARTH, **survey, shots=shots, dips=dips, free=free, direct=False)


def flat():
    """The same beds without dip, whose exact records tell how much the finite differences cost."""
    keys = {"freq": 10, "nt": 200, "dt": DT, "nh": 2 * REACH + 1, "dh": STEP, "h0": -REACH * STEP}
    exact = {free: demultiple.layermod(**EARTH, **keys, free=free) for free in (True, False)}
    shot = {free: each.like(records(free, 1, 0.0)[:, 0]) for free, each in exact.items()}
    edge = REACH - round(LONGEST[0] / STEP)
    for name, both in (("exact", exact), ("by finite differences", shot)):
        waves, answer = (demultiple.psdecomp(each, **SURFACE, free=free) for free, each in both.items())
        result = demultiple.srme(waves, elastic=True, **SURFACE)
        removal = errors(waves, answer, edge) - errors(result, answer, edge)
        show(f"flat, {name}, offsets to {LONGEST[0]} m", removal)


def decomposed(samples, first, free):
    """From the offset ``first``, in stations."""
    line = Dataset(samples[:, :, REACH + first :], d1=DT, d2=STEP, o2=first * STEP, d3=STEP, unit2="m")
    return demultiple.psdecomp(line, **SURFACE, free=free)


def main(shot=None):
    with_surface, without = shot or (records(True), records(False))
    answer = decomposed(without, -REACH, False).data
    print(f"{'Removal away from the ends, dB':58}     PP     PS     SP     SS")
    flat()
    whole = decomposed(with_surface, -REACH, True)
    for name, first, keys in (
        ("split spread", -REACH, {}),
        ("split spread, method=inverse", -REACH, {"method": "inverse"}),
        ("one side", 0, {}),
        ("one side from 60 m", 3, {}),
    ):
        waves = whole if first == -REACH else decomposed(with_surface, first, True)
        result, seconds = timed(demultiple.srme, waves, elastic=True, **SURFACE, **keys)
        for longest in LONGEST:
            scored = (*INNER, np.abs(waves.axis(2).values) <= longest)
            truth = answer[:, :, REACH + first :][scored]
            removal = errors(waves.data[scored], truth) - errors(result.data[scored], truth)
            show(f"{name}, offsets to {longest} m", removal, seconds)


if __name__ == "__main__":
    main()
