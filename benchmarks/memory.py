"""The peak memory of every program, with a small memsize= on data several times as large.

A program that refuses gets the memsize= that it asks for, once. Names choose programs: memory.py sfsrme.
"""

import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from processes import measure, scratch, write_line

import demultiple
from demultiple import Dataset

MEMSIZE, LIBRARIES, NUMBA, MB = 40, 150, 100, 1 << 20
# Finely sampled, so that the files are large and the work is small.
SHOTS, SURVEY = 1000, {"nt": 1024, "dt": 0.001, "nh": 48, "dh": 20, "freq": 12}
EARTH = {"z": [240, 480], "vp": [1500, 1800, 2100], "rho": [1000, 2600, 1300]}
SOLID = "vp=1500 vs=800"
LAYERS = "z=240,480 vp=1500,1800,2100 nh=100 snr=20"
# Each with the file whose size is shown. A file that is given to cat has its samples in it.
COMMANDS = (
    (f"sflayermod {LAYERS} ns=500 > out.rsf", "out.rsf@"),
    (f"sflayermod {LAYERS} vs=800,950,1100 ns=125 | cat > out.rsf", "out.rsf"),
    ("sfshotmod nt=1000 dt=0.001 freq=12 nh=1000 dh=1 ns=50 < velocity.rsf > out.rsf", "out.rsf@"),
    ("sfsegyload tape=sea.sgy tfile=out.rsf.keys > out.rsf", "sea.sgy"),
    ("cat sea.sgy | sfsegyload tfile=out.rsf.keys | cat > out.rsf", "sea.sgy"),
    ("sfsegysave format=1 < sea.rsf > out.rsf", "sea.rsf@"),
    ("cat piped.rsf | sfsegysave tfile=keys.rsf | cat > out.rsf", "piped.rsf"),
    ("sfmultplot offset=100 tmin=0.2 tmax=0.4 < sea.rsf > out.rsf", "sea.rsf@"),
    ("cat piped.rsf | sfmultplot sea.rsf diff=y > out.rsf", "piped.rsf"),
    ("sfmultqc data=traces.rsf tfile=keys.rsf hmax=500 < traces.rsf", "traces.rsf@"),
    ("cat piped.rsf | sfmultqc data=sea.rsf answer=land.rsf", "piped.rsf"),
    ("sfsrme < sea.rsf > out.rsf", "sea.rsf@"),
    ("cat piped.rsf | sfsrme output=prediction tfile=keys.rsf | cat > out.rsf", "piped.rsf"),
    (f"sfsrme elastic=y {SOLID} niter=2 < waves.rsf > out.rsf", "waves.rsf@"),
    ("sfepsi < sea.rsf > out.rsf", "sea.rsf@"),
    ("sfmwd surface=y < sea.rsf > out.rsf", "sea.rsf@"),
    ("sfadsub mult=land.rsf < sea.rsf > out.rsf", "sea.rsf@"),
    ("sfsignature < sea.rsf > out.rsf", "sea.rsf@"),
    ("sfregshot < sea.rsf > out.rsf", "sea.rsf@"),
    ("sfupdown zs=6 zr=8 < sea.rsf > out.rsf", "sea.rsf@"),
    (f"sfpsdecomp {SOLID} < solid.rsf | cat > out.rsf", "solid.rsf@"),
    ("sfissimp dim=1.5 < land.rsf > out.rsf", "land.rsf@"),
    ("sfissimp < land.rsf > out.rsf", "land.rsf@"),
    ("sfvirtual t0=0.45 v=1600 < land.rsf > out.rsf", "land.rsf@"),
    ("sfbimg < land.rsf > out.rsf", "land.rsf@"),
    ("sfmme < land.rsf > out.rsf", "land.rsf@"),
    ("sfvirtimg vmin=1400 vmax=2400 < land.rsf > out.rsf", "land.rsf@"),
)


def write_inputs():
    write_line("sea.rsf", demultiple.layermod(**EARTH, **SURVEY, h0=0), SHOTS)
    write_line("land.rsf", demultiple.layermod(**EARTH, **SURVEY, h0=0, free=False), SHOTS)
    for name, wavefield in (("solid.rsf", "components"), ("waves.rsf", "ps")):
        keys = {"vs": [800, 950, 1100], "ns": SHOTS // 4, "wavefield": wavefield}
        demultiple.write(name, demultiple.layermod(**EARTH, **SURVEY, **keys))
    demultiple.write("piped.rsf", demultiple.read("sea.rsf"), out="stdout")
    measure("sfsegysave tape=sea.sgy < sea.rsf && sfsegyload tape=sea.sgy tfile=keys.rsf > traces.rsf")
    profile = np.repeat(np.float32([1500, 1800]), [24, 36])
    demultiple.write("velocity.rsf", np.broadcast_to(profile, (800_000, 60)), d1=10, d2=10)
    demultiple.write("small.rsf", Dataset(np.tile(profile, (9, 1)), d1=10, d2=10))


def within(command, memsize):
    return measure(re.sub(r"\bsf\w+", rf"\g<0> memsize={memsize} 2> said.txt", command))


def smallest(command):
    """The memsize= that the command took, and its cost."""
    try:
        return MEMSIZE, within(command, MEMSIZE)
    except subprocess.CalledProcessError:
        said = Path("said.txt").read_text()
        if not (needed := re.search(r"needs memsize=(\d+)", said)):
            raise SystemExit(said) from None
    return int(needed[1]), within(command, needed[1])


def main(names):
    overruns = []
    with scratch():
        write_inputs()
        print("| Command | Data, MB | `memsize=` | Peak, MB | Time, s |\n|---|---|---|---|---|")
        for command, data in COMMANDS:
            name, own = re.search(r"\bsf\w+", command)[0], LIBRARIES
            own += NUMBA * (name == "sfmme")  # no other makes enough products of this line to compile them
            if (names and name not in names) or (name == "sfshotmod" and not find_spec("devito")):
                continue
            shown = re.search(r"\bsf[^<>|]*", command)[0].strip()
            shown = (
                f"`{shown}`"
                + ", from a pipe" * command.startswith("cat")
                + ", to a pipe" * ("| cat" in command)
            )
            if name == "sfshotmod":
                devito = measure("sfshotmod nt=20 nh=3 freq=12 < small.rsf > out.rsf").megabytes
                shown, own = f"{shown}; {devito:.0f} MB on a tiny grid", max(own, devito)
            memsize, cost = smallest(command)
            size = Path(data).stat().st_size / MB
            print(
                f"| {shown} | {size:.0f} | {memsize} | {cost.megabytes:.0f} | {cost.seconds:.1f} |",
                flush=True,
            )
            if cost.megabytes > memsize + own:
                overruns.append(shown)
    return f"over memsize= by more than Python and its libraries: {'; '.join(overruns)}" if overruns else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
