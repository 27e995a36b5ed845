"""The three methods under beds that are thinner than the wavelet, with a near gap and no wavelet given."""

from functools import cache

import numpy as np
import pytest
from earths import DT, misfit
from scipy.ndimage import gaussian_filter1d

import demultiple
from demultiple import Dataset
from demultiple.methods.joint.equation import share_of_second
from demultiple.subtract import Sample

BELOW = np.s_[:28, 215:]  # where nothing but multiples arrives


@cache
def beds():
    """Thirty beds of 4 to 25 m with four coals, whose spectrum is far from white."""
    random = np.random.default_rng(5)
    z = 250 + np.r_[0, np.cumsum(random.uniform(4, 25, 30))]
    vp, rho = 2100 * np.exp(random.normal(0, 0.04, 31)), 2200 * np.exp(random.normal(0, 0.04, 31))
    rho[[6, 13, 19, 27]] = 1400
    keys = {"nt": 330, "dt": DT, "nh": 56, "dh": 15, "h0": 60, "freq": 22, "free": False, "wavout": True}
    return demultiple.layermod(z=z, vp=np.r_[1500, vp], rho=np.r_[1000, rho], **keys)


def removal(result):
    return 20 * np.log10(np.linalg.norm(beds().data[BELOW]) / np.linalg.norm(result[BELOW]))


@pytest.mark.parametrize(("method", "floor"), [("bimg", 10), ("issimp", 10), ("mme", 15)])
def test_the_multiples_below_the_beds_go(method, floor):
    assert removal(getattr(demultiple, method)(beds(), output="primaries").data) > floor


def test_the_multiples_tell_the_wavelet_from_the_colour_of_the_beds():
    found, true = (each.extras["wavout"] for each in (demultiple.mme(beds(), wavout=True), beds()))
    assert misfit(*(np.abs(np.fft.rfft(each.data, 250))[10:40] for each in (found, true))) < 0.08


def test_the_first_and_last_shots_of_a_streamer_line_lose_theirs_too():
    line = Dataset(np.tile(beds().data[::2], (24, 1, 1)), beds().axes[:1], o2=60, d2=30, d3=30, label3="Shot")
    result = demultiple.mme(line, shots=[0, 23], fmax=40).data
    for shot in (0, 23):
        assert misfit(line.data[shot, :14, 215:] - result[shot, :14, 215:], line.data[shot, :14, 215:]) < 0.45


@pytest.mark.parametrize("errors", [(0, 0.3), (0.3, 1.5), (0.3, 0.6), (0.3, 0.3), (0.3, 0)])
def test_two_predictions_are_mixed_by_their_errors_and_the_second_counts_for_half_at_most(errors):
    events = gaussian_filter1d(np.random.default_rng(0).normal(size=(4, 240, 500)), 2, order=2).astype("f")
    primaries, multiples, *noise = events
    predictions = [multiples + size * each for size, each in zip(errors, noise, strict=True)]
    best = errors[0] ** 2 / (errors[0] ** 2 + errors[1] ** 2)
    share = share_of_second(Sample(0.3 * primaries + multiples, predictions, np.arange(0, 241, 60), 9))
    assert share == pytest.approx(min(best, 0.5), abs=0.1)
