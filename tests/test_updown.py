"""Up/down separation and deghosting against the modeller's ghost-free data."""

import re
from functools import cache

import numpy as np
import pytest
from solids import SEA, as_traces, error

import demultiple
from demultiple import Axis, Dataset, DemultipleError, layermod, updown

WATER = {key: value for key, value in SEA.items() if key != "vs"}


@cache
def marine(**keys):
    return layermod(**WATER | {"nt": 350, "freq": 20, "nh": 161, "dh": 12.5, "zs": 6, "zr": 15} | keys)


def geophone(gain=1.0, **keys):
    vz = marine(component="vz", **keys)
    return vz.like(vz.data * gain)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"zr": 200, "direct": True},
        {"zr": 8, "direct": True},
        {"zr": 200, "source": "point"},
        {"h0": 100, "nh": 80},
        {"nh": 1, "dh": None},
    ],
)
@pytest.mark.parametrize("gain", [3e7, -0.02])
def test_two_sensors_give_the_upgoing_wave_at_any_scale(keys, gain):
    up = marine(**keys | {"ghosts": "source", "direct": False})
    assert error(updown(marine(**keys), vz=geophone(gain, **keys)), up) < -25


def test_the_scale_is_reported_and_can_be_given(capsys):
    updown(marine(), vz=geophone(-4.0), rho=1000, verb=True)
    notes = capsys.readouterr().err
    assert float(re.search(r"scale=(\S+)", notes)[1]) == pytest.approx(-0.25, rel=0.01)
    assert float(re.search(r"zr=([\d.]+)", notes)[1]) == pytest.approx(15, rel=0.01)
    up = marine(ghosts="source")
    assert error(updown(marine(), vz=geophone(-4.0), rho=500, scale=-0.5), up) < -35
    assert error(updown(marine(), vz=geophone(-4.0), scale=-0.5), up) > -10


def test_a_geophone_that_does_not_match_gets_a_warning(capsys):
    noise = marine().like(np.random.default_rng(0).standard_normal(marine().shape))
    updown(marine(), vz=noise)
    assert "do not match" in capsys.readouterr().err


def test_up_and_down_add_up_to_the_pressure():
    for keys in ({"vz": geophone()}, {"zr": 15}):
        up, down = (updown(marine(), output=output, **keys).data for output in ("up", "down"))
        assert error(up + down, marine()) < -100
        assert error(down, marine().data - marine(ghosts="source").data) < -25
    down = updown(marine(), zs=6, zr=15, output="down")
    assert error(down, marine(ghosts="receiver").data - marine(ghosts="none").data) < -20


@pytest.mark.parametrize(
    ("depths", "left"), [({"zr": 15}, "source"), ({"zs": 6}, "receiver"), ({"zs": 6, "zr": 15}, "none")]
)
def test_ghosts_are_removed_from_pressure_alone(depths, left):
    assert error(updown(marine(), **depths), marine(ghosts=left)) < -22


def test_a_notch_in_the_band_does_not_blow_noise_up():
    """At 30 m the first notch is at 25 Hz, the middle of the band."""
    result, answer = updown(marine(zr=30, snr=30), zr=30), marine(zr=30, ghosts="source")
    assert error(result, answer) < -14
    f, k = np.fft.rfftfreq(350, 0.004), np.fft.fftfreq(161, 12.5)[:, None]
    is_clear = np.abs(np.sin(2 * np.pi * 30 * np.sqrt(np.maximum((f / 1500) ** 2 - k**2, 0)))) > 0.25
    assert error(*(np.fft.irfft2(np.fft.rfft2(each.data) * is_clear) for each in (result, answer))) < -20


def test_a_line_is_deghosted_in_common_receiver_gathers_whatever_the_memory():
    keys = {"nt": 150, "nh": 41, "h0": 0, "ns": 30}
    result = updown(marine(**keys), zs=6, zr=15)
    assert error(result, marine(**keys, ghosts="none")) < -20
    assert error(updown(marine(**keys), zs=6, zr=15, memsize=8), result) < -80


def test_units_origin_and_order_change_nothing():
    up = marine(ghosts="source").data
    axes = Axis(330, 80, 4, "Time", "ms"), Axis(161, 1, -0.0125, "Offset", "km")
    p, vz = (Dataset(each.data[::-1, 20:] * 1e-12, axes) for each in (marine(), geophone()))
    for keys in ({"vz": vz}, {"zr": 0.015}):
        assert error(updown(p, **keys).data[::-1] * 1e12, up[:, 20:]) < -25
    (p, tfile, order), (vz, _, _) = as_traces(marine()), as_traces(geophone())
    assert error(updown(p, vz=vz, tfile=tfile), up[order]) < -35


@pytest.mark.slow
def test_the_command_takes_the_modellers_three_sensors(shell, failure):
    model = "sflayermod z=200,500 vp=1500,2000,2600 vs=0,800,1400 nt=300 nh=121 zs=6 zr=200"
    shell(f"{model} component=all | sfupdown > up.rsf; {model} ghosts=source > answer.rsf")
    assert error(demultiple.read("up.rsf"), demultiple.read("answer.rsf")) < -30
    assert "give vz=" in failure("sfupdown < up.rsf > nothing.rsf")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: {"zs": 6, "output": "down"}, "does not tell up from down"),
        (lambda: {"zr": -5}, "zr=-5"),
        (lambda: {"zr": 15000}, "deeper than the record"),
        (lambda: {"zr": 15, "scale": 2}, "vz= is missing"),
        (lambda: {"zr": 15, "eps": 1e-9}, "eps="),
        (lambda: {"vz": geophone(), "rho": -1000}, "rho=-1000"),
        (lambda: {"vz": geophone(), "scale": 0}, "scale=0"),
        (lambda: {"vz": geophone(0.0)}, "vz is all zero"),
        (lambda: {"vz": geophone(np.nan)}, "vz= has NaN"),
        (lambda: {"vz": geophone(nt=100)}, "sampled differently.*n1=100"),
        (lambda: {"vz": geophone(dh=25)}, "sampled differently.*d2=25"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(DemultipleError, match=cause):
        updown(marine(), **make())
