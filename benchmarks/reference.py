"""The reference job: surface multiples on 512 shots x 256 offsets x 1024 samples.

Also that line ten times as long, which needs 13 GB of disk. The word "short" or "long" chooses one.
"""

import sys
from statistics import median
from unittest.mock import patch

from field import decibels
from processes import CORES, Floor, flops, measure, scratch, spread, write_line

import demultiple

SHOTS, OFFSETS, NT, BAND = 512, 256, 1024, 80 / 125
JOBS = "sfsrme fmax=80 output=prediction", "sfsrme fmax=80"
SCORED = [0, 100, 256, 511]


def gather(free=True):
    earth = {
        "z": [300, 700, 1200, 2000, 2800],
        "vp": [1500, 1900, 2300, 2700, 3200, 3600],
        "rho": [1000, 2000, 2100, 2300, 2400, 2500],
    }
    survey = {"nt": NT, "dt": 0.004, "nh": OFFSETS, "dh": 12.5, "h0": 0, "freq": 28, "zs": 6, "zr": 8}
    return demultiple.layermod(**earth, **survey, free=free, ghosts="both")


def run(command, line="line"):
    return measure(f"{command} < {line}.rsf > out.rsf")


def fastest(costs):
    return min(costs, key=lambda cost: cost.seconds)


def ratios():
    """Each run is set against a floor just before it, so that a slow spell of the machine hits both."""
    for command in (f"{JOBS[0]} screen=n", *JOBS):
        turns = [(Floor.of(SHOTS, OFFSETS, NT, BAND, 1), run(command)) for _ in range(5)]
        floor, best = map(fastest, zip(*turns, strict=True))
        times = spread([cost.seconds / each.seconds for each, cost in turns])
        print(f"{command}: {best}, {times} times the floor; on {CORES} cores that is {floor}", flush=True)


def scores():
    """Of the last run, and of padded transforms, whole steps and all local filters."""
    line, answer = demultiple.read("line.rsf"), gather(free=False).data
    with (
        patch("demultiple.geometry.stations._WIDE", OFFSETS),
        patch("demultiple.subtract.subtraction._LONG", SHOTS + 1),
    ):
        thorough = demultiple.srme(line, fmax=80, shots=SCORED)
    for name, result in (("as run", demultiple.read("out.rsf")), ("with no short cut", thorough)):
        print(name, *(f"{decibels(line.data[i], answer, result.data[i]):.2f}" for i in SCORED), "dB")


def growth():
    write_line("long.rsf", gather(), 10 * SHOTS)
    for command in JOBS:
        before, long, after = (run(f"{command} memsize=1000", each) for each in ("line", "long", "line"))
        times = long.seconds / median([before.seconds, after.seconds])
        print(f"{command} memsize=1000: {before}; ten times the shots {long}, {times:.1f} times", flush=True)


def main(words):
    with scratch():
        write_line("line.rsf", gather(), SHOTS)
        if words != ["long"]:
            print(f"two threads against one, for bare matrix products: {flops(2) / flops(1):.2f}")
            ratios()
            scores()
        if words != ["short"]:
            growth()


if __name__ == "__main__":
    main(sys.argv[1:])
