"""Whole jobs against their floor or 0.3.0: whole.py [reference probes viking internal land surveys].

Processor time on one thread is compared, which other work on the machine changes least.
"""

import sys
from unittest.mock import patch

import nodes
import numpy as np
import reference
import sections
from internal_sets import SETS, are_present, timed
from processes import Floor, measure, scratch, write_line
from programs import EARTH
from random_earths import thin_beds
from release import RELEASE, ROOT, command_of, released_source

import demultiple
from demultiple.subtract import Trial

sys.path.insert(0, str(ROOT / "tests"))
from ground import by_station, ground_roll, under


def seconds(command):
    cost = measure(f"{command} threads=1 2> /dev/null")
    return cost.user + cost.system


def reference_line():
    write_line("line.rsf", reference.gather(), reference.SHOTS)
    floor = Floor.of(reference.SHOTS, reference.OFFSETS, reference.NT, reference.BAND, 1, threads=1).seconds
    for command in ("sfsrme fmax=80 output=prediction", "sfprimaries fmax=80"):
        used = seconds(f"{command} < line.rsf > out.rsf")
        print(f"{command}: {used:.1f} s, {used / floor:.1f} times the floor of {floor:.1f} s", flush=True)


def probes():
    """A short line, where their share is largest."""
    if are_present():
        spent, trial = [], Trial.of

        def timed_trial(*given, **keys):
            result, _, used = timed(trial, *given, **keys)
            spent.append(used)
            return result

        with patch.object(Trial, "of", timed_trial):
            used = timed(demultiple.primaries, demultiple.read(SETS / "slope" / "shots.rsf"), threads=1)[2]
        print(f"probes take {sum(spent) / used:.0%} of sfprimaries on slope, which takes {used:.0f} s")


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


def land():
    if are_present():
        sys.path.append(str(SETS.parents[1] / "tools"))
        from on_land import on_land

        on_land(SETS / "overburden", "land", 31)
        clean, rough = (
            seconds(f"sfprimaries < {each}/shots.rsf > out.rsf") for each in (SETS / "overburden", "land")
        )
        print(f"overburden on land: {rough:.0f} s, {rough / clean:.1f} times the same line clean", flush=True)


def sparker(shots):
    towing = {"nh": 32, "dh": 1, "h0": 5, "ns": shots, "ds": 1, "zs": 0.3, "zr": 0.4, "direct": True}
    earth = {
        "z": [26, 30, 35, 44],
        "vp": [1500, 1650, 1700, 1720, 1760],
        "rho": [1000, 1900, 2100, 1850, 2050],
    }
    demultiple.write("in.rsf", demultiple.layermod(**earth, **towing, nt=400, dt=0.00025, freq=700, swell=1))
    return "internal=n", Floor.of(shots, 32, 400, 0.8, 1, threads=1)


def section(traces):
    sections.write_section("in.rsf", traces)
    return "internal=n", Floor.of(traces, 1, sections.NT, 0, 0, threads=1)


def land_line(shots):
    gather = demultiple.layermod(**EARTH, nh=40, dh=15, h0=45, nt=200, dt=0.008, freq=16, free=False)
    sources = 15.0 * np.arange(shots)[:, None] + np.zeros(40)
    roll = 4 * np.abs(gather.data).max() * ground_roll(gather.axis(2).values, 200, 0.008)
    random, receivers = np.random.default_rng(0), sources + gather.axis(2).values
    terms = (by_station(random, size, sources, receivers) for size in (0.003, 0.25))
    demultiple.write(
        "in.rsf", demultiple.Dataset(under(gather.data + roll, 0.008, *terms), gather.axes, d3=15)
    )
    return "survey=land", Floor.of(shots, 40, 200, 0.7, 2, threads=1)


def line_of_nodes(count):
    for name, data in zip(("in.rsf", "vz.rsf"), nodes.regular_line(count), strict=True):
        demultiple.write(name, data)
    return "internal=n vz=vz.rsf", Floor.of(2 * count, 41, 128, 0.5, 1, threads=1)


def surveys():
    """The floor has the fewest products that the method could do with."""
    for write, size in (sparker, 24), (section, 3000), (land_line, 24), (line_of_nodes, 24):
        costs = []
        for count in size, 10 * size:
            keys, floor = write(count)
            costs.append(seconds(f"sfprimaries {keys} < in.rsf > out.rsf"))
        steps, least = demultiple.read("out.rsf").keys["steps"], floor.seconds
        print(
            f"{write.__name__} of {count}, by {steps}: {costs[1]:.0f} s, {costs[1] / least:.0f} times the "
            f"floor of {least:.2f} s, and {costs[1] / costs[0]:.1f} times a tenth of it",
            flush=True,
        )


def main(names):
    parts = {
        "reference": reference_line,
        "probes": probes,
        "viking": viking,
        "internal": internal,
        "land": land,
        "surveys": surveys,
    }
    for name in names or parts:
        with scratch():
            parts[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
