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


def main():
    with scratch():
        write_line("line.rsf", gather(), SHOTS)
        floor = Floor.of(SHOTS, OFFSETS, NT, BAND, 1)
        print(f"floor on {CORES} cores: {floor}")
        # In turns, so that a slow spell of the machine hits them alike.
        settings = ("", "threads=1", "threads=2", "memsize=1000")
        turns = [[measure(f"{JOB} {keys} < line.rsf > out.rsf") for keys in settings] for _ in range(7)]
        best, one, two, limited = (
            min(runs, key=lambda cost: cost.seconds) for runs in zip(*turns, strict=True)
        )
        print(f"{JOB}: {best}, {best.seconds / floor.seconds:.2f} times the floor")
        print(f"threads=1: {one}; threads=2: {two}; {one.seconds / two.seconds:.2f} times as fast")
        gains = [turn[1].seconds / turn[2].seconds for turn in turns]
        print(f"  turn by turn {min(gains):.2f} to {max(gains):.2f}, median {median(gains):.2f}", end="; ")
        print(f"matrix products alone {flops(2) / flops(1):.2f}")
        print(f"memsize=1000: {limited}")
        print(f"sfsrme fmax=80, to primaries: {measure('sfsrme fmax=80 < line.rsf > out.rsf')}", flush=True)
        write_line("line.rsf", gather(), 10 * SHOTS)
        for keys, short in (("", best), ("memsize=1000", limited)):
            long = measure(f"{JOB} {keys} < line.rsf > out.rsf")
            print(f"ten times the shots {keys}: {long}, {long.seconds / short.seconds:.1f} times as long")
            print(f"  CPU in the program {short.user:.1f} and {long.user:.1f} s", end=", ")
            print(f"in the kernel {short.system:.1f} and {long.system:.1f} s", flush=True)


if __name__ == "__main__":
    main()
