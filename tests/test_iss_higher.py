"""The higher terms of the inverse scattering series, against the closed form for three strong interfaces."""

from functools import cache

import numpy as np
import pytest

import demultiple
from demultiple import Dataset, DemultipleError

DT, NT = 0.004, 640
R, T = np.array([0.5, -0.45, 0.55]), np.array([0.2, 0.44, 1.04])  # coefficients, and two-way times
PRIMARIES = R * np.cumprod([1, *(1 - R[:2] ** 2)])
EARTH = {"z": 750 * T, "vp": [1500] * 4, "rho": 1000 * np.cumprod([1, *((1 + R) / (1 - R))])}
TIMING = {"nt": NT, "dt": DT, "freq": 30, "free": False}


def first_order(i, j, k):
    """The time and the amplitude of the multiple that bounces down at j, in both orders of i and k."""
    through = np.prod(1 - R[: j + 1] ** 2)
    return T[i] - T[j] + T[k], -PRIMARIES[i] * PRIMARIES[k] * R[j] / through * (1 + (i != k))


@cache
def trace():
    return demultiple.layermod(**EARTH, **TIMING, wavout=True)


@cache
def prediction(higher):
    return demultiple.issimp(trace(), wavelet=trace().extras["wavout"], higher=higher).data.ravel()


@pytest.mark.parametrize("bounces", [(1, 0, 1), (1, 0, 2), (2, 0, 2), (2, 1, 2)])
def test_each_first_order_multiple_has_its_true_amplitude(bounces):
    time, amplitude = first_order(*bounces)
    if bounces == (2, 0, 2):  # 3-2-3-1-2 and 2-1-3-2-3 arrive with it
        amplitude += 2 * first_order(2, 1, 2)[1] * -R[0] * R[1]
    leading, whole = (prediction(each)[round(time / DT)] / amplitude for each in (False, True))
    assert whole == pytest.approx(1, abs=0.02) and abs(leading - 1) > 0.1


def test_a_multiple_as_the_shallow_subevent_makes_no_spurious_event():
    at = round((2 * T[2] - first_order(1, 0, 1)[0]) / DT)
    assert abs(trace().data.ravel()[at]) < 0.2 * abs(prediction(False)[at])
    leading, whole = (
        np.linalg.norm((prediction(each) - trace().data.ravel())[at - 6 : at + 7]) for each in (False, True)
    )
    assert 20 * np.log10(leading / whole) > 30


@pytest.mark.slow
def test_a_gather_needs_no_subtraction_either():
    keys = EARTH | TIMING | {"nh": 121, "dh": 15, "freq": 18, "nt": 260, "dt": 0.008}
    data, true = demultiple.layermod(**keys, wavout=True), demultiple.layermod(**keys, events="multiples")
    errors = [
        np.linalg.norm(
            (demultiple.issimp(data, wavelet=data.extras["wavout"], higher=each).data - true.data)[50:71]
        )
        for each in (False, True)
    ]
    assert errors[1] < 0.1 * np.linalg.norm(true.data[50:71]) < 0.3 * errors[0]


def test_a_line_and_data_with_no_scale_are_refused():
    line = Dataset(np.tile(trace().data.ravel()[:200], (6, 6, 1)), d1=DT, d2=15, d3=15)
    with pytest.raises(DemultipleError, match=r"give dim=1\.5"):
        demultiple.issimp(line, higher=True, screen=False)
    with pytest.raises(DemultipleError, match="give wavelet="):
        demultiple.issimp(demultiple.layermod(z=[300], vp=[1500, 2000], **TIMING), higher=True)
