"""Ocean-bottom data, against the reflectivity method and closed forms."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from seabeds import DEPTH, EARTH, RECORD, SPREAD, delayed, error, gather, line, recorded, table

import demultiple
from demultiple import Dataset, DemultipleError
from demultiple.geometry.receiver_grid import ReceiverGrid
from demultiple.interpolate.scattered import kriging, sinc_sampling
from demultiple.methods.mdd.equation import per_line
from demultiple.multicomponent.water import direct_wave
from demultiple.operators import Band
from demultiple.survey.nodes import are_nodes

SHOTS = 25.0 * np.arange(-24, 25) + 0j


def unmatched(p, **keywords):
    return p.data - demultiple.mdd(p, output="prediction", **keywords).data


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("source", ["line", "point"])
def test_one_command_gives_the_upgoing_wave_without_multiples(source):
    p, vz, answer = (gather(kind, source=source) for kind in ("p", "vz", "answer"))
    result = demultiple.primaries(p, vz=vz, internal=False, source=source)
    assert error(result, answer) < -22 < -14 < error(gather("up", source=source), answer)
    assert result.keys["steps"] == "mdd" and result.figures["kept"] >= 0.9
    assert result.figures["zr"] == pytest.approx(DEPTH, abs=0.5)


@pytest.mark.parametrize(("gain", "delay"), [(-3e6, 0.0), (1e-3, 0.03)])
def test_a_geophone_may_have_any_gain_polarity_and_delay(gain, delay):
    vz = delayed(gather("vz"), delay)
    up = demultiple.mdd(gather("p"), vz=vz.like(vz.data * gain), output="up")
    assert error(up, gather("up")) < -28


def test_sfupdown_calibrates_a_geophone_on_the_sea_floor():
    down = demultiple.updown(gather("p"), vz=gather("vz"), zr=DEPTH, output="down")
    assert error(gather("p").data - down.data, gather("up")) < -28


def test_a_drifting_clock_is_found_and_the_times_stay(capsys):
    p, vz, answer = (delayed(gather(kind), np.linspace(-0.02, 0.02, 49)) for kind in ("p", "vz", "answer"))
    assert error(unmatched(p, vz=vz), answer) < -22
    assert "drift, by up to" in capsys.readouterr().err


def test_the_velocity_of_the_water_is_found():
    p, vz, up = (gather(kind, vp=(1470, 1800, 2200)) for kind in ("p", "vz", "up"))
    found, told = (demultiple.mdd(p, vz=vz, output="up", c0=c0) for c0 in (None, 1500))
    assert error(found, up) < -28 < error(told, up)


def test_noise_in_both_sensors_is_not_raised():
    random, (p, vz) = np.random.default_rng(0), (gather("p"), gather("vz"))
    for each in p, vz:
        each.data += random.normal(0, 0.05 * each.data.std(), each.shape).astype("f")
    floor = error(gather("up").data + p.data - gather("p").data, gather("up"))
    assert error(demultiple.mdd(p, vz=vz, output="up"), gather("up")) < floor + 2


def test_a_direct_wave_that_is_cut_is_reported(capsys):
    demultiple.mdd(gather("p", zr=50), vz=gather("vz", zr=50), output="prediction")
    assert "starts within the direct wave" in capsys.readouterr().err


def test_the_wrong_kind_of_source_is_noticed(capsys):
    up = demultiple.mdd(gather("p"), vz=gather("vz"), source="point", output="up")
    assert error(up, gather("up")) < -28 and "give source=line" in capsys.readouterr().err


@pytest.mark.parametrize("wrong", ["noise", "hydrophone"])
def test_a_geophone_that_does_not_fit_is_not_used(wrong, capsys):
    p = gather("p")
    vz = p if wrong == "hydrophone" else p.like(np.random.default_rng(0).normal(size=p.shape).astype("f"))
    with pytest.raises(DemultipleError, match="needs a geophone that fits"):
        demultiple.mdd(p, vz=vz, output="up")
    assert "does not fit the hydrophone" in capsys.readouterr().err


def test_a_hydrophone_alone_loses_the_multiples_of_the_water_layer(capsys):
    p = gather("p")
    wanted = gather("p", free=False, ghosts="source")
    result = demultiple.primaries(p, zr=DEPTH + 10, internal=False)
    assert error(result, wanted) < error(p, wanted) - 8
    assert result.figures["zr"] == pytest.approx(DEPTH, abs=12) and result.figures["kept"] >= 0.9
    assert "direct wave stays" in capsys.readouterr().err


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("method", ["gather", "line"])
def test_the_mirror_is_the_ghost_of_the_primaries(method):
    count = 7 if method == "line" else 1
    mirror = demultiple.mdd(line("p", count), vz=line("vz", count), output="mirror", method=method)
    assert error(mirror.data[count // 2], gather("ghosted").data - gather("answer").data) < -17


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("method", ["gather", "line"])
def test_the_response_is_that_of_a_survey_at_the_level_of_the_nodes(method):
    count = 7 if method == "line" else 1
    p, vz = (line(kind, count) for kind in ("p", "vz"))
    p.data[:], vz.data[:] = gather("p", zs=0).data, gather("vz", zs=0).data
    response = demultiple.mdd(p, vz=vz, output="response", method=method).data[count // 2]
    below = EARTH | {"z": np.array(EARTH["z"]) - DEPTH, "zs": 0, "zr": 0, "free": False}
    assert error(response, demultiple.layermod(**below, **RECORD, **SPREAD), np.s_[18:31, 20:50]) < -14


def test_a_line_is_deconvolved_whatever_the_gains_and_with_a_dead_geophone(capsys):
    p, vz, answer = (line(kind) for kind in ("p", "vz", "answer"))
    gains = np.linspace(0.6, 1.5, 7, dtype="f")[:, None, None]
    p.data *= gains
    vz.data[5] = 0
    vz.data[2, 30] = 0
    result = unmatched(p, vz=vz, method="line")
    assert error(result[1:5], (answer.data * gains)[1:5]) < -19
    assert "at 1 of 7 nodes, first at node 6" in capsys.readouterr().err


@pytest.mark.slow
def test_a_line_under_point_sources():
    p, vz = (line(kind) for kind in ("p", "vz"))
    p.data[:], vz.data[:] = (gather(kind, source="point").data for kind in ("p", "vz"))
    assert (
        error(unmatched(p, vz=vz, method="line", source="point")[3], gather("answer", source="point")) < -22
    )


def test_the_line_solver_inverts_a_product():
    random = np.random.default_rng(0)
    response, down = ((random.normal(size=(n, m, 2)) @ [1, 1j]).astype("c8") for n, m in ((3, 8), (8, 60)))
    assert np.abs(per_line(response @ down, down) - response).max() < 0.06 * np.abs(response).max()


@pytest.mark.parametrize("rank", [1, 2])
def test_scattered_places_to_a_grid_and_back(rank):
    def wave(places):
        return np.cos(places @ np.array([1.3, 0.9])[:rank])

    grid = np.stack(np.meshgrid(*[np.fft.fftfreq(24, 1 / 24)] * rank, indexing="ij"), -1).reshape(-1, rank)
    places = grid + np.random.default_rng(0).uniform(-0.2, 0.2, grid.shape)
    inside = np.abs(grid).max(axis=1) < 7
    assert np.abs(kriging(places, grid) @ wave(places) - wave(grid))[inside].max() < 0.02
    assert np.abs(sinc_sampling(places, (24,) * rank) @ wave(grid) - wave(places))[inside].max() < 0.02


def test_a_point_source_beside_the_node_becomes_a_line_source_there():
    """As is the mirror image in a dipping reflector."""
    shots, band = 10.0 * np.arange(-150, 151) + 0j, Band.between(256, 0.008, 0, 15, 25).damped(1e6)
    grid = ReceiverGrid(shots, np.ones(301, bool), (10.0,), True, 100.0, 1500.0, 75.0, 40.0, np.inf)
    k, near = band.damped_omega / 1500, np.abs(grid.sections[0][1]) < 200
    point = direct_wave(k, shots - 15, 300.0, 5.0, True)[0]
    wanted = direct_wave(k, grid.sections[0][1] - 15, 300.0, 5.0, False)[0]
    gridded = grid.gridded(point, band.omega)
    assert np.abs(gridded - wanted)[:, near].max() < 0.05 * np.abs(wanted).max()
    assert np.abs(grid.at_shots(gridded, band.omega) - point)[:, 100:200].max() < 0.02 * np.abs(point).max()


def four_components(**keys):
    """Shot after shot, with a hydrophone and three geophones each."""
    headers = table(SHOTS.repeat(4), trid=np.tile([12, 11, 13, 14], 49), fldr=np.arange(196) // 4, **keys)
    p, vz = gather("p").data, 1e6 * gather("vz").data
    return Dataset(np.stack([vz, p, 0.1 * vz, -vz], 1).reshape(196, -1), d1=0.008), headers


@pytest.mark.slow
def test_a_tape_of_four_components_needs_no_parameters(shell):
    traces, headers = four_components(gelev=-DEPTH, gwdep=DEPTH + 10)
    demultiple.segysave(traces, "node.sgy", tfile=headers)
    done = shell("sfprimaries tape=node.sgy save=out.sgy report=qc.html source=line")
    result, is_other = demultiple.segyload("out.sgy").data, np.arange(196) % 4 != 1
    assert error(result[1::4], gather("answer")) < -22
    assert np.array_equal(result[is_other], demultiple.segyload("node.sgy").data[is_other])
    assert "sfmdd <" in done.stderr and "nodes" in Path("qc.html").read_text()


def test_headers_tell_nodes_from_streamers():
    traces, _ = four_components()
    behind = table(SHOTS.repeat(4), SHOTS.repeat(4) - 100, trid=np.tile([12, 11], 98))
    assert are_nodes(*four_components()) and are_nodes(*four_components(gelev=-DEPTH, gwdep=DEPTH))
    assert not are_nodes(traces, behind) and not are_nodes(*four_components(gelev=-15, gwdep=DEPTH))


def test_depths_are_given_and_returned_in_the_order_of_the_input():
    depths = [150, DEPTH]
    headers = table(np.r_[SHOTS + 2000, SHOTS], np.repeat([2000, 0], 49))
    p, vz = (
        Dataset(np.concatenate([gather(kind, z=(160, 330), zr=each).data for each in depths]), d1=0.008)
        for kind in ("p", "vz")
    )
    result = demultiple.mdd(p, vz=vz, tfile=headers, zr=Dataset([153.0, 118]), output="up", depthout=True)
    assert result.extras["depthout"].data == pytest.approx(depths, abs=0.5)


@pytest.mark.slow
def test_a_carpet_of_shots():
    steps = 30.0 * np.arange(-15, 16)
    shots = ((steps + 7 + 1j * steps[:, None]) * np.exp(0.5j)).ravel()
    p, vz, answer = (recorded(kind, table(shots), source="point") for kind in ("p", "vz", "answer"))
    result = demultiple.primaries(p, vz=vz, tfile=table(shots))
    assert error(result, answer, np.s_[np.abs(shots) < 330, :115]) < -20


@pytest.mark.slow
def test_shots_on_one_side_with_gaps_and_off_their_places():
    shots = (SHOTS + np.random.default_rng(0).uniform(-4, 4, 49))[np.r_[24:33, 34:49]]
    p, vz, answer = (recorded(kind, table(shots)) for kind in ("p", "vz", "answer"))
    assert error(unmatched(p, vz=vz, tfile=table(shots)), answer, np.s_[:-5, :115]) < -18


@pytest.mark.slow
def test_memory_threads_cluster_and_resuming_change_nothing():
    p, vz = line("p"), line("vz")
    usual = demultiple.mdd(p, vz=vz, method="line", threads=1).data
    with pytest.raises(DemultipleError, match="needs memsize="):
        demultiple.mdd(p, vz=vz, memsize=1)
    for keywords in {"memsize": 16}, {"threads": 2}, {"resume": "kept"}, {"scheduler": "local", "threads": 2}:
        result = demultiple.mdd(p, vz=vz, method="line", **keywords).data
        assert np.abs(result - usual).max() < 1e-4 * np.abs(usual).max()


@pytest.mark.slow
def test_internal_multiples_follow():
    strong = {
        "z": (130, 330, 520),
        "vp": (1500, 1700, 1800, 1900),
        "rho": (1000, 3000, 1100, 3500),
        "nt": 200,
    }
    p, vz = (gather(kind, **strong) for kind in ("p", "vz"))
    primaries, late = gather("answer", **strong, events="primaries"), np.s_[12:-12, 50:180]
    surface, both = (demultiple.primaries(p, vz=vz, internal=each) for each in (False, True))
    assert both.keys["steps"] == "mdd,bimg"
    assert error(both, primaries, late) < error(surface, primaries, late) - 4


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"zr": Dataset([100.0, 120])}, "has 2 depths"),
        ({"zr": -5}, "not a positive depth"),
        ({"dim": 1}, "need the offsets"),
        ({"method": "gather"}, "needs a geophone"),
        ({"vz": Dataset(np.ones((49, 100), "f"), d1=0.008, d2=25)}, "sampled differently"),
    ],
)
def test_bad_input_is_refused(keywords, cause):
    with pytest.raises(DemultipleError, match=cause):
        demultiple.mdd(gather("p"), **keywords)


def test_the_modelled_geophone_is_a_damped_oscillator():
    """At its natural frequency it leads by a quarter of a cycle, with a gain of 1 / (2 × damping)."""
    model = {"z": 300, "vp": (1500, 2000), "zr": 100, "free": False, "component": "vz", "nt": 500}
    ideal, real = (np.fft.rfft(demultiple.layermod(**model, geophone=g).data) for g in (None, (10, 0.4)))
    assert real[20] / ideal[20] == pytest.approx(1.25j, abs=0.01)
    with pytest.raises(DemultipleError, match="add component=vz"):
        demultiple.layermod(**model | {"component": "p"}, geophone=10)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["p", "vz", "answer"])
def test_finite_differences_give_each_node_its_depth(kind):
    pytest.importorskip("devito")
    from seabeds import KINDS

    layer = np.searchsorted([135, 335], 10.0 * np.arange(50))
    vp, rho = (Dataset(np.tile(np.array(EARTH[k], "f")[layer], (81, 1)), d1=10, d2=10) for k in ("vp", "rho"))
    survey = RECORD | KINDS[kind] | {"zs": 10, "absoff": True, "ns": 9, "ds": 50, "s0": 200, "dh": 100}
    ours = demultiple.shotmod(vp, den=rho, nh=2, h0=350, depths=Dataset([80.0, 100]), **survey).data
    for node, depth in enumerate((80, 100)):
        exact = demultiple.layermod(**EARTH | survey | {"z": [135, 335], "zr": depth}, nh=2, h0=350).data
        assert error(ours[:, node], exact[:, node], np.s_[:, :80]) < -20


@pytest.mark.slow
def test_the_reference_line(shared):
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "benchmarks"))
    from nodes import ECHO, reference_set

    case = reference_set()
    result, nt = demultiple.primaries(case.p, vz=case.vz, internal=False).data, int((ECHO + 0.15) / 0.004)
    assert case.score(result) > 14
    assert replace(case, p=case.p[..., :nt], answer=case.answer[..., :nt]).kept(result[..., :nt]) > 0.9


@pytest.mark.slow
def test_a_real_seismometer_is_recognised_and_its_faults_are_named(shared, capsys):
    result = demultiple.mdd(demultiple.segyload(shared / "data/field/obs.sgy"), source="point")
    said = capsys.readouterr().err
    assert result.figures["zr"] == pytest.approx(1130, rel=0.02)
    assert "reduced with a velocity of 7000" in said and "overloaded" in said
