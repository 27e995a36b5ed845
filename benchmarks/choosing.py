"""What field conditions cost the internal-multiple programs: python benchmarks/choosing.py [issimp bimg mme].

The runs on spoilt data have default parameters and no wavelet.
"""

import sys
from dataclasses import replace

import numpy as np
from internal_sets import NAMES, are_present, load, scores_and_times

import demultiple

OFFSETS, SHOTS = np.arange(7, 61), np.arange(0, 101, 2)  # in stations: 105 to 900 m, a shot every 30 m


def primaries(name, reference):
    some = {"shots": reference.shots} if name == "mme" else {}
    return getattr(demultiple, name)(reference.data, output="primaries", **some).data


def towed(cube, shots):
    return np.array([gather[shot + OFFSETS] for gather, shot in zip(cube, shots, strict=True)])


def streamer(name, line):
    """The line as a boat records it, against the whole line on the same traces."""
    kept = line.shots + OFFSETS[-1] // 2 < SHOTS[-1]  # as in `streamer`: later shots lack their reciprocals
    cut = replace(
        line,
        data=demultiple.Dataset(
            towed(line.data.data[SHOTS], SHOTS), line.data.axes[:1], o2=105, d2=15, d3=30
        ),
        answer=towed(line.answer[kept], line.shots[kept]),
        inside=towed(line.inside[kept], line.shots[kept]),
        shots=line.shots[kept] // 2,
    )
    whole, boat = cut.score(towed(primaries(name, line)[SHOTS], SHOTS)), cut.score(primaries(name, cut))
    print(f"sf{name} interbed: {whole:.1f} dB whole, {boat:.1f} dB as a streamer, cost {whole - boat:.1f} dB")


def noisy(name, label, clean):
    samples = clean.data.data.astype(np.float32)
    noise = np.random.default_rng(0).normal(0, samples.std() * 10 ** (-10 / 20), samples.shape)
    spoilt = replace(clean, data=clean.data.like((samples + noise).astype(np.float32)))
    result = primaries(name, spoilt)
    print(
        f"sf{name} {label}, white noise at 10 dB: {spoilt.score(result):+.2f} dB nearer to the answer; "
        f"{clean.score(result - noise):.1f} dB with the noise taken off again"
    )


def dead(name, label, clean):
    live = np.random.default_rng(0).random((*clean.data.shape[:-1], 1)) >= 0.1
    inside = clean.inside & live.reshape(-1, *live.shape[-2:])[clean.shots]
    spoilt = replace(clean, data=clean.data.like(clean.data.data * live), inside=inside)
    print(f"sf{name} {label}, 10% dead: {spoilt.score(primaries(name, spoilt)):.1f} dB on the live traces")


def main(names=()):
    for name in (names or ("issimp", "bimg", "mme")) if are_present() else ():
        if name == "issimp":  # the other two have benchmarks of their own for this
            scores_and_times(demultiple.issimp)
        streamer(name, load("interbed"))
        for label in NAMES:
            noisy(name, label, load(label))
            dead(name, label, load(label))


if __name__ == "__main__":
    main(sys.argv[1:])
