"""Adaptive subtraction, on sections whose primaries are known."""

import numpy as np
import pytest
from earths import DT, misfit, ricker
from hypothesis import given
from hypothesis import strategies as st
from marine import GATHER, simple
from scipy.signal import hilbert
from surveys import removal

import demultiple
from demultiple import Dataset, DemultipleError, adsub
from demultiple.operators.patches import Patches

X, T = np.arange(96)[:, None], DT * np.arange(400)


def dipping(*lines):
    """Straight events, each as its first time, its dip in seconds a trace, and its amplitude."""
    return sum(amplitude * ricker(T - start - dip * X) for start, dip, amplitude in lines).astype("f4")


PRIMARIES = dipping((0.2, 0, 1), (0.75, -0.0015, 1.5), (1.3, -0.002, 0.8))  # the last two cross multiples
SHALLOW, DEEP = (
    dipping((0.6, 0.001, -0.5), (0.9, 0.001, 0.3)),
    dipping((1.1, 0.001, 0.4), (1.35, 0.001, -0.3)),
)
DATA = Dataset(PRIMARIES + SHALLOW + DEEP, d1=DT)


def distorted(multiples, gain=37, degrees=50, shift=3):
    return np.roll(gain * np.real(hilbert(multiples) * np.exp(1j * np.radians(degrees))), shift, -1)


def score(result, data=DATA):
    return 20 * np.log10(misfit(data, PRIMARIES) / misfit(result, PRIMARIES))


def test_l1_spares_the_crossing_primaries_that_l2_takes():
    prediction = distorted(SHALLOW + DEEP)
    spared, taken = (score(adsub(DATA, prediction, norm=norm)) for norm in ("l1", "l2"))
    assert spared > 30
    assert 10 < taken < spared - 3


def test_l2_without_windows_is_the_least_squares_filter():
    prediction = np.random.default_rng(0).standard_normal(DATA.shape).astype("f4") + 5 * (SHALLOW + DEEP)
    data = DATA.data + 1e-3 + np.roll(prediction, 1, -1)
    padded = np.pad(prediction, ((0, 0), (1, 1)))
    design = np.stack([padded[:, i : i + 400].ravel() for i in range(3)], axis=1)
    expected = design @ np.linalg.lstsq(design, data.ravel())[0]
    found = adsub(DATA.like(data), prediction, norm="l2", length=2 * DT, window=0, output="multiples")
    assert misfit(found.data.ravel(), expected) < 1e-3


def test_each_of_several_predictions_gets_its_own_filter():
    predictions = [distorted(SHALLOW, 1e-9, 40, 2), distorted(DEEP, -1e9, -30, -3)]
    assert score(adsub(DATA, predictions, window=0)) > 30


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("shape", ["plane", "waves"])
def test_time_shifts_of_over_a_period_are_followed(shape):
    """The period is 40 ms."""
    lines = (0.55, 0.001, -0.5), (0.7, 0.001, 0.4), (0.9, 0.001, 0.3), (1.1, 0.001, 0.4), (1.35, 0.001, -0.3)
    shifts = 0.1 * (X / 96 - 0.3) * T if shape == "plane" else 0.045 * np.sin(X / 20) + 0.01 * T
    multiples = sum(amplitude * ricker(T - shifts - start - dip * X) for start, dip, amplitude in lines)
    data = DATA.like(PRIMARIES + multiples.astype("f4"))
    assert score(adsub(data, distorted(dipping(*lines)), keep=0), data) > 10
    assert score(adsub(data, distorted(dipping(*lines)), window=0), data) < 4


@pytest.mark.slow
def test_each_order_and_each_shot_gets_its_own_gain():
    strengths = np.array([1, 0.6, 1.5, 0.8])[:, None, None]
    data = Dataset(strengths * DATA.data, d1=DT)
    result = adsub(data, strengths**2 * distorted(SHALLOW + 2 * DEEP), keep=0).data / strengths
    assert min(score(each) for each in result) > 13


@pytest.mark.parametrize(("traces", "samples"), [(1, 420), (2, 397), (25, 311), (5, 250), (40, 280)])
def test_exact_multiples_leave_the_primary_next_to_them_however_few_the_traces(traces, samples):
    data, answer = (np.asarray(each)[:traces, :samples] for each in simple(**GATHER))
    assert removal(data, answer, adsub(Dataset(data, d1=DT), 3 * (data - answer))) > 25


def test_one_product_gets_less_gain_for_each_higher_order():
    data, answer = simple(**GATHER | {"nt": 700})
    assert removal(data, answer, adsub(data, demultiple.srme(data, output="prediction"), keep=0)) > 8.5


def test_local_windows_follow_a_gain_that_drifts():
    prediction = (SHALLOW + DEEP) * np.linspace(0.6, 1.5, 96)[:, None]
    fixed, limited, free = (
        score(adsub(DATA, prediction, **keys)) for keys in ({"window": 0}, {}, {"keep": 0})
    )
    assert limited > fixed + 1 and free > max(fixed + 5, 18)


@given(st.integers(1, 40), st.integers(1, 200), st.floats(0.1, 100), st.floats(0.1, 1000))
def test_windowed_spectra_give_the_gather_back_at_any_size(traces, nt, wide, long):
    patches = Patches((traces, nt), (wide, long))
    gather = np.random.default_rng(0).standard_normal((traces, nt)).astype("f4")
    np.testing.assert_allclose(patches.inverse(patches.forward(gather)), gather, atol=1e-4)


@pytest.mark.parametrize("prediction", [distorted(SHALLOW + DEEP), np.zeros_like(DEEP)])
def test_data_without_multiples_stay_as_they_are(prediction):
    assert misfit(adsub(DATA.like(PRIMARIES), prediction), PRIMARIES) ** 2 < 1e-3


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(("scale", "other"), [(1e-12, 1e-12), (1e12, 1e12), (1e-12, 1e24)])
def test_scale_changes_only_the_scale(scale, other):
    prediction = distorted(SHALLOW + DEEP)
    scaled = (
        adsub(Dataset(DATA.data * scale, d1=4, unit1="ms"), prediction * other).data.astype(float) / scale
    )
    assert misfit(scaled, adsub(DATA, prediction)) < 1e-4


def test_headers_without_coordinates_serve_by_their_field_records():
    order, table = np.random.default_rng(0).permutation(96), np.zeros((96, 91), "i4")
    table[:, 2], table[:, 11] = np.arange(96) // 48, np.arange(96) % 48
    prediction = ((SHALLOW + DEEP) * np.linspace(0.6, 1.5, 96)[:, None]).reshape(2, 48, -1)
    expected = adsub(Dataset(DATA.data.reshape(2, 48, -1), d1=DT), prediction).data.reshape(96, -1)
    found = adsub(DATA.like(DATA.data[order]), prediction.reshape(96, -1)[order], tfile=Dataset(table[order]))
    assert misfit(found, expected[order]) < 1e-4


def test_dead_traces_and_mutes_stay_empty():
    mask = (T > 0.62) & (X % 7 != 3)
    result = adsub(DATA.like((DATA.data + 1e-6) * mask), SHALLOW + DEEP).data
    assert not result[~mask].any()
    assert misfit(result, PRIMARIES * mask) < 0.02


@pytest.mark.parametrize(
    ("prediction", "keys", "cause"),
    [
        (Dataset(DEEP[:50], d1=DT), {}, "sizes"),
        (Dataset(DEEP, d1=2 * DT), {}, "d1 or o1"),
        (DEEP * np.nan, {}, "NaN"),
        (DEEP, {"length": 40}, "too long"),
        (DEEP, {"window": -1}, "negative"),
        ([], {}, "no prediction"),
    ],
)
def test_predictions_that_do_not_fit_are_refused(prediction, keys, cause):
    with pytest.raises(DemultipleError, match=cause):
        adsub(DATA, prediction, **keys)


@pytest.mark.slow
def test_pluto_loses_its_multiples_and_nothing_above_them(shared, shell):
    data, prediction = (shared / f"data/field/pluto-{name}.rsf" for name in ("data", "prediction"))
    shell(f"sfadsub < {data} mult={prediction} > out.rsf")
    before, after = demultiple.read(data).data, demultiple.read("out.rsf").data
    sea_floor = np.argmax(np.abs(before) > 0.3 * np.abs(before[:, :150]).max(axis=1, keepdims=True), axis=1)
    since = np.arange(before.shape[1]) - 2 * sea_floor[:, None]
    assert misfit(after[since < -15], before[since < -15]) < 0.01
    first = (since > -3) & (since < 15)
    assert np.sum(after[first] ** 2) < 0.25 * np.sum(before[first] ** 2)
