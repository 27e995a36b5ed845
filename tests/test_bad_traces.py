"""Bad samples, traces, channels and shots, and input that is no longer raw."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from marine import GATHER, LINE, field_like, simple
from scipy import ndimage, signal
from surveys import difference, removal

import demultiple
from demultiple import DemultipleError, srme
from demultiple.condition.clipping import restored
from demultiple.condition.spikes import despike, find_spikes

TIME = 0.004 * np.arange(GATHER["nt"])


def noise(traces, band=None):
    values = np.random.default_rng(0).standard_normal((len(traces), 3 * traces.shape[1]))
    if band:
        values = signal.sosfiltfilt(signal.butter(3, band, "band", fs=250, output="sos"), values)
    return values[:, traces.shape[1] : -traces.shape[1]] / values.std()


def spikes(traces):
    return np.eye(traces.shape[1])[np.random.default_rng(0).integers(traces.shape[1], size=len(traces))]


# What each does to traces of a record whose peak is 1, its flag, and the words that name it.
FAULTS = {
    "spike": (lambda x: x + 2 * spikes(x), 1, "spikes"),
    "huge spike": (lambda x: x + 1e12 * spikes(x), 1, "spikes"),
    "noise": (lambda x: x + 0.2 * noise(x), 1, "noise"),
    "swell": (lambda x: x + 0.3 * noise(x, (2, 7)), 1, "noise"),
    "misfire": (lambda x: 0.003 * noise(x), 2, "no signal"),
    "strength": (lambda x: 4 * x, 4, "strength"),
    "polarity": (lambda x: -x, 8, "polarity"),
    "time break": (lambda x: np.roll(x, 2, 1), 16, "time break"),
    "clipping": (lambda x: np.clip(x, -0.25, 0.25), 32, "clipping"),
    "bias": (lambda x: x + 0.1, 64, "bias"),
    "hum": (lambda x: x + 0.2 * np.sin(2 * np.pi * 50 * TIME + np.arange(len(x))[:, None]), 128, "hum"),
}


@cache
def clean(**survey):
    """The data with a peak of 1, their answer, and the result."""
    data, answer = simple(**survey)
    peak = np.abs(data.data).max()
    return data.like(data.data / peak), answer / peak, srme(data).data / peak


def spoilt(data, where, fault):
    values, is_bad = data.data.copy(), np.zeros(data.shape[:-1], bool)
    is_bad[where] = True
    values[is_bad] = FAULTS[fault][0](values[is_bad])
    return data.like(values), is_bad


def check(survey, where, fault, capsys):
    """The others score within 3 dB, and just the bad traces are flagged. Returns the warning."""
    data, answer, best = clean(**survey)
    bad, is_bad = spoilt(data, where, fault)
    result, good = srme(bad, flags=True), ~is_bad
    scores = [removal(data.data[good], answer[good], each[good]) for each in (result.data, best)]
    assert scores[0] > scores[1] - 3 > 12
    np.testing.assert_array_equal(result.extras["flags"].data, FAULTS[fault][1] * is_bad)
    said = capsys.readouterr().err
    assert said.count("\n") == 1 and FAULTS[fault][2] in said
    return said


@pytest.mark.slow(after=3)
@pytest.mark.parametrize("fault", FAULTS)
def test_bad_traces_cost_the_others_little_and_are_named(fault, capsys):
    assert "traces 10 21 22 and 4 more" in check(GATHER, [9, 20, 21, 22, 23, 41, 50], fault, capsys)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["misfire", "strength", "polarity", "time break"])
def test_a_bad_shot(fault, capsys):
    assert "in shot 12;" in check(LINE, 11, fault, capsys)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("fault", ["noise", "polarity"])
def test_a_bad_channel(fault, capsys):
    assert "the channel at offset 240;" in check(LINE, (slice(None), 7), fault, capsys)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("fault", ["spike", "bias", "hum"])
def test_what_all_traces_have_stays_in_them_and_costs_nothing(fault):
    data, answer, best = clean(**GATHER)
    bad, _ = spoilt(data, ..., fault)
    assert removal(data, answer, srme(bad).data - (bad.data - data.data)) > removal(data, answer, best) - 1


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(("fault", "factor"), [("polarity", -1), ("strength", 4)])
def test_a_scaled_trace_comes_back_so_and_without_its_multiples(fault, factor):
    data, answer, _ = clean(**GATHER)
    assert removal(data.data[20], answer[20], srme(spoilt(data, 20, fault)[0]).data[20] / factor) > 18


def test_screening_can_be_turned_off(capsys):
    data, _, best = clean(**GATHER)
    bad, is_bad = spoilt(data, 20, "noise")
    result = srme(bad, screen=False, flags=True)
    assert not result.extras["flags"].data.any() and "bad traces" not in capsys.readouterr().err
    assert difference(result.data[~is_bad], best[~is_bad]) > 0.02


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("method", ["issimp", "bimg", "mme", "regshot", "signature"])
def test_every_method_is_spared_a_spike(method):
    data, answer, _ = clean(**GATHER)
    data = data if method in ("regshot", "signature") else data.like(answer)
    bad, is_bad = spoilt(data, 20, "huge spike")
    keys = {"output": "multiples"} if method in ("issimp", "bimg", "mme") else {}
    result, expected = (getattr(demultiple, method)(each, flags=True, **keys) for each in (bad, data))
    assert difference(result.data, expected.data) < 0.05
    np.testing.assert_array_equal(result.extras["flags"].data, is_bad)


def test_subtraction_is_spared_too_and_the_command_writes_flags(shell):
    data, answer, _ = clean(**GATHER)
    bad, is_bad = spoilt(data, 20, "noise")
    demultiple.write("in.rsf", bad)
    demultiple.write("m.rsf", data.like(data.data - answer))
    assert "trace 21;" in shell("sfadsub < in.rsf mult=m.rsf flags=f.rsf > out.rsf").stderr
    assert removal(data, answer, demultiple.read("out.rsf").data - (bad.data - data.data)) > 30
    np.testing.assert_array_equal(demultiple.read("f.rsf").data, is_bad)


@pytest.mark.slow
def test_the_direct_wave_and_the_sea_floor_are_not_bad(capsys):
    for water in (330, 120):
        demultiple.regshot(field_like(1, 0, water, True)[0])
    assert not capsys.readouterr().err


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("name", ["gulf", "slope", "shelf", "marine", "overburden", "flat-strong"])
def test_the_reference_sets_have_no_bad_traces_and_are_raw(shared, name, capsys):
    demultiple.regshot(demultiple.read(shared / "data/sets" / name / "shots.rsf"))
    assert not capsys.readouterr().err


@given(st.integers(0, 63), st.integers(0, 419), st.floats(0.5, 1e4), st.sampled_from([-1, 1]))
def test_a_spike_is_found_wherever_it_is(trace, sample, size, sign):
    data = clean(**GATHER)[0].data
    bad = data.copy()
    bad[trace, sample] += sign * size
    peaks = np.abs(bad).max(axis=1)
    found = find_spikes(bad / peaks[:, None], peaks)
    assert (found[0].tolist(), found[1].tolist()) == ([trace], [sample])
    despike(bad, *found)
    assert np.abs(bad - data).max() < 0.05


def test_an_event_that_the_record_cuts_off_is_no_spike():
    traces = np.zeros((8, 100), "f4")
    traces[:, 30:50] = np.hanning(20)
    traces[0, -10:] = np.hanning(20)[:10]
    assert not len(find_spikes(traces, np.ones(8))[0])


def test_clipped_crests_are_restored():
    data = clean(**GATHER)[0].data[::8]
    clipped = np.clip(data, -0.4, 0.4)
    assert removal(clipped, data, restored(clipped)) > 25


def unsuitable(name):
    data = clean(**GATHER)[0]
    if name == "moveout":
        times = np.hypot(TIME, data.axis(2).values[:, None] / np.interp(TIME, [0.4, 2], [1500, 2200]))
        return data.like(
            np.array([np.interp(t, TIME, x, right=0) for t, x in zip(times, data.data, strict=True)])
        )
    if name == "time zero":
        return demultiple.Dataset(data.data[:, 50:], d1=0.004, o2=100, d2=12.5)
    level = np.sqrt(np.abs(ndimage.uniform_filter1d(data.data.astype(float) ** 2, 125))) + 1e-4
    return data.like(data.data / level if name == "AGC" else data.data * TIME**2)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("name", ["moveout", "time zero", "AGC", "gain"])
def test_unsuitable_input_draws_a_warning_that_names_it(name, capsys):
    srme(unsuitable(name))
    assert name in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("output", ["primaries", "prediction"])
def test_a_declared_gain_is_undone_and_put_back(output, capsys):
    data, gain = clean(**GATHER)[0], np.maximum(TIME, 0.004) ** 2
    result = srme(data.like(data.data * gain), tpow=2, output=output)
    assert difference(result.data, gain * srme(data, output=output).data) < 1e-3
    assert not capsys.readouterr().err
    with pytest.raises(DemultipleError, match="tpow=40"):
        srme(data, tpow=40)


def test_a_trace_on_which_two_events_cancel_is_not_bad():
    """Past the critical angle the first reflection outweighs all else, and the second one crosses it."""
    data = demultiple.layermod(
        z=(734, 1403), vp=(1500, 2794, 4165), nt=750, nh=257, dh=10, h0=0, freq=20, free=False
    )
    assert not srme(data, output="prediction", flags=True).extras["flags"].data.any()
