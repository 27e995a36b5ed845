"""The elastic modeller against closed forms, conservation laws, the acoustic modeller and Devito."""

import numpy as np
import pytest
from solids import LAND, SEA, error, zoeppritz
from virieux import finite_differences

import demultiple
from demultiple import DemultipleError, layermod
from demultiple.modelling.elastic import Stack
from demultiple.operators.elastic import Medium

SMALL = {"nt": 200, "dt": 0.006, "freq": 12, "nh": 41, "dh": 20}


def fluid(earth):
    return {key: value for key, value in earth.items() if key != "vs"}


def stack_of(earth, p, frequency=20):
    omega = np.array([[2 * np.pi * frequency - 1e-9j]])
    media = [Medium(*each) for each in zip(earth["vp"], earth["vs"], earth["rho"], strict=True)]
    return Stack(np.array(earth["z"], float), media, omega, omega[0].real * p, np.inf)


def test_an_interface_has_the_zoeppritz_coefficients_at_all_angles():
    p = np.linspace(-1.2, 1.2, 97) / 1111
    earth = {"z": [100], "vp": [2000, 3100], "vs": [1100, 1700], "rho": [1900, 2300]}
    reflection = stack_of(earth, p).scatter(True, 0)[0][:, :, 0]
    assert np.abs(reflection - zoeppritz(p, (2000, 1100, 1900), (3100, 1700, 2300))).max() < 1e-7


@pytest.mark.parametrize("p", [0, 1e-4, -2e-4])
def test_slant_stacks_of_the_traces_are_the_zoeppritz_coefficients(p):
    earth = {"z": [150], "vp": [2000, 2400], "vs": [1100, 1400], "rho": [1900, 2300]}
    data = layermod(**earth, free=False, wavefield="ps", nt=250, freq=20, nh=301, dh=10)
    q = np.sqrt(np.array([2000.0, 1100]) ** -2 - p**2)
    offsets, times = data.axis(2).values, data.axis(1).values
    for record, tau, expected in zip(
        data.data,
        150 * (q[:, None] + q).ravel(),
        zoeppritz(p, (2000, 1100, 1900), (2400, 1400, 2300)).real.ravel(),
        strict=True,
    ):
        stack = 10 * np.sum(record * np.sinc((times - tau - p * offsets[:, None]) / 0.004))
        assert stack == pytest.approx(expected, abs=1e-3)


def test_energy_is_conserved_through_a_stack_and_at_the_surface():
    stack = stack_of(LAND, np.linspace(0, 0.99 / 1100, 60))
    reflection, transmission, _ = stack.scatter(True, 2)

    def flux(layer):
        medium = stack.media[layer]
        return medium.rho * np.array([medium.vp, medium.vs])[:, None, None] ** 2 * stack.waves(layer).q.real

    def carried(waves, layer):
        return np.sum(flux(layer)[:, None] * np.abs(waves) ** 2, axis=0)

    travels = flux(0) > 1e-3 * flux(0).max()
    assert np.allclose((carried(reflection, 0) + carried(transmission, 2))[travels], flux(0)[travels])
    assert np.allclose(carried(stack.top.surface_reflection, 0)[travels], flux(0)[travels])


@pytest.mark.parametrize("free", [True, False])
def test_exchanging_force_and_geophone_gives_the_same_trace(free):
    zz, zx, xz, xx = layermod(**LAND, **SMALL, free=free, direct=True).data
    assert error(zx, xz[::-1]) < -100
    assert error(zx, xz) > 0 and error(zz, xx) > -3


@pytest.mark.parametrize("free", [True, False])
def test_pp_tends_to_the_acoustic_data_as_vs_vanishes(free):
    acoustic = layermod(**fluid(LAND), **SMALL, free=free).data
    errors = [
        error(layermod(**fluid(LAND), vs=vs, **SMALL, free=free, wavefield="ps").data[0], acoustic)
        for vs in (100, 10, 0.1)
    ]
    assert errors[0] > errors[1] + 15 and errors[1] > errors[2] + 15 and errors[2] < -80


@pytest.mark.parametrize(
    "keys",
    [
        {"zs": 7, "zr": 15, "direct": True},
        {"zs": 7, "zr": 200, "component": "vz", "direct": True, "source": "point"},
        {"events": "multiples", "zr": 30, "ghosts": "none"},
        {"events": "primaries", "zs": 5, "dipole": True},
    ],
)
def test_fluid_layers_give_the_acoustic_data(keys):
    assert error(layermod(**fluid(SEA), vs=0, **SMALL, **keys), layermod(**fluid(SEA), **SMALL, **keys)) < -90


@pytest.mark.parametrize("source", ["line", "point"])
def test_vx_in_water_obeys_newton(source):
    keys = SEA | {"nt": 700, "dt": 0.001, "freq": 12, "zs": 8, "zr": 60, "direct": True, "source": source}
    p, _, vx = layermod(**keys, nh=3, dh=0.5, h0=-200, component="all").data.astype(float)
    assert error(1000 * np.gradient(vx[1], 0.001), p[0] - p[2]) < -45


@pytest.mark.parametrize("depth", [200, 480, 760])
def test_motion_is_continuous_across_interfaces(depth):
    keys = SEA | SMALL | {"zs": 8, "direct": True, "component": "all"}
    above, below = (layermod(**keys, zr=depth + shift).data for shift in (0, 1e-3))
    assert error(above[1:], below[1:]) < -70


def test_an_invisible_interface_changes_nothing_at_a_buried_receiver():
    split = {key: [value[0], *value] for key, value in LAND.items()} | {"z": [50, *LAND["z"]]}
    for keys in ({"direct": True}, {"direct": False}, {"wavefield": "ps", "events": "primaries"}):
        assert (
            error(layermod(**split, **SMALL, **keys, zr=120), layermod(**LAND, **SMALL, **keys, zr=120)) < -70
        )


def test_one_interface_has_no_multiples_without_a_surface_and_two_have():
    one = {key: value[: 1 if key == "z" else 2] for key, value in LAND.items()}
    keys = SMALL | {"free": False, "wavefield": "ps"}
    assert error(layermod(**one, **keys, events="primaries"), layermod(**one, **keys)) < -120
    every, primaries = (layermod(**LAND, **keys, events=events).data for events in ("all", "primaries"))
    assert error(primaries[..., :100], every[..., :100]) < -80 < -60 < error(primaries, every) < -25


@pytest.mark.slow
def test_the_four_records_agree_with_finite_differences():
    pytest.importorskip("devito")
    earth = {"z": [120, 240], "vp": [2000, 2600, 3000], "vs": [1100, 1500, 1700], "rho": [1900, 2300, 2500]}
    keys = {"nt": 110, "dt": 0.006, "freq": 10, "nh": 8, "h0": -330, "dh": 90}
    grid = 10, 110, 0.006, -330 + 90 * np.arange(8.0), 3
    for kind in ({"direct": True}, {"direct": False}, {"direct": False, "free": False}):
        records = finite_differences(earth, *grid, **kind)[:, 0]
        errors = list(map(error, records, layermod(**earth, **keys, **kind).data))
        assert max(errors) < -22, errors


def test_the_command_writes_the_records_on_the_last_axis(shell):
    shell("sflayermod z=.3 vp=2,3 vs=1,1.6 rho=2,2.3 nt=100 nh=5 ns=3 wavefield=ps model=m.rsf > a.rsf")
    data = demultiple.read("a.rsf")
    assert data.shape == (4, 3, 5, 100) and data.axis(4).label == "PP PS SP SS"
    assert np.allclose(demultiple.read("m.rsf").data[:, 3], [1, 1.6])
    trace = layermod(z=300, vp=[2000, 3000], vs=[1000, 1500], nt=200, free=False, wavefield="ps").data
    assert np.allclose(trace[:, [75, 150]], [[0.2, 0], [0, 0], [0, 0], [0, -0.2]], atol=1e-5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"vs": [1100, 2500, 1900]}, "vs=2500 is too large for vp=2800 in layer 2"),
        ({"vs": [1100, -1, 1900]}, "vs=-1 is negative"),
        ({"vs": [1100, np.nan, 1900]}, "vs=nan"),
        ({"vs": [1100, 1500]}, "vs= has 2 values"),
        ({"rho": [1900, -2200, 2400]}, "rho=-2200"),
        ({"zs": 10}, "zs= needs water"),
        ({"component": "p"}, "component=p needs water"),
        ({"source": "point"}, "source=point needs water"),
        ({"wavefield": "ps", "component": "all"}, "leave one of them out"),
    ],
)
def test_impossible_requests_name_their_cause(keys, cause):
    with pytest.raises(DemultipleError, match=cause):
        layermod(**LAND | keys, **SMALL)
