"""Land data through sfprimaries with defaults: python benchmarks/land.py [overburden gathers lines real].

No threshold was set on the seeds that are used here. All but `lines` need the reference data.
"""

import pickle
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import coal_earths
import numpy as np
from internal_sets import SETS, are_present, timed
from release import ROOT
from thin_beds import LOGS, judges

import demultiple
from demultiple import report
from demultiple.prepare import land

sys.path.insert(0, str(ROOT / "tests"))
from ground import ground_roll, under

LAND_SEEDS = 31, 32, 33, 34


def run(data, **keys):
    with report.silenced():
        result, _, seconds = timed(demultiple.primaries, data, threads=1, **keys)
    return result, f"by {result.keys['steps']}, probes keep {result.keys['kept']}, {seconds:.0f} s"


@contextmanager
def near_surfaces():
    """Those that are found in this block."""
    found, find = [], land.find_near_surface
    with patch.object(land, "find_near_surface", lambda *given: found.append(find(*given)) or found[-1]):
        yield found


def said(name, result, figures, how):
    """The score and what is kept, with the header's kept."""
    print("{}: {:.2f} dB, kept {:.2f}, {}".format(name, *figures, how), flush=True)
    return *figures, result.figures["kept"]


def overburden(seeds=(None, *LAND_SEEDS)):
    score = judges()[0]
    import harm
    import on_land

    for seed in seeds:
        with tempfile.TemporaryDirectory() as scratch, near_surfaces() as found:
            folder = SETS / "overburden" if seed is None else Path(scratch)
            if seed is not None:
                on_land.on_land(SETS / "overburden", folder, seed)
            result, how = run(demultiple.read(folder / "shots.rsf"))
            figures = score.score(folder, result.data), harm.kept(folder, result.data)
        if found:  # the first random numbers of on_land.py
            random, stations = np.random.default_rng(seed), 8 + 2 * np.arange(96)[:, None] + np.arange(80)
            true = random.normal(0, 3, (96, 1)) + random.normal(0, 3, stations.max() + 1)[stations]
            errors = 1000 * found[0].statics.delays - true.ravel()
            how += f", statics within {errors.std():.2f} ms, {told(errors, stations).std():.2f} if told"
        yield said(f"overburden, {'as it is' if seed is None else f'on land {seed}'}", result, figures, how)


def told(errors, stations):
    """Without what is structure or moveout at each midpoint, in bins of one shot interval."""
    shots = 2 * np.arange(len(stations))[:, None]
    bins, squares, left = ((stations + shots) // 4).ravel(), (stations - shots).ravel() ** 2.0, errors.copy()
    for rows in (bins == each for each in np.unique(bins)):
        basis = np.column_stack([np.ones(rows.sum()), squares[rows]])
        left[rows] -= basis @ np.linalg.lstsq(basis, errors[rows])[0]
    return left


def judged(case, data, answer, result, target):
    """The score, and the share of the ``target`` in the result beside that of the multiples."""
    multiples, error = (
        (case.weights * (np.reshape(each, (-1, *answer.shape[1:]))[list(case.shots)] - answer)).ravel()
        for each in (data, result)
    )
    lost = np.linalg.lstsq(np.column_stack([(case.weights * target).ravel(), multiples]), error)[0][0]
    return 10 * np.log10((multiples @ multiples) / (error @ error)), 1 + lost


def gathers(seed=21):
    """From each log: on land, or clean with no ``seed``."""
    for name in LOGS:
        case = coal_earths.gather(100, SETS.parent / "logs" / name)
        data, answer, target, dt = case.data.data, case.answer, case.answer, case.data.axis(1).d
        if seed is not None:
            roll = 4 * np.abs(data[0]).max() * ground_roll(case.data.axis(2).values, data.shape[1], dt)
            terms = np.random.default_rng(seed).normal(size=(2, len(data))) * [[0.004], [0.25]]
            data, answer, target = (under(each, dt, *terms) for each in (data + roll, answer + roll, answer))
        result, how = run(case.data.like(data))
        yield said(name, result, judged(case, data, answer, result.data, target), how)


def short_line(seed):
    """Of 32 shots into 48 groups. It takes minutes to model, so it is kept."""
    if not (path := ROOT / "build" / "scores" / "sets" / f"thin-beds-{seed}.pickle").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with patch.multiple(coal_earths, GROUPS=48, SHOTS=32, SCORED_SHOTS={"middle": (13, 19)}):
            path.write_bytes(pickle.dumps(coal_earths.line(seed)))
    return pickle.loads(path.read_bytes())


def planted(case, result):
    """A copy of the target 0.1 s later in all shots, through the whole run: no error can pass for loss."""
    copy, weights = (
        np.roll(each[0], 25, -1) for each in (0.5 * case.answer * case.weights[0].any(0), case.weights)
    )
    change = run(case.data.like(case.data.data + copy.astype("f")))[0].data - result.data
    return np.sum(change[10:22].mean(0) * copy * weights**2) / np.sum((copy * weights) ** 2)


def lines(seeds=range(206, 211)):
    for seed in seeds:
        result, how = run((case := short_line(seed)).data)
        figures = judged(case, case.data.data, case.answer, result.data, case.answer)
        yield said(
            f"thin beds {seed}", result, figures, how + f", a second target keeps {planted(case, result):.2f}"
        )


def real():
    result, how = run(None, tape=SETS.parent / "field" / "cdp700.su")
    print(f"cdp700: survey={result.keys.get('survey')}, {how}")


def main(names=()):
    for part in (overburden, gathers, lines, real):
        if (not names or part.__name__ in names) and (part is lines or are_present()):
            list(part() or ())


if __name__ == "__main__":
    main(sys.argv[1:])
