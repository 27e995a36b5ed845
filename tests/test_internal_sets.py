"""The scores that docs/choosing.md gives for internal multiples, on a reference set."""

import re
from pathlib import Path

import numpy as np
import pytest
from surveys import removal

import demultiple

ROOT = Path(__file__).resolve().parents[1]
METHODS = ("issimp", "bimg", "mme")  # the columns of the page's table


def score(folder, method):
    """With no wavelet given, at the shots, offsets and times that the answer names."""
    data, answer = (demultiple.read(folder / f"{each}.rsf") for each in ("shots", "answer"))
    result, sources = getattr(demultiple, method)(data, output="primaries"), answer.axis(3).values
    shots = np.abs(data.axis(3).values - sources[:, None]).argmin(1)
    is_near = np.abs(answer.axis(2).values - sources[:, None]) <= answer.figures["score_offset"]
    inside = is_near[..., None] & (answer.axis(1).values <= answer.figures["score_time"])
    before, after = (each.data.reshape(-1, *inside.shape[1:])[shots][inside] for each in (data, result))
    return removal(before, answer.data.reshape(inside.shape)[inside], after)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("method", ["bimg", "mme"])
def test_the_page_gives_the_score_on_a_gather(shared, method):
    row = re.search(r"^\| `flat-strong`.*", (ROOT / "docs/choosing.md").read_text(), re.M)[0]
    stated = float(re.findall(r"/ ([\d.]+)", row)[METHODS.index(method)])
    assert score(shared / "data/sets/flat-strong", method) > stated - 0.5
