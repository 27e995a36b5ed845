"""sfvirtimg must give back the earth that was modelled."""

import re
from dataclasses import replace

import curved
import numpy as np
import pytest
from earths import correlation
from mirrors import Mirrors
from scipy import signal

import demultiple
from demultiple import Dataset, DemultipleError, virtimg
from demultiple.imaging.horizons import evened, followed, smoothed, strongest_path
from demultiple.imaging.models import Archive, Model
from demultiple.runtime.workspace import Workspace

EARTH = {"z": [300, 560, 900], "vp": [1500, 2300, 1900, 2800], "rho": [1000, 2400, 1200, 2500]}
GATHER = {"nt": 330, "dt": 0.006, "nh": 161, "dh": 15, "freq": 18, "free": False}
TRUTH = np.array([[300, 1500], [560, 2300], [900, 1900]])
SCAN = {"vmin": 1400, "vmax": 3500}


def model(**keys):
    return demultiple.layermod(**{**EARTH, **GATHER, **keys})


def table(data, **keys):
    return virtimg(data, layers=True, **{**SCAN, **keys}).extras["layers"].data


@pytest.fixture(scope="module")
def gather():
    return model()


@pytest.mark.parametrize("version", [1, 2])
def test_the_image_holds_the_reflectors_and_none_of_their_multiples(gather, version):
    image = virtimg(gather, version=version, layers=True, velocity=True, confidence=True, **SCAN)
    np.testing.assert_allclose(image.extras["layers"].data, TRUTH, rtol=0.005)
    depths, velocity = image.axis(1).values, image.extras["velocity"].data
    np.testing.assert_allclose(np.interp([150, 430, 730], depths, velocity), TRUTH[:, 1], rtol=0.005)
    assert list(np.sign(np.interp(TRUTH[:, 0], depths, image.data))) == [1, -1, 1]
    between = np.abs(depths[:, None] - TRUTH[:, 0]).min(axis=1) > 75
    assert np.abs(image.data[between]).max() < 0.03 * np.abs(image.data).max()
    assert image.extras["confidence"].data.min() > 0.8


def test_the_command_writes_scans_and_virtual_events_that_show_each_layer(gather, shell):
    demultiple.write("gather.rsf", gather)
    shell("sfvirtimg < gather.rsf vmin=1400 vmax=3500 dv=50 dz=4 scans=s.rsf events=e.rsf > image.rsf")
    assert demultiple.read("image.rsf").axis(1).d == 4
    scans, events = demultiple.read("s.rsf"), demultiple.read("e.rsf")
    time, thickness = events.axis(1).values, 260
    near = np.abs(scans.axis(1).values - 2 * thickness / 2300) < 0.02
    assert scans.axis(2).values[scans.data[1][:, near].max(axis=1).argmax()] == pytest.approx(2300, abs=100)
    for offset in (0, 300):  # the layer's own hyperbola, as if shot from its top
        trace = events.data[1, np.abs(events.axis(2).values - offset).argmin(), time < 0.4]
        assert time[np.abs(trace).argmax()] == pytest.approx(
            np.hypot(2 * thickness, offset) / 2300, abs=0.012
        )


@pytest.mark.parametrize(
    ("modelled", "given"),
    [({"snr": 10}, {}), ({"h0": 120, "nh": 75}, {}), ({"source": "point"}, {"source": "point"})],
)
def test_noise_a_streamer_and_a_point_source(modelled, given):
    np.testing.assert_allclose(table(model(**modelled), **given), TRUTH, rtol=0.015)


def test_units_scale_polarity_and_time_origin(gather):
    other = Dataset(-1e-12 * gather.data[::-1, 20:], d1=6, o1=120, unit1="ms", d2=-0.015, o2=1.2, unit2="km")
    np.testing.assert_allclose(table(other, vmin=1.4, vmax=3.5), TRUTH / 1000, rtol=0.005)


def test_a_wavelet_that_rings_or_is_turned_or_delayed():
    time = 0.006 * np.arange(-80, 81)
    f = np.fft.rfftfreq(len(time), 0.006)
    band = np.interp(f, [5, 10, 30, 40], [0, 1, 1, 0])

    def wavelet(phase):
        return Dataset(np.fft.fftshift(np.fft.irfft(band * phase, len(time))), d1=0.006, o1=time[0])

    turned, delayed = wavelet(np.exp(1.0j)), wavelet(np.exp(-2j * np.pi * f * 0.06))
    np.testing.assert_allclose(table(model(wavelet=turned, freq=None)), TRUTH, rtol=0.015)
    np.testing.assert_allclose(table(model(wavelet=delayed, freq=None), wavelet=delayed), TRUTH, rtol=0.015)


@pytest.mark.parametrize("delay", [0, 0.06])
def test_the_first_reflection_tells_a_delay_beyond_doubt(gather, delay, capsys):
    found = table(Dataset(gather.data, (replace(gather.axis(1), o=delay), gather.axis(2))))
    np.testing.assert_allclose(found, TRUTH, rtol=0.005)
    assert "may be" not in capsys.readouterr().err


CAUSAL = signal.sosfilt(signal.butter(4, (8, 35), "band", fs=1 / 0.006, output="sos"), np.eye(1, 80)[0])


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(("spread", "is_doubted"), [({}, False), ({"h0": 120, "nh": 75}, True)])
def test_the_delay_of_a_causal_wavelet_is_found_but_doubted_across_a_near_gap(spread, is_doubted, capsys):
    found = table(model(wavelet=Dataset(CAUSAL, d1=0.006, o1=0.03), freq=None, **spread))
    np.testing.assert_allclose(found[:2], TRUTH[:2], rtol=0.03 if is_doubted else 0.005)
    assert ("wavelet seems late" in capsys.readouterr().err) == is_doubted


@pytest.mark.parametrize(
    ("z", "vp", "rho", "words"),
    [
        ([300, 308, 700], [1500, 1700, 2000, 2800], [1000, 1500, 2100, 2400], "no single reflection"),
        ([222, 238, 700], [1660, 3630, 2980, 2500], [1950, 1590, 2440, 2000], "so layer 1 and"),
        ([300, 560, 900], [1500, 2000, 2600, 2200], [1000, 2600, 2000, 1500], "faint event"),
    ],
    ids=["thin bed", "thin bed of the wavelet's shape", "no contrast in impedance"],
)
def test_a_reflector_that_is_not_seen_apart_is_doubted(z, vp, rho, words, capsys):
    assert len(table(model(z=z, vp=vp, rho=rho))) == 2
    assert words in capsys.readouterr().err


@pytest.mark.slow
def test_the_fifth_reflector_under_four_strong_ones_whose_multiples_hide_in_primaries():
    z, vp = [393, 774, 1005, 1269, 1640], [1593, 3858, 2301, 3138, 1772, 2150]
    data = model(z=z, vp=vp, rho=[2000, 2100, 1320, 2400, 1440, 1700], nh=201, dh=20, nt=400, freq=22)
    np.testing.assert_allclose(table(data, vmax=4500), np.column_stack([z, vp[:-1]]), rtol=0.015)


@pytest.mark.slow
def test_the_direct_wave_tells_the_delay_of_a_real_source(shared):
    gather = demultiple.read(shared / "data" / "field" / "viking-cmp807.HH")
    water = virtimg(gather, source="point", layers=True).extras["layers"].data[0]
    assert water[1] == pytest.approx(1.48, rel=0.02)


def test_a_layer_that_the_offsets_cannot_resolve_is_reported(capsys):
    image = virtimg(model(nh=41), layers=True, confidence=True, **SCAN)
    found = image.extras["layers"].data
    assert len(found) < 3
    np.testing.assert_allclose(found, TRUTH[: len(found)], rtol=0.03)
    assert image.extras["confidence"].data[len(found) :].tolist() == [0]
    assert image.keys["unresolved"] == "1"
    assert f"layer {len(found) + 1}, under" in capsys.readouterr().err


def test_a_velocity_outside_the_scan_is_reported(gather, capsys):
    assert len(table(gather, vmax=2000)) == 1
    assert "widen vmin= and vmax=" in capsys.readouterr().err


def test_several_gathers_have_a_table_each(gather):
    both = Dataset(np.stack([gather.data, model(z=[400], vp=[1700, 2400], rho=None).data]), gather.axes)
    np.testing.assert_allclose(table(both, dim=1.5), [TRUTH, [[400, 1700], [0, 0], [0, 0]]], rtol=0.005)


def test_gathers_in_chunks_on_disk_give_what_each_gives_alone(gather, tmp_path, capsys):
    short = gather.data * (np.abs(gather.axis(2).values) <= 300)[:, None]
    wanted = {"dim": 1.5, "velocity": True, "scans": True, "events": True, **SCAN}
    both = virtimg(Dataset(np.stack([short, gather.data]), gather.axes), resume=tmp_path, threads=2, **wanted)
    assert "demultiple: gather 1: layer" in capsys.readouterr().err
    assert both.keys["unresolved"] == "1"
    alone = virtimg(gather, **wanted)
    np.testing.assert_allclose(both.extras["velocity"].data[1], alone.extras["velocity"].data, rtol=0.005)
    for name in ("scans", "events"):
        ours, expected = both.extras[name].data[1], alone.extras[name].data
        assert ours.shape[:2] == expected.shape[:2]
        assert correlation(ours[..., :40], expected[..., :40]) > 0.99


def test_a_model_that_outgrows_its_room_is_made_again():
    def make(gather):
        events = [np.full((50, 60), 10.0 * gather + layer) for layer in range(2 * gather)]
        return Model(np.ones((1, 5)), events=events, warning=f"{gather}")

    with Workspace(None, 1, None, False) as workspace:
        models = list(Archive(workspace, make, 3, 20, 1))
    assert [model.warning for model in models] == ["0", "1", "2"]
    assert [[each.mean() for each in model.events] for model in models] == [[], [10, 11], [20, 21, 22, 23]]


SOLID = {"vp": [1900, 2500, 2150, 3000], "vs": [950, 1450, 1050, 1700], "rho": [1900, 2300, 2000, 2500]}


@pytest.mark.slow
@pytest.mark.parametrize("spread", [{}, {"h0": 0, "nh": 81}])
def test_version_3_finds_shear_velocities(spread):
    image = virtimg(model(**SOLID, **spread, wavefield="ps"), version=3, layers=True, shear=True, **SCAN)
    expected = np.column_stack([EARTH["z"], SOLID["vp"][:3], SOLID["vs"][:3]])
    np.testing.assert_allclose(image.extras["layers"].data, expected, rtol=0.02)
    assert np.interp(430, image.axis(1).values, image.extras["shear"].data) == pytest.approx(1450, rel=0.02)


@pytest.mark.slow
def test_version_3_sees_through_the_waves_that_strong_contrasts_convert():
    solid = {"z": [445, 757, 1033, 1239], "vp": [1963, 2540, 3781, 2488, 2740]}
    solid["vs"] = [1042, 1551, 1880, 1223, 1520]
    data = model(**solid, rho=[1500, 2535, 2520, 1530, 2145], wavefield="ps", dh=20)
    expected = np.column_stack([values[:4] for values in solid.values()])
    np.testing.assert_allclose(table(data, version=3, vmax=5000), expected, rtol=0.01)


@pytest.mark.slow
def test_version_3_does_without_true_amplitudes():
    data = model(**SOLID, wavefield="ps")
    data.data.reshape(4, -1)[2] *= 0.4
    expected = np.column_stack([EARTH["z"], SOLID["vp"][:3], SOLID["vs"][:3]])
    np.testing.assert_allclose(table(data, version=3), expected, rtol=0.02)


@pytest.mark.slow
def test_version_3_on_a_line():
    solid = {name: values[:3] for name, values in SOLID.items()}
    line = {"absoff": True, "h0": 0, "nh": 90, "ns": 90, "dh": 20, "nt": 140, "dt": 0.008, "freq": 15}
    found = table(model(**solid, **line, z=[250, 520], wavefield="ps"), version=3, dv=300)
    np.testing.assert_allclose(found, [[250, 1900, 950], [520, 2500, 1450]], rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_a_line_with_two_dipping_reflectors_and_their_multiples(version):
    line, upper, lower = Mirrors(72, 150), (220, 0.07), (440, -0.05)
    traces = 0.5 * line.event(upper) - 0.375 * line.event(lower) - 0.094 * line.event(lower, upper, lower)
    image = virtimg(line.dataset(traces), version=version, layers=True, horizons=True, vmin=1300, vmax=2200)
    np.testing.assert_allclose(image.extras["layers"].data[:, 1], [1500, 1500], rtol=0.02)
    x = image.axis(2).values[18:54]
    expected = [depth + slope * x for depth, slope in (upper, lower)]
    np.testing.assert_allclose(image.extras["horizons"].data[:, 18:54], expected, rtol=0.02)
    np.testing.assert_allclose(image.axis(1).values[image.data[18:54].argmin(axis=1)], expected[1], rtol=0.02)


LONG = {"vmin": 1500, "vmax": 2700, "dv": 300, "layers": True, "horizons": True}


@pytest.fixture(scope="module")
def long_line():
    """PP, PS, SP and SS, on a line that takes several squares of stations and two pilots."""
    return curved.line(116, converted=True)


@pytest.fixture(scope="module")
def long_pp(long_line):
    return Dataset(long_line.data[0], long_line.axes[:3])


@pytest.fixture(scope="module")
def long_image(long_pp):
    return virtimg(long_pp, threads=1, **LONG)


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 3])
def test_a_long_line_has_its_curved_layers_and_no_seams(long_line, long_image, version):
    image = long_image if version == 1 else virtimg(long_line, version=3, **LONG)
    found = image.extras["layers"].data[:, 1:]
    np.testing.assert_allclose(found, np.transpose([curved.VP, curved.VS])[:, : found.shape[1]], rtol=0.01)
    x, z = image.axis(2).values, image.axis(1).values
    inner = (x > 300) & (x < 2600)
    expected, section = np.array([each(x[inner]) for each in curved.HORIZONS]), image.data[inner]
    np.testing.assert_allclose(image.extras["horizons"].data[:, inner], expected, rtol=0.015)
    np.testing.assert_allclose(
        z[np.array([section.argmax(axis=1), section.argmin(axis=1)])], expected, rtol=0.025
    )
    assert np.ptp(section.max(axis=1)) < 0.04 * section.max()


@pytest.mark.slow
def test_a_long_line_is_the_same_in_the_least_memory_and_after_a_kill(
    long_pp, long_image, tmp_path, monkeypatch
):
    with pytest.raises(DemultipleError, match="needs memsize") as refusal:
        virtimg(long_pp, memsize=2, **LONG)
    keys = {"memsize": int(re.search(r"memsize=(\d+)", str(refusal.value))[1]), "resume": tmp_path, **LONG}
    run, cleaned = Workspace.run, []

    def dying(self, label, task, *sizes):
        def counted(part):
            if label == "layer 2, removing":
                cleaned.append(part.start)
                if len(cleaned) == 3:
                    task(part)  # it has written its results, but is not marked as finished
                    raise KeyboardInterrupt
            task(part)

        run(self, label, counted, *sizes)

    monkeypatch.setattr(Workspace, "run", dying)
    with pytest.raises(KeyboardInterrupt):
        virtimg(long_pp, threads=1, **keys)
    image = virtimg(long_pp, threads=2, **keys)
    assert cleaned.count(0) == 1
    assert cleaned.count(cleaned[2]) == 2
    np.testing.assert_allclose(image.data, long_image.data, atol=1e-4 * long_image.data.max())


def test_a_long_horizon_is_kept_where_another_grows_stronger():
    x, z = np.arange(400), np.arange(150)
    upper, fading = 40 + 10 * np.sin(x / 30), np.linspace(1, 0.15, 400)[:, None]
    section = -fading * np.exp(-(((z - upper[:, None]) / 4) ** 2)) - (1.1 - fading) * np.exp(
        -(((z - 85) / 4) ** 2)
    )
    assert strongest_path(section, 4)[0][-1] == 85
    seed = np.arange(60, 100)
    path, amplitudes = followed(section.__getitem__, 400, seed, np.rint(upper[seed]).astype(int), 4, 12)
    np.testing.assert_allclose(path, upper, atol=1.5)
    np.testing.assert_allclose(amplitudes, fading[:, 0], rtol=0.15)


def test_a_long_horizon_keeps_its_shape_where_it_is_weak_and_its_depth_where_it_has_ended():
    x, z = np.arange(3000), np.arange(80)
    depths, size = 40 + 10 * np.sin(x / 10), np.interp(x, [900, 1000, 1299, 1300], [1, 0.1, 0.1, 0])
    section = (size[:, None] * np.exp(-(((z - depths[:, None]) / 4) ** 2))).astype("f")
    path, amplitudes = followed(section.__getitem__, len(x), x[:16], np.rint(depths[:16]).astype(int), 4, 12)
    np.testing.assert_allclose(smoothed(path, evened(amplitudes, 32), 2)[:1300], depths[:1300], atol=1)
    assert np.all(path[1300:] == path[1299])


def test_a_horizon_is_followed_through_a_stronger_blob_and_carried_on_where_it_fades():
    x, z = np.arange(60), np.arange(200)
    section = -np.exp(-(((z - 50 - 1.5 * x[:, None]) / 4) ** 2)) * (x < 50)[:, None]
    section[20:23, 150:160] = 3
    path, amplitudes = strongest_path(section, 4)
    np.testing.assert_allclose(smoothed(path.astype(float), amplitudes, 3), 50 + 1.5 * x, atol=1.5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"vmin": 3000, "vmax": 2000}, "vmin < vmax"),
        ({"vmin": 1.4}, "in that unit"),
        ({"dv": 0.01}, "steps"),
        ({"dz": 1e-4}, "depths"),
        ({"dim": 1}, "moveout"),
        ({"version": 3}, "last axis"),
        ({"version": 4}, "1 or 2 or 3"),
        ({"shear": True}, "version=3"),
    ],
)
def test_bad_parameters_are_named(gather, keys, words):
    with pytest.raises(DemultipleError, match=words):
        virtimg(gather, **keys)


@pytest.mark.parametrize("shape", [(60, 200), (24, 24, 100)])
@pytest.mark.parametrize("size", [0, 1])
def test_silence_and_noise_have_no_reflector(shape, size):
    data = Dataset(size * np.random.default_rng(0).normal(size=shape), d1=0.004, d2=10, d3=10, o2=-120)
    with pytest.raises(DemultipleError, match=r"no reflector|not resolved"):
        virtimg(data)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    ("name", "version", "expected"),
    [
        ("flat-mild", 1, [[640, 1500], [1280, 2800], [1800, 4500]]),
        ("flat-strong", 2, [[400, 1800], [700, 2300], [1100, 2000]]),
    ],
)
def test_reference_gathers(shared, name, version, expected):
    data = demultiple.read(shared / "data" / "sets" / name / "shots.rsf")
    np.testing.assert_allclose(table(data, version=version, vmax=5000), expected, rtol=0.015)
