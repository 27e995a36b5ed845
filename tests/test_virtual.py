"""sfvirtual against computed times and amplitudes, the literal sums, and modelled answers."""

import numpy as np
import pytest
from earths import (
    DT,
    GATHER,
    LAYERED,
    LINE,
    ROLLING,
    THREE,
    WAVELET,
    correlation,
    events,
    misfit,
    modelled,
    ricker,
)
from hypothesis import given
from hypothesis import strategies as st

import demultiple
from demultiple import Dataset, DemultipleError, virtual

PRIMARIES = [(0.3, 0.5), (0.52, -0.3), (0.85, 0.2)]
TRACE = events(PRIMARIES)
NEAR = np.s_[40:121]
# The sea floor makes nearly all the multiples.
SEA = {"z": (300, 560, 900), "vp": (1500, 1800, 2000, 2200), "rho": (1000, 3000, 2000, 3000)}


def virtual_events(above, below):
    return [(t - s, a * b) for s, a in above for t, b in below]


def multiples(above, below):
    return [(s + t, -a * b) for s, a in below for t, b in virtual_events(above, below)]


@pytest.mark.parametrize(("t0", "split"), [(0.41, 1), (0.7, 2)])
def test_every_event_has_its_time_polarity_and_amplitude(t0, split):
    above, below = PRIMARIES[:split], PRIMARIES[split:]
    assert misfit(virtual(TRACE, t0=t0, wavelet=WAVELET), events(virtual_events(above, below))) < 0.03
    prediction = virtual(TRACE, t0=t0, wavelet=WAVELET, output="prediction")
    assert misfit(prediction, events(multiples(above, below))) < 0.03
    for time, _ in PRIMARIES:
        assert abs(prediction.data[round(time / DT)]) < 2e-4


def test_equation_3_adds_the_virtual_events_within_the_upper_part_and_no_direct_wave():
    expected = virtual_events(PRIMARIES[:2], PRIMARIES[2:]) + virtual_events(PRIMARIES[:1], PRIMARIES[1:2])
    assert misfit(virtual(TRACE, t0=0.7, eq=3, wavelet=WAVELET), events(expected)) < 0.08


def test_periods_under_the_gap_are_absent():
    prediction = virtual(TRACE, t0=0.41, gap=0.3, wavelet=WAVELET, output="prediction")
    assert misfit(prediction, events(multiples(PRIMARIES[:1], PRIMARIES[2:]))) < 0.03


def test_a_late_time_origin_loses_no_multiple():
    late = events(PRIMARIES, 440, 0.24)
    prediction = virtual(late, t0=0.41, wavelet=WAVELET, output="prediction")
    assert misfit(prediction, events(multiples(PRIMARIES[:1], PRIMARIES[1:]), 440, 0.24)) < 0.05


@pytest.mark.parametrize("geometry", [{}, GATHER, LINE], ids=["trace", "gather", "line"])
def test_normalize_returns_the_wavelet_and_the_plain_form_its_cube(geometry):
    survey = modelled(**{**THREE, "z": (300, 520), "rho": (1000, 3000, 1500)}, **geometry)
    time = survey.data.axis(1)
    middle = (*(n // 2 for n in survey.data.shape[:-1]), np.abs(time.values - 0.74) < 0.1)
    true = (survey.data.data - survey.primaries.data)[middle]
    plain, normalized = (
        virtual(survey.primaries, t0=0.41, v=2000, output="prediction", normalize=each).data[middle]
        for each in (False, True)
    )
    power = np.abs(np.fft.rfft(ricker(time.values - 0.5, geometry.get("freq", 25)), 1024)) ** 2
    assert correlation(normalized, true) > 0.98
    assert correlation(plain, np.fft.irfft(np.fft.rfft(true, 1024) * power)[: len(true)]) > 0.98
    assert correlation(plain, true) < 0.95
    # The strength is off by the generator's (1 - r²) / r².
    assert np.abs(normalized).max() / np.abs(true).max() == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize("eq", [3, 4])
def test_a_virtual_event_is_the_layer_shot_from_its_top(eq):
    earth = {"z": (300, 600), "vp": (1500, 2200, 2200), "rho": (1000, 2000, 1000)}
    survey = modelled(**earth, **GATHER)
    result = virtual(survey.primaries, t0=0.53, v=1550, wavelet=survey.wavelet, eq=eq).data
    layer = modelled(z=(300,), vp=2200, rho=(2000, 1000), **GATHER).data.data
    assert correlation(result[60:101], layer[60:101]) > 0.95


def test_a_line_is_the_literal_sum_of_equations_4_and_5():
    """Random amplitudes that break reciprocity, so that any swap of sources and receivers would show."""
    count, nt, dx = 12, 300, 10.0
    upper, lower = np.random.default_rng(1).uniform(-1, 1, (2, count, count))
    lower[[0, -1]] = lower[:, [0, -1]] = upper[:, [0, -1]] = 0  # the tapered ends
    lower[[1, -2]] = lower[:, [1, -2]] = upper[:, [1, -2]] = 0
    upper *= np.abs(np.subtract.outer(range(count), range(count))) < 8
    cube = upper[..., None] * events([(0.2, 1)], nt).data + lower[..., None] * events([(0.5, 1)], nt).data
    data = Dataset(cube + 1e-9, d1=DT, d2=dx, d3=dx, label2="Receiver")
    keys = {
        "horizon": Dataset(np.full((count, count), 0.35)),
        "wavelet": WAVELET,
        "spacing": dx,
        "mute": False,
        "screen": False,
    }
    made = upper @ lower * dx
    assert misfit(virtual(data, **keys), made[..., None] * events([(0.3, 1)], nt).data) < 0.03
    expected = -(lower @ made * dx)[..., None] * events([(0.8, 1)], nt).data
    assert misfit(virtual(data, output="prediction", **keys), expected) < 0.03


@pytest.mark.parametrize("normalize", [False, True])
def test_primaries_and_multiples_add_up_to_the_data(normalize):
    survey = modelled(**SEA, **GATHER)
    keys = {"t0": 0.54, "v": 1500, "normalize": normalize}
    primaries = virtual(survey.data, output="primaries", **keys).data
    assert survey.score(primaries, NEAR) > 12
    assert misfit(primaries + virtual(survey.data, output="multiples", **keys).data, survey.data) < 1e-6


def test_vertical_velocity_restores_the_obliquity_of_a_monopole():
    keys = {**THREE, **GATHER, "z": (300, 520), "rho": (1000, 3000, 1500), "zs": 5, "zr": 5, "dipole": False}
    pressure, velocity = modelled(**keys), modelled(**keys, component="vz")
    window = np.s_[:, 170:240]
    true = 0.75 * (pressure.data.data - pressure.primaries.data)[window]

    def strength(**more):
        keys = {"t0": 0.4, "v": 2000, "wavelet": pressure.wavelet, "output": "prediction"}
        prediction = virtual(pressure.primaries, **keys, **more).data[window]
        return np.linalg.norm(prediction[[80, 130]], axis=1) / np.linalg.norm(true[[80, 130]], axis=1)

    # At 625 m the multiple arrives at 23 degrees, where pressure alone is 1 / cos² = 1.18 too strong.
    paired, alone = strength(vz=velocity.primaries), strength()
    assert paired == pytest.approx([1, 1], abs=0.06)
    assert alone[1] / paired[1] == pytest.approx(1.18, abs=0.05)


@pytest.mark.parametrize("geometry", [{}, GATHER], ids=["trace", "gather"])
def test_ocean_bottom_components_lose_their_multiples(geometry):
    floor = [modelled(**SEA, **geometry, zr=300, component=each, direct=True) for each in ("p", "vz")]
    obs = Dataset(np.stack([each.data.data for each in floor]), floor[0].data.axes[: 1 + bool(geometry)])
    result = virtual(modelled(**SEA, **geometry).data, t0=0.54, v=1500, obs=obs, output="primaries")
    assert result.shape == obs.shape
    for survey, component in zip(floor, result.data, strict=True):
        assert survey.score(component, NEAR if geometry else ...) > 10


@pytest.mark.parametrize("streamer", [LINE, ROLLING], ids=["fixed", "rolling"])
def test_sparse_nodes_under_a_line(streamer):
    nodes = modelled(**SEA, **{**LINE, "nh": 3, "dh": 110, "h0": 640, "ds": 25, "nt": 190}, zr=300)
    result = virtual(modelled(**SEA, **streamer).data, t0=0.54, v=1500, obs=nodes.data, output="primaries")
    assert nodes.score(result, np.s_[18:43]) > 10


def shuffled(data):
    """A fixed spread as a list of traces in any order: the traces, their headers, and that order."""
    receivers, sources = (each.ravel() for each in np.meshgrid(data.axis(2).values, data.axis(3).values))
    order = np.random.default_rng(0).permutation(len(sources))
    headers = np.zeros((len(order), 91), np.int32)
    headers[:, 11] = (receivers - sources)[order]
    for sx, along in ((21, sources), (23, receivers)):  # on a slanting line far from the origin
        headers[:, sx], headers[:, sx + 1] = (
            np.rint(90000 - 0.8 * along[order]),
            np.rint(5000 + 0.6 * along[order]),
        )
    return Dataset(data.data.reshape(len(order), -1)[order], data.axes[:1]), Dataset(headers), order


def test_streamer_nodes_and_picks_may_come_as_lists_of_traces():
    streamer = modelled(**SEA, **LINE).data
    nodes = modelled(**SEA, **{**LINE, "nh": 3, "dh": 110, "h0": 640, "ds": 25, "nt": 190}, zr=300).data
    expected = virtual(streamer, t0=0.54, v=1500, obs=nodes, output="multiples").data
    (traces, tfile, _), (obs, obstfile, order) = shuffled(streamer), shuffled(nodes)
    picks = Dataset(np.hypot(0.54, tfile.data[:, 11] / 1500))
    result = virtual(traces, tfile=tfile, horizon=picks, obs=obs, obstfile=obstfile, output="multiples")
    assert misfit(result, expected.reshape(obs.shape)[order]) < 0.01


def test_picks_do_what_the_same_curve_does_even_where_it_crosses_events():
    data = modelled(**LAYERED, **GATHER).data
    picks = np.hypot(0.5, data.axis(2).values / 4000)
    expected = virtual(data, t0=0.5, v=4000)
    for shaped in (picks, picks[:, None]):
        assert misfit(virtual(data, horizon=Dataset(shaped)), expected) < 1e-4
    assert misfit(virtual(data, horizon=Dataset(1000 * picks, unit="ms")), expected) < 1e-4
    assert misfit(virtual(data, horizon=Dataset(picks), dim=1), virtual(data, t0=0.5, v=4000, dim=1)) < 1e-4


def test_picks_follow_their_traces_on_a_backward_one_sided_spread():
    data = modelled(**LAYERED, nh=73, dh=12.5, h0=100, nt=450).data
    backward = Dataset(data.data[::-1], d1=DT, o2=1000, d2=-12.5)
    picks = Dataset(np.hypot(0.51, backward.axis(2).values / 1600))
    expected = virtual(data, t0=0.51, v=1600, output="prediction")
    assert misfit(virtual(backward, horizon=picks, output="prediction").data[::-1], expected) < 0.02


@given(st.lists(st.integers(1, 5), min_size=1, max_size=3))
def test_any_shape_of_picks_is_either_right_or_refused(shape):
    data = Dataset(np.broadcast_to(TRACE.data, (3, 4, 500)), d1=DT)
    picks = Dataset(np.full(shape, 0.41))
    if [n for n in shape if n > 1] in ([4], [3, 4]):
        assert misfit(virtual(data, horizon=picks, dim=1).data[2, 3], virtual(TRACE, t0=0.41)) < 1e-4
    else:
        with pytest.raises(DemultipleError, match=r"wrong shape|out of order"):
            virtual(data, horizon=picks, dim=1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "no horizon"),
        ({"t0": 410}, "outside the record"),
        ({"t0": [0.4, 0.7]}, "use sfbimg"),
        ({"t0": 0.4, "gap": 50}, "in seconds"),
        ({"t0": 0.4, "horizon": Dataset([0.4])}, "one or the other"),
        ({"horizon": Dataset([np.nan])}, "NaN"),
        ({"t0": 0.4, "obs": TRACE}, "add output="),
        ({"t0": 0.4, "obs": Dataset(TRACE.data, d1=0.002), "output": "primaries"}, "resample"),
        ({"t0": 0.4, "vz": events(PRIMARIES, 400)}, "same traces"),
        ({"t0": 0.4, "vz": Dataset(TRACE.data, d1=0.002)}, "time axis"),
    ],
)
def test_bad_input_is_named(keys, words):
    with pytest.raises(DemultipleError, match=words):
        virtual(TRACE, **keys)


def test_the_command(shell, failure):
    demultiple.write("trace.rsf", TRACE)
    shell("sfvirtual < trace.rsf t0=0.41 normalize=y output=prediction > out.rsf")
    assert (
        misfit(demultiple.read("out.rsf"), virtual(TRACE, t0=0.41, normalize=True, output="prediction"))
        < 1e-6
    )
    assert "outside the record" in failure("sfvirtual < trace.rsf t0=3 > out.rsf")
