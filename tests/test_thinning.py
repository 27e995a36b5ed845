"""Internal multiples of a line, predicted from every other station."""

import numpy as np
import pytest
from surveys import removal

import demultiple
from demultiple import Dataset

EARTH = {"z": [200, 360], "vp": [2000, 2100, 2000], "rho": [1000, 2000, 1000], "free": False}
SHOTS, NEAR = 96, np.s_[40:56, :20]


def cleaned(interval, freq, **keys):
    """Decibels, where the first multiple lies alone."""
    gather = demultiple.layermod(**EARTH, nt=80, dt=0.008, nh=44, dh=interval, h0=0, freq=freq)
    line = Dataset(np.tile(gather.data, (SHOTS, 1, 1)), gather.axes, d3=interval, label3="Shot")
    result = demultiple.bimg(line, verb=True, **keys).data
    assert np.abs(result - line.data)[NEAR][..., :50].max() < 0.02 * np.abs(line.data).max()
    return removal(line.data[NEAR][..., 58:72], 0, result[NEAR][..., 58:72])


def test_a_finely_sampled_line_loses_as_much_as_with_all_its_stations(capsys):
    thinned = cleaned(8, 18)
    assert "16 apart" in capsys.readouterr().err
    whole = cleaned(8, 18, spacing=8)
    assert "apart" not in capsys.readouterr().err
    assert thinned > max(whole - 1, 12)


@pytest.mark.slow
def test_a_line_that_would_be_aliased_keeps_them_all(capsys):
    cleaned(20, 26)
    assert "apart" not in capsys.readouterr().err
