"""Whole processes timed from outside, the lines that they work on, and the machine's floor for them."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

import demultiple
from demultiple.runtime.storage import scratch_folder

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
_FOLDER = Path(__file__).resolve().parent
_HOLDING_BACK = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
# A child's peak memory starts at that of its parent, so a small process does the measuring.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(["bash", "-o", "pipefail", "-c", sys.argv[1]], stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_maxrss, used.ru_utime, used.ru_stime)
sys.exit(status)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    user: float
    system: float

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB"


def measure(command, repeats=1):
    """The fastest of some runs of a command line."""
    costs = []
    for _ in range(repeats):
        for stale in Path().glob("out.rsf*"):  # replacing a large file takes time of its own
            stale.unlink()
        os.sync()  # or this run would pay for the writes of the last
        words = subprocess.check_output([sys.executable, "-S", "-c", _METER, command]).split()
        seconds, peak, user, system = map(float, words)
        costs.append(Cost(seconds, peak / (1 << 20 if sys.platform == "darwin" else 1 << 10), user, system))
    return min(costs, key=lambda cost: cost.seconds)


@contextmanager
def scratch():
    """Work in a folder that is removed afterwards, with the binaries beside their headers."""
    compileall.compile_dir(Path(demultiple.__file__).parent, quiet=2)  # as an installation does
    with tempfile.TemporaryDirectory(dir=scratch_folder()) as folder, chdir(folder):
        Path(".datapath").write_text("datapath=./\n")
        yield


def write_line(path, gather, shots):
    """A line of one gather over and over, a shot at every receiver. No cost depends on the samples."""
    leading = gather.shape[:-2]
    line = np.broadcast_to(gather.data[..., None, :, :], (*leading, shots, *gather.shape[-2:]))
    along = demultiple.Axis(shots, 0, gather.axis(2).d, "Shot", "m")
    demultiple.write(path, gather.like(line, (*gather.axes[:2], along, *gather.axes[3:][: len(leading)])))


def spread(ratios):
    return f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def _fastest(function, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def _rate(task, count, threads=CORES):
    """Tasks a second, when each thread does so many."""
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        seconds = _fastest(lambda: list(pool.map(lambda _: [task() for _ in range(count)], range(threads))))
    return threads * count / seconds


def flops(threads=CORES):
    """Of complex64 matrix products, with the best instructions that the processor has."""
    free = {key: value for key, value in os.environ.items() if key not in _HOLDING_BACK}
    if len(free) < len(os.environ):  # OpenBLAS reads them once, as it is loaded
        script = f"from processes import flops; print(flops({threads}))"
        return float(subprocess.check_output([sys.executable, "-c", script], env=free, cwd=_FOLDER))
    matrix = np.ones((512, 512), "c8")
    return 8 * 512**3 * _rate(lambda: matrix @ matrix, 20, threads)


@dataclass(frozen=True)
class Floor:
    """Seconds for work that no program can avoid, at the best rates measured here and now."""

    products: float
    transforms: float
    bytes: float

    @classmethod
    def of(cls, shots, offsets, nt, band, products, threads=CORES):
        """A one-sided line, of which ``band`` is the share below Nyquist that is kept.

        One product has, for each trace and frequency, 1.5 spreads of complex multiply-adds.
        """
        traces, block = shots * offsets, np.ones((64, nt), "f4")
        round_trips = len(block) * _rate(lambda: fft.irfft(fft.rfft(block, 2 * nt)), 200, threads)
        samples = np.ones(min(traces * nt, 1 << 26), "f4")

        def copy():
            samples.tofile("floor.bin")
            with open("floor.bin", "rb") as stream:
                stream.readinto(samples.data)
            os.remove("floor.bin")

        work = 8 * traces * 1.5 * offsets * band * nt * products
        return cls(work / flops(threads), traces / round_trips, _fastest(copy) * traces * nt / samples.size)

    @property
    def seconds(self):
        return self.products + self.transforms + self.bytes

    def __str__(self):
        parts = (
            f"products {self.products:.2f}, FFTs {self.transforms:.2f}, reading and writing {self.bytes:.2f}"
        )
        return f"{self.seconds:.2f} s ({parts})"
