"""Whole jobs against their floor or the last release: whole.py [reference viking internal surveys].

Processor time on one thread is compared, which other work on the machine changes least.
"""

import sys

import numpy as np
import reference
from internal_sets import SETS, are_present
from processes import CORES, Floor, measure, scratch, write_line
from random_earths import thin_beds
from release import RELEASE, command_of, released_source

import demultiple


def seconds(command):
    cost = measure(f"{command} threads=1 2> /dev/null")
    return cost.user + cost.system


def reference_line():
    write_line("line.rsf", reference.gather(), reference.SHOTS)
    floor = CORES * Floor.of(reference.SHOTS, reference.OFFSETS, reference.NT, reference.BAND, 1).seconds
    for command in ("sfsrme fmax=80 output=prediction", "sfprimaries fmax=80"):
        used = seconds(f"{command} < line.rsf > out.rsf")
        print(f"{command}: {used:.1f} s, {used / floor:.1f} times the floor of {floor:.1f} s", flush=True)


def viking():
    """A line of that survey's shape, from SEG-Y to SEG-Y with a report."""
    depths, vp, rho = thin_beds(np.random.default_rng(400), 370)
    survey = {"nt": 1500, "dt": 0.004, "nh": 120, "dh": 25, "h0": 262, "zs": 6, "zr": 10, "source": "point"}
    gather = demultiple.layermod(z=2 * depths - 370, vp=vp, rho=rho, **survey, freq=22, direct=True, snr=40)
    write_line("line.rsf", gather, 500)
    measure("sfsegysave < line.rsf tape=line.sgy")
    command = "sfprimaries tape=line.sgy save=out.sgy report=qc.html"
    now, before = seconds(command), seconds(command_of(released_source(), command))
    print(f"500 x 120 x 1500: {now:.0f} s, {before / now:.2f} times as fast as {RELEASE}", flush=True)


def internal():
    if are_present():
        surface = seconds(f"sfsrme < {SETS}/shelf/shots.rsf > out.rsf")
        for command in ("sfbimg", "sfissimp output=primaries", "sfmme"):
            used = seconds(f"{command} < {SETS}/overburden/shots.rsf > out.rsf")
            print(
                f"{command} on overburden: {used:.0f} s, {used / surface:.1f} times sfsrme on shelf",
                flush=True,
            )


def main(names):
    parts = {"reference": reference_line, "viking": viking, "internal": internal}
    for name in names or parts:
        with scratch():
            parts[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
