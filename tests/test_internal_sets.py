"""The methods for internal multiples, on a reference set."""

import numpy as np
import pytest
from surveys import removal

import demultiple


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
def test_strong_internal_multiples_go_with_no_wavelet(shared, method):
    assert score(shared / "data/sets/flat-strong", method) > 34
