"""Speed and memory of sfissimp: python benchmarks/iss.py. Times are CPU seconds on one thread."""

import re
import subprocess
import time
from pathlib import Path

import numpy as np
from processes import measure, scratch, write_line

import demultiple
from demultiple.operators.triple import lower_higher_lower
from demultiple.runtime.threads import using_threads

C0, DT, DX, EPS = 1500.0, 0.002, 10.0, 0.1
SETS = Path(__file__).resolve().parents[2] / "shared" / "data" / "sets"


def seconds(work, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def thesis_loop(b1, k, frequencies, running_sum):
    """Figure 4.12 of Pan (2015) for one wavenumber, with all frequencies in one array."""
    omega = 2 * np.pi * frequencies[frequencies > k * C0]
    q = np.sqrt((omega / C0) ** 2 - (2 * np.pi * k) ** 2)
    phase = np.exp(2j * np.outer(q, C0 * DT / 2 * np.arange(len(b1))))
    down, up, gap = b1 * phase, b1 * phase.conj(), round(EPS / DT)
    if running_sum:
        below = np.cumsum(down[:, ::-1], axis=1)[:, ::-1]
        return np.sum(up[:, :-gap] * below[:, gap:] ** 2, axis=1)
    return sum(up[:, z] * down[:, z + gap :].sum(axis=1) ** 2 for z in range(len(b1) - gap))


def against_the_thesis(nh=1024, nt=2048):
    earth = {"z": [640, 1280, 1800], "vp": [1500, 2800, 4500, 5500]}
    data = demultiple.layermod(**earth, nt=nt, dt=DT, nh=nh, dh=DX, freq=20, free=False)
    fmax = 62.0
    ours = {
        domain: seconds(
            lambda domain=domain: demultiple.issimp(data, eps=EPS, fmax=fmax, domain=domain, threads=1)
        )
        for domain in ("taup", "kz")
    }
    print(f"dim=1.5, {nh} traces x {nt} samples, the whole call:")
    print("  " + ", ".join(f"{d} {t:.3f} s" for d, t in ours.items()))
    # The loop is spared what the thesis spares it: the transforms, empty frequencies, negative wavenumbers.
    frequencies = np.fft.rfftfreq(nt, DT)
    frequencies = frequencies[frequencies <= fmax]
    wavenumbers = np.fft.rfftfreq(nh, DX)
    wavenumbers = wavenumbers[wavenumbers * C0 < fmax]
    subset = wavenumbers[len(wavenumbers) // 16 :: len(wavenumbers) // 8]
    b1 = np.random.default_rng(0).normal(size=nt) + 0j
    for label, running in (
        ("as printed, vectorised", False),
        ("with its inner sum made a running sum", True),
    ):
        each = seconds(lambda running=running: [thesis_loop(b1, k, frequencies, running) for k in subset], 1)
        total = each * len(wavenumbers) / len(subset)
        print(f"  the thesis's loop {label}: {total:.1f} s, scaled from {len(subset)} wavenumbers")
        print("    " + ", ".join(f"{total / t:.0f} times {d}" for d, t in ours.items()))


def growth(count=64):
    print(f"dim=1, {count} traces of white noise, ns / (n log2(n)^2) a trace:")
    for n in (512, 2048, 8192, 32768):
        traces = np.random.default_rng(0).normal(size=(count, n)).astype(np.float32)
        data, unit = demultiple.Dataset(traces, d1=DT), 1e-9 * count * n * np.log2(n) ** 2
        kernel = seconds(lambda traces=traces: lower_higher_lower(traces, traces, traces, 10))
        call = seconds(lambda data=data: demultiple.issimp(data, dim=1, eps=10 * DT, threads=1))
        print(f"  n={n:5}: sum {kernel:.3f} s ({kernel / unit:.2f}), call {call:.3f} s ({call / unit:.2f})")


def line():
    if not (SETS / "interbed").is_dir():
        print("dim=2: skipped, the reference data in ../shared are absent")
        return
    data = demultiple.read(SETS / "interbed" / "shots.rsf")
    for output in ("prediction", "primaries"):
        took = seconds(lambda output=output: demultiple.issimp(data, output=output, threads=1), 1)
        print(f"dim=2, interbed {data.shape}, output={output}: {took:.1f} s")


def memory():
    """The memsize= that a refusal names, and what the whole process then takes."""
    earth = {"z": [400, 900, 1500], "vp": [1500, 1800, 2100, 2400], "rho": [1000, 2600, 1300, 2800]}
    gather = demultiple.layermod(**earth, nt=1024, dt=0.004, nh=100, dh=12.5, h0=0, freq=25, free=False)
    with scratch():
        write_line("line.rsf", gather, 100)
        for output in ("prediction", "primaries"):
            command = f"sfissimp < line.rsf > out.rsf threads=1 output={output}"
            refusal = subprocess.run(
                f"{command} memsize=1", shell=True, capture_output=True, text=True
            ).stderr
            needed = re.search(r"needs (memsize=\d+)", refusal)[1]
            cost = measure(f"{command} {needed}")
            print(
                f"dim=2, 199 stations x 1024 samples, output={output}: {needed}, "
                f"{cost.megabytes:.0f} MB, {cost.user + cost.system:.0f} s"
            )


if __name__ == "__main__":
    with using_threads(1):
        against_the_thesis()
        growth()
        line()
    memory()
