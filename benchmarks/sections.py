"""A single-channel section of 50,000 traces, against one FFT each way of them.

python benchmarks/sections.py [TRACES]
"""

import sys
import time

import numpy as np
from processes import measure, scratch
from scipy import fft

import demultiple

NT, MEMSIZE, PIECE = 2000, 600, 250
_INTERPRETER = 150  # MB that Python and its libraries take
EARTH = {"z": [60, 68, 81, 105, 140, 175], "vp": [1500, 1650, 1700, 1720, 1760, 1800, 1850]}
BOOMER = {"rho": [1000, 1900, 2100, 1850, 2050, 1900, 2150], "nt": NT, "dt": 0.000125, "freq": 700}
TOWING = {"h0": 6, "ns": PIECE, "ds": 1, "zs": 0.3, "zr": 0.4, "direct": True, "swell": 1, "snr": 30}


def fft_seconds(piece, count):
    def once():
        start = time.process_time()
        fft.irfft(fft.rfft(piece))
        return time.process_time() - start

    return min(once() for _ in range(20)) * count / len(piece)


def write_section(path, count):
    """Returns the piece that it repeats."""
    piece = demultiple.layermod(**EARTH, **BOOMER, **TOWING).data.reshape(PIECE, NT)
    line = np.resize(np.r_[piece, piece[::-1]], (count, NT))
    demultiple.write(path, demultiple.Dataset(line, d1=BOOMER["dt"], d2=1, unit2="m"))
    return piece


def main(count=50_000):
    with scratch():
        piece = write_section("line.rsf", count)
        cost = measure(f"sfprimaries internal=n threads=1 memsize={MEMSIZE} < line.rsf > out.rsf")
        keys = demultiple.read("out.rsf").keys
    print(f"{count} traces with memsize={MEMSIZE}: {cost}; steps={keys['steps']} kept={keys['kept']}")
    floor, used = fft_seconds(piece, count), cost.user + cost.system
    print(f"{used:.0f} s of CPU is {used / floor:.0f} times one FFT each way, which takes {floor:.2f} s")
    if used > 100 * floor or cost.megabytes > MEMSIZE + _INTERPRETER:
        raise SystemExit("that is too slow, or takes too much memory")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
