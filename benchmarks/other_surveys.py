"""The rows of scores.py for site surveys, land and nodes. Each case gives dB, kept and the header's kept."""

import subprocess
import sys
from functools import partial

import land
import node_earths
import nodes
from internal_sets import SETS
from release import ROOT

import demultiple

MODELLED = ROOT / "build" / "scores" / "sets"


def of_set(folder):
    import harm
    import score

    result = demultiple.primaries(demultiple.read(folder / "shots.rsf"), internal=False)
    return score.score(folder, result.data), harm.kept(folder, result.data), result.figures["kept"]


def site(kind, height, seeds):
    for seed in seeds:
        if not (folder := MODELLED / f"{kind}-{height}-{seed}").is_dir():
            tool = SETS.parents[1] / "tools" / "site_survey.py"
            subprocess.run([sys.executable, tool, kind, folder, str(height), str(seed)], check=True)
        yield of_set(folder)


def on_nodes(case, seeds):
    return (nodes.scored(f"{case.__name__} {seed}", case(seed))[1] for seed in seeds)


ROWS = {
    "A sparker line on a calm sea": partial(site, "sparker", 0, [31, 32, 33]),
    "The same under waves of 1 m": partial(site, "sparker", 1, [31, 32]),
    "The same under waves of 2 m": partial(site, "sparker", 2, [31]),
    "A boomer section under waves of 1 m": partial(site, "boomer", 1, [21, 22, 23]),
    "`sigsbee` as a section†": lambda: [of_set(SETS / "sigsbee")],
    "`overburden`†": partial(land.overburden, [None]),
    "The same on land, with statics of 3 ms, coupling of 25% and ground roll": partial(
        land.overburden, land.LAND_SEEDS
    ),
    "Short thin-bed lines": land.lines,
    "Gathers from well logs": partial(land.gathers, None),
    "The same on land, with statics of 4 ms": partial(land.gathers, 21),
    "Nodes on flat earths, with a 10 Hz geophone and noise": partial(
        on_nodes, node_earths.flat, range(100, 112)
    ),
    "One node under 81 × 81 shots": partial(on_nodes, node_earths.carpet, [100]),
    "33 nodes on a sloping floor": partial(on_nodes, node_earths.slope, [100]),
    "49 nodes on a rough slope†, from another modeller": lambda: [nodes.on_set()],
}
