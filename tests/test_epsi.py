"""Closed-loop primary estimation, against the reflectivity method."""

from functools import cache

import numpy as np
import pytest
from marine import GATHER, SIMPLE, shallow, simple
from surveys import difference, removal

import demultiple
from demultiple import DemultipleError, epsi, layermod, regshot
from demultiple.geometry.stations import FixedSpread
from demultiple.methods.epsi.equation import ClosedLoop
from demultiple.operators.base import IDENTITY


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("density", [1300, 3000])
def test_a_primary_on_the_first_multiple_survives(density):
    """In one velocity, the second reflector at twice the depth lies on the multiple at all offsets."""
    keys = {"z": (300, 600), "vp": 1500, "rho": (1000, 2000, density), "nh": 101, "h0": 0, "nt": 550}
    data, answer = (layermod(**keys, free=free) for free in (True, False))
    assert removal(data, answer, epsi(data)) > 20


@cache
def inverted():
    data, answer = simple(**GATHER, wavout=True)
    return data, answer, epsi(data, impulse=True, wavout=True, rebuilt=True)


@pytest.mark.slow
def test_the_multiples_go_and_the_misfit_is_in_the_header():
    data, answer, result = inverted()
    assert removal(data, answer, result) > 22 and 0 < float(result.keys["misfit"]) < 0.01


def test_the_signature_is_the_source():
    data, _, result = inverted()
    ours, true = result.extras["wavout"], data.extras["wavout"]
    assert difference(np.interp(true.axis(1).values, ours.axis(1).values, ours.data, 0, 0), true) < 0.15


def test_the_impulse_response_times_the_source_is_the_primaries():
    data, answer, result = inverted()
    wavelet = data.extras["wavout"]
    zero = round(-wavelet.axis(1).o / wavelet.axis(1).d)
    traces = [
        np.convolve(each, wavelet.data)[zero : zero + len(each)] for each in result.extras["impulse"].data
    ]
    assert difference(traces[:40], answer[:40]) < 0.15


@pytest.mark.slow
def test_the_near_offsets_are_rebuilt_better_than_by_moveout():
    data, _ = shallow(80, 150, direct=False)
    ours = epsi(data, source="point", rebuilt=True).extras["rebuilt"]
    step, middle = ours.axis(2).d, ours.axis(2).n // 2
    true = shallow(80, 0, direct=False, dh=step, nh=round(150 / step))[0].data
    near = slice(middle, middle + len(true))
    assert difference(ours.data[near], true) < 0.95 * difference(regshot(data, spacing=step).data[near], true)


def test_the_jacobian_is_the_derivative_of_the_product():
    rng, geometry = np.random.default_rng(0), FixedSpread(5, 5, 1.0)
    spectra = 0.1 * rng.normal(size=(2, 3, 25, 2)).astype("f4").view("c8")[..., 0]
    data, part = (geometry.kernel_of(each)(np.arange(5)) for each in spectra)
    weights, multiples = np.full((3, 1), 0.7 + 0.2j), np.zeros((3, 5, 5), "c8")
    loop = ClosedLoop(data, [part], [geometry.angle_filter(weights)], IDENTITY)
    slopes, before = list(loop.jacobian(multiples)), loop.multiples(multiples)
    for slope, (gain, near) in zip(slopes, [(1.001, 0), (1, 0.001)], strict=True):
        loop.close(geometry.angle_filter(gain * weights), np.full((1, 3), near, "c8"))
        assert np.linalg.norm((loop.multiples(multiples) - before) / 0.001 - slope) < 0.01 * np.linalg.norm(
            slope
        )


def test_a_loop_that_does_not_converge_says_so(monkeypatch, capsys):
    monkeypatch.setattr("demultiple.methods.epsi.inversion._MOST_STEPS", 2)
    result = epsi(shallow(80, 150)[0], source="point")
    assert "did not converge" in capsys.readouterr().err and float(result.keys["misfit"]) > 0.05


@pytest.mark.slow
def test_data_without_multiples_stay_and_the_user_is_told(capsys):
    data = layermod(**SIMPLE, **GATHER, free=False)
    assert difference(epsi(data), data) ** 2 < 1e-3 and "no one signature" in capsys.readouterr().err
    with pytest.raises(DemultipleError, match="there is no impulse="):
        epsi(data, wavout=True)


@pytest.mark.slow
def test_the_command(shell):
    data, _, result = inverted()
    demultiple.write("shot.rsf", data)
    shell("sfepsi < shot.rsf impulse=x.rsf wavout=w.rsf rebuilt=r.rsf > out.rsf")
    for name, expected in {
        "out": result,
        "x": result.extras["impulse"],
        "r": result.extras["rebuilt"],
    }.items():
        assert difference(demultiple.read(f"{name}.rsf"), expected) < 1e-3
