"""Scores, speed and memory of 3-D SRME on the survey of ../shared/tools. Arguments name the parts."""

import sys
import time
from pathlib import Path

import numpy as np
from internal_sets import SETS, are_present
from processes import flops, measure, scratch
from release import RELEASE, command_of, released_source
from scipy.spatial import KDTree

import demultiple
from demultiple.geometry import GridPlan
from demultiple.prepare import start_job

sys.path.append(str(SETS.parents[1] / "tools"))
LAYERS = {
    "z": [350, 560, 820, 1150, 1600],
    "vp": [1500, 1750, 2000, 2300, 2650, 3000],
    "rho": [1000, 1900, 2050, 2150, 2300, 2400],
}


def survey(seed):
    import survey3d

    if not Path(folder := f"seed{seed}").exists():
        survey3d.make(folder, seed)
    return survey3d, demultiple.read(f"{folder}/traces.rsf"), demultiple.read(f"{folder}/keys.rsf")


def scores(seeds=(0, 11, 12)):
    for seed in seeds:
        tool, data, keys = survey(seed)
        result = demultiple.srme(data, tfile=keys, source="point", shots=tool.SCORED)
        print(f"seed {seed}: {tool.score(f'seed{seed}', result.data):.1f} dB", flush=True)


def layers():
    tool, _, keys = survey(0)
    earth = LAYERS | {"tfile": keys, "source": "point", "zs": tool.ZS, "zr": tool.ZR, "freq": tool.PEAK}
    data, answer = demultiple.layermod(**earth), demultiple.layermod(**earth, free=False, ghosts="both")
    result = demultiple.srme(data, tfile=keys, source="point", shots=tool.SCORED)
    gain = np.arange(tool.NT) ** 1.5 * (np.arange(tool.NT) < tool.NT - 15)
    before, after = (
        np.sum((gain * (each.data - answer.data).reshape(-1, tool.PER_SHOT, tool.NT)[tool.SCORED]) ** 2)
        for each in (data, result)
    )
    print(f"flat layers, 1500 to 3000 m/s: {10 * np.log10(before / after):.1f} dB", flush=True)


def plain_pass(data, keys, wanted):
    """CPU seconds a trace: bounce points every 25 m in an ellipse, each leg made anew from a neighbour."""
    samples, times = np.asarray(data.data), data.axis(1).values.astype("f")
    sources, receivers = ((keys.data[:, i] + 1j * keys.data[:, i + 1]) / 100 for i in (21, 23))

    def features(a, b):
        midpoint, turn = (a + b) / 2, 20 * np.exp(2j * np.angle(b - a))
        return np.c_[midpoint.real, midpoint.imag, np.abs(b - a), turn.real, turn.imag]

    def legs(a, b):
        rows = tree.query(features(a, b))[1]
        squares = (np.abs(receivers[rows] - sources[rows]) ** 2 - np.abs(b - a) ** 2).astype("f") / 1500**2
        at = np.minimum(np.sqrt(np.maximum(times**2 + squares[:, None], 0)) / times[1], len(times) - 1.001)
        below = at.astype(int)
        lower, upper = samples[rows[:, None], below], samples[rows[:, None], below + 1]
        return np.fft.rfft(lower + (at - below).astype("f") * (upper - lower), 2 * len(times))

    tree, start = KDTree(features(sources, receivers)), time.process_time()
    for source, receiver in zip(sources[wanted], receivers[wanted], strict=True):
        half = abs(receiver - source) / 2 + 300
        x, y = np.meshgrid(np.arange(-half, half, 25), np.arange(-550, 551, 25))
        inside = (x + 1j * y)[(x / half) ** 2 + (y / 550) ** 2 <= 1]
        points = (source + receiver) / 2 + inside * (receiver - source) / abs(receiver - source)
        np.fft.irfft(np.sum(legs(source, points) * legs(points, receiver), axis=0))
    return (time.process_time() - start) / len(wanted)


def operations(data, keys):
    """Of the products for one shot: from each bounce point with a weight to each node among its receivers."""
    with start_job(data, {"tfile": keys, "screen": False}, grid=GridPlan(8, takes_area=True)) as job:
        grid, shot = job.geometry, np.array([job.geometry.count // 2 + 20])
        points, (low, high) = grid.points(shot)[0], grid.spreads[shot[0]]
        places = np.c_[points.real, points.imag]
        ends, bounces = (
            points[np.all((places >= low) & (places <= high), axis=1)],
            points[grid.taper(shot, 8)[0] > 0],
        )
        legs = np.count_nonzero(grid.weights(ends - bounces[:, None], grid.boxes[grid.sail_lines[shot[0]]]))
        return 8 * legs * len(job.fourier.band)


def speed():
    tool, data, keys = survey(0)
    cost = measure("sfsrme < seed0/traces.rsf tfile=seed0/keys.rsf output=prediction threads=1 > out.rsf")
    ours = (cost.user + cost.system) / len(keys.data)
    plain = plain_pass(data, keys, tool.SCORED[2] * tool.PER_SHOT + np.arange(tool.PER_SHOT))
    floor = operations(data, keys) / tool.PER_SHOT / flops(1)
    print(
        f"a trace takes {1e3 * ours:.2f} ms of CPU, all included; the plain pass {1e3 * plain:.1f} ms, or "
        f"{plain / ours:.0f} times that; the products {1e3 * floor:.3f} ms, or 1/{ours / floor:.0f} of it",
        flush=True,
    )


def whole():
    tool, command, used = survey(0)[0], "sfsrme tfile=seed0/keys.rsf source=point memsize=2000", []
    for name, program in ("now", command), (RELEASE, command_of(released_source(), command)):
        cost = measure(f"{program} < seed0/traces.rsf > out.rsf")
        used.append(cost.user + cost.system)
        result = demultiple.read("out.rsf")
        figures = f"{tool.score('seed0', result.data):.1f} dB, kept={result.keys.get('kept')}"
        print(f"to primaries, {name}: {cost}, {used[-1]:.0f} s of CPU, {figures}", flush=True)
    print(f"that is {used[1] / used[0]:.2f} times as fast")


def growth():
    """A narrower survey with a coarser band, at one and four times the area."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from swaths import flat, keys_of, towed

    for lines, shots in ((4, 100), (8, 200)):
        keys = keys_of(*towed(lines, shots, channels=24))
        demultiple.write("keys.rsf", keys)
        demultiple.write("in.rsf", flat(keys, z=[300], vp=[1500, 1900], nt=150, dt=0.012, freq=10)[0])
        cost = measure("sfsrme < in.rsf tfile=keys.rsf memsize=400 > out.rsf")
        print(f"{lines} lines of {shots} shots: {cost}, {cost.user + cost.system:.0f} s of CPU", flush=True)


if __name__ == "__main__" and are_present():
    with scratch():
        for each in sys.argv[1:] or ("scores", "layers", "speed", "whole", "growth"):
            globals()[each]()
