"""Ocean-bottom data: scores, a comparison with PyLops, and growth with the number of nodes.

The words flat, carpet, slope, set, pylops and growth choose among them.
"""

import importlib.util
import sys
import time
from dataclasses import replace
from pathlib import Path

import node_earths
import numpy as np

import demultiple
from demultiple import Dataset
from demultiple.methods.mdd.equation import per_line
from demultiple.methods.mdd.gather import PerGather
from demultiple.methods.mdd.line import PerLine
from demultiple.multicomponent.nodes import NodeRecords
from demultiple.multicomponent.separation import Separation
from demultiple.prepare.nodes import start_nodes

SET = Path(__file__).resolve().parents[2] / "shared/data/sets/nodes"
ECHO = 1.42  # s, from which the set's answer holds an echo that its records lack


def timed(function, *arguments, **keywords):
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def scored(name, case):
    result = demultiple.primaries(case.p, vz=case.vz, internal=False, **case.keywords)
    figures = [case.score(result.data), case.kept(result.data), result.figures["kept"]]
    print(
        "{}, {:.0f} m: {:.1f} dB, kept {:.2f}, stated {:.2f}".format(name, result.figures["zr"], *figures),
        flush=True,
    )
    return result, figures


def flat():
    rows = []
    for seed in range(100, 112):
        case = node_earths.flat(seed)
        error = demultiple.mdd(case.p, vz=case.vz, output="up", **case.keywords).data - case.up
        rows.append([*scored(f"flat {seed}", case)[1], 10 * np.log10(np.sum(error**2) / np.sum(case.up**2))])
    for name, values in ("median", np.median(rows, 0)), ("least", np.min(rows, 0)), ("most", np.max(rows, 0)):
        print("{}: {:.1f} dB, kept {:.2f}, stated {:.2f}; upgoing wave {:.1f} dB".format(name, *values))


def carpet():
    for seed in 100, 101:
        scored(f"carpet {seed}", node_earths.carpet(seed))


def slope():
    scored("slope 100", node_earths.slope(100))


def reference_set():
    """With the answer on the shots that have one."""
    p, vz, known = (demultiple.read(SET / f"{name}.rsf") for name in ("shots", "vz", "answer"))
    shots = np.searchsorted(p.axis(3).values, known.axis(3).values)
    answer, offsets = np.zeros(p.shape), p.axis(2).values - p.axis(3).values[:, None]
    answer[shots] = known.data
    return node_earths.Case(p, vz, answer, offsets, (np.abs(offsets) <= 600) & answer.any(axis=2))


def on_set():
    case = reference_set()
    result, figures = scored("nodes", case)
    result = result.data
    nt = np.searchsorted(case.p.axis(1).values, ECHO + 0.15)
    early = replace(case, p=case.p[..., :nt], answer=case.answer[..., :nt])
    print(f"before {ECHO} s: {early.score(result[..., :nt]):.1f} dB, kept {early.kept(result[..., :nt]):.2f}")
    return figures


def on_recorded_nodes(band, up, down, ghosts):
    fields = (band(each.swapaxes(0, 1)) for each in (up, down, ghosts))
    multiples = [per_line(u, d) @ g for u, d, g in zip(*fields, strict=True)]
    return band.inverse(np.array(multiples)).swapaxes(0, 1)


def pylops():
    """Both get the same waves, on one thread. Their multiples are the response times the ghosts."""
    if not importlib.util.find_spec("pylops"):
        return print("PyLops: skipped, it is not installed")
    from pylops.waveeqprocessing import MDD

    case, shared = reference_set(), {"threads": 1}
    with start_nodes(case.p, shared) as (job, nodes):
        separation = Separation.of(NodeRecords.of(job, nodes, case.vz, shared))
        direct, ghosts = separation.waves()
        up = separation.records.input_less(direct, ghosts)
        ours, seconds = timed(lambda: PerLine.of(PerGather(separation, direct, ghosts, up)).everywhere())
    direct, ghosts, up, ours = (np.reshape(each[:], case.p.shape) for each in (direct, ghosts, up, ours))
    print(f"sfmdd: {case.score(up - ours):.1f} dB in {seconds:.1f} s", flush=True)
    bare, seconds = timed(on_recorded_nodes, separation.records.band, up, direct + ghosts, ghosts)
    print(f"its solver, with no nodes interpolated: {case.score(up - bare):.1f} dB in {seconds:.2f} s")
    nt, scale = up.shape[-1], np.abs(direct).max()
    given = {"nfmax": int(75 * nt * 0.004), "twosided": False, "add_negative": False, "dt": 1.0, "dr": 1.0}
    for steps, damp in (5, 0), (10, 0), (20, 0), (40, 0), (40, 30):
        response, seconds = timed(
            MDD, (direct + ghosts) / scale, up / scale, **given, iter_lim=steps, damp=damp
        )
        left, right = (np.fft.rfft(each, 2 * nt).transpose(2, 0, 1) for each in (ghosts, response))
        theirs = np.fft.irfft((left @ right).transpose(1, 2, 0))[..., :nt] * np.sqrt(nt)
        print(
            f"PyLops, {steps} steps, damp={damp}: {case.score(up - theirs):.1f} dB in {seconds:.1f} s",
            flush=True,
        )


def regular_line(count):
    """The hydrophones and the geophones of so many nodes."""
    earth = {"z": [120, 330], "vp": [1500, 1800, 2200], "rho": [1000, 1800, 2100], "zs": 7, "zr": 120}
    earth |= {"nt": 128, "dt": 0.008, "nh": 41, "dh": 25, "freq": 12, "direct": True}
    axes = {"d1": 0.008, "d2": 25, "o2": -500, "d3": 50, "label3": "Receiver", "unit3": "m"}
    gathers = (demultiple.layermod(**earth, component=each).data for each in ("p", "vz"))
    return [Dataset(np.tile(each, (count, 1, 1)), **axes) for each in gathers]


def growth():
    times = []
    for p, vz in map(regular_line, (8, 24, 240)):  # the first only loads the libraries
        times.append(timed(demultiple.mdd, p, vz=vz, method="line", threads=1)[1])
    print(f"24 nodes take {times[1]:.1f} s and 240 take {times[2]:.1f} s: {times[2] / times[1]:.1f} times")


def main(words):
    parts = {
        "flat": flat,
        "carpet": carpet,
        "slope": slope,
        "set": on_set,
        "pylops": pylops,
        "growth": growth,
    }
    for name in words or parts:
        if name in ("set", "pylops") and not SET.is_dir():
            print(f"{name}: skipped, the reference data in ../shared are absent")
        else:
            parts[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
