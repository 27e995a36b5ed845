"""sfissimp against modelled multiples and the figures of Pan (2015) and Terenghi et al. (2011)."""

from dataclasses import replace

import numpy as np
import pytest
from mirrors import Mirrors
from scipy.signal import hilbert, resample
from surveys import headers, spread, trace_list

import demultiple
from demultiple import Dataset, DemultipleError, issimp

EARTH = {"z": [250, 480, 760], "vp": [1500, 1750, 1650, 1900], "rho": [1000, 2400, 1200, 2600]}
GATHER = {"nt": 360, "dt": 0.005, "nh": 141, "dh": 15, "h0": -1050, "freq": 20}
NEAR = np.s_[40:101, :330]


def model(**keys):
    """Data, their internal multiples and their wavelet."""
    data = demultiple.layermod(free=False, wavout=True, **keys)
    return data, demultiple.layermod(free=False, events="multiples", **keys).data, data.extras["wavout"]


def decibels(truth, estimate):
    return 10 * np.log10(np.sum(truth**2.0) / np.sum((truth - estimate) ** 2.0))


def peak_time(trace, dt, near, reach=0.02):
    envelope = np.abs(hilbert(resample(trace, 8 * len(trace))))
    time = dt / 8 * np.arange(len(envelope))
    return time[np.argmax(envelope * (np.abs(time - near) < reach))]


@pytest.fixture(scope="module")
def flat():
    return model(**EARTH, **GATHER)


@pytest.mark.parametrize("eps", [None, 0.021])
def test_table_1_1_has_two_multiples_and_nothing_at_the_primaries(eps):
    earth = {"z": [200, 600, 800], "vp": [1500, 2000, 2500, 3000], "rho": [1000] * 4}
    data, multiples, wavelet = model(**earth, nt=512, dt=0.003, nh=1, freq=80)
    got, true, time = (
        issimp(data, wavelet=wavelet, eps=eps).data.ravel(),
        multiples.ravel(),
        0.003 * np.arange(512),
    )
    assert [peak_time(got, 0.003, t) for t in (0.987, 1.067)] == pytest.approx([0.987, 1.067], abs=0.001)
    assert np.abs(got[time < 0.93]).max() < 1e-3 * np.abs(data.data).max()
    first_interface = np.abs(time - 1.067) < 0.02
    ratio = got[first_interface] @ true[first_interface] / np.sum(true[first_interface] ** 2)
    assert ratio == pytest.approx(1 - (500 / 3500) ** 2, abs=0.005)


@pytest.mark.parametrize("keys", [{"nh": 1}, {"domain": "taup"}, {"domain": "kz"}])
def test_the_amplitude_lacks_the_transmission_through_the_generator(keys):
    earth = {"z": [250, 500], "vp": [1500] * 3, "rho": [1000, 4000, 1500]}
    data, multiples, wavelet = model(
        **earth, **{**GATHER, "nt": 250, **({"nh": 1, "h0": None, "dh": None} if "nh" in keys else {})}
    )
    got = issimp(data, wavelet=wavelet, domain=keys.get("domain")).data
    centre = np.s_[..., 170:230] if "nh" in keys else np.s_[55:86, 170:230]
    assert decibels((1 - 0.6**2) * multiples[centre], got[centre]) > 25


@pytest.mark.slow
def test_table_4_2_has_the_four_multiples_of_the_tank():
    tank = {
        "z": [858, 1105, 1473, 1605],
        "vp": [1485, 2350, 1485, 6000, 2750],
        "rho": [1000, 1300, 1000, 2650, 1190],
    }
    data, _, _ = model(**tank, nt=1400, dt=0.002, nh=121, dh=10, h0=-600, freq=45)
    trace, times = issimp(data, c0=1485, eps=0.08).data[60], [1.575, 2.071, 2.357, 2.567]
    assert [peak_time(trace, 0.002, t) for t in times] == pytest.approx(times, abs=0.003)


def test_under_a_fast_layer_a_multiple_overtakes_its_generator_and_is_still_predicted():
    earth = {"z": [150, 750], "vp": [1500, 3600, 3000], "rho": [1000, 2400, 1200]}
    data, multiples, wavelet = model(**earth, nt=400, dt=0.004, nh=401, dh=12.5, h0=-2500, freq=20)
    offset, time = data.axis(2).values[:, None], data.axis(1).values
    ahead = (time < np.hypot(offset, 300) / 1500 - 0.05) & (np.abs(offset) < 2000)
    assert np.sum(multiples[ahead] ** 2) > 0.1 * np.sum(multiples**2)

    def likeness(dim):
        got = issimp(data, wavelet=wavelet, dim=dim).data[ahead]
        return got @ multiples[ahead] / np.linalg.norm(got) / np.linalg.norm(multiples[ahead])

    assert likeness(1.5) > 0.9
    assert abs(likeness(1)) < 0.2


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("domain", ["taup", "kz"])
@pytest.mark.parametrize("known", [True, False])
def test_primaries_beat_the_bare_prediction(flat, domain, known):
    data, multiples, wavelet = flat
    keys = {"wavelet": wavelet if known else None, "domain": domain}
    removed = data.data - issimp(data, output="primaries", **keys).data
    assert decibels(multiples[NEAR], removed[NEAR]) > 18
    assert 6 < decibels(multiples[NEAR], issimp(data, **keys).data[NEAR]) < 14


def test_primaries_alone_are_left_alone():
    data = demultiple.layermod(free=False, events="primaries", **EARTH, **GATHER)
    assert decibels(data.data, issimp(data, output="primaries").data) > 40
    assert np.abs(issimp(data).data).max() > 1e-3 * np.abs(data.data).max()  # they still predict


def test_units_scale_delay_and_direction_do_not_matter(flat):
    data, _, wavelet = flat
    expected = issimp(data, wavelet=wavelet, eps=0.09, pmax=5e-4, zmax=900, kmax=0.02).data[::-1, 20:]
    other = Dataset(1e-12 * data.data[::-1, 20:], d1=5, o1=100, unit1="ms", d2=-0.015, o2=1.05, unit2="km")
    scaled = wavelet.like(wavelet.data * 1e-15)
    got = issimp(other, wavelet=scaled, eps=0.09, pmax=0.5, zmax=0.9, kmax=20).data
    assert decibels(expected, 1e12 * got) > 30


def test_a_wavelet_with_phase_and_delay_is_honoured(flat):
    data, _, wavelet = flat

    def ghosted(dataset):
        padded = np.pad(dataset.data, [(0, 0)] * (dataset.data.ndim - 1) + [(0, 20)])
        values = np.roll(padded, 8, -1) - 0.8 * np.roll(padded, 11, -1)
        return Dataset(values, (replace(dataset.axes[0], n=values.shape[-1]), *dataset.axes[1:]))

    expected = ghosted(issimp(data, wavelet=wavelet)).data
    assert decibels(expected[NEAR], issimp(ghosted(data), wavelet=ghosted(wavelet)).data[NEAR]) > 22


@pytest.mark.parametrize("dim", [1, 1.5])
def test_limits_on_depth_choose_the_subevents(flat, dim):
    data, _, _ = flat

    def strength(**limits):
        """At the zero-offset times of the multiples 2-1-2 and 3-2-3."""
        trace = np.abs(hilbert(issimp(data, dim=dim, wavelet=flat[2], **limits).data[70]))
        return trace[[172, 255]]

    whole = strength()
    assert strength(zmax=560) / whole == pytest.approx([1, 0], abs=0.1)
    assert strength(zmin=350) / whole == pytest.approx([0, 1], abs=0.15)


def test_limits_on_frequency_and_wavenumber_hold(flat):
    power = np.abs(np.fft.rfft2(issimp(flat[0], fmax=25, kmax=0.004).data * np.hanning(141)[:, None])) ** 2
    assert power[:, np.fft.rfftfreq(360, 0.005) > 26].sum() < 5e-3 * power.sum()
    assert power[np.abs(np.fft.fftfreq(141, 15)) > 0.005].sum() < 5e-3 * power.sum()


def test_b1_and_the_probability_map(flat, shell):
    data, multiples, wavelet = flat
    demultiple.write("data.rsf", data)
    demultiple.write("wavelet.rsf", wavelet)
    shell("sfissimp < data.rsf wavelet=wavelet.rsf b1=b1.rsf prob=prob.rsf > out.rsf")
    b1, prob = demultiple.read("b1.rsf"), demultiple.read("prob.rsf").data
    assert b1.axis(1).values[b1.data[0].argmax()] == pytest.approx(250, abs=b1.axis(1).d)
    assert b1.data[0].max() == pytest.approx((4200 - 1500) / (4200 + 1500), rel=0.1)
    loud = np.abs(multiples) > 0.4 * np.abs(multiples).max()
    assert 0 <= prob.min() <= prob.max() <= 1
    assert np.median(prob[loud]) > 0.7
    assert prob[NEAR][np.abs(data.data[NEAR]) > 0.4 * np.abs(data.data).max()].max() < 0.02


LINE = {"z": [150, 300], "vp": [1500] * 3, "rho": [1000, 2500, 1200], "nt": 110, "dt": 0.008, "freq": 15}


@pytest.mark.slow
def test_a_rolling_line_in_tiles_has_the_true_amplitude_whatever_the_memory():
    data, multiples, wavelet = model(**LINE, nh=37, dh=20, h0=-360, ns=150, ds=20)
    got = issimp(data, wavelet=wavelet, b1=True)
    inner = np.s_[30:120, 10:27, :90]
    assert decibels((1 - (3 / 7) ** 2) * multiples[inner], got.data[inner]) > 18
    b1 = got.extras["b1"]
    assert b1.axis(1).values[b1.data[75, 18].argmax()] == pytest.approx(150, abs=b1.axis(1).d)
    assert b1.data[75].sum(axis=0).max() * 20 == pytest.approx(3 / 7, rel=0.15)
    assert decibels(got.data, issimp(data, wavelet=wavelet, memsize=200).data + 1e-12) > 80


def test_a_line_with_a_dipping_generator_a_monopole_source_and_depths():
    line, upper, lower = Mirrors(64, 150, zs=10, zr=50), (225, 0.1), (440, 0)
    data = 0.5 * line.event(upper) + 0.3 * line.event(lower)
    expected, inner = -0.5 * 0.3**2 * line.event(lower, upper, lower), np.s_[16:48, 16:48]

    def score(**keys):
        return decibels(expected[inner], issimp(line.dataset(data), wavelet=line.wavelet, **keys).data[inner])

    best = score(zs=10, zr=50, obliquity=True)
    assert best > 20
    assert score(obliquity=True) < best - 3
    assert score(zs=10, zr=50) < best - 3


@pytest.mark.slow
def test_events_are_ordered_by_pseudo_depth_and_not_by_time():
    """Down to one flank of a valley, up to the generator at 50 degrees, and out by the other flank.

    The deep subevents arrive no later than the shallow one, at 1.24 s, but they image 125 m below it.
    """
    line, generator, left, right = Mirrors(111, 180), (600, 0), (800, 0.466), (800, -0.466)
    data = 0.5 * line.event(generator) + 0.3 * (line.event(left) + line.event(right))
    near = np.s_[46:49, 62:65, 140:165]
    expected = -0.5 * 0.3**2 * line.event(left, generator, right)[near]

    def share(c0):
        keys = {"eps": 0.06, "pmax": 0.00066, "taper": 5, "spacing": 20, "mute": False, "obliquity": True}
        got = issimp(line.dataset(data), wavelet=line.wavelet, c0=c0, **keys).data
        return np.sum(got[near] * expected) / np.sum(expected**2)

    assert share(1500) == pytest.approx(1, abs=0.25)
    assert abs(share(100)) < 0.25  # as c0 falls, pseudo-depth becomes travel time


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"eps": 80}, "in seconds"),
        ({"eps": -1}, "positive"),
        ({"eps": 0.2, "epsmax": 0.1}, "below eps"),
        ({"dim": 1, "epsmax": 0.3}, "dim=1.5"),
        ({"zmin": 500, "zmax": 100}, "zmin < zmax"),
        ({"zmin": 50000}, "zmin="),
        ({"pmax": 0.5}, "slower than c0"),
        ({"domain": "fk"}, "taup or kz"),
        ({"output": "image"}, "primaries"),
    ],
)
def test_bad_parameters_are_named(flat, keys, words):
    with pytest.raises(DemultipleError, match=words):
        issimp(flat[0], **keys)


@pytest.mark.parametrize("shape", [(50,), (9, 50), (8, 8, 50), (3, 4)])
@pytest.mark.parametrize("output", ["prediction", "primaries"])
def test_silence_stays_silent(shape, output):
    data = Dataset(np.zeros(shape), d1=0.004, d2=10, d3=10)
    result = issimp(data, output=output, b1=True, prob=True)
    assert not result.data.any() and not any(extra.data.any() for extra in result.extras.values())


@pytest.mark.slow
@pytest.mark.parametrize(("name", "floor"), [("flat-mild", 18), ("flat-strong", 12)])
def test_reference_gathers(shared, name, floor):
    folder = shared / "data" / "sets" / name
    data, answer = (demultiple.read(folder / f"{each}.rsf") for each in ("shots", "answer"))
    inside = np.ix_(np.abs(data.axis(2).values) <= 1000, data.axis(1).values <= 2.8)
    removed = data.data - issimp(data, output="primaries").data
    assert decibels((data.data - answer.data)[inside], removed[inside]) > floor


def test_b1_of_a_line_shot_towards_minus_x_keeps_the_coordinates():
    data = demultiple.layermod(
        z=[100, 200], vp=1500, rho=[1, 2, 1], nt=64, dt=0.008, freq=15, nh=8, dh=20, h0=0
    )
    shots, offsets = spread(1000 + 20.0 * np.arange(12), -20.0 * np.arange(8))
    traces = trace_list(np.tile(data.data, (12, 1)), 0.008)
    stations = (
        demultiple.issimp(traces, tfile=headers(shots, shots + offsets), b1=True).extras["b1"].axis(3).values
    )
    assert (stations.min(), stations.max()) == pytest.approx((860, 1220))
