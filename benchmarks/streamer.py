"""A line shaped like cant12 in Madagascar's examples, to primaries within 1000 MB.

Its receivers are aliased, so eight of nine traces are interpolated. It needs 30 GB of disk.
"""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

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


def main():
    gather = demultiple.layermod(**EARTH, **SURVEY, **SOURCE)
    answer = demultiple.layermod(**EARTH, **SURVEY, **SOURCE, free=False, ghosts="both")
    with scratch(), ThreadPoolExecutor(1) as aside:
        write_line("line.rsf", gather, SHOTS)
        run = aside.submit(measure, "sfsrme source=point memsize=1000 tmpdatapath=./ < line.rsf > out.rsf")
        most = 0
        while not wait([run], timeout=5).done:
            most = max(most, scratch_bytes())
        print(f"{SHOTS} shots: {run.result()}, {most / 1e9:.1f} GB of scratch")
        scores = sorted(decibels(gather.data, answer.data, shot) for shot in demultiple.read("out.rsf").data)
        print(f"removed: {scores[SHOTS // 2]:.1f} dB in the median shot, {scores[0]:.1f} in the worst")


if __name__ == "__main__":
    main()
