"""A line shaped like cant12 in Madagascar's examples, to primaries within 1000 MB.

Its receivers are aliased, so eight of nine traces are interpolated. It needs 20 GB of disk.
The last release is run on a tenth of it.
"""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import numpy as np
from field import decibels
from processes import measure, scratch, write_line
from release import RELEASE, command_of, released_source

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


def gather(free=True):
    return demultiple.layermod(**EARTH, **SURVEY, **SOURCE, free=free, ghosts="both")


def run(program, shots):
    """Its seconds for the whole line, if they grow as the shots do."""
    data, answer, most = gather(), gather(free=False), 0
    write_line("line.rsf", data, shots)
    with ThreadPoolExecutor(1) as aside:
        cost = aside.submit(
            measure, f"{program} source=point memsize=1000 tmpdatapath=./ < line.rsf > out.rsf"
        )
        while not wait([cost], timeout=2).done:
            most = max(most, scratch_bytes())
    scores = [decibels(data.data, answer.data, shot) for shot in demultiple.read("out.rsf").data]
    print(
        f"{shots} shots, {shots * data.data.nbytes / 1e9:.1f} GB: {cost.result()}, "
        f"{most / 1e9:.1f} GB of scratch; "
        f"{np.median(scores):.1f} dB in the median shot, {min(scores):.1f} in the worst",
        flush=True,
    )
    return cost.result().seconds * SHOTS / shots


def main():
    with scratch():
        seconds = run("sfsrme", SHOTS)
        earlier = run(command_of(released_source(), "sfsrme"), SHOTS // 10)
        print(f"release {RELEASE}, scaled, takes {earlier / seconds:.2f} times as long")


if __name__ == "__main__":
    main()
