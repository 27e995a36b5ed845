"""What the faults of field data cost sfsrme: python benchmarks/field.py."""

import numpy as np
from internal_sets import SETS, are_present

from demultiple import Dataset, layermod, read, srme


def decibels(data, answer, result):
    return 10 * np.log10(np.sum((data - answer) ** 2.0) / np.sum((result - answer) ** 2.0))


def streamer():
    """The streamer set as a list of traces, scored on those that are kept."""
    cube, answer = (read(SETS / "streamer" / f"{name}.rsf") for name in ("shots", "answer"))
    source, offset = (x.ravel() for x in np.meshgrid(cube.axis(3).values, cube.axis(2).values, indexing="ij"))
    data, time = cube.data.reshape(len(source), -1).astype("f"), cube.axis(1)
    scored = np.isin(source, answer.axis(3).values)
    truth = np.zeros_like(data)
    truth[scored] = answer.data.reshape(-1, time.n)
    scored &= offset <= float(answer.keys["score_offset"])
    early = time.values <= float(answer.keys["score_time"])
    random = np.random.default_rng(0)
    everything, map_at = np.arange(len(source)), lambda x: 512_345 + 6_712_345j + x * np.exp(3.8j)
    straight = source, source + offset
    cases = {
        "As recorded": (everything, straight, 100),
        "Shuffled, on a rotated line": (random.permutation(everything), map(map_at, straight), 100),
        "The same, with coordinates to the metre": (random.permutation(everything), map(map_at, straight), 1),
        "10% of the traces missing": (everything[random.random(len(source)) > 0.1], straight, 100),
        "Every second receiver": (everything[offset % 30 == 15], straight, 100),
        "Every second shot, 4 receiver intervals apart": (everything[source % 60 == 0], straight, 100),
    }
    for name, (kept, (shots, receivers), divisor) in cases.items():
        keys = np.zeros((len(source), 91), "i4")
        keys[:, 20] = -divisor
        keys[:, 21:25] = np.round(divisor * np.c_[shots.real, shots.imag, receivers.real, receivers.imag])
        result = srme(Dataset(data[kept], [time]), tfile=Dataset(keys[kept])).data
        window = np.ix_(scored[kept], early)
        print(
            f"{name}: {decibels(data[kept][window], truth[kept][window], result[window]):.1f} dB", flush=True
        )


def gaps():
    """One gather from a point source, with and without its direct wave."""
    for depth, near in ((300, 100), (300, 260), (150, 250), (80, 25), (80, 150), (40, 100)):
        keys = {"z": [depth, depth + 230, depth + 600], "vp": [1500, 1750, 2100, 2500], "source": "point"}
        keys |= {
            "rho": [1000, 1900, 2100, 2400],
            "nt": 450,
            "freq": 25,
            "zs": 6,
            "zr": 9,
            "nh": 81,
            "h0": near,
        }
        clean, raw = layermod(**keys), layermod(**keys, direct=True)
        answer = layermod(**keys, free=False, ghosts="both").data
        scores = [
            decibels(clean.data, answer, srme(data, source="point").data - (data.data - clean.data))
            for data in (clean, raw)
        ]
        print(f"Depth {depth} m, gap {near} m: {scores[0]:.1f} dB, with the direct wave {scores[1]:.1f} dB")


def main():
    if are_present():
        streamer()
    gaps()


if __name__ == "__main__":
    main()
