"""Surface multiples, against closed forms, the equation as a loop, and exact modelling."""

import numpy as np
import pytest
from earths import DT, WAVELET, events, in_kilometres, misfit, modelled, ricker

from demultiple import Dataset, DemultipleError, layermod, srme

SEA = {"z": (260, 450, 820), "vp": (1500, 1900, 2300, 2600), "rho": (1000, 1900, 2100, 2400), "freq": 20}
GATHER = {"nh": 121, "dh": 15, "nt": 400}
COARSE = {"nt": 190, "dt": 0.008, "freq": 15, "dh": 20}


def marine(**keys):
    """Data with a surface, and the same without. Ghosts, if any, stay in both."""
    keys = SEA | keys
    return modelled(**keys, free=True), modelled(
        **keys, free=False, **({"ghosts": "both"} if "zs" in keys else {})
    ).data


def score(data, answer, result, traces=...):
    before, after = ((np.asarray(each, float) - answer.data)[traces] for each in (data, result))
    return 10 * np.log10(np.sum(before**2) / np.sum(after**2))


def reverberation(r, t, r0=-1):
    """The water layer's closed form: r, r0 r², r0² r³, ..."""
    return [((n + 1) * t, r * (r0 * r) ** n) for n in range(12)]


@pytest.mark.parametrize("method", ["iterate", "series", "inverse"])
@pytest.mark.parametrize("origin", [0, -0.1, 0.1])
def test_a_water_layer_leaves_its_one_primary(method, origin):
    data = events(reverberation(0.5, 0.3), origin=origin)
    assert misfit(srme(data, method=method, wavelet=WAVELET), events([(0.3, 0.5)], origin=origin)) < 0.01
    assert misfit(srme(data, method=method), events([(0.3, 0.5)], origin=origin)) < 0.04


@pytest.mark.parametrize("r0", [-1, 0.8])
def test_the_series_has_the_terms_of_equation_8(r0):
    data, keys = events([(0.3, 0.5)]), {"output": "prediction", "wavelet": WAVELET, "r0": r0}
    terms = [(0.6, r0 * 0.5**2), (0.9, -(r0**2) * 0.5**3), (1.2, r0**3 * 0.5**4)]
    assert misfit(srme(data, **keys), events(terms[:1])) < 0.01
    for order in (1, 2, 3):
        assert misfit(srme(data, method="series", order=order, **keys), events(terms[:order])) < 0.01


@pytest.mark.parametrize("layout", ["fixed", "rolling"])
def test_the_bare_prediction_is_the_sum_over_bounce_points(layout):
    count, half, nt = 14, 13 if layout == "fixed" else 3, 24
    line = np.random.default_rng(0).standard_normal((count, count, nt))
    offsets = np.arange(count) - np.arange(count)[:, None]
    line = (line + line.swapaxes(0, 1)) * (np.abs(offsets) <= half)[..., None]
    if layout == "fixed":
        data, shots, receivers = (
            Dataset(line, d1=DT, d2=10, d3=10, label2="Receiver"),
            [0, 6],
            lambda s: range(count),
        )
    else:  # one side is recorded, and reciprocity must give the other
        cube = [[line[s, s + h] for h in range(half + 1)] for s in range(count - half)]
        data, shots, receivers = Dataset(cube, d1=DT, d2=10, d3=10), [3, 7], lambda s: range(s, s + half + 1)
    spike = Dataset([1.0], d1=DT)
    found = srme(
        data, output="prediction", wavelet=spike, taper=0, mute=False, spacing=10, fmin=0, fmax=125
    ).data
    for s in shots:
        expected = [
            -10 * sum(np.convolve(line[s, x], line[x, r])[:nt] for x in range(count)) for r in receivers(s)
        ]
        np.testing.assert_allclose(found[s], expected, atol=0.02)


@pytest.mark.parametrize("method", ["series", "inverse"])
@pytest.mark.parametrize("towing", [{}, {"zs": 7, "zr": 11}])
def test_with_the_wavelet_and_the_depths_no_subtraction_is_needed(method, towing):
    survey, answer = marine(**GATHER, **towing)
    prediction = srme(survey.data, output="prediction", method=method, wavelet=survey.wavelet, **towing)
    assert score(survey.data, answer, survey.data.data - prediction.data, slice(25, -25)) > 30


def test_a_record_that_ends_on_an_event_does_not_blow_the_series_up():
    keys = {"z": (240, 400, 780), "vp": (1500, 1800, 2100, 2500), "nt": 110, "dt": 0.008, "freq": 14}
    survey, answer = marine(**keys, nh=61, dh=15, h0=0)
    prediction = srme(survey.data, output="prediction", method="series", wavelet=survey.wavelet)
    assert score(survey.data, answer, survey.data.data - prediction.data) > 20


def test_noise_where_the_wavelet_is_weak_does_not_blow_it_up_either():
    survey, answer = marine(**GATHER, snr=20)
    prediction = srme(survey.data, output="prediction", method="series", wavelet=survey.wavelet)
    assert score(survey.data, answer, survey.data.data - prediction.data, slice(25, -25)) > 12


def test_stating_the_depths_is_what_undoes_the_ghosts():
    survey, answer = marine(**GATHER, zs=10, zr=16)
    keys = {"output": "prediction", "method": "series", "wavelet": survey.wavelet}
    unstated, stated = (
        score(
            survey.data, answer, survey.data.data - srme(survey.data, **keys, **depths).data, slice(25, -25)
        )
        for depths in ({}, {"zs": 10, "zr": 16})
    )
    assert stated > unstated + 3


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    "keys",
    [
        GATHER,
        GATHER | {"zs": 7, "zr": 11},
        GATHER | {"z": (90, 400, 820), "dh": 10},  # shallow: the filter must not reach the sea floor
        GATHER
        | {"z": (270, 500, 900), "vp": (1500, 1850, 2150, 2500)},  # a primary beside the first multiple
        COARSE | {"nh": 61, "ns": 61, "absoff": True},
        COARSE | {"nh": 81, "ns": 30},
    ],
)
def test_defaults_remove_the_multiples_without_a_wavelet(keys):
    survey, answer = marine(**keys)
    middle = (..., slice(keys["nh"] // 5, -keys["nh"] // 5), slice(None))
    assert score(survey.data, answer, srme(survey.data), middle) > 20


# The two inverses cut the aperture of the higher orders differently.
@pytest.mark.parametrize(("method", "bound"), [("iterate", 0.02), ("inverse", 0.05)])
def test_a_short_one_sided_line_over_flat_layers_is_a_longer_gather(method, bound):
    survey, longer = (marine(**COARSE, nh=count, h0=0, ns=shots)[0] for count, shots in ((30, 90), (90, 2)))
    keys = {"output": "prediction", "wavelet": survey.wavelet, "method": method}
    found, expected = srme(survey.data, **keys).data[45], srme(longer.data, dim=1.5, **keys).data[0, :30]
    assert misfit(found[:20], expected[:20]) < bound and misfit(found, expected) < 0.05


def test_a_steep_event_at_the_end_of_a_short_spread_makes_no_false_multiples():
    data = layermod(**SEA, nh=30, dh=15, h0=0, nt=250, dt=0.006, ns=40, ds=15)
    x = data.axis(2).values[:, None]
    pulse = ricker(data.axis(1).values - 0.3 - x / 900, 20)
    steep = np.float32(0.5 * np.abs(data.data).max() * (x / x.max()) ** 4 * pulse)
    noisy, clean = (
        srme(each, output="prediction", screen=False).data[20]
        for each in (data.like(data.data + steep), data)
    )
    assert misfit(noisy, clean) < 0.1


def test_a_delayed_wavelet_of_any_phase_is_found():
    times = DT * np.arange(80)
    wavelet = Dataset(np.sin(2 * np.pi * 22 * (times - 0.1)) * np.exp(-(((times - 0.1) / 0.022) ** 2)), d1=DT)
    keys = SEA | GATHER | {"wavelet": wavelet, "freq": None}
    data = layermod(**keys)
    assert score(data, layermod(**keys, free=False), srme(data), slice(25, -25)) > 20


def test_a_wavelet_on_the_wrong_scale_is_mended_or_refused():
    survey, answer = marine(**GATHER)
    wrong = survey.wavelet.like(survey.wavelet.data / 50)
    assert score(survey.data, answer, srme(survey.data, wavelet=wrong), slice(25, -25)) > 20
    with pytest.raises(DemultipleError, match="diverged"):
        srme(survey.data, wavelet=wrong, method="series")


def test_primaries_and_multiples_add_up_to_the_data():
    data = marine(**GATHER)[0].data
    assert misfit(srme(data).data + srme(data, output="multiples").data, data) < 1e-6


@pytest.mark.slow(after=2)
@pytest.mark.parametrize("keys", [{"nt": 400}, GATHER, GATHER | {"zs": 7, "zr": 11}, GATHER | {"snr": 10}])
def test_data_without_multiples_stay_as_they_are(keys):
    _, answer = marine(**keys)
    assert misfit(srme(answer), answer) ** 2 < 1e-3


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("output", ["multiples", "prediction"])
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_scale_and_units_change_only_the_scale(output, scale):
    data = marine(**COARSE, nh=25, h0=60, ns=20)[0].data
    result = srme(in_kilometres(data, scale), output=output).data.astype(float) / scale
    assert misfit(result, srme(data, output=output)) < 1e-3


def test_dead_traces_stay_dead_and_do_little_harm():
    survey, answer = marine(**GATHER)
    live = np.random.default_rng(1).random(121) > 0.1
    data = survey.data.like(survey.data.data * live[:, None])
    result = srme(data).data
    assert not result[~live].any()
    assert score(data, answer, result, live & (np.abs(np.arange(121) - 60) < 36)) > 20


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"order": 2}, "method=series"),
        ({"niter": 0}, "positive"),
        ({"niter": 10**9}, "stop at"),
        ({"r0": 3}, "reflection coefficient"),
        ({"zs": 9000}, "deeper than the record"),
        ({"fmin": 60, "fmax": 20}, "fmin"),
        ({"c0": 1.5}, "unit"),
        ({"wavelet": Dataset(np.zeros(5), d1=DT)}, "all zero"),
    ],
)
def test_impossible_parameters_are_refused(keys, cause):
    with pytest.raises(DemultipleError, match=cause):
        srme(marine(**GATHER)[0].data, **keys)
