"""The reference job: one surface-multiple prediction on 512 shots x 256 offsets x 1024 samples.

Also that line ten times as long within 1000 MB. It needs 13 GB of disk.
"""

from statistics import median

from processes import CORES, Floor, flops, measure, scratch, write_line

import demultiple

SHOTS, OFFSETS, NT, BAND = 512, 256, 1024, 80 / 125
JOB = "sfsrme output=prediction fmax=80"


def gather():
    earth = {
        "z": [300, 700, 1200, 2000],
        "vp": [1500, 1900, 2300, 2700, 3200],
        "rho": [1000, 2000, 2100, 2300, 2400],
    }
    return demultiple.layermod(**earth, nt=NT, dt=0.004, nh=OFFSETS, dh=12.5, h0=0, freq=28)


def run(keys, line="line"):
    return measure(f"{JOB} {keys} < {line}.rsf > out.rsf")


def fastest(costs):
    return min(costs, key=lambda cost: cost.seconds)


def spread(ratios):
    return f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def main():
    with scratch():
        write_line("line.rsf", gather(), SHOTS)
        floor = Floor.of(SHOTS, OFFSETS, NT, BAND, 1)
        print(f"floor on {CORES} cores: {floor}")
        # Ratios are of runs that follow each other, so that a slow spell of the machine hits both alike.
        turns = [
            [run(keys) for keys in ("", "threads=1", "threads=2", "memsize=1000", "screen=n")]
            for _ in range(5)
        ]
        best, one, two, limited, trusting = map(fastest, zip(*turns, strict=True))
        print(f"{JOB}: {best}, {best.seconds / floor.seconds:.2f} times the floor")
        print(f"threads=1: {one}; threads=2: {two}; memsize=1000: {limited}; screen=n: {trusting}")
        gains = [turn[1].seconds / turn[2].seconds for turn in turns]
        print(f"two threads against one: {spread(gains)}; for bare matrix products {flops(2) / flops(1):.2f}")
        print(f"sfsrme fmax=80, to primaries: {measure('sfsrme fmax=80 < line.rsf > out.rsf')}", flush=True)
        write_line("long.rsf", gather(), 10 * SHOTS)
        for keys in ("", "memsize=1000"):
            turns = [[run(keys, line) for line in ("line", "line", "long", "line", "line")] for _ in range(3)]
            longs = [turn.pop(2) for turn in turns]
            ratios = [
                long.seconds / median(short.seconds for short in turn)
                for long, turn in zip(longs, turns, strict=True)
            ]
            print(f"ten times the shots {keys}: {fastest(longs)}, {spread(ratios)} times as long", flush=True)


if __name__ == "__main__":
    main()
