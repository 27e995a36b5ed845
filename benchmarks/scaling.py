"""What a second thread or worker brings, and what fewer shots save: scaling.py [threads workers shots].

Further words choose programs, as in: scaling.py threads sfsrme sfmme.
"""

import sys
from statistics import median

from processes import flops, measure, scratch, spread, write_line
from programs import EARTH
from streamer import gather as streamer

import demultiple

TURNS = 2
SURVEY = {"nt": 400, "dt": 0.006, "nh": 96, "dh": 15, "h0": 15, "freq": 18}
# Each with whether its input has surface multiples, and the shots that take one thread about half a minute.
COMMANDS = (
    ("sfsrme", True, 5000),
    ("sfprimaries", True, 1500),
    ("sfepsi", True, 2000),
    ("sfmwd", True, 1000),
    ("sfradmult", True, 1400),
    ("sfissimp", False, 300),
    ("sfvirtual t0=0.45 v=1600", False, 4000),
    ("sfbimg", False, 600),
    ("sfmme", False, 450),
    ("sfvirtimg vmin=1400 vmax=2600", False, 120),
)


def lines(names):
    for command, free, shots in COMMANDS:
        if not names or command.split()[0] in names:
            write_line("line.rsf", demultiple.layermod(**EARTH, **SURVEY, free=free), shots)
            yield command, shots


def compare(name, one, two):
    """In turns, so that a slow spell of the machine hits both. Returns the usual times of both."""
    turns = [[measure(f"{each} < line.rsf > out.rsf").seconds for each in (one, two)] for _ in range(TURNS)]
    slow, fast = map(median, zip(*turns, strict=True))
    print(f"{name}: {slow:.1f} s, with two {fast:.1f} s: {spread([a / b for a, b in turns])}", flush=True)
    return slow, fast


def threads(names):
    print(f"bare matrix products: {flops(2) / flops(1):.2f}")
    for command, shots in lines(names):
        alone, two = compare(f"{command}, {shots} shots", f"{command} threads=1", f"{command} threads=2")
        run = f"{command} threads=1 < line.rsf > out.rsf"
        both = measure(f"{run} & {run}.rsf && wait $!").seconds
        print(f"    two separate runs at once, which wait for nothing: {2 * alone / both:.2f}")
        # By Amdahl's law, with two cores as quick as they were for those.
        serial = max((two - both / 2) / (alone - both / 2), 0)
        times = (f"{alone * (serial + (1 - serial) / cores):.1f} s on {cores}" for cores in (16, 64))
        print(f"    {serial:.0%} is serial, which projects to {' and '.join(times)} cores", flush=True)


def workers(names):
    """The cluster is running already. The client has as many threads as it has workers."""
    from distributed import LocalCluster

    keys = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    keys["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **keys) as one, LocalCluster(n_workers=2, **keys) as two:
        for command, shots in lines(names or ["sfsrme", "sfprimaries", "sfmme"]):
            first, second = (
                f"{command} scheduler={each.scheduler_address} threads={len(each.workers)}"
                for each in (one, two)
            )
            compare(f"{command}, {shots} shots, on dask", first, second)


def shots(_):
    """Around a line of one spread, and of two."""
    for count in (60, 100, 130, 200, 260):
        write_line("line.rsf", streamer(), count)
        print(
            f"{count} shots of the streamer:", measure("sfsrme source=point < line.rsf > out.rsf"), flush=True
        )


def main(words):
    parts = [each for each in (threads, workers, shots) if each.__name__ in words]
    with scratch():
        for part in parts or (threads, workers, shots):
            part([word for word in words if word.startswith("sf")])


if __name__ == "__main__":
    main(sys.argv[1:])
