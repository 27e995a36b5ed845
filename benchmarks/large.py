"""More than 2^31 samples in one file, within 1000 MB. It needs 15 GB of disk."""

import numpy as np
from processes import measure, scratch, write_line
from reference import NT, OFFSETS, gather

import demultiple

SHOTS = 2**31 // (OFFSETS * NT) + 64


def main():
    with scratch():
        one = gather()
        one = one.like(np.rint(one.data * (30000 / np.abs(one.data).max())).astype("i2"))
        for name, shots in (("short", 600), ("long", SHOTS)):
            write_line("line.rsf", one, shots)
            cost = measure(f"sfsrme output=prediction fmax=40 memsize=1000 < line.rsf > {name}.rsf")
        # Over a flat earth, the last shots of both lines have the same multiples.
        short, long = (demultiple.read(f"{name}.rsf").data for name in ("short", "long"))
        error = np.abs(long[-40:] - short[-40:]).max() / np.abs(short[-40:]).max()
        print(f"{long.size:,} samples: {cost}; the last shots are off by {error:.0e} of the peak")
        if not error < 1e-4:
            raise SystemExit("the long line is wrong")


if __name__ == "__main__":
    main()
