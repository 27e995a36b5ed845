"""Every score with what the primaries keep, beside the last release: scores.py [release|now] [WORD...].

Words pick rows or tables. Figures are kept in build/scores, each under the source that made it, so only what
is missing is run. When no row is missing, the tables of docs/scores.md are rewritten.
"""

import hashlib
import json
import re
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from internal_sets import SETS, are_present
from other_surveys import ROWS as OTHERS
from random_earths import CONDITIONS, modelled
from release import RELEASE, ROOT, command_of, released_source
from scipy import ndimage

import demultiple

FOLDER, PAGE = ROOT / "build" / "scores", ROOT / "docs" / "scores.md"
SEEDS = range(400, 404)  # no threshold was set on these
SURFACE = "sfprimaries internal=n"
MODELLED = {
    **dict.fromkeys(("marmousi", "canyon", "slope", "shelf"), SURFACE),
    **dict.fromkeys(("marine", "streamer", "flat-marine"), "sfsrme"),
    "sigsbee": "sfsrme dim=1",
    **dict.fromkeys(("interbed", "overburden"), "sfbimg"),
    "flat-mild": "sfissimp output=primaries",
    "flat-strong": "sfmme",
}
REAL = ("gulf", "viking", "yilmaz-29")
EARTHS = {"All field conditions": "all on a gather"}
sys.path.insert(0, str(SETS.parents[1] / "tools"))


def source_of(version):
    return ROOT if version == "now" else released_source()


def run(source, command, data):
    """The samples that a program of this source writes, and the key kept of their header."""
    with tempfile.TemporaryDirectory() as folder:
        demultiple.write(f"{folder}/in.rsf", data, out="stdout")
        line = f"DATAPATH=./ {command_of(source, command)} < in.rsf > out.rsf 2> /dev/null"
        subprocess.run(line, shell=True, check=True, cwd=folder)
        result = demultiple.read(f"{folder}/out.rsf")
        return np.array(result.data, float), result.figures.get("kept", np.nan)


def modelled_set(name, source):
    import harm
    import score

    result, stated = run(source, MODELLED[name], demultiple.read(SETS / name / "shots.rsf"))
    return [score.score(SETS / name, result), harm.kept(SETS / name, result), stated]


def real_gather(name, source):
    """For near and for far offsets: the gain in dB, what is kept, and the least that a kind keeps."""
    import harm

    samples, head = harm.gather(name)
    floor, rise, last, near, far, is_shot = harm.GATHERS[name]
    time, offset = harm.axis(head, 1), np.abs(harm.axis(head, 2))
    samples = np.reshape(samples, (len(offset), -1)).astype(float)
    axes = {"o1": time[0], "d1": time[1] - time[0], "o2": offset[0], "d2": offset[1] - offset[0]}
    cleaned = partial(run, source, "sfprimaries source=point")
    plain, stated = cleaned(demultiple.Dataset(samples.astype("f"), **axes))
    weight = 1 / (ndimage.gaussian_filter(samples**2, (4, 0.15 / axes["d1"])) + 1e-30)
    weight *= (time > np.hypot(2 * floor, offset / 1500)[:, None]) & (time < last + 0.2)
    ranges = np.array([offset < near, (offset >= near) & (offset < far)], float)

    def product(first, second):
        return ranges @ np.sum(weight * first * second, axis=1)

    shares = []
    for seed in range(4):
        probes = list(harm.probes(samples, time, offset, floor, rise, last, is_shot, seed))
        kinds = [sum(each for kind, each in probes if kind == wanted) for wanted in harm.KINDS]
        response = cleaned(demultiple.Dataset((samples + sum(kinds)).astype("f"), **axes))[0] - plain
        shares.append([product(response, each) / product(each, each) for each in kinds])
    drop = 10 * np.log10(product(samples, samples) / product(plain, plain))
    gains = drop + np.mean(20 * np.log10(np.maximum(np.mean(shares, axis=1), 1e-3)), axis=0)
    return [
        *np.transpose([gains, np.mean(shares, axis=(0, 1)), np.mean(shares, axis=0).min(axis=0)]).ravel(),
        stated,
    ]


def random_earths(name, source):
    """The median and the lowest score, the least kept, and the most change of data without multiples."""
    found = []
    for seed in SEEDS:
        case = modelled(seed, CONDITIONS[EARTHS[name]])
        command = " ".join([SURFACE, *(f"{key}={value}" for key, value in case.keys.items())])
        (result, stated), (same, _) = (run(source, command, each) for each in (case.data, case.answer))
        change = np.sum((same - case.answer.data) ** 2) / np.sum(case.answer.data.astype(float) ** 2)
        found.append([case.score(result), case.kept(result), stated, 100 * change])
    scores, kept, stated, changes = np.transpose(found)
    return [np.median(scores), scores.min(), kept.min(), stated.min(), changes.max()]


def other_survey(name, _):
    """The last release takes none of these. The cases, their median and lowest score, and the least kept."""
    scores, kept, stated = np.transpose(list(OTHERS[name]()))
    return [len(scores), np.median(scores), scores.min(), kept.min(), stated.min()]


def figures(version, measure, name, may_run):
    source = source_of(version)
    code = b"".join(path.read_bytes() for path in sorted((source / "api").rglob("*.py")))
    path = FOLDER / f"{hashlib.sha256(code).hexdigest()[:12]}-{name}.json"
    if not path.exists() and may_run:
        FOLDER.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps([float(each) for each in measure(name, source)]))
        print(version, name, np.round(json.loads(path.read_text()), 2), flush=True)
    return json.loads(path.read_text()) if path.exists() else None


def modelled_row(name, now, old):
    cells = f"{now[0]:.1f} | {now[1]:.2f} | {now[2]:.2f} | {old[0]:.1f} | {old[1]:.2f}"
    return f"| `{name}` | `{MODELLED[name]}` | {cells} |"


def real_row(name, now, old):
    def cells(each, start):
        return f"{each[start]:z.1f} | {each[start + 1]:.2f} ({each[start + 2]:.2f})"

    return "\n".join(
        f"| `{name}` | {label} | {cells(now, start)} | {now[6]:.2f} | {cells(old, start)} |"
        for label, start in (("Near", 0), ("Far", 3))
    )


def earths_row(name, now, old):
    def cells(each):
        return f"{each[0]:.1f} ({each[1]:.1f}) | {each[2]:.2f}"

    return f"| {name} | {cells(now)} | {now[4]:.2g}% | {now[3]:.2f} | {cells(old)} |"


def other_row(name, now):
    lowest = f" ({now[2]:.1f})" * (now[0] > 1)
    return f"| {name} | {now[0]:.0f} | {now[1]:.1f}{lowest} | {now[3]:.2f} | {now[4]:.2f} |"


BEFORE = f"Header | {RELEASE}: dB | {RELEASE}: kept"
TABLES = {
    "real": (REAL, real_gather, real_row, f"Gather | Offsets | Gain, dB | Kept (worst kind) | {BEFORE}"),
    "modelled": (MODELLED, modelled_set, modelled_row, f"Set | Command | Score, dB | Kept | {BEFORE}"),
    "earths": (
        EARTHS,
        random_earths,
        earths_row,
        f"Conditions | Median (lowest), dB | Least kept | No multiples | {BEFORE}",
    ),
    "others": (OTHERS, other_survey, other_row, "Data | Earths | Median (lowest), dB | Least kept | Header"),
}


def main(words):
    versions = [each for each in ("now", "release") if each in words] or ["now", "release"]
    names, page, is_whole = set(words) - set(versions), PAGE.read_text(), True
    for key, (rows, measure, row, heading) in TABLES.items():
        lines = [f"| {heading} |", "|---" * (heading.count("|") + 1) + "|"]
        for name in rows:
            is_wanted = not names or key in names or any(word in name for word in names)
            columns = ("now", "release") if BEFORE in heading else ("now",)
            found = [figures(each, measure, name, is_wanted and each in versions) for each in columns]
            is_whole &= all(found)
            lines += [row(name, *found)] if all(found) else []
        table = "\n".join([f"<!-- {key} -->", "", *lines, "", "<!-- end -->"])
        page = re.sub(f"<!-- {key} -->.*?<!-- end -->", table, page, count=1, flags=re.S)
    if is_whole:
        PAGE.write_text(page)


if __name__ == "__main__" and are_present():
    main(sys.argv[1:])
