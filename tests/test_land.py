"""Land data: recognising them, what is found in them, and that only their multiples go."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from ground import by_station, ground_roll, under, under_weathering
from marine import thin_beds
from surveys import difference, headers, removal

import demultiple
from demultiple import Dataset, DemultipleError, layermod, primaries
from demultiple.condition.land.slow_waves import slow_waves
from demultiple.prepare import workspace_for
from demultiple.prepare.land import at_datum, is_land
from demultiple.trace_headers import NAMES
from demultiple.units import Sampling

DT, NT, X = 0.006, 250, 50 + 15.0 * np.arange(40)
EARTH = {"z": (300, 520, 900), "vp": (1800, 2300, 2000, 2500), "rho": (1000, 3000, 1100, 4000)}


@cache
def clean(events="all", free=False):
    return layermod(**EARTH, nh=40, dh=15, h0=50, nt=NT, dt=DT, freq=20, free=free, events=events)


def on_land(gather, roll=4.0, size=1.0):
    random = np.random.default_rng(3)
    noise = roll * np.abs(clean().data).max() * ground_roll(X, NT, DT)
    return gather.like(under(gather.data + noise, DT, *random.normal(0, size, (2, 40)) * [[0.004], [0.25]]))


def line(shots=14, signs=(1,)):
    """Flat layers, and each trace's source and receiver."""
    offsets = np.concatenate([sign * X[:28] for sign in signs])
    sources = np.repeat(30.0 * np.arange(shots), len(offsets))
    return np.tile(clean().data[:28], (shots * len(signs), 1)), sources, sources + np.tile(offsets, shots)


def line_on_land(pair, roll):
    """A modelled line and its answer, under the same statics, coupling and ground roll."""
    sources, offsets = np.meshgrid(pair[0].axis(3).values, pair[0].axis(2).values, indexing="ij")
    random, noise = np.random.default_rng(2), roll * np.abs(pair[0].data).max() * ground_roll(offsets, NT, DT)
    terms = [by_station(random, size, sources, sources + offsets) for size in (0.003, 0.25)]
    return [each.like(under(each.data + noise, DT, *terms)) for each in pair]


def table_of(sources=0 * X, receivers=X, **keys):
    table = headers(sources, receivers)
    for key, values in keys.items():
        table.data[:, NAMES.index(key)] = values
    return table


def datum_of(data, **shared):
    with workspace_for({}) as workspace, at_datum(data, shared, workspace, True) as datum:
        return datum


def test_aliased_ground_roll_and_an_air_wave_are_fitted_and_the_reflections_are_not():
    reflections, x = clean().data[::2], X[::2]
    noise = np.abs(reflections).max() * (5 * ground_roll(x, NT, DT, slow=600, fast=900))
    noise += np.abs(reflections).max() * ground_roll(x, NT, DT, 25, 340, 340)
    found, arrivals = slow_waves((reflections + noise).astype("f"), x, Sampling(NT, DT, 0), 1275)
    assert difference(found, noise) < 0.07 and 1 / arrivals[1].slowness == pytest.approx(340, 0.05)
    assert not slow_waves(reflections, x, Sampling(NT, DT, 0), 1275)[0].any()


def test_ground_roll_that_aliases_to_a_flat_event_leaves_the_reflections_of_thin_beds():
    """The first fit alone is wrong by 0.02 of them."""
    reflections = layermod(**thin_beds(1, 250), nh=40, dh=15, h0=50, nt=NT, dt=DT, freq=20, free=False).data
    data = (reflections + 4 * np.abs(reflections).max() * ground_roll(X, NT, DT, 9, 300, 600)).astype("f")
    assert difference(data - slow_waves(data, X, Sampling(NT, DT, 0), 1275)[0], reflections) < 0.012


def test_only_the_multiples_go_from_a_gather_and_the_chain_says_how(capsys):
    data, answer = on_land(clean()), on_land(clean("primaries"))
    result = primaries(data)
    said = capsys.readouterr().err
    assert result.keys["survey"] == "land" and result.figures["kept"] > 0.9
    assert removal(data.data, answer.data, result.data) > 12
    assert "ground roll crosses" in said and re.search(r"< in.rsf .*survey=land", said)


def test_one_program_gives_primaries_and_multiples_that_add_up():
    data, answer = on_land(clean(free=True), 0), on_land(clean(), 0)
    left, removed = (
        demultiple.srme(data, survey="land", output=each).data for each in ("primaries", "multiples")
    )
    assert removal(data.data, answer.data, left) > 10 and difference(left + removed, data.data) < 1e-4


@pytest.mark.slow
def test_a_crooked_split_spread_over_hills_gives_its_statics_gains_and_wavelets():
    traces, sources, receivers = line(signs=(-1, 1))
    random = np.random.default_rng(0)
    statics, gains, phases = (by_station(random, size, sources, receivers) for size in (0.003, 0.2, 0.25))
    heights = [500 + 15 * np.sin(each / 25) for each in (sources, receivers)]
    statics += (sum(heights) - 1000) / 1800
    crooked = (each + 10j * np.sin(each / 200) for each in (sources, receivers))
    table = table_of(*crooked, selev=heights[0], gelev=heights[1])
    data = Dataset(under(traces, DT, statics, gains, phases), d1=DT)
    datum, middle = datum_of(data, tfile=table), slice(4 * 56, 10 * 56)
    # What is common to half a spread cannot be told from the earth on so short a line.
    ours, true = (np.fft.rfft(each[middle]).reshape(12, 28, -1) for each in (datum.data.data, traces))
    common = np.sum(ours * true.conj(), 1, keepdims=True) / (
        np.sum(np.abs(true) ** 2, 1, keepdims=True) + 1e-12
    )
    assert difference(ours, common * true) < 0.135 and datum.near_surface.wavelets is not None


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("are_applied", [False, True])
def test_statics_of_over_a_period_come_from_the_headers_if_they_align_the_traces(are_applied):
    traces, sources, receivers = line(10)
    statics = np.rint(by_station(np.random.default_rng(2), 25, sources, receivers))
    data = Dataset(under(traces, DT, statics / 1000 * (not are_applied), 0 * statics), d1=DT)
    found = datum_of(data, tfile=table_of(sources, receivers, gstat=-statics)).near_surface.statics.delays
    errors = (1000 * found - statics * (not are_applied)).reshape(10, 28)
    assert np.quantile(np.abs(np.diff(errors, 2)), 0.9) < 2


def test_statics_show_land_only_if_they_stay_with_the_receivers():
    traces, sources, receivers = line(6)
    random, shared = np.random.default_rng(1), {"tfile": headers(sources, receivers)}
    for statics, expected in (
        (by_station(random, 0.003, sources, receivers), True),
        (random.normal(0, 0.003, len(traces)), False),
    ):
        data = Dataset(under(traces, DT, statics, 0 * statics), d1=DT)
        assert is_land(data, shared, None) == expected


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"selev": 800, "gelev": 800 + np.arange(40)}, True),
        ({"selev": 800, "gelev": 800}, False),
        ({"sut": 30}, True),
        ({"sfe": 90, "slen": 8000}, True),
        ({"sfe": 9000, "slen": 20}, False),
        ({"sut": 30, "swdep": 100}, False),
    ],
)
def test_headers_tell_land_from_a_lake_or_the_sea_unless_survey_does(keys, expected):
    data, shared = Dataset(clean().data, d1=DT), {"tfile": table_of(**keys)}
    assert is_land(data, shared, None) == expected
    assert is_land(data, shared, "land") and not is_land(data, shared, "marine")


def test_first_breaks_are_muted_and_the_top_velocity_is_found():
    times = DT * np.arange(NT) - np.minimum(X / 1800, 0.05 + X / 3000)[:, None]
    breaks = 3 * np.abs(clean().data).max() * np.exp(-((times / 0.02) ** 2)) * np.cos(40 * np.pi * times)
    datum = datum_of(clean().like((clean().data + breaks).astype("f")))
    assert difference(datum.data.data, clean().data) < 0.03 and 1600 < datum.shared["c0"] < 1800


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"survey": "lake"}, "survey="),
        ({"survey": "land", "steps": "mwd"}, "for the sea"),
        ({"tfile": table_of(sfe=90, slen=1000, corr=1)}, "not correlated"),
        ({"las": "well.las"}, "give report="),
        ({"well": 100}, "give las="),
    ],
)
def test_what_cannot_be_done_on_land_is_refused(keys, message):
    with pytest.raises(DemultipleError, match=message):
        primaries(Dataset(clean().data, d1=DT) if "tfile" in keys else clean(), **keys)


def test_the_report_ties_a_log_and_finds_its_multiples_in_what_was_removed():
    depth = np.arange(40, 1000, 2.0)
    bed = np.searchsorted([200, 330, 520, 640], depth)
    curves = (
        depth,
        1e6 / np.take([1500, 2000, 1800, 2400, 2100], bed),
        np.take([1.05, 2.6, 1.3, 2.7, 1.5], bed),
    )
    head = "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999 :\n~C\nDEPT.M :\nDT.US/M :\nRHOB.G/C3 :\n~A"
    np.savetxt("well.las", np.column_stack(curves), "%.2f", header=head, comments="")
    data, result = (
        layermod(las="well.las", block=4, nt=NT, dt=DT, freq=20, free=False, events=each)
        for each in ("all", "primaries")
    )
    data.data[:], result.data[:] = (-np.roll(each.data, 10) for each in (data, result))
    page = demultiple.multreport(result, data=data, las="well.las")
    delay, whole, before, after, removed = map(float, re.findall(r"(?:delay of|by) (-?[\d.]+) [mw]", page))
    assert abs(delay - 60) <= 6 and min(whole, removed) > 0.8 and after > before


@pytest.mark.slow
def test_a_vibroseis_line_loses_its_multiples_within_little_memory_and_reports_them():
    t = np.arange(0, 6, DT)
    sweep = np.sin(2 * np.pi * (7 * t + 2.75 * t**2)) * np.minimum(np.minimum(t, 6 - t), 1)
    klauder = np.correlate(sweep, sweep, "same")[450:551] * np.hanning(101)
    keys = {"nh": 32, "dh": 15, "h0": 45, "nt": NT, "dt": DT, "ns": 24, "ds": 30, "free": False}
    wavelet = Dataset((klauder / klauder.max()).astype("f"), d1=DT, o1=-50 * DT)
    pair = [layermod(**EARTH, **keys, wavelet=wavelet, events=each) for each in ("all", "primaries")]
    data, answer = line_on_land(pair, roll=4)
    result = primaries(data, memsize=120, report="qc.html")
    assert removal(data.data[8:20], answer.data[8:20], result.data[8:20]) > 6
    assert "ground roll of" in (page := Path("qc.html").read_text()) and "and wavelets by" not in page


@pytest.mark.slow
def test_a_line_under_a_reflecting_surface_is_not_taken_for_one_with_internal_multiples():
    keys = {"nh": 32, "dh": 15, "h0": 45, "nt": NT, "dt": DT, "ns": 24, "ds": 30, "freq": 20}
    pair = [layermod(**EARTH, **keys, free=each) for each in (True, False)]
    data, answer = line_on_land(pair, roll=0)
    result = primaries(data, survey="land")
    assert "srme" in result.keys["steps"] and result.figures["kept"] >= 0.9
    assert removal(data.data[8:20], answer.data[8:20], result.data[8:20]) > 7


@pytest.mark.slow
def test_a_real_land_gather_is_recognised_and_its_primaries_stay(shared):
    result = primaries(tape=shared / "data/field/cdp700.su")
    assert result.keys["survey"] == "land" and result.figures["kept"] >= 0.9


def test_surface_multiples_cross_the_weathering_at_their_bounce_too():
    """With statics at their ends alone, 6.2 dB are removed."""
    earth = {"z": (230, 420, 600), "vp": (1800, 2200, 2600, 3000), "rho": (1500, 2300, 1900, 2500)}
    gather = layermod(**earth, nh=72, dh=15, h0=0, nt=200, dt=DT, freq=20, free=False).data.reshape(72, -1)
    statics = np.convolve(np.random.default_rng(5).normal(0, 0.002, 76), np.hanning(7)[1:-1], "valid")
    data, answer = (
        np.array([each[shot, shot - 18 : shot + 19] for shot in range(18, 54)])
        for each in under_weathering(gather, statics, 15, DT, 20)
    )
    result = demultiple.srme(Dataset(data, d1=DT, o2=-270, d2=15, d3=15), survey="land")
    assert removal(data[10:26], answer[10:26], result.data[10:26]) > 7.7 and result.figures["kept"] > 0.95


def test_a_stored_fit_with_a_water_layer_is_refused_on_land():
    primaries(clean(free=True), steps="mwd", fitout="fit.json", survey="marine", **{"mwd.depth": 300})
    with pytest.raises(DemultipleError, match=r"fit= has .*mwd, which is for the sea"):
        primaries(on_land(clean()), fit="fit.json", survey="land")
