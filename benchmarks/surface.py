"""Scores of sfsrme and sfadsub with their defaults: on the reference sets, and on random earths."""

import sys

import numpy as np
from internal_sets import SETS, are_present, timed
from scipy.signal import butter, sosfiltfilt

import demultiple

EARTHS = 20
ABOVE_20_HZ = butter(4, 20, "high", fs=250, output="sos")


def reference_sets():
    sys.path.insert(0, str(SETS.parents[1] / "tools"))
    from score import score
    from score_viking import GATHER, MULTIPLES, energy, losses

    for name in ("gulf", "slope", "shelf", "marine", "streamer", "flat-marine"):
        data, source = demultiple.read(SETS / name / "shots.rsf"), "point" if name == "gulf" else "line"
        result, seconds, _ = timed(demultiple.srme, data, source=source)
        once = demultiple.adsub(data, demultiple.srme(data, source=source, output="prediction"))
        ours, alone = (score(SETS / name, each.data) for each in (result, once))
        print(f"{name}: {ours:.1f} dB in {seconds:.1f} s; one prediction and sfadsub: {alone:.1f} dB")
    gather = demultiple.read(GATHER)
    for source in ("line", "point"):
        result = demultiple.srme(gather, source=source).data
        multiples, primary = losses(result)
        before, after = (energy(sosfiltfilt(ABOVE_20_HZ, each), MULTIPLES) for each in (gather.data, result))
        print(
            f"Viking, source={source}: multiples down {multiples:.2f} dB, "
            f"above 20 Hz {10 * np.log10(before / after):.2f} dB; worst primary {primary:.2f} dB"
        )


def random_earths():
    """Three to six reflectors under 130 to 420 m of water, every second earth with ghosts."""
    rng, scores, changes = np.random.default_rng(11), {1: [], 141: []}, []
    for number in range(EARTHS):
        count = rng.integers(3, 7)
        keys = {
            "z": np.cumsum(rng.uniform(130, 420, count)),
            "vp": np.r_[1500, 1750 + np.cumsum(rng.uniform(-80, 380, count))],
            "rho": np.r_[1000, 1800 + np.cumsum(rng.uniform(-80, 200, count))],
        }
        keys |= {"nt": 500, "freq": 18} | ({"zs": 7, "zr": 8, "ghosts": "both"} if number % 2 else {})
        for width, found in scores.items():
            spread = {"nh": width, "dh": 15} if width > 1 else {}
            data, answer = (demultiple.layermod(**keys, **spread, free=free) for free in (True, False))
            near = slice(width // 6, width - width // 6)
            before, after = (
                np.atleast_2d(each.data - answer.data)[near] for each in (data, demultiple.srme(data))
            )
            found.append(10 * np.log10(np.sum(before**2) / np.sum(after**2)))
            changes.append(
                np.sum(demultiple.srme(answer, output="multiples").data ** 2) / np.sum(answer.data**2)
            )
    for width, found in scores.items():
        lowest = ", ".join(f"{each:.0f}" for each in sorted(found)[:3])
        print(f"{EARTHS} random earths, {width} traces: median {np.median(found):.1f} dB, lowest {lowest}")
    over = np.reshape(changes, (EARTHS, 2)) > 1e-3
    print(f"no multiples: {over[:, 0].sum()} traces and {over[:, 1].sum()} gathers change by over 0.1%")


def main():
    if are_present():
        reference_sets()
    random_earths()


if __name__ == "__main__":
    main()
