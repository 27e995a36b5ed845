"""sfsrme and sfsignature on random earths, condition by condition: conditions.py [FIRST_SEED [COUNT [WORD]]].

The product's thresholds were set on seeds under 200, so the figures are taken from there on. WORD picks
conditions by name. Those with a dip or a line need Devito, and the lines take some minutes for each earth.
"""

import sys
from contextlib import redirect_stderr
from importlib.util import find_spec
from io import StringIO

import numpy as np
from random_earths import CONDITIONS, modelled
from scipy.signal import correlate, resample_poly

import demultiple

FINITE_DIFFERENCES = {"dip", "structure", "rough", "uneven shots"}


def likeness(ours, theirs):
    """The correlation of two wavelets at the best lag."""
    ours, theirs = (resample_poly(each.data, 8, 1) for each in (ours, theirs))
    return correlate(ours, theirs).max() / np.linalg.norm(ours) / np.linalg.norm(theirs)


def measured(case):
    """The score, what is kept, the change without multiples, the signature's likeness, a silent failure."""
    with redirect_stderr(StringIO()) as said:
        result = demultiple.srme(case.data, **case.keys).data
        score = case.score(result)
    with redirect_stderr(StringIO()):
        change = float(demultiple.srme(case.answer, **case.keys).keys["energy_removed"])
        wavelet = demultiple.signature(case.data, **case.keys)
    return (
        score,
        case.kept(result),
        change,
        likeness(wavelet, case.wavelet),
        score < 1 and "removed" not in said.getvalue(),
    )


def main(first=200, count=5, word=""):
    print(
        "| Condition | Median, dB | Worst | Least kept | Signature | Worst | No multiples | Silent failures |"
    )
    for name, conditions in CONDITIONS.items():
        if word not in name or (FINITE_DIFFERENCES & set(conditions) and not find_spec("devito")):
            continue
        seeds = range(int(first), int(first) + int(count))
        scores, kept, changes, alike, silent = np.array(
            [measured(modelled(seed, conditions)) for seed in seeds]
        ).T
        print(
            f"| {name} | {np.median(scores):.1f} | {scores.min():.1f} | {kept.min():.2f} | "
            f"{np.median(alike):.3f} | {alike.min():.3f} | {100 * changes.max():.2g}% | {silent.sum():.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
