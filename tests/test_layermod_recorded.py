"""Flat layers at a recorded geometry, against regular offsets and the closed form."""

import numpy as np
import pytest
from surveys import UTM, difference, headers, table

import demultiple
from demultiple import DemultipleError, layermod

EARTH = {"z": [120, 300], "vp": [1500, 1900, 2600], "rho": [1000, 1800, 2200], "nt": 150, "dt": 0.004}
COUNT, STEP = 700, 0.7  # far more distances than nodes


def scattered(distances, **keys):
    """Any source and any azimuth for each distance."""
    random = np.random.default_rng(0)
    shots = UTM + random.uniform(0, 900, len(distances)) + 1j * random.uniform(0, 900, len(distances))
    return headers(shots, shots + distances * np.exp(2j * np.pi * random.random(len(distances))), **keys)


@pytest.mark.parametrize(
    "more",
    [
        {"source": "point", "zs": 6, "zr": 9},
        {"source": "point", "zs": 6, "zr": 6, "direct": True},
        {"events": "multiples"},
        {"vs": [0, 500, 1300], "zr": 120, "component": "all", "source": "point"},
    ],
)
def test_every_trace_is_that_of_the_regular_gather_at_its_distance(more):
    order = np.random.default_rng(1).permutation(COUNT)
    expected = layermod(**EARTH, **more, nh=COUNT, dh=STEP, h0=STEP).data[..., order, :]
    result = layermod(**EARTH, **more, tfile=scattered(STEP * (order + 1))).data
    errors = np.linalg.norm(result - expected, axis=-1) / np.linalg.norm(expected, axis=-1)
    assert errors.max() < 0.012 and np.median(errors) < 1e-3  # the coordinates are rounded to 1 cm


def test_a_density_contrast_returns_the_wave_of_an_image_source():
    keys = scattered(np.random.default_rng(2).uniform(0, 500, COUNT))
    distance = np.hypot(*(keys.data[:, 23:25] - keys.data[:, 21:23]).T) / 100
    earth = {"z": 200, "vp": 1500, "rho": [1000, 3000], "free": False, "dipole": False, "source": "point"}
    result = layermod(**earth, nt=150, tfile=keys)
    path = np.hypot(distance, 400)[:, None]
    lag = np.pi * 20 * (result.axis(1).values - path / 1500)
    slope = np.pi * 20 * (4 * lag**3 - 6 * lag) * np.exp(-(lag**2))  # of the Ricker wavelet
    assert difference(result, 0.5 * slope / (2 * np.pi * 1500 * path)) < 1e-4


def test_offsets_alone_keep_their_sign_and_dead_traces_are_zero():
    land = EARTH | {"vs": [800, 1000, 1400], "nt": 80, "freq": 10}
    offsets, trid = np.array([-200, -100, 0, 100, 200, 99999]), np.array([1, 1, 1, 2, 1, 3])
    result = layermod(**land, tfile=table(6, offset=offsets, trid=trid)).data
    expected = layermod(**land, nh=5, dh=100).data * (trid[:5, None] == 1)
    assert difference(result[:, :5], expected) < 1e-5 and not result[:, 5].any()


def test_padding_has_no_signal_and_noise_has_its_level():
    keys = scattered(np.linspace(50, 400, COUNT))
    keys.data[:200] = 0
    clean, noisy = (layermod(**EARTH, events="primaries", tfile=keys, snr=snr).data for snr in (None, 20))
    assert not noisy[:200].any() and difference(noisy, clean) == pytest.approx(0.1, rel=0.05)


def test_feet_and_kilometres_describe_the_same_survey():
    feet = np.array([500.0, 900, 1300])
    expected = layermod(**EARTH, tfile=scattered(0.3048 * feet)).data
    for unit, size, keys in (("ft", 0.3048, scattered(feet)), ("km", 1000, scattered(0.3048 * feet))):
        earth = EARTH | {name: np.divide(EARTH[name], size) for name in ("z", "vp")}
        assert difference(layermod(**earth, unit=unit, tfile=keys).data / size, expected) < 2e-3
    blank = demultiple.Dataset(np.ones((3, 150), "f4"), d1=0.004)
    demultiple.segysave(blank, "feet.sgy", tfile=scattered(feet))
    with open("feet.sgy", "r+b") as file:
        file.seek(3254)  # the measurement system
        file.write(b"\0\2")
    keys = demultiple.segyload("feet.sgy").extras["tfile"]
    assert difference(layermod(**EARTH, unit="m", tfile=keys), expected) < 2e-3


def test_the_sampling_is_that_of_the_table_unless_it_is_given():
    keys, earth = table(2, offset=[100, 200], ns=60, dt=8000), {"z": 100, "vp": [1500, 2000]}
    times = [layermod(**earth, tfile=keys, **given).axis(1) for given in ({}, {"dt": 0.004}, {"nt": 30})]
    assert [(time.n, time.d) for time in times] == [(60, 0.008), (120, 0.004), (30, 0.008)]


def test_a_line_source_in_a_3_d_survey_draws_a_warning(capsys):
    layermod(**EARTH, tfile=headers(np.full(3, UTM), UTM + (3 + 4j) * np.array([-20, 10, 30])))
    assert not capsys.readouterr().err
    layermod(**EARTH, tfile=scattered(np.full(5, 100)))
    assert "add source=point" in capsys.readouterr().err


def test_little_memory_gives_the_same_traces():
    keys = scattered(np.linspace(0, 3000, 6000))
    assert difference(layermod(**EARTH, tfile=keys, memsize=5), layermod(**EARTH, tfile=keys)) < 1e-6


@pytest.mark.parametrize(
    ("keys", "given", "message"),
    [
        (table(2, offset=[50, 99]), {"nh": 5, "h0": 0.0}, "leave out nh= h0="),
        (table(2, offset=[50, 99]), {"dim": 1}, "normal incidence"),
        (table(2, offset=[50, 99], ns=150, dt=2000), {}, "at 0.002 s"),
        (table(2, offset=[50, 99], trid=2), {}, "every trace as dead"),
        (table(2), {}, "no coordinates and no offsets"),
        (table(2, sx=1000, gx=[6000, 9000], offset=[50, 80]), {}, "correct scalco"),
        (table(2, sx=1000, gx=[1050, 1080], counit=3), {}, "angles"),
        (table(30, offset=[*range(29), 10**6]), {}, "trace 30 has a wild offset"),
        (np.zeros((2, 91)), {}, "not a Dataset"),
    ],
)
def test_refusals(keys, given, message):
    with pytest.raises(DemultipleError, match=message):
        layermod(**EARTH, **given, tfile=keys)
