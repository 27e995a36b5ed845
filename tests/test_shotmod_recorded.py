"""sfshotmod over a cube and at a recorded geometry, against the exact modeller and an image source."""

import importlib.util

import numpy as np
import pytest
from scipy.ndimage import zoom
from surveys import UTM, difference, headers, table

from demultiple import Dataset, DemultipleError, layermod, shotmod
from demultiple.modelling.earth import Earth
from demultiple.modelling.grids import layered_grid

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("devito"), reason="Devito is not installed")
Z, VP, RHO = [85, 165], [1500, 1900, 2400], [1000, 1800, 2200]
RANDOM = np.random.default_rng(0)
SHOTS = UTM + RANDOM.choice([43 + 61j, 151 + 118j], 30)
RECEIVERS = UTM + 200 * (RANDOM.random(30) + 1j * RANDOM.random(30))


def grid(values):
    return layered_grid(Z, values, nz=22, dz=10, nx=21, x0=UTM.real)


def cube(values):
    return Dataset(np.tile(grid(values).data, (17, 1, 1)), grid(values).axes, o3=UTM.imag, d3=12.5)


@pytest.mark.slow
def test_a_flat_cube_gives_the_exact_point_source():
    record = {"nt": 60, "freq": 12, "zs": 7, "zr": 12}
    record["tfile"] = headers(SHOTS, RECEIVERS, trid=np.where(np.arange(30) == 4, 2, 1))
    traces = shotmod(cube(VP), den=cube(RHO), threads=1, **record).data
    assert difference(traces, layermod(z=Z, vp=VP, rho=RHO, source="point", **record)) < 0.01
    assert not traces[4].any()


@pytest.mark.slow
def test_a_plane_that_dips_in_x_and_y_returns_its_image_source():
    x, y = UTM.real - 100 + 15 * np.arange(27), UTM.imag + 260 - 15 * np.arange(25)  # y runs backwards
    dip, points = 0.1 + 0.25j, x + 1j * y[:, None]

    def depth(points):
        return 100 + ((points - UTM) * np.conj(dip)).real

    below = np.clip(np.arange(44) + 0.5 - depth(points)[..., None] / 5, 0, 1)
    axes = {"d1": 5, "o2": x[0], "d2": 15, "o3": y[0], "d3": -15}
    source, receivers = UTM + 110 + 125j, UTM + 100 + 100j + 70 * np.exp(1j * np.arange(6))
    record = {"nt": 70, "freq": 12, "free": False, "dipole": False, "direct": True, "zr": 20}
    record["tfile"] = headers(np.full(6, source), receivers)
    velocity, density = Dataset(np.full(below.shape, 1500.0), **axes), Dataset(1000 + 500 * below, **axes)
    direct = layermod(z=100, vp=1500, source="point", **record).data
    reflection = shotmod(velocity, den=density, threads=1, **record).data - direct

    down = 2 * depth(source) / (1 + abs(dip) ** 2)
    path = np.hypot(np.abs(receivers - (source - down * dip)), down - 20)[:, None]
    lag = np.pi * 12 * (0.004 * np.arange(70) - path / 1500)
    slope = np.pi * 12 * (4 * lag**3 - 6 * lag) * np.exp(-(lag**2))  # of the Ricker wavelet
    expected = 0.2 * slope / (2 * np.pi * 1500 * path)
    assert difference(reflection[:, 22:], expected[:, 22:]) < 0.08  # after the direct wave


@pytest.mark.slow
def test_a_line_of_headers_goes_over_a_2_d_grid():
    record = {"nt": 80, "freq": 12, "zs": 7, "zr": 12, "direct": True}
    record["tfile"] = headers(SHOTS.real, RECEIVERS.real + 220)
    traces = shotmod(grid(VP), den=grid(RHO), threads=1, **record)
    assert difference(traces, layermod(z=Z, vp=VP, rho=RHO, **record)) < 0.01


def test_a_refined_cube_is_linear_in_slowness():
    velocity = RANDOM.uniform(1000, 3000, (3, 4, 5))
    earth = Earth(velocity, None, 1000, 3000, (0, 0), (40, 30, 20), (1, 1, 1)).refined(10)
    slowness = zoom(1 / velocity, (9 / 3, 10 / 4, 9 / 5), order=1, mode="nearest")
    np.testing.assert_allclose(earth.at(*map(np.arange, earth.shape))[0], 1 / slowness)


@pytest.mark.parametrize(
    ("model", "given", "message"),
    [
        (cube, {"tfile": headers(SHOTS + 500j, RECEIVERS + 500j)}, "from y=6712906 to 6712963, outside"),
        (cube, {"tfile": table(2, offset=[50, 100])}, "set sx, sy, gx and gy"),
        (cube, {"tfile": headers(SHOTS, RECEIVERS), "s0": 0}, "leave out s0="),
        (grid, {"tfile": headers(SHOTS, RECEIVERS)}, "give a cube"),
        (cube, {"freq": 60, "nh": 401}, "too many"),
        (cube, {"ns": 3000, "ds": 0.05, "nt": 4000, "freq": 40, "memsize": 4000}, "hours of one core"),
        (cube, {"memsize": 20}, "one shot needs memsize="),
    ],
)
def test_refusals(model, given, message):
    with pytest.raises(DemultipleError, match=message):
        shotmod(model(VP), **given)
