"""sflayermod against closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad

import demultiple
from demultiple import Dataset, layermod

TIMES = 0.004 * np.arange(400)
# One velocity, so that every event is an image source with a constant coefficient: 0.5 here.
MIRROR = {"z": [300], "vp": 1500, "rho": [1000, 3000], "nt": 400}
EARTH = {"z": [300, 700], "vp": [1500, 2000, 2500], "rho": [1000, 2000, 1200], "nt": 400}


def ricker(t, freq=20):
    a = (np.pi * freq * t) ** 2
    return (1 - 2 * a) * np.exp(-a)


def ricker_slope(t, freq=20):
    a = (np.pi * freq * t) ** 2
    return (2 * a - 3) * np.exp(-a) * 2 * (np.pi * freq) ** 2 * t


def spherical_wave(offsets, depth):
    r = np.hypot(offsets, depth)[:, None]
    return ricker_slope(TIMES - r / 1500) / (2 * np.pi * r * 1500)


def assert_close(found, expected, tolerance=2e-5):
    assert np.abs(np.asarray(found) - expected).max() < tolerance * np.abs(expected).max()


def test_a_trace_has_the_textbook_primaries_and_internal_multiples():
    r1, r2 = (4e6 - 1.5e6) / (4e6 + 1.5e6), (3e6 - 4e6) / (3e6 + 4e6)
    primaries = r1 * ricker(TIMES - 0.4) + (1 - r1**2) * r2 * ricker(TIMES - 0.8)
    multiples = sum((1 - r1**2) * r2 * (-r1 * r2) ** n * ricker(TIMES - 0.8 - 0.4 * n) for n in (1, 2))
    assert_close(layermod(**EARTH, free=False), primaries + multiples)
    assert_close(layermod(**EARTH, free=False, events="multiples"), multiples)
    assert_close(layermod(**EARTH, free=True, events="primaries"), primaries)


def test_a_point_source_with_ghosts_is_a_sum_of_images_and_nothing_wraps():
    data = layermod(**MIRROR, source="point", zs=6, zr=9, direct=True, nh=6, h0=100, dh=1100)
    offsets = data.axis(2).values
    expected = spherical_wave(offsets, 3) - spherical_wave(offsets, 15)
    for n in range(1, 6):
        for s, r in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
            expected -= (-0.5) ** n * s * r * spherical_wave(offsets, 600 * n + 6 * s + 9 * r)
    assert_close(data, expected)
    assert np.abs(data.data[3:]).max() < 1e-5 * np.abs(expected).max()  # too far to be reached in time


def test_a_line_source_is_the_two_dimensional_green_function():
    trace = layermod(**MIRROR, free=False, dipole=False, h0=450).data
    delay = 750 / 1500
    expected = [
        0.5 / (np.pi * 1500) * quad(lambda u, t=t: ricker_slope(t - delay * np.cosh(u)), 0, 1.5, limit=200)[0]
        for t in TIMES[100:170]
    ]
    assert_close(trace[100:170], np.array(expected))


@pytest.mark.parametrize("towing", [{}, {"zs": 7, "zr": 11, "ghosts": "both"}, {"zr": 20, "component": "vz"}])
def test_the_gather_summed_over_offset_is_the_reported_wavelet(towing):
    data = layermod(**MIRROR, **towing, free=False, nh=501, dh=10, wavout=True)
    wavelet = data.extras["wavout"]
    expected = 0.5 * np.interp(TIMES - 0.4, wavelet.axis(1).values, wavelet.data, 0, 0)
    assert_close(data.data.sum(axis=0) * 10, expected)


@pytest.mark.parametrize("source", ["line", "point"])
@pytest.mark.parametrize("zs", [0, 10])
def test_pressure_and_velocity_obey_newton(source, zs):
    def record(zr, component):
        options = {**EARTH, "nt": 700, "dt": 0.001, "zs": zs, "nh": 3, "h0": 0, "dh": 150, "source": source}
        return layermod(**options, zr=zr, component=component, direct=True).data.astype(float)

    gradient = record(300, "p") - record(299, "p")
    assert_close(-1000 * np.gradient(record(299.5, "vz"), 0.001, axis=1)[:, 1:-1], gradient[:, 1:-1], 0.02)


def test_a_given_wavelet_keeps_its_samples_even_with_energy_at_nyquist():
    samples = np.array([0.2, -1.0, 0.7, 0.1])
    trace = layermod(**MIRROR, wavelet=Dataset(samples, d1=4, o1=-8, unit1="ms")).data
    expected = np.zeros(404)
    for n in range(1, 5):
        expected[100 * n - 2 : 100 * n + 2] = -((-0.5) ** n) * samples
    assert_close(trace, expected[:400], 1e-4)


def test_fixed_and_rolling_lines_hold_the_same_traces_in_any_unit():
    rolling = layermod(**EARTH, nh=9, dh=20, ns=3, ds=40)
    in_km = {**EARTH, "z": [0.3, 0.7], "vp": [1.5, 2, 2.5]}
    fixed = layermod(**in_km, nh=5, dh=0.02, ns=3, ds=0.04, absoff=True)
    assert (fixed.axis(2).label, fixed.axis(2).unit, rolling.shape) == ("Receiver", "km", (3, 9, 400))
    for shot in range(3):
        assert_close(fixed.data[shot] / 1000, rolling.data[shot, 4 - 2 * shot : 9 - 2 * shot])


def test_noise_has_its_level_and_stays_with_the_primaries():
    gather = {**EARTH, "nh": 101}
    clean = layermod(**gather, events="primaries").data
    noisy, primaries, multiples = (
        layermod(**gather, snr=10, events=events).data for events in ("all", "primaries", "multiples")
    )
    assert 20 * np.log10(clean.std() / (primaries - clean).std()) == pytest.approx(10, abs=0.2)
    assert_close(primaries + multiples, noisy)


@pytest.mark.parametrize(("name", "events"), [("shots", "all"), ("answer", "primaries")])
def test_another_modeller_agrees(shared, name, events):
    earth = {"z": [400, 700, 1100], "vp": [1800, 2300, 2000, 2500], "rho": [1000, 3000, 1100, 4000]}
    data = layermod(**earth, nt=750, nh=513, dh=10, free=False, events=events)
    assert_close(data, demultiple.read(shared / f"data/sets/flat-strong/{name}.rsf").data, 1e-3)


def test_the_command_writes_labelled_axes_and_the_wavelet(shell):
    shell("sflayermod z=300 vp=1500,2000 nt=200 nh=4 dh=25 h0=100 ns=2 ds=50 wavout=w.rsf > d.rsf")
    assert [(a.n, a.o, a.d, a.label) for a in demultiple.read("d.rsf").axes] == [
        (200, 0, 0.004, "Time"),
        (4, 100, 25, "Offset"),
        (2, 0, 50, "Shot"),
    ]
    wavelet = demultiple.read("w.rsf")
    assert_close(wavelet, ricker(wavelet.axis(1).values))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"z": [700, 300]}, "do not increase"),
        ({"vp": [1500, 2000]}, "2 values for 2 interfaces"),
        ({"rho": [1, 0, 1]}, "rho=0"),
        ({"vp": [1.5, 2, 2.5]}, "same unit"),
        ({"z": [0.3, 0.7]}, "same unit"),
        ({"dt": 4}, "in seconds"),
        ({"freq": 100}, "does not suit"),
        ({"zr": 301}, "below the top layer"),
        ({"nh": 3, "dh": 0}, "spacing"),
        ({"nh": 10**9}, "too much"),
        ({"nh": 3, "dh": 1e9}, "too many"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(demultiple.DemultipleError, match=cause):
        layermod(**EARTH | change)
