"""A line shaped like cant12 in Madagascar's examples, within 1000 MB. A tenth of it goes to primaries.

Its receivers are aliased, so eight of nine traces are interpolated. It needs 20 GB of disk.
"""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import numpy as np
from field import decibels
from processes import measure, scratch, write_line

import demultiple

SHOTS = 4791
EARTH = {
    "z": [500, 700, 1000, 1500],
    "vp": [1500, 1650, 1900, 2200, 2600],
    "rho": [1000, 1700, 1900, 2100, 2200],
}
SURVEY = {"nt": 3000, "dt": 0.001, "nh": 120, "dh": 12.5, "h0": 29.25}
SOURCE = {"freq": 70, "source": "point", "zs": 2, "zr": 3}


def scratch_bytes():
    with suppress(FileNotFoundError):  # removed since it was listed
        return sum(path.stat().st_size for path in Path().glob("demultiple-scratch-*/*"))
    return 0


def run(gather, shots, keys):
    """The result on a line of this gather."""
    write_line("line.rsf", gather, shots)
    command, most = f"sfsrme source=point memsize=1000 {keys}", 0
    with ThreadPoolExecutor(1) as aside:
        cost = aside.submit(measure, f"{command} tmpdatapath=./ < line.rsf > out.rsf")
        while not wait([cost], timeout=5).done:
            most = max(most, scratch_bytes())
    print(f"{shots} shots, {command}: {cost.result()}, {most / 1e9:.1f} GB of scratch", flush=True)
    return demultiple.read("out.rsf").data


def main():
    gather = demultiple.layermod(**EARTH, **SURVEY, **SOURCE)
    answer = demultiple.layermod(**EARTH, **SURVEY, **SOURCE, free=False, ghosts="both")
    with scratch():
        # Over a flat earth, all shots away from the ends have the same multiples.
        inner = run(gather, SHOTS, "output=prediction")[300:-300:50]
        print(f"its shots differ by {np.ptp(inner, axis=0).max() / np.abs(inner).max():.0e} of the peak")
        del inner
        scores = [decibels(gather.data, answer.data, shot) for shot in run(gather, SHOTS // 10, "")]
        print(f"removed: {np.median(scores):.1f} dB in the median shot, {min(scores):.1f} in the worst")


if __name__ == "__main__":
    main()
