"""What the short cuts for long and wide lines cost sfsrme, on earths that none of them was set on.

These lines are small, so the short cuts are forced on them. The words flat, shallow and folded choose among
them; the last takes a quarter of an hour to model.
"""

import sys
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from random_earths import modelled

import demultiple

SEEDS = range(400, 406)
FIELD = ("bubble", "direct wave", "near gap", "noise", "uneven shots")
LINES = {"flat": FIELD, "shallow": (*FIELD, "shallow"), "folded": (*FIELD, "structure")}
LIMITS = "geometry.stations._WIDE", "geometry.stations._WORTH_COMPILING", "subtract.subtraction._LONG"


def score(case, limit):
    with ExitStack() as stack:
        for name in LIMITS:
            stack.enter_context(patch(f"demultiple.{name}", limit))
        return case.score(demultiple.srme(case.data, **case.keys).data)


def main(names):
    for name in names or LINES:
        cases = (modelled(seed, LINES[name]) for seed in SEEDS)
        quick, thorough = np.transpose([[score(case, limit) for limit in (0, np.inf)] for case in cases])
        print(f"{name}: {thorough.round(1)} dB, changed by {(quick - thorough).round(2)}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
