"""Scores and times of sfepsi and sfmwd beside sfsrme. Arguments name the parts to run."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from internal_sets import SETS, are_present, timed
from processes import measure, scratch, write_line

import demultiple

sys.path[:0] = str(Path(__file__).parents[1] / "tests"), str(SETS.parents[1] / "tools")
from marine import air_gun, shallow, thin_beds  # noqa: E402
from surveys import removal  # noqa: E402

METHODS = {
    "sfsrme": demultiple.srme,
    "sfepsi": demultiple.epsi,
    "sfmwd": partial(demultiple.mwd, surface=True),
}


def show(label, score, data, **keys):
    runs = {name: timed(method, data, **keys) for name, method in METHODS.items()}
    print(
        label,
        *(f"{name} {score(run[0].data):.1f} dB, {run[2]:.0f} s" for name, run in runs.items()),
        sep="; ",
        flush=True,
    )


def sets():
    for name in ("shelf", "slope", "streamer") if are_present() else ():
        from score import score

        show(name, partial(score, SETS / name), demultiple.read(SETS / name / "shots.rsf"))


def gaps():
    for depth, gap in ((300, 260), (150, 250), (80, 150), (40, 100)):
        data, answer = shallow(depth, gap)
        show(f"{depth} m of water, gap {gap} m", partial(removal, data, answer), data, source="point")


def earths(seeds=range(100, 106)):
    """Thin beds under an air gun, scored below the direct wave with a gain of time."""
    for seed in seeds:
        depth, gap = np.random.default_rng(seed).uniform((40, 75), (120, 150)).round()
        keys = thin_beds(seed, depth) | {
            "nh": 96,
            "h0": gap,
            "nt": 400,
            "wavelet": air_gun(),
            "zs": 6,
            "zr": 8,
        }
        data, answer = (
            demultiple.layermod(**keys, ghosts="both", direct=True, free=free) for free in (True, False)
        )
        time = data.axis(1).values
        weights = time * (time > 0.15 + data.axis(2).values[:, None] / 1400) * (time < 1.5)
        before = weights * data.data, weights * answer.data
        show(
            f"seed {seed}, {depth:g} m, gap {gap:g} m",
            lambda x, b=before, w=weights: removal(*b, w * x),
            data,
        )


def field():
    """A primary is planted in each real gather; what the result gains by that is set against it."""
    for name in ("yilmaz-16.rsf", "yilmaz-18.rsf", "viking-cmp807.HH") if are_present() else ():
        data = demultiple.read(SETS.parent / "field" / name)
        planted = planted_in(data)
        for label, method in list(METHODS.items())[1:]:
            plain, more = (method(each, source="point") for each in (data, data.like(data.data + planted)))
            kept = np.vdot(more.data - plain.data, planted) / np.vdot(planted, planted)
            share = float(plain.keys["energy_removed"])
            print(
                f"{name}, {label}: {share:.0%} of the energy goes, a planted primary keeps {kept:.2f}",
                flush=True,
            )


def planted_in(data):
    """Hyperbolas as strong as the data around them, late enough for their own multiples to be faint."""
    time, offsets = data.axis(1).values, np.abs(data.axis(2).values[:, None])
    offsets = offsets * (1000 if offsets.max() < 20 else 1)
    planted = np.zeros(data.shape, "f")
    for start, velocity in ((0.45 * time[-1], 2300), (0.7 * time[-1], 2700)):
        lag = (np.pi * 25 * (time - np.hypot(start, offsets / velocity))) ** 2
        planted += np.std(data.data[..., np.abs(time - start) < 0.2]) * (1 - 2 * lag) * np.exp(-lag)
    return planted


def times():
    gather = shallow(80, 100, nh=48, nt=250, freq=18, source="line", direct=False)[0]
    with scratch():
        for shots in (120, 1200):
            write_line("line.rsf", gather, shots)
            for program in ("sfsrme", "sfepsi", "sfmwd", "sfmwd surface=y"):
                print(
                    f"{shots} shots, {program}:",
                    measure(f"{program} memsize=400 < line.rsf > out.rsf"),
                    flush=True,
                )


if __name__ == "__main__":
    for each in sys.argv[1:] or ("sets", "gaps", "earths", "field", "times"):
        globals()[each]()
