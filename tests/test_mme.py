"""sfmme against modelled primaries, true reflection coefficients, and the scheme as a slow loop."""

import re

import numpy as np
import pytest
from earths import (
    COEFFICIENTS,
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
)

import demultiple
from demultiple import Dataset, DemultipleError, mme
from demultiple.engine import Convolution
from demultiple.methods.marchenko.equation import Scheme, solve
from demultiple.methods.marchenko.systems import Systems
from demultiple.operators import Band

NEAR = np.s_[32:129]
# The multiple of the first layer arrives with the third primary, and r3 = r1 r2² / (1 - r2²) cancels it.
HIDDEN = {"z": (300, 520, 740), "vp": 2000, "rho": (1000, 3000, 1000, 1400)}
STRONG = {"z": (300, 520, 850), "vp": 2000, "rho": (1000, 4000, 1200, 4500)}


@pytest.mark.slow(after=4)
@pytest.mark.parametrize(("has_wavelet", "floor"), [(True, 28), (False, 20)])
@pytest.mark.parametrize(("geometry", "traces"), [({}, ...), (GATHER, NEAR)], ids=["trace", "gather"])
@pytest.mark.parametrize("earth", [LAYERED, STRONG], ids=["layered", "strong"])
def test_multiples_go_with_no_subtraction(earth, geometry, traces, has_wavelet, floor):
    survey = modelled(**earth, **geometry)
    result = mme(survey.data, wavelet=survey.wavelet if has_wavelet else None, wavout=True)
    assert survey.score(result, traces) > floor - 5 * bool(geometry)
    assert result.extras["wavout"].data.max() == pytest.approx(1, abs=0.03)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    ("geometry", "shot", "traces"), [(LINE, 30, np.s_[15:46]), (ROLLING, 35, np.s_[10:41])]
)
def test_chosen_shots_of_a_line(geometry, shot, traces):
    survey = modelled(**LAYERED, **geometry)
    result = mme(survey.data, shots=[shot, 3]).data
    assert survey.score(result, (shot, traces)) > 14
    assert np.flatnonzero((result != survey.data.data).any((1, 2))).tolist() == [3, shot]


@pytest.mark.slow
def test_units_scale_and_memory_change_nothing():
    survey = modelled(**LAYERED, **{**LINE, "nh": 41, "ns": 41, "nt": 150})
    expected = mme(survey.data, wavelet=survey.wavelet, calibrate=False, output="multiples", angle=35).data
    wavelet = survey.wavelet.like(survey.wavelet.data * 1e-15)  # an integral over km
    small = in_kilometres(survey.data, 1e-12)
    result = mme(
        small, wavelet=wavelet, calibrate=False, output="multiples", angle=35, memsize=60, wavout=True
    )
    assert misfit(result.data * 1e12, expected) < 0.01
    assert result.extras["wavout"].data.max() * 1e15 == pytest.approx(1, abs=0.01)


def test_spikes_follow_the_scheme_as_it_is_written():
    nt, eps = 160, 6
    response = np.zeros(nt)
    response[[20, 45, 85]] = 0.4, -0.3, 0.3  # no real earth's, so multiples are added, not removed
    expected = response.copy()
    for t in range(nt):
        window, u = (np.arange(nt) > eps) & (np.arange(nt) < t - eps), response
        for _ in range(25):
            lags = np.correlate(window * u, response, "full")[nt - 1 :]
            u = response + np.convolve(response, window * lags)[:nt]
        expected[t] = u[t]
    result = mme(Dataset(response, d1=DT), wavelet=Dataset([1.0], d1=DT), eps=eps * DT, calibrate=False)
    assert misfit(result.data - response, expected - response) < 0.01


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("has_wavelet", [True, False])
@pytest.mark.parametrize("geometry", [{}, GATHER], ids=["trace", "gather"])
def test_a_primary_that_a_multiple_cancels_comes_back(geometry, has_wavelet):
    # With no wavelet, it takes the multiples of a fourth reflector to give the scale.
    deeper = {} if has_wavelet else {"z": (*HIDDEN["z"], 1050), "rho": (*HIDDEN["rho"], 3500)}
    survey = modelled(**{**HIDDEN, **deeper}, **geometry)
    place = (*(n // 2 for n in survey.data.shape[:-1]), np.s_[175:196])
    assert np.abs(survey.data.data[place]).max() < 0.02 * np.abs(survey.primaries.data[place]).max()
    result = mme(survey.data, wavelet=survey.wavelet if has_wavelet else None)
    assert misfit(result.data[place], survey.primaries.data[place]) < 0.05


def test_a_hidden_primary_comes_back_even_if_no_other_multiple_confirms_the_scale():
    survey = modelled(**HIDDEN, nt=210)
    assert mme(survey.data, wavelet=survey.wavelet).data[185] == pytest.approx(
        survey.primaries.data[185], rel=0.05
    )


@pytest.mark.parametrize(
    ("earth", "coefficients"),
    [(THREE, COEFFICIENTS), (STRONG, (0.6, -28 / 52, 33 / 57))],
    ids=["three", "strong"],
)
def test_transmission_gives_the_reflection_coefficients(earth, coefficients):
    survey = modelled(**earth, dt=0.002, nt=1000)
    result = mme(survey.data, wavelet=survey.wavelet, transmission=True).data
    assert result[[round(t / 0.002) for t in TIMES]] == pytest.approx(coefficients, rel=0.02)
    assert np.abs(result[480:]).max() < 0.02


def test_a_delayed_wavelet_and_a_late_origin():
    times = DT * np.arange(60)
    pulse = Dataset(np.sin(2 * np.pi * 25 * times) * times**2 * np.exp(-70 * times) * 1e4, d1=DT)
    data, primaries = (
        demultiple.layermod(**THREE, nt=500, wavelet=pulse, free=False, events=each).data[50:]
        for each in ("all", "primaries")
    )
    result = mme(Dataset(data, d1=DT, o1=0.2), wavelet=pulse)
    assert misfit(data - result.data, data - primaries) < 0.1


@pytest.mark.slow
def test_a_point_source_with_a_gap_and_shuffled_traces():
    survey = modelled(**LAYERED, nh=77, dh=12.5, h0=50, nt=450, source="point")
    order = np.random.default_rng(0).permutation(77)
    headers = np.zeros((77, 91), np.int32)
    headers[:, 11] = np.rint(survey.data.axis(2).values[order])  # offset
    traces = Dataset(survey.data.data[order], d1=DT)
    result = mme(traces, tfile=Dataset(headers), source="point", wavelet=survey.wavelet)
    assert survey.score(result.data[np.argsort(order)], np.s_[:45]) > 14


@pytest.mark.slow(after=3)
@pytest.mark.parametrize("factor", [0.01, 0.6, 0.93, 1.07, 3, 100])
def test_a_wrong_scale_is_corrected_and_a_large_error_is_reported(factor, capsys):
    survey = modelled(**THREE)
    assert survey.score(mme(survey.data, wavelet=survey.wavelet.like(survey.wavelet.data * factor))) > 25
    assert ("times wavelet=" in capsys.readouterr().err) == (abs(factor - 1) > 0.1)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("geometry", [{}, GATHER], ids=["trace", "gather"])
def test_a_response_that_is_too_large_is_reported_with_its_cause(geometry, capsys):
    survey, marine = modelled(**STRONG, **geometry), modelled(**STRONG, **geometry, free=True)
    result = mme(survey.data, wavelet=survey.wavelet.like(survey.wavelet.data / 2), calibrate=False)
    assert np.linalg.norm(result.data) < 1.05 * np.linalg.norm(survey.data.data)
    assert re.search(r"too large.*scale", capsys.readouterr().err)
    with pytest.raises(DemultipleError, match="surface multiples seem"):
        mme(marine.data, wavelet=marine.wavelet)


def test_surface_multiples_are_noticed_without_a_wavelet(capsys):
    data = modelled(**LAYERED, **GATHER, free=True).data
    assert np.linalg.norm(mme(data).data) < 1.01 * np.linalg.norm(data.data)
    assert "surface multiples" in capsys.readouterr().err


def test_post_critical_energy_is_kept_out_and_said_so(capsys):
    survey = modelled(z=(150, 400, 700), vp=(1500, 2600, 2000, 3500), rho=(1000, 2200, 1800, 2600), **GATHER)
    assert survey.score(mme(survey.data, wavelet=survey.wavelet), NEAR) > 25
    assert "post-critical energy is kept out of the equations: angle=3" in capsys.readouterr().err


@pytest.mark.slow
def test_equations_with_no_solution_degrade_smoothly():
    survey = modelled(z=(150, 400, 700), vp=(1500, 2600, 2000, 3500), rho=(1000, 2200, 1800, 2600), **GATHER)
    wavelets = (survey.wavelet.like(factor * survey.wavelet.data) for factor in (1, 0.95, 0.9))
    scores = [
        survey.score(mme(survey.data, wavelet=each, angle=90, calibrate=False), NEAR) for each in wavelets
    ]
    assert scores[0] > scores[1] > scores[2] > 3


def test_a_row_with_no_solution_keeps_a_share_of_its_response():
    band = Band.between(200, DT)
    traces = np.float32([1, 2])[:, None, None] * np.eye(200, dtype="f")[[30, 70]].sum(0) * 0.4
    rows, ones = np.arange(2), np.ones((2, 1), "f")
    systems = Systems(band, traces, np.zeros((2, 1), int), ones, rows, Convolution(band(traces)))
    solution = solve(systems, Scheme(6 * DT, 3 * DT, False, np.zeros((1, 1), "f")))
    assert solution.shares[0] == 1 and 0.3 < solution.shares[1] < 0.9
    # The first multiple of two spikes r is -r³ / (1 - r²), and is made before the failure.
    assert solution.change[0, 0, 110] == pytest.approx(0.4**3 / (1 - 0.4**2), rel=0.02)
    assert solution.change[1, 0, 110] > 0.8**3 and np.isfinite(solution.change).all()


@pytest.mark.parametrize("factor", [1.3, 1.6])
def test_a_last_shot_that_is_too_strong_makes_no_gather_grow(factor):
    survey = modelled(**STRONG, **ROLLING)
    data = survey.data.data.copy()
    data[-1] *= factor
    result = mme(survey.data.like(data), wavelet=survey.wavelet, calibrate=False)
    assert np.all(np.sum(result.data**2, (1, 2)) < 1.05 * np.sum(data**2, (1, 2)))
    assert survey.score(result, (20, np.s_[10:41])) > 10


def test_shots_are_counted_as_in_the_input_whatever_is_dead(capsys):
    data = modelled(**THREE, **LINE).data
    live = np.random.default_rng(0).random((61, 61, 1)) > 0.1
    live[5] = False
    data = data.like(data.data * live)
    assert np.flatnonzero(np.any(mme(data, shots=[5, 30]).data != data.data, axis=(1, 2))).tolist() == [30]
    assert "removed" not in capsys.readouterr().err


def test_transmission_on_a_gather():
    survey = modelled(**THREE, **GATHER)
    result = mme(survey.data, wavelet=survey.wavelet, transmission=True).data[80]
    for time, losses in zip(TIMES, (1, 0.75, 0.75 * 8 / 9), strict=True):
        event = np.abs(survey.data.axis(1).values - time) < 0.04
        assert misfit(result[event], survey.primaries.data[80, event] / losses) < 0.04


def test_one_wild_trace_does_not_diverge(capsys):
    survey = modelled(**THREE)
    traces = survey.data.data * np.float32([1, 1, 1, 3, 1])[:, None]
    result = mme(Dataset(traces, d1=DT), dim=1, wavelet=survey.wavelet).data
    assert survey.score(result[0]) > 25
    assert np.linalg.norm(result[3]) <= np.linalg.norm(traces[3])
    assert "too large" in capsys.readouterr().err


@pytest.mark.parametrize(
    "data", [modelled(**THREE).primaries, Dataset(np.zeros((9, 99)), d1=DT, d2=10, o2=-40)]
)
def test_without_multiples_there_is_no_scale_and_nothing_changes(data):
    assert np.sum((mme(data).data - data.data) ** 2) <= 1e-4 * np.sum(data.data**2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"eps": 40}, "give seconds"),
        ({"eps": 1e-5}, "under a sample"),
        ({"shots": [1]}, "from 0 to 0"),
        ({"shots": [-1]}, "no gather's number"),
        ({"angle": 120}, "degrees"),
        ({"calibrate": False}, "give wavelet="),
    ],
)
def test_bad_input_is_named(keys, words):
    with pytest.raises(DemultipleError, match=words):
        mme(modelled(**THREE).data, **keys)


@pytest.mark.slow
def test_the_command_takes_its_own_wavelet_back(shell):
    survey = modelled(**THREE)
    demultiple.write("trace.rsf", survey.data)
    shell("sfmme < trace.rsf wavout=w.rsf > first.rsf")
    shell("sfmme < trace.rsf wavelet=w.rsf calibrate=n > second.rsf")
    assert min(survey.score(demultiple.read(name).data) for name in ("first.rsf", "second.rsf")) > 20
