"""memsize= in the programs that model, convert, draw and score, and in those for several records."""

import importlib.util
import io
import os
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import zoom

import demultiple
from demultiple import Dataset, DemultipleError, layermod
from demultiple.modelling.earth import Earth
from demultiple.modelling.grids import layered_grid
from demultiple.modelling.shots import Simulation

needs_devito = pytest.mark.skipif(not importlib.util.find_spec("devito"), reason="Devito is not installed")
EARTH = {
    "z": [110, 230],
    "vp": [1500, 1700, 1900],
    "rho": [1000, 2400, 1100],
    "nt": 100,
    "dt": 0.008,
    "freq": 12,
}
SOLID = EARTH | {"vs": [800, 900, 1000], "nh": 13, "dh": 20, "ns": 14}
SAMPLES = np.random.default_rng(0).integers(-99, 99, (7, 30, 200)).astype("f4")
LINE = Dataset(SAMPLES, d1=0.004, o2=300, d2=-12.5, d3=25)
VELOCITY = layered_grid([[(0, 80), (400, 140)]], [1500, 2200], nz=21, dz=10, nx=41)
SHOTS = {"nt": 60, "freq": 15, "nh": 9, "ns": 4, "ds": 70}


def with_least(function, *inputs, **keys):
    """The result with the memsize= that the first refusal names."""
    with pytest.raises(DemultipleError, match=r"needs memsize=\d+ \(MB\)") as refusal:
        function(*inputs, **keys, memsize=1e-3)
    return function(*inputs, **keys, memsize=int(re.search(r"memsize=(\d+)", str(refusal.value))[1]))


def assert_same(result, expected, tolerance=1e-6):
    assert result.axes == expected.axes and expected.data.any()
    np.testing.assert_allclose(result, expected, rtol=0, atol=tolerance * np.abs(expected.data).max())


@pytest.mark.parametrize(
    "keys",
    [
        {"nh": 700, "dh": 1, "ns": 3, "snr": 10, "source": "point", "direct": True, "zs": 5, "zr": 8},
        {"nh": 40, "ns": 30, "ds": 17.3, "absoff": True, "snr": 10},
        {"nh": 30, "ns": 3, "vs": [800, 900, 1000], "direct": True, "snr": 20},
        {"nh": 30, "vs": [0, 900, 1000], "component": "all", "zr": 110},
        {"nh": 900, "dim": 1, "snr": 0},
    ],
)
def test_layers_in_the_least_memory(keys):
    assert_same(with_least(layermod, **EARTH, **keys), layermod(**EARTH, **keys))


def test_a_fixed_spread_has_the_traces_of_single_gathers():
    line = with_least(layermod, **EARTH, nh=40, ns=30, ds=17.3, absoff=True)
    for shot in (0, 17, 29):
        gather = layermod(**EARTH, nh=40, h0=-17.3 * shot).data
        np.testing.assert_allclose(line.data[shot], gather, atol=1e-4 * np.abs(gather).max())


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    ("name", "wavefield", "keys"),
    [
        ("psdecomp", "components", {}),
        ("psdecomp", "components", {"dim": 1.5}),
        ("srme", "ps", {"elastic": True, "niter": 1, "output": "multiples"}),
    ],
)
def test_four_records_in_the_least_memory(name, wavefield, keys):
    method, data = getattr(demultiple, name), layermod(**SOLID, wavefield=wavefield)
    keys = {"vp": 1500, "vs": 800, **keys}
    assert_same(with_least(method, data, **keys), method(data, **keys), 1e-4)


def test_a_refined_earth_is_linear_in_slowness_and_density():
    velocity, density = np.random.default_rng(0).uniform(1000, 3000, (2, 6, 5))
    earth = Earth(velocity, density, 1000, 3000, (0,), (30, 20), (1, 1)).refined(10)
    slowness, expected = (zoom(a, (16 / 6, 9 / 5), order=1, mode="nearest") for a in (1 / velocity, density))
    assert (earth.shape, earth.spacing) == ((16, 9), (10, 10))
    np.testing.assert_allclose(earth.at(np.arange(16), np.arange(9)), [1 / slowness, expected])
    np.testing.assert_allclose(earth.level(3), [1 / slowness[::3, 3], expected[::3, 3]])


@pytest.fixture(scope="module")
def shots():
    return demultiple.shotmod(VELOCITY, **SHOTS, threads=1)


@pytest.mark.slow
@needs_devito
def test_shots_in_the_least_memory(shots):
    assert_same(with_least(demultiple.shotmod, VELOCITY, **SHOTS), shots)


@pytest.mark.slow
@needs_devito
def test_modelling_goes_on_from_its_finished_shots(shots, monkeypatch):
    fired, gather = [], Simulation.gather

    def failing_once(self, shot):
        fired.append(shot)
        if len(fired) == 3:
            raise KeyboardInterrupt
        return gather(self, shot)

    monkeypatch.setattr(Simulation, "gather", failing_once)
    with pytest.raises(KeyboardInterrupt):
        demultiple.shotmod(VELOCITY, **SHOTS, threads=1, resume="kept")
    assert_same(demultiple.shotmod(VELOCITY, **SHOTS, threads=1, resume="kept"), shots)
    assert fired == [0, 1, 2, 2, 3] and not os.listdir("kept")


@pytest.mark.slow
@needs_devito
def test_shots_on_a_cluster(shots):
    pytest.importorskip("distributed", reason="the extra [cluster] is not installed")
    assert_same(demultiple.shotmod(VELOCITY, **SHOTS, threads=1, scheduler="local"), shots)


@pytest.mark.parametrize("keys", [{"format": 1}, {"format": 3, "endian": "little"}, {"su": True}])
def test_segy_a_few_traces_at_a_time(keys):
    demultiple.segysave(LINE, "whole", **keys)
    demultiple.segysave(LINE, "pieces", **keys, memsize=0.05)
    assert Path("pieces").read_bytes() == Path("whole").read_bytes()
    whole, pieces = (demultiple.segyload("whole", su=keys.get("su"), memsize=each) for each in (None, 0.05))
    assert np.array_equal(pieces.data, SAMPLES.reshape(-1, 200)) and pieces.axes == whole.axes
    assert np.array_equal(pieces.extras["tfile"], whole.extras["tfile"])
    demultiple.segysave(pieces, "again", su=keys.get("su"), memsize=0.05)
    assert Path("again").read_bytes() == Path("whole").read_bytes()


def test_a_fault_in_the_last_header_is_found():
    demultiple.segysave(LINE, "a.sgy")
    traces = demultiple.segyload("a.sgy")
    table, stream = traces.extras["tfile"].data, io.BytesIO()
    table[-1, 7] = 70000
    with pytest.raises(DemultipleError, match="key number 7"):
        demultiple.segysave(traces, stream, memsize=0.05)
    assert not stream.getvalue()
    table[-1, [7, 35, 39]] = 1, 8, 2000
    demultiple.segysave(traces, "a.sgy", memsize=0.05)
    with pytest.raises(DemultipleError, match=r"intervals .* disagree"):
        demultiple.segyload("a.sgy", memsize=0.05)
    assert demultiple.segyload("a.sgy", memsize=0.05, dt=0.004).shape[1] == traces.shape[1] + 2


def test_scores_a_few_traces_at_a_time():
    result, answer = SAMPLES[::-1], 0.9 * SAMPLES[::-1]
    figures = demultiple.multqc(
        LINE.like(result), data=LINE, answer=LINE.like(answer), hmax=100, memsize=0.05
    )
    before, after = (np.sum((each - answer)[:, 16:] ** 2, (1, 2), float) for each in (SAMPLES, result))
    assert figures["removal"] == pytest.approx(10 * np.log10(before.sum() / after.sum()))
    assert figures["worst"] == pytest.approx(10 * np.log10(before / after).min())


def test_a_section_in_the_least_memory():
    figure = with_least(demultiple.multplot, LINE, offset=100, tmin=0.1)
    assert np.array_equal(figure.axes[0].images[0].get_array().T, SAMPLES[:, 16, 25:])


@pytest.mark.slow
def test_through_pipes_with_scratch_files(shell):
    model = "sflayermod z=110 vp=1500,2000 nt=200 nh=30 ns=40 snr=10"
    shell(
        f"mkdir scratch; export TMPDATAPATH=scratch/; {model} memsize=4 | sfsegysave memsize=0.1 | "
        "sfsegyload memsize=0.1 | cat > out.rsf"
    )
    expected = layermod(z=110, vp=[1500, 2000], nt=200, nh=30, ns=40, snr=10).data.reshape(-1, 200)
    np.testing.assert_allclose(demultiple.read("out.rsf"), expected, atol=1e-6 * expected.max())
    assert not os.listdir("scratch")


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    "command",
    [
        "sflayermod z=110 vp=1500,2000 nh=30",
        "sfsegyload tape=a.sgy",
        "sfsegysave < a.rsf",
        "sfmultplot < a.rsf",
        "sfmultqc < a.rsf data=a.rsf",
    ],
)
def test_what_cannot_fit_is_refused_and_leaves_nothing(failure, command):
    demultiple.write("a.rsf", LINE)
    demultiple.segysave(LINE, "a.sgy")
    message = failure(f"{command} memsize=0.001 > out")
    assert re.search(r"needs memsize=\d+ \(MB\)", message) and "fmax" not in message
    assert not Path("out").read_bytes()
