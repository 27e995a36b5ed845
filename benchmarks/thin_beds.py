"""The three methods under thin beds: python benchmarks/thin_beds.py [overburden gathers line chain real].

All runs have default parameters and no wavelet. With an earlier release first on PYTHONPATH, `overburden`
gives the times to compare with.
"""

import sys

import coal_earths
import numpy as np
from internal_sets import SETS, are_present, timed

import demultiple

METHODS = ("bimg", "issimp", "mme")
LOGS = ("alberta_well.las", "1409.las", "F03-2_logs.las")


def primaries(name, data, **keys):
    result, _, seconds = timed(getattr(demultiple, name), data, output="primaries", threads=1, **keys)
    return result.data, seconds


def judges():
    """The scores that come with the reference data."""
    sys.path.insert(0, str(SETS.parents[1] / "tools"))
    import score
    import score_viking

    return score, score_viking


def overburden():
    for name in METHODS if are_present() else ():
        result, seconds = primaries(name, demultiple.read(SETS / "overburden" / "shots.rsf"))
        print(
            f"overburden, sf{name}: {judges()[0].score(SETS / 'overburden', result):.1f} dB, {seconds:.0f} s"
        )


def gathers(seeds=range(100, 108)):
    cases = {"random beds": [coal_earths.gather(seed) for seed in seeds]}
    if are_present():
        cases["logs"] = [coal_earths.gather(100, SETS.parent / "logs" / each) for each in LOGS]
    for label, each in cases.items():
        for name in METHODS:
            scores = [case.score(primaries(name, case.data)[0]) for case in each]
            print(f"{label}, sf{name}: {np.round(scores, 1)} dB, median {np.median(scores):.1f}", flush=True)


def line(seed=100, free=False):
    case = coal_earths.line(seed, free)
    data = demultiple.srme(case.data) if free else case.data
    for name in ("srme",) * free + METHODS:
        result = data.data if name == "srme" else primaries(name, data)[0]
        scores = (
            f"{case.score(result, at):.1f} dB on the {key}" for key, at in coal_earths.SCORED_SHOTS.items()
        )
        print(f"line{' with a surface' * free}, sf{name}: {', '.join(scores)} shots", flush=True)


def chain():
    line(free=True)


def real():
    """What the primaries lose after sfsrme: the planted ones of gulf, and three of the Viking gather."""
    if not are_present():
        return
    score, viking = judges()
    planted, head = score.minirsf.read(SETS / "gulf" / "answer.rsf")
    weighted = (planted * score.weights(head)).ravel()
    inputs = SETS / "gulf" / "shots.rsf", viking.GATHER
    gulf, gather = (demultiple.srme(demultiple.read(each), source="point") for each in inputs)
    for name in METHODS:
        kept = weighted @ primaries(name, gulf, source="point")[0].ravel() / (weighted @ gulf.data.ravel())
        result = primaries(name, gather, source="point")[0]
        ratio = max(viking.energy(gather.data, [at]) / viking.energy(result, [at]) for at in viking.PRIMARIES)
        print(f"sf{name}: gulf loses {-20 * np.log10(kept):.2f} dB, Viking {10 * np.log10(ratio):.2f}")


def main(names=()):
    for part in (overburden, gathers, line, chain, real):
        if not names or part.__name__ in names:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
