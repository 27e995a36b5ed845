"""Lines and gathers as they come from the field."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from surveys import KEYS, difference, headers, removal, spread, table, trace_list, turned

import demultiple
from demultiple import Dataset, adsub, layermod, read, regshot, segyload, segysave, srme, write
from demultiple.prepare import start_job

DT = 0.008
EARTH = {"z": (240, 400, 780), "vp": (1500, 1800, 2100, 2500), "rho": (1000, 1900, 2100, 2400)}
EARTH |= {"nt": 150, "dt": DT, "freq": 14, "zs": 6, "zr": 9, "threads": 1}
GATHER = {"nh": 48, "dh": 15, "h0": 90}
LINE = {"nh": 30, "dh": 20, "h0": 60, "ns": 14, "ds": 40}
SOURCE, OFFSET = spread(40 * np.arange(14), 60 + 20 * np.arange(30))


@cache
def modelled(**keys):
    """The data, and the same without surface multiples."""
    return layermod(**EARTH | keys), layermod(**EARTH | keys, free=False, ghosts="both")


@cache
def clean_line():
    return srme(modelled(**LINE)[0]).data.reshape(len(SOURCE), -1)


def recorded_at(offsets):
    """Data and answer at any offsets, to the metre."""
    return (each.data[np.abs(offsets).round().astype(int)] for each in modelled(nh=800, dh=1, h0=0))


def scored(tool, *arguments):
    return subprocess.run([sys.executable, tool, *arguments], capture_output=True, text=True).stdout.split()


@pytest.mark.slow
def test_the_streamer_line_scores_alike_as_a_cube_and_as_shuffled_traces_on_a_rotated_line(shared):
    folder = shared / "data/sets/streamer"
    cube = read(folder / "shots.rsf")
    expected = srme(cube)
    write("result.rsf", expected, out="stdout")
    assert float(scored(shared / "tools/score.py", folder, "result.rsf")[0]) > 24
    source, offset = spread(cube.axis(3).values, cube.axis(2).values)
    order = np.random.default_rng(0).permutation(len(source))
    tfile = headers(turned(source, 217)[order], turned(source + offset, 217)[order], scalco=-100)
    result = srme(trace_list(cube.data.reshape(len(order), -1)[order], DT), tfile=tfile)
    assert difference(result.data, expected.data.reshape(len(order), -1)[order]) < 1e-3


@pytest.mark.slow
def test_the_viking_gather_loses_multiples_and_keeps_primaries(shared):
    write(
        "result.rsf", srme(read(shared / "data/field/viking-cmp807.HH"), source="point", keep=0), out="stdout"
    )
    words = scored(shared / "tools/score_viking.py", "result.rsf")
    assert float(words[2]) >= 5 and float(words[7]) <= 0.5


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(("name", "longest"), [("cdp700.su", 2057), ("syn_cmp_mult.su", 2500)])
def test_su_gathers_with_irregular_offsets_or_no_coordinates(shared, name, longest):
    traces = segyload(shared / "data/field" / name)
    offsets = regshot(traces, tfile=traces.extras["tfile"]).axis(2)
    assert 0 <= offsets.values[-1] - longest + 3 < offsets.d + 3
    # One is from land and the other is kinematic: there is nothing that the prediction could match.
    assert difference(srme(traces, tfile=traces.extras["tfile"]).data, traces.data) < 0.03


@pytest.mark.slow
def test_from_segy_in_cmp_order_to_segy(shell):
    order = np.lexsort((OFFSET, SOURCE + OFFSET / 2))
    tfile = headers(turned(SOURCE, 305)[order], turned(SOURCE + OFFSET, 305)[order], scalco=1)
    segysave(trace_list(modelled(**LINE)[0].data.reshape(len(order), -1)[order], DT), "in.sgy", tfile=tfile)
    shell("sfsegyload < in.sgy tfile=t.rsf > a.rsf; sfsrme < a.rsf tfile=t.rsf | sfsegysave tape=out.sgy")
    before, after = segyload("in.sgy"), segyload("out.sgy")
    np.testing.assert_array_equal(after.extras["tfile"].data, before.extras["tfile"].data)
    assert difference(after.data, clean_line()[order]) < 2e-3


@pytest.mark.slow
def test_an_interval_given_on_loading_and_a_regular_line_can_be_saved(shell):
    segysave(modelled(**GATHER)[0], "in.sgy")
    shell(
        "sfsegyload < in.sgy tfile=t.rsf dt=0.004 > a.rsf; sfregshot < a.rsf tfile=t.rsf | sfsegysave > b.sgy"
    )
    keys = segyload("b.sgy").extras["tfile"].data
    assert set(keys[:, KEYS["dt"]]) == {4000} and keys[[0, -1], KEYS["offset"]].tolist() == [-795, 795]


def test_feet_in_the_axes_or_in_the_binary_header():
    data = modelled(**GATHER)[0]
    expected = srme(Dataset(data.data, d1=DT, o2=91.44, d2=15.24)).data
    assert difference(srme(Dataset(data.data, d1=DT, o2=300, d2=50, unit2="ft"), c0=4921.26), expected) < 1e-3
    segysave(Dataset(data.data, d1=DT, o2=300, d2=50), "a.sgy")
    raw = bytearray(Path("a.sgy").read_bytes())
    raw[3254:3256] = b"\0\2"
    Path("a.sgy").write_bytes(raw)
    traces = segyload("a.sgy")
    assert difference(srme(traces, tfile=traces.extras["tfile"]), expected) < 1e-3
    assert regshot(traces, tfile=traces.extras["tfile"]).axis(2).unit == "ft"


def test_half_offsets_in_km_and_axes_that_run_backwards():
    samples = modelled(**LINE)[0].data[::-1, ::-1]
    data = Dataset(samples, d1=8, unit1="ms", o2=0.32, d2=-0.01, o3=3.52, d3=-0.04)
    assert difference(srme(data, half=True).data[::-1, ::-1], clean_line()) < 2e-3


@pytest.mark.parametrize("first", [10, -10])
def test_time_may_have_any_origin(first):
    def moved(gather):
        return Dataset(
            np.pad(gather.data, ((0, 0), (10, 0)))[:, 10 + first :], d1=DT, o1=first * DT, o2=90, d2=15
        )

    data, answer = map(moved, modelled(**GATHER))
    assert removal(data, answer.data, srme(data)) > 17


@pytest.mark.slow(after=3)
@pytest.mark.parametrize(
    ("layout", "keys"),
    [
        (GATHER | {"h0": 97}, {}),  # off the grid
        (GATHER | {"nh": 16, "dh": 50}, {}),  # aliased
        (GATHER | {"source": "point"}, {}),
        (LINE | {"ns": 8, "ds": 80, "h0": 67}, {}),
        (LINE | {"h0": -640, "ds": 50, "ns": 12}, {}),
        (LINE | {"source": "point"}, {}),
        (LINE, {"label3": "CMP", "d3": 25}),  # over a flat earth, CMP gathers look like shots
    ],
)
def test_spreads_that_the_theory_does_not_allow(layout, keys):
    data, answer = modelled(**layout)
    result = srme(Dataset(data.data, data.axes, **keys), source=layout.get("source", "line"))
    assert removal(data, answer.data, result) > 16


def test_a_crooked_line_with_feathering_uneven_shots_and_missing_traces():
    random = np.random.default_rng(0)
    along = SOURCE + np.repeat(random.uniform(-9, 9, 14), 30)
    shots = along + 15j * np.sin(along / 200)
    receivers = shots + (OFFSET + random.uniform(-2, 2, len(OFFSET))) * np.exp(0.1j * np.cos(along / 300))
    kept = random.permutation(np.flatnonzero(SOURCE != 280))[:350]
    shots, receivers = turned(shots[kept], 100), turned(receivers[kept], 100)
    data, answer = recorded_at(np.abs(receivers - shots))
    assert removal(data, answer, srme(trace_list(data, DT), tfile=headers(shots, receivers))) > 15


def test_one_gather_with_scattered_offsets_alone():
    offsets = np.random.default_rng(0).choice(np.r_[-790:-80, 80:790], 40, replace=False)
    data, answer = recorded_at(offsets)
    assert removal(data, answer, srme(trace_list(data, DT), tfile=table(40, offset=offsets))) > 16


def test_traces_marked_dead_pass_unchanged_and_predict_nothing():
    data, answer = (each.data.reshape(len(SOURCE), -1) for each in modelled(**LINE))
    random = np.random.default_rng(0)
    dead = (random.random(len(SOURCE)) < 0.1) | (SOURCE == 280)
    spoiled = np.where(dead[:, None], 1e3 * random.normal(size=data.shape), data).astype("f")
    tfile = headers(turned(SOURCE, 10) * ~dead, turned(SOURCE + OFFSET, 10) * ~dead, trid=1 + dead)
    result = srme(trace_list(spoiled, DT), tfile=tfile).data
    np.testing.assert_array_equal(result[dead], spoiled[dead])
    assert removal(data[~dead], answer[~dead], result[~dead]) > 16


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("layout", [GATHER, LINE])
@pytest.mark.parametrize("fault", ["noise", "dead traces"])
def test_noise_and_dead_traces_still_leave_a_gain(layout, fault):
    clean, answer = modelled(**layout)
    if fault == "noise":
        data = layermod(**EARTH, **layout, snr=10)
        answer = answer.data + data.data - clean.data
    else:
        live = np.random.default_rng(0).random((*clean.shape[:-1], 1)) > 0.1
        data, answer = clean.like(clean.data * live), answer.data * live
    assert removal(data, answer, srme(data)) > 9
    assert removal(data, answer, adsub(data, srme(data, output="prediction"))) > 4


@pytest.mark.parametrize(
    ("name", "keys"),
    [("issimp", {}), ("virtual", {"t0": [0.4]}), ("bimg", {}), ("mme", {}), ("updown", {"zr": 9})],
)
def test_every_method_takes_traces_in_any_order(name, keys):
    method, gather = getattr(demultiple, name), modelled(**GATHER)[1]
    order = np.random.default_rng(0).permutation(48)
    tfile = table(48, offset=gather.axis(2).values[order])
    result = method(trace_list(gather.data[order], DT), tfile=tfile, **keys)
    assert difference(result.data, method(gather, **keys).data[order]) < 1e-4


@pytest.mark.parametrize(("layout", "error"), [({"nh": 61, "dh": 15}, 0.1), (LINE | {"ns": 24}, 0.2)])
def test_a_point_source_predicts_its_multiples_at_their_true_size(layout, error):
    keys = EARTH | layout | {"h0": 0, "zs": 0, "zr": 0, "nt": 110, "source": "point"}
    data = layermod(**keys, wavout=True)
    multiples = data.data - layermod(**keys, free=False).data
    predicted = srme(
        data, wavelet=data.extras["wavout"], source="point", method="inverse", output="prediction"
    )
    near = (12, slice(10)) if data.data.ndim == 3 else slice(14)
    assert difference(predicted.data[near], multiples[near]) < error


@pytest.mark.parametrize("layout", [GATHER, GATHER | {"h0": 97}, {"nh": 16, "dh": 50, "h0": 100}])
def test_a_regular_gather_is_what_would_have_been_recorded(layout):
    regular = regshot(modelled(**layout)[0])
    offsets = regular.axis(2)
    assert offsets.d <= 25 and offsets.values[offsets.n // 2] == 0
    expected = layermod(**EARTH, nh=offsets.n, dh=offsets.d, h0=offsets.o)
    assert difference(regular.data[3:-3], expected.data[3:-3]) < 0.06


@pytest.mark.parametrize("sense", [1, -1])
def test_a_regular_line_keeps_the_recorded_traces_and_their_coordinates(sense):
    # Each shot has its own strength, so that a trace in the wrong place shows.
    data = modelled(**LINE)[0].data.reshape(len(SOURCE), -1) * (1 + SOURCE[:, None] / 500)
    regular = regshot(trace_list(data, DT), tfile=headers(3000 + SOURCE, 3000 + SOURCE + sense * OFFSET))
    assert [(axis.n, axis.o, axis.d) for axis in regular.axes[1:]] == [(65, -640, 20), (27, 3000, 20)]
    shot, step = (SOURCE // 20).astype(int), (sense * OFFSET // 20).astype(int)
    assert difference(regular.data[shot, 32 + step], data) < 1e-6
    inside = (shot + step >= 0) & (shot + step < 27)
    assert difference(regular.data[(shot + step)[inside], 32 - step[inside]], data[inside]) < 1e-6


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    "layout",
    [
        GATHER,
        GATHER | {"h0": 0},
        GATHER | {"h0": 0, "source": "point"},
        GATHER | {"h0": 30, "dh": 25, "nh": 30, "source": "point"},
        LINE,
    ],
)
def test_the_direct_wave_needs_no_mute_and_stays_in_the_output(layout):
    data, answer = modelled(**layout)
    source, direct = layout.get("source", "line"), layermod(**EARTH, **layout, direct=True)
    result = srme(direct, source=source).data - (direct.data - data.data)
    assert removal(data, answer.data, result) > removal(data, answer.data, srme(data, source=source)) - 3


@pytest.mark.parametrize(
    ("depth", "near", "source"),
    [
        (25, 0, "line"),
        (25, 50, "point"),
        (40, 100, "point"),
        (60, 300, "line"),
        (100, 400, "point"),
        (300, 0, "point"),
    ],
)
def test_a_shallow_sea_floor_is_not_taken_for_the_direct_wave(depth, near, source):
    keys = {"z": (depth, depth + 230, 900), "dt": 0.004, "nt": 250, "freq": 25, "nh": 40, "dh": 12.5}
    with start_job(layermod(**EARTH | keys, h0=near, source=source), {}) as job:
        assert job.gathers.reflections.direct is None
