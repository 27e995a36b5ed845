"""The reference job: one surface-multiple prediction on 512 shots x 256 offsets x 1024 samples.

Also that line ten times as long within 1000 MB. It needs 25 GB of disk.
"""

from processes import CORES, Floor, measure, scratch, write_line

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
        floor, best = Floor.of(SHOTS, OFFSETS, NT, BAND, 1), measure(f"{JOB} < line.rsf > out.rsf", 3)
        print(f"floor on {CORES} cores: {floor}")
        print(f"{JOB}: {best}, {best.seconds / floor.seconds:.2f} times the floor")
        one, two = (measure(f"{JOB} threads={count} < line.rsf > out.rsf", 3) for count in (1, 2))
        print(f"threads=1: {one}; threads=2: {two}; {one.seconds / two.seconds:.2f} times as fast")
        limited = measure(f"{JOB} memsize=1000 < line.rsf > out.rsf", 2)
        print(f"memsize=1000: {limited}")
        print(f"sfsrme fmax=80, to primaries: {measure('sfsrme fmax=80 < line.rsf > out.rsf')}", flush=True)
        write_line("line.rsf", gather(), 10 * SHOTS)
        for keys, short in (("", best), ("memsize=1000", limited)):
            long = measure(f"{JOB} {keys} < line.rsf > out.rsf")
            print(
                f"ten times the shots {keys}: {long}, {long.seconds / short.seconds:.1f} times as long",
                flush=True,
            )


if __name__ == "__main__":
    main()
