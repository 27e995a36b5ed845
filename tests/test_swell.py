"""Lines under waves: their modelling, their statics, their multiples and their ghosts."""

import numpy as np
import pytest

import demultiple
from demultiple import Dataset, DemultipleError, report
from demultiple.modelling.swell import Waves
from demultiple.operators import delayed
from demultiple.trace_headers import NAMES

EARTH = {"z": [16, 21, 27, 38], "vp": [1500, 1650, 1700, 1720, 1760], "rho": [1000, 1900, 2100, 1850, 2050]}
SPARKER = EARTH | {"nt": 200, "dt": 0.0004, "freq": 450, "nh": 24, "dh": 1, "h0": 3, "zs": 0.3, "zr": 0.4}
LINE = SPARKER | {"ns": 40, "ds": 1, "ghosts": "both", "direct": True, "swell": 1, "seed": 3}


def error(result, answer):
    return 10 * np.log10(np.sum((result - answer) ** 2) / np.sum(answer**2))


@pytest.fixture(scope="module")
def line():
    return demultiple.layermod(**LINE)


@pytest.mark.parametrize("events", ["all", "multiples"])
def test_the_least_swell_gives_the_exact_data_of_a_flat_sea(events):
    model = SPARKER | {"direct": True, "events": events, "dt": 0.0002, "nt": 300}
    assert error(demultiple.layermod(**model, swell=1e-6).data, demultiple.layermod(**model).data) < -45


def test_a_long_wave_deepens_the_water(monkeypatch):
    monkeypatch.setattr(Waves, "__call__", lambda self, places, shot: 0 * places + 0.3)
    model = SPARKER | {"nh": 1, "h0": 0, "dh": None}
    deeper = demultiple.layermod(**model | {"z": np.add(EARTH["z"], 0.3)})
    assert error(demultiple.layermod(**model, swell=1).data, deeper.data) < -30


def test_swell_is_refused_where_it_is_not_modelled():
    with pytest.raises(DemultipleError, match="line source"):
        demultiple.layermod(**SPARKER, swell=1, source="point")


def test_the_statics_are_those_of_the_waves_and_go_back_in(line):
    table = demultiple.statics(line, output="table")
    heights = np.array([Waves(1, 1, 3)(shot + np.r_[0, 3 + np.arange(24)], shot) for shot in range(40)])
    true = (heights[:, :1] + heights[:, 1:]) / 1500
    assert (table.data[..., 0] - true).std() < 0.2 * true.std()
    level = demultiple.statics(line, table=table)
    assert error(demultiple.statics(level, table=table, inverse=True).data, line.data) < -40


def test_a_calm_sea_has_no_statics():
    table = demultiple.statics(demultiple.layermod(**LINE | {"swell": 0, "snr": 25}), output="table")
    assert not table.data[..., 0].any()


@pytest.mark.parametrize("sign", [1, -1])
def test_statics_in_the_headers_count_only_if_the_traces_bear_them_out(sign):
    calm = demultiple.layermod(z=[200, 330, 480], vp=[1500, 1900, 2200, 2600], nt=200, nh=12, h0=50, ns=14)
    shots, channels = np.divmod(np.arange(168), 12)
    late, table = np.random.default_rng(0).integers(-6, 7, 14)[shots], np.zeros((168, len(NAMES)), np.int32)
    keys = {"fldr": shots, "scalco": -10, "sx": 125 * shots, "gx": 125 * (shots + channels + 4)}
    for name, values in (keys | {"sstat": -sign * late}).items():
        table[:, NAMES.index(name)] = values
    data = Dataset(delayed(calm.data.reshape(168, -1), late / 4), d1=0.004)
    found = demultiple.statics(data, tfile=Dataset(table), output="table", screen=False).data[:, 0]
    assert np.allclose(found, (late - late.mean()) / 1000 * (sign > 0), atol=1e-6)


@pytest.mark.slow
def test_a_rough_sea_is_named():
    with report.logged(report.Log(holds=True)) as log:
        demultiple.statics(demultiple.layermod(**LINE | {"swell": 3.5}), output="table")
    assert any("too rough" in each for each in log.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("method, least", [("srme", 15), ("mwd", 8)])
def test_multiples_bounce_at_the_waves(line, method, least):
    answer, result = demultiple.layermod(**LINE, free=False).data, getattr(demultiple, method)(line)
    inner = np.s_[10:26]
    assert error((line.data - result.data)[inner], (line.data - answer)[inner]) < -least
    assert result.figures["kept"] >= 0.9


def with_and_without_ghosts(**changes):
    model = SPARKER | {"free": False, "swell": 1} | changes
    return demultiple.layermod(**model, ghosts="both"), demultiple.layermod(**model, ghosts="none").data


def test_deghosting_under_waves_gives_the_model_without_ghosts():
    data, answer = with_and_without_ghosts()
    assert error(demultiple.deghost(data, zs=0.3, zr=0.4).data, answer) < -20
    with pytest.raises(DemultipleError, match="no notch"):
        demultiple.deghost(data)


def test_notches_tell_the_depths_to_both_programs():
    data, answer = with_and_without_ghosts(zs=0.85, zr=1.3, nh=12, z=[26, 36, 47, 58])
    assert error(demultiple.deghost(data).data, answer) < -10
    assert error(demultiple.updown(data).data, demultiple.updown(data, zr=1.3).data) < -20


def test_each_receiver_gets_the_depth_of_its_own_notch():
    times, depths = 0.0004 * np.arange(200), np.linspace(1.1, 1.5, 40)[:, None]

    def pulse(delay):
        lags = (np.pi * 450 * (times - 0.03 - delay)) ** 2
        return (1 - 2 * lags) * np.exp(-lags) + 0 * depths

    data = Dataset((pulse(0) - pulse(2 * depths / 1500)).astype("f"), d1=0.0004)
    own, usual = (error(demultiple.deghost(data, dim=1, zs=0, zr=zr).data, pulse(0)) for zr in (None, 1.3))
    assert own < -10 and own < usual - 6


def test_the_pulse_becomes_short_symmetric_and_positive():
    lags = 0.0004 * np.arange(200) - 0.03
    ringing = -np.sin(2 * np.pi * 400 * lags) * np.exp(-((lags / np.where(lags > 0, 0.002, 0.0008)) ** 2))
    trace = demultiple.zerophase(Dataset(np.tile(ringing, (4, 1)).astype("f"), d1=0.0004), dim=1).data[0]
    spectrum, peak = np.fft.rfft(trace), np.abs(trace).argmax()
    phases = np.unwrap(np.angle(spectrum[20:45] * np.exp(2j * np.pi * np.arange(20, 45) * peak / 200)))
    slope, turn = np.polyfit(np.arange(20, 45), phases, 1)
    assert abs(turn) < 0.1 and np.abs(phases - turn - slope * np.arange(20, 45)).max() < 0.1
    assert np.sum(trace[peak - 3 : peak + 4] ** 2) > 0.9 * np.sum(trace**2)


@pytest.mark.slow
def test_the_chain_that_sfprimaries_prints_ends_with_the_pulse(shell):
    demultiple.write("in.rsf", demultiple.layermod(**SPARKER))
    said = shell(
        "sfprimaries < in.rsf steps=srme keep=0.9 deghost=y zs=0.3 zr=0.4 zerophase=y > out.rsf"
    ).stderr
    first = demultiple.read("out.rsf").data.copy()
    chain = [line for line in said.splitlines() if line.startswith("    sf")]
    assert [line.split()[0] for line in chain] == ["sfsrme", "sfdeghost", "sfzerophase"]
    shell(" && ".join(chain))
    assert error(demultiple.read("out.rsf").data, first) < -15
