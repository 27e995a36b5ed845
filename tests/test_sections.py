"""Sections: what is recognised in them, and their multiples."""

import numpy as np
import pytest
from scipy.signal import hilbert

import demultiple
from demultiple import Dataset, DemultipleError, report
from demultiple.condition.profile import follow_floor
from demultiple.methods.section.bounces import corrected
from demultiple.methods.section.equation import all_orders, by_order
from demultiple.methods.section.extrapolation import Extrapolation
from demultiple.operators import delayed
from demultiple.prepare import start_job
from demultiple.survey.section import is_section, trace_spacing
from demultiple.trace_headers import NAMES
from demultiple.units import Sampling

DT, PEAK, COUNT = 0.00025, 600, 96
TIMES, PLACES = DT * np.arange(320), np.arange(COUNT)
FLOOR, HEAVE = 0.024 + 2e-5 * PLACES, 3e-4 * np.sin(PLACES / 1.7)
BEDS = [(0.031 - 1e-5 * PLACES, 0.06), (0.041 + 0 * PLACES, -0.05), (0.061 - 3e-5 * PLACES, 0.05)]


def ricker(lags, peak=PEAK):
    return (1 - 2 * (np.pi * peak * lags) ** 2) * np.exp(-((np.pi * peak * lags) ** 2))


def profile(heave=HEAVE, bounces=2, offset=4.0):
    """Rays of a point source, one by one: every sequence of reflectors, with the surface between them."""
    reflectors, across = (
        [(FLOOR + heave, 0.35), *((time + heave, size) for time, size in BEDS)],
        offset / 1500,
    )
    paths, total = reflectors, 0.3 * ricker(TIMES - across) / 0.024 * np.ones((COUNT, 1))
    for _ in range(bounces + 1):
        for time, size in paths:
            arrival = np.hypot(time, across)[:, None]
            total = total + size / arrival * ricker(TIMES - arrival)
        paths = [(a + b, -r * s) for a, r in paths for b, s in reflectors if (a + b).min() < TIMES[-1]]
    return Dataset(total.astype("f"), d1=DT, d2=0.5, label2="Distance", unit2="m")


def headers(**keys):
    table = np.zeros((COUNT, len(NAMES)), np.int32)
    for name, values in keys.items():
        table[:, NAMES.index(name)] = values
    return Dataset(table)


def removal(data, result, answer):
    return 10 * np.log10(np.sum(((data - answer) * TIMES) ** 2) / np.sum(((result - answer) * TIMES) ** 2))


@pytest.fixture(scope="module")
def boomer():
    data = profile()
    return data, demultiple.primaries(data, internal=False, flags=True)


def test_orders_sum_to_the_multiples_of_the_feedback_loop():
    rng = np.random.default_rng(0)
    primaries, surface = (0.3 * np.exp(2j * np.pi * rng.random((5, 3))) for _ in range(2))
    data = sum(primaries * (surface * primaries) ** n for n in range(30))
    assert np.allclose(all_orders(surface, data), data - primaries)
    assert np.allclose(sum(by_order(surface, primaries, 3)) * primaries, data - primaries)


def test_a_single_channel_loses_its_multiples_and_keeps_the_bed_below_them(boomer):
    (data, result), answer = boomer, profile(bounces=0).data
    assert result.keys["steps"] == "secmult" and not result.extras["flags"].data.any()
    assert removal(data.data, result.data, answer) > 17
    deep = answer * (TIMES > 0.055)
    assert np.vdot(result.data, deep) > 0.93 * np.vdot(deep, deep)
    assert np.abs(result.data - data.data)[:, TIMES < 0.034].max() < 1e-3 * np.abs(data.data).max()


def test_corrections_follow_each_bounce_and_spare_a_primary_that_keeps_its_dip():
    random, period = np.random.default_rng(0), 1 / PEAK
    gains, shifts = random.normal(1, 0.3, (COUNT, 1)), random.normal(0, 0.15 * period, (COUNT, 1))
    ripples = random.normal(size=(COUNT, 12)) @ ricker(TIMES - np.linspace(0.02, 0.07, 12)[:, None])
    predicted = (ricker(TIMES - 0.015) + 0.3 * ripples).astype("f")
    primary = 0.2 * ricker(TIMES - 0.0145 - 2e-5 * PLACES[:, None])
    data = (gains * delayed(predicted, shifts[:, 0] / DT) + primary).astype("f")

    def cleaned(left):
        return data - corrected(data, [[predicted]], left, period / DT, 1)

    unguarded, guarded = cleaned(0 * data), cleaned(cleaned(cleaned(data - predicted)))
    assert removal(data, guarded, primary) > 20 + removal(data, data - predicted, primary)
    assert np.vdot(guarded - unguarded, primary) > 0.2 * np.vdot(primary, primary)


def test_segy_gives_what_rsf_gives(boomer):
    data, result = boomer
    table = headers(fldr=PLACES + 1, scalco=-10, sx=5 * PLACES + 100, gx=5 * PLACES + 60, offset=4)
    demultiple.segysave(data, "line.sgy", tfile=table)
    other, answer = demultiple.primaries(tape="line.sgy", internal=False), profile(bounces=0).data
    assert removal(data.data, other.data, answer) > removal(data.data, result.data, answer) - 1
    assert trace_spacing(Dataset(data.data, d1=DT), table) == pytest.approx(0.5)


def test_shots_on_axis_3_are_neighbours_too(boomer):
    data, result = boomer
    cube = Dataset(data.data[:, None], d1=DT, d3=0.5, unit3="m")
    assert np.allclose(demultiple.secmult(cube).data[:, 0], result.data, atol=1e-3)


def test_the_floor_is_told_from_the_direct_wave_and_from_the_heave():
    data = profile()
    data.data[40, 50:53] = 30  # a fish
    with start_job(data, {"dim": 1, "screen": False}, grid=None) as job:
        found = follow_floor(job.gathers.reflections, 1500, job.period)
    inner = (PLACES > 8) & (PLACES < COUNT - 8) & (PLACES != 40)
    assert np.abs(found.heave.delays - HEAVE)[inner].max() < 6e-5
    assert np.abs(found.floors - np.hypot(FLOOR, 4 / 1500)).max() < 4e-4


def test_a_flat_floor_without_multiples_is_no_direct_wave_and_loses_nothing():
    trace = 0.3 * ricker(TIMES - 0.02) + 0.1 * ricker(TIMES - 0.033) + 0.1 * ricker(TIMES - 0.058)
    data = Dataset(np.tile(trace, (30, 1)).astype("f"), d1=DT)
    with start_job(data, {"dim": 1}, grid=None) as job:
        assert job.gathers.reflections.direct is None
    assert np.abs(demultiple.secmult(data).data - data.data).max() < 0.003


def test_sections_are_told_from_gathers():
    gather = demultiple.layermod(z=300, vp=[1500, 2000], nh=48, h0=0, nt=200)
    relabelled = Dataset(gather.data, d1=0.004, d2=12.5, label2="Distance", unit2="m")
    assert not is_section(gather, None) and not is_section(relabelled, None)
    samples = profile(bounces=0).data
    for axes in ({"d2": 0.5, "unit2": "m"}, {"d2": 1, "label2": "CDP"}, {"d2": 1, "label2": "Trace"}):
        assert is_section(Dataset(samples, d1=DT, **axes), None)
    assert not is_section(Dataset(samples, d1=DT, d2=0.5, label2="Offset", unit2="m"), None)
    plain = Dataset(samples, d1=DT)
    assert is_section(plain, headers(cdp=PLACES))
    assert not is_section(plain, headers(fldr=PLACES // 24))
    assert not is_section(plain, headers(cdp=PLACES, offset=PLACES))


def test_extrapolation_puts_the_multiple_of_a_dipping_floor_where_its_rays_do():
    dip, sampling, places = np.radians(12), Sampling(300, 0.004, 0), 10.0 * np.arange(100)
    floors = 2 * (150 + places * np.tan(dip)) * np.cos(dip) / 1500
    traces = ricker(sampling.times - floors[:, None], 25).astype("f")
    multiples = Extrapolation(sampling, 10, 1500, 0.04)(traces, floors, slice(35, 75))
    found = sampling.times[np.abs(hilbert(multiples)).argmax(axis=1)]
    assert np.abs(found - 2 * floors[35:75] * np.cos(dip)).max() < 0.005
    assert np.abs(found - 2 * floors[35:75]).mean() > 0.012


def test_envelopes_lose_the_power_of_their_multiples_and_nothing_else():
    noise = 0.15 * np.random.default_rng(0).normal(size=(COUNT, len(TIMES)))
    whole, answer = (np.abs(hilbert(profile(bounces=n).data + noise)).astype("f") for n in (2, 0))
    result = demultiple.primaries(Dataset(whole, d1=DT, d2=0.5, unit2="m"), report="qc.html").data
    assert result.min() >= 0 and np.all(result <= whole)
    assert np.array_equal(result[:, TIMES < 0.042], whole[:, TIMES < 0.042])
    first, bed = (np.abs(TIMES - each[:, None]) < 0.001 for each in (2 * (FLOOR + HEAVE), BEDS[2][0] + HEAVE))
    left, was, least = (np.sum(each[first] ** 2) for each in (result, whole, answer))
    assert left - least < (was - least) / 4
    assert np.sum(result[bed] ** 2) > 0.81 * np.sum(answer[bed] ** 2)
    with open("qc.html") as page:
        assert "96 traces" in (text := page.read()) and "Sea floor" in text


def test_agc_is_named():
    rng = np.random.default_rng(0)
    trace = np.convolve(rng.normal(size=len(TIMES)) * (TIMES > 0.02), ricker(TIMES[:17] - 8 * DT), "same")
    with report.logged(report.Log(holds=True)) as log:
        demultiple.secmult(Dataset(np.tile(trace, (24, 1)).astype("f"), d1=DT), output="prediction")
    assert any("AGC" in each for each in log.warnings)


@pytest.mark.parametrize(
    "traces, keywords, cause",
    [(8, {}, "too few traces"), (30, {"dim": 2}, "dim=1"), (30, {"dips": True}, "distance between traces")],
)
def test_bad_requests_are_refused(traces, keywords, cause):
    with pytest.raises(DemultipleError, match=cause):
        demultiple.secmult(Dataset(profile(bounces=0).data[:traces], d1=DT), **keywords)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("nt", [2, 60])
@pytest.mark.parametrize("name", ["secmult", "statics", "deghost", "zerophase"])
def test_blank_and_short_sections_give_a_sane_result_or_a_message(name, nt):
    for spike in (0, 1):
        samples = np.zeros((25, nt), "f")
        samples[3, nt // 3] = spike
        try:
            result = getattr(demultiple, name)(Dataset(samples, d1=DT, d2=1, unit2="m"), dim=1).data
        except DemultipleError as error:
            assert ";" in str(error)
        else:
            assert np.isfinite(result).all() and (spike or not result.any())


@pytest.mark.slow
def test_the_lake_loses_both_multiples_and_nothing_above_them(shared):
    data = demultiple.segyload(shared / "data/field/lake-envelope.sgy")
    result = demultiple.primaries(data, internal=False)
    before, after = (each.data[1400:2700].astype(float) ** 2 for each in (data, result))
    floors = 20 + np.argmax(before[:, 20:] > 15000**2, axis=1)[:, None]
    for order in (2, 3):
        on, above = order * floors + 2 * order + np.arange(-1, 18), order * floors + np.arange(-15, -3)
        noise = np.take_along_axis(before, above, 1).mean()
        was, left = (np.take_along_axis(each, on, 1).mean() - noise for each in (before, after))
        assert 0 < left < was / 4
    assert np.array_equal(*(each[np.arange(400) < 2 * floors - 4] for each in (before, after)))
    assert result.figures["kept"] >= 0.9
