"""3-D surveys from trace headers, against image sources, flat layers and the literal double sum."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from surveys import KEYS, difference, headers, removal, trace_list
from swaths import flat, keys_of, mirrored, towed
from test_areal import DT, events, product

import demultiple
from demultiple import Dataset, DemultipleError
from demultiple.geometry.area.held import HeldFields
from demultiple.methods.srme import passes
from demultiple.prepare.wavefield import Plan, start_wavefield
from demultiple.survey import survey_of

ENDS = towed()
TABLE, SHOTS, PER_SHOT = keys_of(*ENDS), len(ENDS[0]), ENDS[0][0].size
MIDDLE = [22, 24]
RECORD = {"nt": 84, "dt": 0.012, "peak": 11}
PLANES = [(240, np.radians(9), 0.4)]


def of_shots(data, shots=MIDDLE):
    return np.asarray(data).reshape(SHOTS, PER_SHOT, -1)[shots]


@pytest.fixture(scope="module")
def dipping():
    """The data, their answer, and what is made of them."""
    data, answer = (mirrored(*ENDS, PLANES, **RECORD, free=free) for free in (True, False))
    return data, answer, demultiple.srme(data, tfile=TABLE, source="point", shots=MIDDLE)


def test_multiples_of_a_floor_that_dips_across_the_lines_go(dipping):
    data, _, result = dipping
    assert removal(*map(of_shots, dipping)) > 15
    others = np.setdiff1d(np.arange(SHOTS), MIDDLE)
    np.testing.assert_array_equal(of_shots(result, others), of_shots(data, others))


@pytest.mark.slow
def test_primaries_are_the_same_on_disk_and_in_small_chunks(dipping, monkeypatch):
    data, _, whole = dipping
    monkeypatch.setattr(passes, "_ONE_STEP", 400)  # so that a chunk has few shots
    result = demultiple.srme(data, tfile=TABLE, source="point", shots=MIDDLE, memsize=1000, resume="kept")
    assert difference(of_shots(result), of_shots(whole)) < 1e-3


def test_a_held_field_comes_back_on_a_finer_lattice(dipping):
    def wave(grid):
        points = grid.points(shots)
        return np.exp(2j * np.pi * (points.real / 400 - points.imag / 600)).astype("F")[None]

    shots = np.array(MIDDLE)
    with start_wavefield(
        dipping[0], {"tfile": TABLE}, None, Plan(8, True, True, False, "primaries", True)
    ) as waves:
        fine, coarse = waves.job.geometry, waves.for_early_steps().job.geometry
        held = HeldFields.of(coarse, 1, waves.job.workspace)
        held.write(shots, wave(coarse), slice(0, coarse.width))
        found, weights = held.read(shots, fine)
    assert coarse.dx > fine.dx and 0 < np.mean(weights == 1) < 0.5
    assert difference(found[:, weights == 1], wave(fine)[:, weights == 1]) < 0.05


def predicted(data, table=TABLE, **keys):
    return demultiple.srme(data, tfile=table, output="prediction", **{"shots": MIDDLE} | keys)


@pytest.fixture(scope="module")
def prediction(dipping):
    return predicted(dipping[0])


def test_the_order_and_the_rotation_do_not_matter(dipping, prediction):
    order = np.random.default_rng(0).permutation(SHOTS * PER_SHOT)
    table = Dataset(keys_of(*ENDS, turn=np.exp(2j)).data[order])
    numbers = list(dict.fromkeys(order // PER_SHOT))
    result = predicted(trace_list(dipping[0].data[order], 0.012), table, shots=[*map(numbers.index, MIDDLE)])
    assert difference(result, prediction.data[order]) < 0.03


def test_memory_and_resuming_do_not_matter(dipping, prediction):
    with pytest.raises(DemultipleError, match=r"needs memsize=\d+") as refusal:
        predicted(dipping[0], memsize=0.5)
    memsize = int(str(refusal.value).split("memsize=")[1].split()[0])
    assert difference(predicted(dipping[0], memsize=memsize, resume="kept"), prediction) < 1e-4


def test_bad_and_auxiliary_traces_are_left_out(dipping, prediction, capsys):
    samples, table = dipping[0].data.copy(), TABLE.data.copy()
    bad = MIDDLE[0] * PER_SHOT + 17
    samples[bad] = np.random.default_rng(0).normal(0, 100 * samples.max(), samples.shape[1])
    samples[5], table[5, KEYS["trid"]], table[5, 21:25] = 1e3, 4, 0
    result = predicted(trace_list(samples, 0.012), Dataset(table))
    assert f"noise in trace {bad + 1}" in capsys.readouterr().err
    assert difference(result, prediction) < 0.03


def test_a_prediction_is_subtracted_shot_by_shot(dipping):
    data, answer, _ = dipping
    mult = np.gradient(data.data - answer.data, axis=1)
    assert removal(data, answer, demultiple.adsub(data, mult, tfile=TABLE)) > 20


@pytest.mark.slow
@pytest.mark.parametrize("surface", [False, True])
def test_the_water_layer_is_sounded_and_removed(surface):
    earth = {"z": [150], "vp": [1500, 1700], "rho": [1000, 1900]}
    if surface:
        earth = {"z": [150, 380], "vp": [1500, 1700, 1750], "rho": [1000, 1900, 3600]}
    data, answer = flat(TABLE, **earth, nt=96, dt=0.012, freq=10)
    result = demultiple.mwd(data, tfile=TABLE, surface=surface, depthout=True)
    assert removal(*map(of_shots, (data, answer, result))) > 12.5
    np.testing.assert_allclose(of_shots(result.extras["depthout"]), 150, atol=4)


@pytest.mark.slow
def test_the_depths_follow_a_floor_that_dips_across_the_lines_and_can_be_given_back():
    dip = np.radians(3)
    data, answer = (mirrored(*ENDS, [(160, dip, 0.4)], **RECORD, free=free) for free in (True, False))
    result = demultiple.mwd(data, tfile=TABLE, depthout=True)
    depths, across = result.extras["depthout"], ((ENDS[0] + ENDS[1]) / 2).imag
    np.testing.assert_allclose(of_shots(depths), of_shots(160 + np.sin(dip) * across), atol=4)
    again = demultiple.mwd(data, tfile=TABLE, depth=depths)
    assert min(removal(*map(of_shots, (data, answer, each))) for each in (result, again)) > 8.5


@pytest.mark.slow
def test_the_signature_is_found_at_its_true_size_and_serves_as_the_wavelet():
    earth = {"z": [260], "vp": [1500, 1700], "rho": [1000, 1900], "nt": 84, "dt": 0.012, "freq": 9}
    (data, answer), true = flat(TABLE, **earth), flat(TABLE, **earth, wavout=True)[0].extras["wavout"]
    found = demultiple.signature(data, tfile=TABLE)
    assert difference(found, np.interp(found.axis(1).values, true.axis(1).values, true.data, 0, 0)) < 0.3
    result = demultiple.srme(data, tfile=TABLE, shots=MIDDLE, wavelet=true)
    assert removal(*map(of_shots, (data, answer, result))) > 15


def test_the_convolution_has_its_adjoint(dipping):
    with start_wavefield(dipping[0], {"tfile": TABLE}, None, Plan(8, False, False, False, "", True)) as waves:
        convolution = waves.at(np.array([14, 15, 17]))
        x = convolution.field * np.random.default_rng(0).normal(size=convolution.field.shape).astype("f")
        y = convolution(x)
        assert np.vdot(x, convolution.adjoint(y)) == pytest.approx(np.vdot(y, y), rel=1e-4)


def test_a_dense_patch_gives_the_double_sum():
    parts, _ = events(0.1, 0.25)
    stations = (10 * np.arange(4) + 15j * np.arange(3)[:, None]).ravel()
    order = np.random.default_rng(0).permutation(12 * 12)
    table = headers(np.repeat(stations, 12)[order] + 1000, np.tile(stations, 12)[order] + 1000)
    data = trace_list(sum(parts).reshape(144, -1)[order].astype("f"), DT)
    result = demultiple.srme(
        data, tfile=table, output="prediction", taper=0, mute=False, screen=False, fmin=0, fmax=125
    )
    assert difference(result, -product(sum(parts), sum(parts)).reshape(144, -1)[order]) < 1e-4


def test_a_method_of_lines_goes_cable_by_cable_and_says_so(capsys):
    ends = towed(lines=1, shots=12, cables=2, channels=16, step=25, near=25, apart=50)
    data, answer = flat(
        table := keys_of(*ends, turn=1j**0.3), z=[200], vp=[1500, 1700], nt=80, dt=0.01, freq=14
    )
    result = demultiple.srme(data, tfile=table, source="point", dim=2, flags=True)
    assert "taken as 2 lines, cable by cable" in capsys.readouterr().err
    assert removal(data, answer, result) > 8 and result.extras["flags"].shape == (12 * 32,)
    with pytest.raises(DemultipleError, match="select one sail line and one cable"):
        demultiple.regshot(data, tfile=table)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("name", ["bimg", "issimp", "mme", "virtual"])
def test_each_cable_gives_what_it_gives_as_a_line(name, capsys):
    shots, offsets = np.meshgrid(25.0 * np.arange(6), 25.0 * np.arange(1, 11), indexing="ij")
    line = headers(shots.ravel() + 500, (shots + offsets).ravel() + 500)
    ends = (np.r_[each.ravel(), each.ravel() + 300j] + 500 for each in (shots, shots + offsets))
    earth = {"z": [120, 260], "vp": [1500, 1600, 1700], "rho": [1000, 2500, 1100], "free": False}
    data, method = (
        demultiple.layermod(tfile=line, **earth, nt=70, dt=0.01, freq=14),
        getattr(demultiple, name),
    )
    keys = {"output": "prediction"} | ({"t0": 0.25, "v": 1500} if name == "virtual" else {})
    expected = method(data, tfile=line, **keys).data
    result = method(trace_list(np.r_[data.data, data.data], 0.01), tfile=headers(*ends), **keys)
    assert "cable by cable" in capsys.readouterr().err
    assert difference(result, np.r_[expected, expected]) < 1e-3


def noise(ends):
    wave = np.sin(0.2 * np.pi * 2 * np.arange(60)) * np.hanning(60)
    return trace_list(np.tile(wave.astype("f"), (ends[0].size, 1)), 0.008), keys_of(*ends)


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        (towed(cables=2, spacing=600), "no midpoint within a wavelength, in gaps up to 5.. wide; add"),
        ([each[::15] for each in towed(channels=40)], "too few offsets.*; add the shots"),
    ],
)
def test_too_sparse_a_survey_is_refused(ends, message):
    data, table = noise(ends)
    with pytest.raises(DemultipleError, match=message):
        demultiple.srme(data, tfile=table, screen=False)


def test_a_missing_sail_line_is_named_by_its_place(capsys):
    ends = towed(lines=6, shots=12, channels=8)
    data, table = noise([np.delete(each, np.s_[24:36], 0) for each in ends])
    demultiple.srme(data, tfile=table, screen=False, output="prediction", shots=[0], spacing=60, aperture=100)
    said = capsys.readouterr().err
    assert "widest hole" in said and abs(float(said.split("y=")[1].split(";")[0]) - 6_320_320) < 30


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "inverse"}, "in 3-D use method=iterate"),
        ({"spacing": 0.03}, "bounce points at spacing=0.03; give a larger"),
        ({"aperture": 0.4}, "aperture=0.4 is less than"),
        ({"aperture": 300, "dim": 2}, "aperture= is for a 3-D survey"),
        ({"shots": [SHOTS]}, f"from 0 to {SHOTS - 1}"),
    ],
)
def test_what_cannot_be_meant_is_refused(dipping, keys, message):
    with pytest.raises(DemultipleError, match=message):
        demultiple.srme(dipping[0], tfile=TABLE, screen=False, **keys)


@settings(max_examples=10)
@given(st.floats(0, 2 * np.pi), st.integers(1, 3), st.integers(2, 4), st.integers(0, 99))
def test_sail_lines_and_cables_are_found_from_coordinates_alone(angle, lines, cables, seed):
    ends = towed(lines, 6, cables, 10, seed=seed)
    order = np.random.default_rng(seed).permutation(ends[0].size)[: -ends[0].size // 20]
    table = keys_of(*ends, turn=np.exp(1j * angle)).data[order]
    table[:, KEYS["fldr"]] = 0
    survey = survey_of(trace_list(np.ones((len(order), 8), "f"), 0.004), 3, Dataset(table))
    shot, cable, _ = np.unravel_index(order, ends[0].shape)
    true = shot // 6 * cables + cable
    assert len({*zip(true, survey.area.cables, strict=True)}) == len(survey.lines) == lines * cables
    distances = np.abs(ends[1] - ends[0]).ravel()[order]
    np.testing.assert_allclose(survey.offset, distances[survey.order], atol=0.03)
