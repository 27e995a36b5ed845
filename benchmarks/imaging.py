"""Accuracy of sfvirtimg, given only vmin= and vmax=: python benchmarks/imaging.py [random earths]."""

import importlib.util
import io
import sys
import textwrap
import time
from collections import Counter
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal

import demultiple

SETS = Path(__file__).resolve().parents[2] / "shared" / "data" / "sets"
REFERENCE = {
    "flat-mild": [[640, 1500], [1280, 2800], [1800, 4500]],
    "flat-strong": [[400, 1800], [700, 2300], [1100, 2000]],
    "interbed": [[260, 2000], [495, 2000], [765, 2000], [1130, 2000]],
}
FIRST_SEED, FIRST_AWKWARD = 2000, 2200  # thresholds were set on lower ones
SURVEY = {"nt": 700, "dt": 0.004, "nh": 321, "dh": 12.5, "free": False}


def errors(data, truth, version):
    """The rows found, and the worst error in percent of each column."""
    found = demultiple.virtimg(data, version=version, vmin=1400, vmax=5000, layers=True).extras["layers"].data
    common = min(len(found), len(truth))
    return len(found), 100 * np.abs(found[:common] / np.asarray(truth)[:common] - 1).max(axis=0)


def random_earth(seed, elastic):
    """Three to six layers, in any order of velocity, each reflecting 0.04 or more."""
    random = np.random.default_rng([seed, elastic])
    count = random.integers(3, 7)
    while True:
        thickness, rho = random.uniform(200, 450, count), random.uniform(1200, 2800, count + 1)
        vp = np.r_[random.uniform(1500, 2000), random.uniform(1700, 4000, count)]
        impedance, times = vp * rho, 2 * thickness / vp[:-1]
        if np.abs(np.diff(impedance) / (impedance[1:] + impedance[:-1])).min() > 0.04 and times.sum() < 1.8:
            break
    earth = {"z": np.cumsum(thickness), "vp": vp, "rho": rho}
    earth |= {"vs": vp / random.uniform(1.6, 2.2, count + 1)} if elastic else {}
    keys = {name: list(values) for name, values in earth.items()} | ({"wavefield": "ps"} if elastic else {})
    truth = np.column_stack([earth[name][:count] for name in ("z", "vp", "vs") if name in earth])
    return demultiple.layermod(**keys, **SURVEY, freq=random.uniform(20, 30)), truth


def strong_earth(seed):
    """Five layers, less deep than the spread is long. Four reflect 0.3 to 0.6, the last 0.1 or more."""
    random = np.random.default_rng([seed, 3])
    while True:
        thickness, rho = random.uniform(200, 400, 5), random.uniform(1000, 3000, 6)
        vp = np.r_[random.uniform(1500, 2000), random.uniform(1700, 4000, 5)]
        size = np.abs(np.diff(vp * rho) / ((vp * rho)[1:] + (vp * rho)[:-1]))
        if size[:4].min() > 0.3 and size[4] > 0.1 and size.max() < 0.6:
            break
    z = np.cumsum(thickness)
    data = demultiple.layermod(z=z, vp=vp, rho=rho, **SURVEY, freq=random.uniform(20, 30))
    return data, np.column_stack([z, vp[:-1]])


def awkward_earth(seed):
    """Every other one has a bed of 15 to 60 m. Two in three have a causal wavelet, up to 50 ms late."""
    random = np.random.default_rng([seed, 2])
    count = random.integers(2, 6)
    thickness, rho = random.uniform(200, 450, count), random.uniform(1200, 2800, count + 1)
    vp = np.r_[random.uniform(1500, 2000), random.uniform(1700, 4000, count)]
    if seed % 2:
        thickness[random.integers(1, count)] = random.uniform(15, 60)
    keys = {"freq": random.uniform(20, 30)}
    if seed % 3:
        filters = signal.butter(4, random.uniform((6, 30), (12, 45)), "band", fs=250, output="sos")
        pulse = signal.sosfilt(filters, np.eye(1, 100)[0]) * signal.windows.hann(200)[100:]
        keys = {"wavelet": demultiple.Dataset(pulse, d1=0.004, o1=random.uniform(0, 0.05))}
    z, survey = np.cumsum(thickness), SURVEY | {"nh": 101, "dh": 16, "h0": 0, "nt": 500}
    return demultiple.layermod(z=z, vp=vp, rho=rho, **survey, **keys), np.column_stack([z, vp[:-1]])


def worst_and_warnings(data, truth):
    """In percent, against the nearest interface and the layer that fills most of a row; rows; warnings."""
    with redirect_stderr(io.StringIO()) as said:
        try:
            found = demultiple.virtimg(data, vmin=1400, vmax=5000, layers=True).extras["layers"].data
        except demultiple.DemultipleError as error:
            return 0.0, 0, str(error)
    bases, tops = truth[:, 0], np.r_[0, truth[:-1, 0]]
    shared = np.minimum(found[:, :1], bases) - np.maximum(np.r_[0, found[:-1, 0]][:, None], tops)
    nearest = np.c_[bases[np.abs(found[:, :1] - bases).argmin(axis=1)], truth[shared.argmax(axis=1), 1]]
    return 100 * np.abs(found / nearest - 1).max(), len(found), said.getvalue()


def awkward(seeds):
    tally = Counter()
    for seed in seeds:
        worst, _, said = worst_and_warnings(*awkward_earth(seed))
        tally[
            "over 3% off" if worst > 3 else "within 3%", "doubted" if "may be" in said else "not doubted"
        ] += 1
        if worst > 3 and "may be" not in said:
            print(f"  seed {seed}: {worst:.1f}% off with no warning", flush=True)
    print("awkward earths: " + "; ".join(f"{n} {a} and {b}" for (a, b), n in sorted(tally.items())))


def ensemble(name, earth, seeds, versions):
    passed, silent = Counter(), Counter()
    for seed in seeds:
        data, truth = earth(seed)
        for version in versions:
            with redirect_stderr(io.StringIO()) as said:
                rows, worst = errors(data, truth, version)
            is_right = rows == len(truth) and all(worst < [1.5, 2, 4][: len(worst)])
            passed[version] += is_right
            silent[version] += not said.getvalue() and (rows != len(truth) or worst.max() > 3)
            if not is_right:
                print(f"  seed {seed}, version {version}: {rows} of {len(truth)} rows, {worst.round(1)}%")
                print(textwrap.indent(said.getvalue(), "    "), end="", flush=True)
    for version in versions:
        print(
            f"{name}, version {version}: {passed[version]} of {len(seeds)} pass; {silent[version]} lack a "
            "layer or are over 3% off with no warning"
        )


def reference_sets():
    for name, truth in REFERENCE.items():
        if not (SETS / name).is_dir():
            print(f"{name}: skipped, the reference data in ../shared are absent")
            continue
        for version in (1, 2):
            start = time.process_time()
            rows, (depth, velocity) = errors(demultiple.read(SETS / name / "shots.rsf"), truth, version)
            print(
                f"{name}, version {version}: {rows} of {len(truth)} reflectors, depths within {depth:.2f}%, "
                f"velocities within {velocity:.2f}%, {time.process_time() - start:.1f} s"
            )


def long_line():
    """345 one-sided shots by finite differences over three curved interfaces, on 8 km."""
    if not importlib.util.find_spec("devito"):
        print("long line: skipped, the extra [model] is not installed")
        return
    x, z, velocities = 10.0 * np.arange(801), 10.0 * np.arange(136), [1800, 2400, 2000, 2800]
    under = np.clip((z - horizons(x)[..., None]) / 10 + 0.5, 0, 1)
    velocity, density = (
        demultiple.Dataset(each[0] + np.tensordot(np.diff(each), under, 1), d1=10, d2=10)
        for each in (velocities, [1000, 2600, 1000, 2400])
    )
    survey = {"h0": 0, "nh": 56, "dh": 20, "s0": 0, "ns": 345, "ds": 20, "nt": 220, "dt": 0.008}
    data = demultiple.shotmod(velocity, den=density, **survey, freq=16, free=False)
    for version in (1, 2):
        start = time.process_time()
        found = demultiple.virtimg(
            data, version=version, vmin=1400, vmax=5000, layers=True, horizons=True
        ).extras
        x, rows = found["horizons"].axis(1).values, len(found["layers"].data)
        inner = (x > 600) & (x < 6880)  # to the last shot
        depth = np.abs(found["horizons"].data[:3, inner] / horizons(x[inner])[:rows] - 1).max()
        speed = np.abs(found["layers"].data[:3, 1] / velocities[: min(rows, 3)] - 1).max()
        print(
            f"long line, version {version}: {rows} of 3 reflectors, depths within {100 * depth:.2f}%, "
            f"velocities within {100 * speed:.2f}%, {time.process_time() - start:.1f} s"
        )


def horizons(x):
    return np.array(
        [
            220 + 40 * np.sin(x / 450) + 0.02 * x,
            520 + 90 * np.sin(x / 700 + 1) + 0.03 * x,
            1080 + 130 * np.sin(x / 600 + 2.5),
        ]
    )


def main(count=40):
    reference_sets()
    long_line()
    seeds = range(FIRST_SEED, FIRST_SEED + count)
    ensemble("random earths", partial(random_earth, elastic=False), seeds, (1, 2))
    ensemble("strong earths", strong_earth, seeds[: count // 2], (1,))
    ensemble("random solids", partial(random_earth, elastic=True), seeds[: count // 2], (3,))
    awkward(range(FIRST_AWKWARD, FIRST_AWKWARD + 5 * count // 2))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
