"""sfbimg against modelled primaries."""

import re

import numpy as np
import pytest
from earths import (
    DT,
    GATHER,
    LAYERED,
    LINE,
    ROLLING,
    THREE,
    TIMES,
    in_kilometres,
    misfit,
    modelled,
    ricker,
)

import demultiple
from demultiple import Dataset, DemultipleError, bimg
from demultiple.methods.virtual.cut import Cut

NEAR = np.s_[32:129]


@pytest.mark.slow(after=3)
@pytest.mark.parametrize("has_wavelet", [True, False])
@pytest.mark.parametrize(
    ("geometry", "traces", "floor"),
    [({}, ..., 22), (GATHER, NEAR, 20), (LINE, np.s_[25:36, 15:46], 14), (ROLLING, np.s_[25:45, 10:41], 14)],
    ids=["trace", "gather", "line", "rolling"],
)
def test_multiples_go_with_no_picks(geometry, traces, floor, has_wavelet):
    survey = modelled(**LAYERED, **geometry)
    assert survey.score(bimg(survey.data, wavelet=survey.wavelet if has_wavelet else None), traces) > floor


def test_shortened_transforms_wrap_no_late_multiple_into_a_line(monkeypatch):
    x, times = 20.0 * np.arange(24), 0.008 * np.arange(130)
    arrivals = np.hypot(np.array([0.35, 0.55, 0.95])[:, None, None], (x - x[:, None]) / 2000)
    cube = ricker(times - arrivals[..., None], 15).sum(axis=0)
    data, found = Dataset(cube, d1=0.008, d2=20, d3=20, label2="Receiver"), []
    monkeypatch.setattr("demultiple.methods.virtual.bimg.remove", predicting(found))
    bimg(data, t0=0.45, v=2000)
    monkeypatch.setattr(Cut, "shortened", lambda cut: cut)
    bimg(data, t0=0.45, v=2000)
    (short, quick), (long, padded) = found
    assert short < 0.75 * long and np.linalg.norm(quick - padded) < 0.03 * np.linalg.norm(padded)


def predicting(found):
    """In place of a removal: notes the length of the transform, and one shot's prediction."""

    def remove(job, feedback, gains):
        own = feedback(np.array([12]))
        found.append((job.band.nfft, own.prediction() * own.window))
        return lambda shots: feedback(shots).data, gains

    return remove


def test_the_gain_follows_the_data_from_a_scale_that_is_far_off():
    survey = modelled(**LAYERED, **GATHER)
    assert survey.score(bimg(survey.data, wavelet=survey.wavelet.like(3 * survey.wavelet.data)), NEAR) > 20


def test_generators_are_reported_with_their_times_and_rms_velocities(capsys):
    bimg(modelled(**LAYERED, **GATHER).data, verb=True)
    found = np.array(re.findall(r"generator \d: t0=(\S+) s, v=(\S+)", capsys.readouterr().err), float)
    speeds = np.array(LAYERED["vp"][:3])
    delays = 2 * np.diff([0, *LAYERED["z"]]) / speeds
    assert found[:, 0] == pytest.approx(np.cumsum(delays), abs=DT)
    assert found[:, 1] == pytest.approx(np.sqrt(np.cumsum(delays * speeds**2) / np.cumsum(delays)), rel=0.03)


def test_horizons_follow_dipping_generators_along_a_line():
    x, times = 20.0 * np.arange(50), 0.008 * np.arange(150)
    midpoint, offset = (x + x[:, None]) / 2, x - x[:, None]
    upper = np.hypot(0.3 + 2e-4 * midpoint, offset / 1800)
    lower = np.hypot(0.55 + 0.03 * np.sin(midpoint / 150) + 2e-4 * midpoint, offset / 2100)
    cube = ricker(times - upper[..., None], 15) - 2 * ricker(times - lower[..., None], 15)
    picks = bimg(Dataset(cube, d1=0.008, d2=20, d3=20, label2="Receiver"), picks=True).extras["picks"].data
    near = np.abs(offset) < 500
    assert len(picks) == 2
    assert (picks[0] > upper + 0.05)[near].all() and (picks[0] < lower - 0.05)[near].all()


def test_passes_add_up_and_each_holds_its_own_generator():
    survey = modelled(**THREE)
    result = bimg(survey.data, wavelet=survey.wavelet, passes=True)
    passes = result.extras["passes"].data
    assert misfit(passes.sum(0), survey.data.data - result.data) < 1e-4
    t1, t2, t3 = TIMES
    first, second = round((2 * t2 - t1) / DT), round((2 * t3 - t2) / DT)
    assert passes[0, first] == pytest.approx(-0.75 * 0.5 / 9, rel=0.05)
    assert passes[1, second] == pytest.approx(0.75 * 8 / 9 * 0.16 / 3, rel=0.05)
    assert abs(passes[1, first]) < 1e-3


@pytest.mark.slow
def test_given_horizons_and_reported_picks_serve_as_well():
    survey = modelled(**LAYERED, **GATHER)
    automatic = bimg(survey.data, picks=True)
    assert misfit(bimg(survey.data, horizon=automatic.extras["picks"]), automatic) < 1e-3
    assert survey.score(bimg(survey.data, t0=[0.51, 0.78], v=[1600, 1750]), NEAR) > 20


def test_the_gap_spares_short_periods():
    survey = modelled(**THREE)
    removed = bimg(survey.data, t0=[0.36], gap=0.3, output="multiples").data
    short, long = (round((2 * t - TIMES[0]) / DT) for t in TIMES[1:])
    assert abs(removed[short]) < 1e-3 and abs(removed[long]) > 0.02


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("geometry", [{}, GATHER, LINE], ids=["trace", "gather", "line"])
@pytest.mark.parametrize("earth", [THREE, LAYERED], ids=["three", "layered"])
def test_primaries_alone_are_left_alone(earth, geometry):
    primaries = modelled(**earth, **geometry).primaries
    for wavelet in (None, modelled(**earth, **geometry).wavelet):
        assert misfit(bimg(primaries, wavelet=wavelet), primaries) ** 2 < 1e-3


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("densities", [(2000, 2300, 1500, 2600), (2400, 1400, 2800, 1500)])
def test_a_multiple_on_a_primary_does_not_mislead_the_gain(densities):
    earth = {"z": (300, 520, 900, 1250), "vp": (1500, 2000, 2400, 2200, 3000), "rho": (1000, *densities)}
    survey = modelled(**earth, nt=600)
    assert survey.score(bimg(survey.data)) > 18


@pytest.mark.slow
def test_each_trace_and_each_gather_finds_its_own_generators():
    for geometry, dim, traces in (({"nt": 450}, 1, ...), (GATHER, 1.5, NEAR)):
        surveys = [modelled(**earth, **geometry) for earth in (THREE, LAYERED)]
        both = Dataset(np.stack([each.data.data for each in surveys]), surveys[0].data.axes[: int(dim + 0.5)])
        for survey, result in zip(surveys, bimg(both, dim=dim).data, strict=True):
            assert survey.score(result, traces) > 18


@pytest.mark.slow
def test_units_scale_and_memory_change_nothing():
    data = modelled(**LAYERED, **LINE).data
    expected = bimg(data, output="multiples").data
    assert (
        misfit(bimg(in_kilometres(data, 1e-12), output="multiples", memsize=30).data * 1e12, expected) < 0.01
    )


@pytest.mark.slow
def test_noise_does_not_pass_for_generators(capsys):
    survey = modelled(**LAYERED, **GATHER, snr=10)
    clean = modelled(**LAYERED, **GATHER)
    removed = bimg(survey.data, output="multiples", verb=True).data
    assert clean.score(clean.data.data - removed, NEAR) > 6
    assert capsys.readouterr().err.count("generator") <= 4


def test_silence_comes_back_with_a_warning(capsys):
    assert not bimg(Dataset(np.zeros((21, 100)), d1=DT, d2=10, o2=-100)).data.any()
    assert "no reflection" in capsys.readouterr().err


def flat(*times):
    return Dataset(np.array([np.broadcast_to(each, 161) for each in times]))


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"t0": [0.5, 0.6], "v": [1500, 4000]}, "horizons 1 and 2 of t0= v= cross at offset 5"),
        ({"t0": [0.5, 0.9, 0.7]}, "horizons 2 and 3 of t0= are out of order"),
        ({"t0": [0.5, 2.5]}, "horizon 2 of t0= at 2.5 s lies outside the record"),
        ({"t0": [-0.5]}, "outside the record"),
        ({"t0": [np.nan]}, "outside the record"),
        ({"t0": [0.5, 0.7], "v": [1500] * 3}, "v= has 3 values"),
        ({"t0": [0.5], "v": [1.5]}, "unit"),
        ({"v": [1500]}, "add t0="),
        ({"horizon": flat(0.5, np.linspace(0.8, 0.4, 161))}, "cross at trace 12"),
        ({"horizon": flat(0.7, 0.5)}, "out of order"),
        ({"horizon": flat(500.0)}, "outside the record"),
        ({"horizon": Dataset(np.full(160, 0.5))}, "wrong shape, n1=160; give a time for each trace, n1=161"),
    ],
)
def test_bad_horizons_are_named(keys, words):
    with pytest.raises(DemultipleError, match=words):
        bimg(modelled(**LAYERED, **GATHER).data, **keys)


@pytest.mark.slow
def test_the_command(shell):
    survey = modelled(**THREE)
    demultiple.write("trace.rsf", survey.data)
    shell("sfbimg < trace.rsf passes=passes.rsf picks=picks.rsf > out.rsf")
    assert survey.score(demultiple.read("out.rsf").data) > 20
    assert demultiple.read("passes.rsf").shape == (3, 500)
    assert demultiple.read("picks.rsf").shape == (3,)
