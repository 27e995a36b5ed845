"""Times of sfprimaries and its report. Arguments name the parts to run."""

import sys
import time
from pathlib import Path

from internal_sets import SETS, are_present
from processes import measure, scratch, write_line
from random_earths import modelled

import demultiple

VIKING = SETS.parent / "field" / "viking-cmp807.HH"
SEED, REPEATS = 400, 3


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
    from demultiple.prepare import start_job
    from demultiple.qc.comparison import Comparison
    from demultiple.qc.report.multreport import page
    from demultiple.qc.report.story import RunRecord

    with report.silenced(), start_job(data, {"tfile": tfile}, grid=None) as job:
        start = time.process_time()
        page(Comparison(job, result), tfile, RunRecord("", report.Log()))
        return time.process_time() - start


def line(shots=240):
    """The whole job on a longer line."""
    case = modelled(SEED, ("bubble", "direct wave", "near gap", "point source"))
    with scratch():
        write_line("line.rsf", case.data, shots)
        measure("sfsegysave < line.rsf tape=line.sgy")
        cost = measure("sfprimaries tape=line.sgy save=out.sgy report=qc.html")
        size, seconds = Path("qc.html").stat().st_size / 1e6, cost.user + cost.system
        print(f"{shots} x {case.data.shape}: {cost}, {seconds:.0f} s of CPU; the report has {size:.1f} MB")


if __name__ == "__main__":
    for each in sys.argv[1:] or ("times", "line"):
        globals()[each]()
