"""sfshotmod against the exact modeller, and against reciprocity where the earth is not flat."""

import importlib.util
import sys

import numpy as np
import pytest

import demultiple
from demultiple import layermod, shotmod
from demultiple.modelling.grids import layered_grid

needs_devito = pytest.mark.skipif(not importlib.util.find_spec("devito"), reason="Devito is not installed")
Z, VP, RHO = [152.5, 302.5], [1500, 1900, 2400], [1000, 1800, 2200]
GRID = {"nz": 81, "dz": 5, "nx": 161}
RECORD = {"nt": 200, "freq": 15, "nh": 41, "dh": 12.5}


def agreement(found, expected):
    return 10 * np.log10(np.sum(expected**2) / np.sum((found - expected) ** 2))


@pytest.mark.slow(after=1)
@needs_devito
@pytest.mark.parametrize(
    "towing",
    [
        {"free": False},
        {"free": True, "zs": 7, "zr": 12},
        {"free": False, "zs": 7, "zr": 12, "ghosts": "both"},
        {"free": True, "zs": 0, "zr": 120, "component": "vz", "direct": True},
    ],
)
def test_flat_layers_give_the_exact_amplitudes(towing):
    velocity, density = layered_grid(Z, VP, **GRID), layered_grid(Z, RHO, **GRID)
    shots = shotmod(velocity, den=density, ns=2, s0=102, ds=300, threads=1, **RECORD, **towing)
    exact = layermod(z=Z, vp=VP, rho=RHO, **RECORD, **towing).data
    assert min(agreement(gather, exact) for gather in shots.data) > 40


@pytest.mark.slow
@needs_devito
def test_a_fixed_spread_over_a_dipping_earth_is_reciprocal(shell):
    horizon = [(0, 100), (800, 250)]
    velocity = layered_grid([horizon], [1500, 2200], **GRID)
    velocity.data += np.linspace(0, 60, 161, dtype="f4")[:, None]  # no two shots have the same direct wave
    demultiple.write("vel.rsf", velocity)
    shell(
        "sfshotmod < vel.rsf nt=150 freq=15 absoff=y nh=4 dh=130 ns=4 free=n zs=10 zr=10 direct=y "
        "threads=2 > a.rsf"
    )
    line = demultiple.read("a.rsf").data
    # A monopole's strength is set by the impedance around it.
    line = line * np.interp(demultiple.read("a.rsf").axis(3).values, [0, 800], [1500, 1560])[:, None, None]
    assert agreement(line, line.swapaxes(0, 1)) > 50
    assert agreement(line[0, 1], line[2, 3]) < 30


@needs_devito
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"s0": 5000}, "outside the model"),
        ({"zr": 0}, "zero on a free surface"),
        ({"zr": 200}, "direct=y"),
        ({"den": layered_grid(Z, RHO, nz=81, dz=4, nx=161)}, "another grid"),
        ({"den": layered_grid(Z, [1, 0, 1], **GRID)}, "not positive"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(demultiple.DemultipleError, match=cause):
        shotmod(layered_grid(Z, VP, **GRID), **options)


@pytest.mark.slow
@needs_devito
def test_modelling_leaves_the_arithmetic_of_its_caller_alone():
    shotmod(layered_grid(Z, VP, **GRID), **RECORD | {"nt": 20}, threads=1)
    assert sys.float_info.min / float(len(Z)) > 0


def test_without_devito_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "devito", None)
    with pytest.raises(demultiple.DemultipleError, match=r"madagascar-demultiple\[model\]"):
        shotmod(layered_grid(Z, VP, **GRID))


def test_a_grid_holds_a_horizon_between_its_nodes():
    grid = layered_grid([lambda x: 20 + 0.1 * x], [0, 1], nz=20, dz=5, nx=11)
    assert (1 - grid.data).sum(axis=1) * 5 - 2.5 == pytest.approx(20 + 0.5 * np.arange(11), abs=1e-4)


@pytest.mark.parametrize("base", [40, 25])
def test_a_layer_that_is_pinched_out_leaves_nothing_behind(base):
    assert np.all(layered_grid([40, base], [1500, 3000, 1500], nz=9, dz=10, nx=2).data == 1500)
