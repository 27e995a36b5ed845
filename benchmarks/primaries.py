"""Scores and times of sfprimaries and its report. Arguments name the parts to run."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from internal_sets import SETS, are_present
from processes import measure, scratch, write_line
from random_earths import CONDITIONS, modelled

import demultiple

sys.path.insert(0, str(SETS.parents[1] / "tools"))
VIKING = SETS.parent / "field" / "viking-cmp807.HH"
SEEDS, REPEATS = range(400, 410), 3


def sets():
    if are_present():
        from score import score
        from score_viking import losses

        result = demultiple.primaries(demultiple.read(VIKING), source="point")
        fall, worst = losses(result.data.reshape(60, -1))
        print(f"Viking: {result.keys['steps']}: multiples down {fall:.1f} dB, worst primary {worst:.2f} dB")
        surface = {"internal": False}
        for name, keys in (
            ("gulf", {"source": "point"}),
            ("slope", surface),
            ("shelf", surface),
            ("interbed", {}),
        ):
            result = demultiple.primaries(demultiple.read(SETS / name / "shots.rsf"), **keys)
            print(f"{name}: {result.keys['steps']}: {score(SETS / name, result.data):.1f} dB", flush=True)


def planted(seeds=(11, 12, 13)):
    """The real shot of gulf with other primaries planted in it."""
    for seed in seeds if are_present() else ():
        from plant import plant
        from score import score

        shots, answer = (demultiple.read(SETS / "gulf" / f"{name}.rsf") for name in ("shots", "answer"))
        with tempfile.TemporaryDirectory() as folder:
            demultiple.write(raw := f"{folder}/raw.rsf", shots.like(shots.data - answer.data), out="stdout")
            plant(raw, 3.72, 0.9, 2500.0, seed, folder)
            result = demultiple.primaries(demultiple.read(f"{folder}/shots.rsf"), source="point")
            print(
                f"gulf, seed {seed}: {result.keys['steps']}: {score(folder, result.data):.1f} dB", flush=True
            )


def earths():
    """Gathers under all field conditions, and the same without their surface multiples."""
    found = []
    for seed in SEEDS:
        case = modelled(seed, CONDITIONS["all on a gather"])
        results = demultiple.srme(case.data, **case.keys), demultiple.primaries(case.data, **case.keys)
        same = demultiple.primaries(case.answer, **case.keys)
        found.append([*(case.score(each.data) for each in results), 100 * float(same.keys["energy_removed"])])
        print(
            f"seed {seed}: {results[1].keys['steps']}, {same.keys['steps']}:",
            np.round(found[-1], 2),
            flush=True,
        )
    for name, pick in (("median", np.median), ("least", np.min), ("most", np.max)):
        print(name, "sfsrme {:.1f} dB, sfprimaries {:.1f} dB, change {:.2g}%".format(*pick(found, axis=0)))


def _cpu(*commands):
    """The least time of each. They take turns, so that other work on the machine hits all alike."""
    costs = [[measure(each) for each in commands] for _ in range(REPEATS)]
    return [min(cost.user + cost.system for cost in each) for each in zip(*costs, strict=True)]


def times(count=2):
    """From SEG-Y to SEG-Y, against the chain of programs that it prints."""

    sources = [VIKING, SETS / "slope" / "shots.rsf"] if are_present() else []
    for source, keys in zip(sources[:count], ("", "source=line"), strict=False):
        with scratch():
            demultiple.segysave(demultiple.read(source), "in.sgy")
            command = f"sfprimaries tape=in.sgy save=out.sgy {keys} 2> said.txt"
            measure(command)
            lines = [line.strip() for line in Path("said.txt").read_text().splitlines() if line[0] == " "]
            whole, chain = _cpu(command, "(" + " && ".join(lines) + ") 2> /dev/null")
            measure("sfsegyload tape=out.sgy > out.rsf")
            files = "out.rsf", "step0-traces.rsf", "step0-headers.rsf"
            report = _report_seconds(*map(demultiple.read, files))
            print(f"{source}: {whole:.1f} s, one by one {chain:.1f} s; the report {report:.2f} s", flush=True)


def _report_seconds(result, data, tfile):
    """As within sfprimaries, which has read the data already."""
    from demultiple import report
    from demultiple.job import start_job
    from demultiple.qc.comparison import Comparison
    from demultiple.qc.report.multreport import Story, page

    with report.silenced(), start_job(data, {"tfile": tfile}, has_grid=False) as job:
        start = time.process_time()
        page(Comparison(job, result), tfile, Story("", report.Log()))
        return time.process_time() - start


def line(shots=240):
    """The whole job on a longer line."""
    case = modelled(SEEDS[0], ("bubble", "direct wave", "near gap", "point source"))
    with scratch():
        write_line("line.rsf", case.data, shots)
        measure("sfsegysave < line.rsf tape=line.sgy")
        cost = measure("sfprimaries tape=line.sgy save=out.sgy report=qc.html")
        size, seconds = Path("qc.html").stat().st_size / 1e6, cost.user + cost.system
        print(f"{shots} x {case.data.shape}: {cost}, {seconds:.0f} s of CPU; the report has {size:.1f} MB")


if __name__ == "__main__":
    for each in sys.argv[1:] or ("sets", "planted", "earths", "times", "line"):
        globals()[each]()
