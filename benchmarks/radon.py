"""sfradmult beside Madagascar's sfradon and PyLops' sparse Radon, on the same midpoint gathers.

The peers are given the true velocities and the best of a grid of settings, chosen by the true answer. Their
moveout correction and its inverse are not timed. sfradmult has keep=0, and its time is that of the
whole process, with its start and its velocity picking.
"""

import importlib.util
import itertools
import sys
import time

import numpy as np
from peers import find
from processes import measure, scratch
from random_earths import DT, Case, air_gun, thin_beds
from scipy.interpolate import CubicSpline

import demultiple
from demultiple import Dataset

SEEDS, TUNED = range(300, 312), 3  # the peers are tuned on the first few
NT, OFFSETS = 700, 100 + 25.0 * np.arange(72)
TIMES = DT * np.arange(NT)
MOVEOUTS = np.linspace(-0.15, 0.6, 101)  # s at the longest offset
CUTS, STRETCHES = (0.01, 0.02, 0.035, 0.05, 0.08), (1.5, 2.5)


def modelled(seed):
    """The gather, and the true rms velocity at each time."""
    random = np.random.default_rng(seed)
    z, vp, rho = thin_beds(random, random.uniform(220, 480))
    keys = {"nt": NT, "dt": DT, "nh": len(OFFSETS), "dh": 25, "h0": 100, "zs": 6, "zr": 8, "ghosts": "both"}
    keys |= {"z": z, "vp": vp, "rho": rho, "wavelet": air_gun(np.random.default_rng(0), False)}
    data, answer = (demultiple.layermod(**keys, free=free) for free in (True, False))
    noise = 0.05 * answer.data[:, NT // 3 :].std() * random.normal(size=data.shape).astype("f")
    # The wavelet's energy comes after its time zero.
    interval = vp[np.searchsorted(0.03 + np.cumsum(2 * np.diff(z, prepend=0) / vp[:-1]), TIMES)]
    case = Case(data.like(data.data + noise), answer.like(answer.data + noise), keys["wavelet"], {})
    return case, np.sqrt(np.cumsum(interval**2) / np.arange(1, NT + 1))


class Moveout:
    def __init__(self, velocity, stretch):
        self.arrivals = np.hypot(TIMES, OFFSETS[:, None] / velocity)
        is_muted = np.gradient(self.arrivals, DT, axis=1) < 1 / stretch
        self.firsts = [np.flatnonzero(each)[-1] + 1 for each in is_muted]

    def corrected(self, gather):
        traces = zip(gather * TIMES, self.arrivals, self.firsts, strict=True)
        return np.array(
            [
                np.nan_to_num(CubicSpline(TIMES, trace, extrapolate=False)(at))
                * np.clip((np.arange(NT) - first) / 10, 0, 1)
                for trace, at, first in traces
            ],
            "f",
        )

    def restored(self, gather):
        traces = zip(gather, self.arrivals, self.firsts, strict=True)
        return np.nan_to_num(
            [CubicSpline(at[i:], trace[i:], extrapolate=False)(TIMES) for trace, at, i in traces]
        ) / np.maximum(TIMES, DT)


def sfradon(program, gathers, setting):
    """A function from a mute of the panels to the multiples, and the CPU time of both transforms."""
    demultiple.write("flat.rsf", gathers, d1=DT, o2=OFFSETS[0], d2=25)
    common = f"{program} parab=y x0={OFFSETS[-1]}"
    axis = f"np={len(MOVEOUTS)} p0={MOVEOUTS[0]} dp={MOVEOUTS[1] - MOVEOUTS[0]}"
    costs = [measure(f"{common} {axis} adj=y inv=y {setting} < flat.rsf > panel.rsf")]
    panels = demultiple.read("panel.rsf")

    def multiples(mute):
        demultiple.write("muted.rsf", panels.like(panels.data * mute))
        costs.append(measure(f"{common} adj=n nx={len(OFFSETS)} ox={OFFSETS[0]} dx=25 < muted.rsf > out.rsf"))
        return np.array(demultiple.read("out.rsf").data).reshape(gathers.shape)

    multiples(1)
    return multiples, sum(each.user + each.system for each in costs)


def pylops_radon(gathers, setting):
    import pylops
    from pylops.optimization.sparsity import fista
    from pylops.signalprocessing import FFT, Fredholm1

    threshold, steps = setting
    # FourierRadon2D makes its matrices anew for each product. Kept, they are many times faster.
    nfft, band = 900, int(75 * 900 * DT)
    delays = np.outer((OFFSETS / OFFSETS[-1]) ** 2, MOVEOUTS)
    matrices = np.exp(-2j * np.pi * np.fft.rfftfreq(nfft, DT)[:band, None, None] * delays).astype("c8")

    def spectra(count):
        transform = FFT((count, NT), nfft=nfft, real=True, engine="scipy", dtype="float32")
        kept = pylops.Restriction(transform.dimsd, np.arange(band), axis=1, dtype="c8")
        return pylops.Transpose(kept.dimsd, (1, 0), dtype="c8") @ kept @ transform

    radon = spectra(len(OFFSETS)).H @ Fredholm1(matrices, dtype="c8") @ spectra(len(MOVEOUTS))
    radon.dtype, radon.clinear = np.dtype("f"), False
    length, panels = 1 / (len(OFFSETS) * len(MOVEOUTS)), []
    start = time.process_time()
    for gather in gathers:
        level = threshold * np.abs(radon.H @ gather.ravel()).max()
        panels.append(fista(radon, gather.ravel(), niter=steps, eps=level, alpha=length, tol=0)[0])
    panels = np.reshape(panels, (len(gathers), len(MOVEOUTS), NT))
    return lambda mute: np.reshape(
        [radon @ (each * mute).ravel() for each in panels], gathers.shape
    ), time.process_time() - start


def scores(cases, transform, setting, stretch, cuts):
    """For each cut, the score of each gather; and the CPU time for one."""
    moveouts = [Moveout(velocity, stretch) for _, velocity in cases]
    flat = np.array([each.corrected(case.data.data) for each, (case, _) in zip(moveouts, cases, strict=True)])
    multiples, seconds = transform(flat / flat.std(), setting)
    table = []
    for cut in cuts:
        found = flat.std() * multiples(np.clip((MOVEOUTS - cut) / 0.03 + 0.5, 0, 1).astype("f")[:, None])
        table.append([])
        for (case, _), moveout, each in zip(cases, moveouts, found, strict=True):
            # No surface multiple comes before twice the time of the sea floor.
            floor = TIMES[np.argmax(np.abs(case.data.data[0]) > 0.3 * np.abs(case.data.data[0]).max())]
            table[-1].append(case.score(case.data.data - moveout.restored(each * (2 * floor - 0.1 < TIMES))))
    return np.array(table), seconds / len(cases)


def show(name, found, seconds):
    print(
        f"{name}: median {np.median(found):.1f} dB, worst {min(found):.1f}, {seconds:.2f} s a gather",
        flush=True,
    )


def tuned(name, cases, transform, settings):
    trials = []
    for setting, stretch in itertools.product(settings, STRETCHES):
        table, seconds = scores(cases[:TUNED], transform, setting, stretch, CUTS)
        trials.append((table.mean(axis=1).max(), setting, stretch, CUTS[table.mean(axis=1).argmax()]))
        print(f"    {setting}, stretch {stretch}: {trials[-1][0]:.1f} dB, {seconds:.2f} s", flush=True)
    _, setting, stretch, cut = max(trials)
    table, seconds = scores(cases, transform, setting, stretch, [cut])
    show(f"{name} ({setting}, stretch {stretch}, cut {cut} s)", table[0], seconds)


def main(names):
    cases = [modelled(seed) for seed in SEEDS]
    with scratch():
        demultiple.write("all.rsf", Dataset([case.data.data for case, _ in cases], cases[0][0].data.axes))
        cost = measure("sfradmult dim=1.5 keep=0 < all.rsf > out.rsf", 2)
        results = zip(cases, demultiple.read("out.rsf").data, strict=True)
        show(
            "sfradmult",
            [case.score(each) for (case, _), each in results],
            (cost.user + cost.system) / len(cases),
        )
        if "sfradon" in names and (program := find("sfradon")):
            settings = [f"spk=n eps={eps}" for eps in (0.3, 1, 3)]
            settings += [
                f"spk=y eps={eps} ns={ns} perc={perc} niter=20"
                for eps, ns, perc in ((0.3, 1, 50), (1, 1, 50), (1, 1, 90), (3, 1, 90), (1, 3, 50))
            ]
            tuned("sfradon", cases, lambda *each: sfradon(program, *each), settings)
        if "pylops" in names and importlib.util.find_spec("pylops"):
            tuned(
                "PyLops",
                cases,
                pylops_radon,
                list(itertools.product((0.003, 0.01, 0.03, 0.1), (100, 300))),
            )
        elif "pylops" in names:
            print("PyLops: skipped, it is not installed")


if __name__ == "__main__":
    main(sys.argv[1:] or ("sfradon", "pylops"))
