"""Decomposition against the modeller's own P and S waves, and against plane waves worked by hand."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from solids import GATHER, SEA, SURFACE, as_traces, error, errors, land

import demultiple
from demultiple import Axis, Dataset, DemultipleError, layermod, psdecomp
from demultiple.operators.aperture import continued

INNER = np.s_[:, 10:-10]


@pytest.mark.parametrize("free", [True, False])
def test_records_become_the_modelled_waves_and_go_back(free):
    records, waves = land(free=free), land(free=free, wavefield="ps")
    result = psdecomp(records, **SURFACE, free=free)
    assert result.axis(3).label == "PP PS SP SS" and errors(result, waves).max() < -28
    back = psdecomp(waves, **SURFACE, free=free, inv=True)
    assert back.axis(3).label == "zz zx xz xx" and errors(back, records).max() < -22


def test_little_leaks_between_p_and_s():
    """One deep interface gives each record one event, at its own time."""
    earth = {"z": 700, "vp": [2000, 2600], "vs": [1100, 1500], "rho": [1900, 2200]}
    records = layermod(**earth, **GATHER, free=False, ghosts="both")
    times, offsets = records.axis(1).values, records.axis(2).values[:, None]
    velocities = 2000, np.sqrt(2000 * 1100), np.sqrt(2000 * 1100), 1100
    arrivals = [700 / a + 700 / b for a in (2000, 1100) for b in (2000, 1100)]
    windows = [
        np.abs(times - np.hypot(t, offsets / v)) < 0.12 for t, v in zip(arrivals, velocities, strict=True)
    ]

    def leaks(data):
        return np.array([error(each * window, each) for each, window in zip(data.data, windows, strict=True)])

    assert leaks(psdecomp(records, **SURFACE)).max() < -28 and leaks(records).max() > -6


def test_a_line_keeps_the_slownesses_of_source_and_receiver_apart():
    """A dipping earth: P leaves at one angle and S comes back at another, through no free surface."""
    vp, vs, rho, down, up = 2000, 1100, 1900, 0.3, -0.25  # angles in radians
    x, times = 20.0 * np.arange(48), 0.008 * np.arange(100)
    delay = 0.4 + np.sin(up) / vs * (x - 470) - np.sin(down) / vp * (x[:, None] - 470)
    phase = (np.pi * 10 * (times - delay[..., None])) ** 2
    wave = (1 - 2 * phase) * np.exp(-phase)
    sent = np.array([np.cos(down), np.sin(down)]) / (2 * rho * vp * np.cos(down))
    felt = np.array([np.sin(up), np.cos(up)])
    keys = {"d1": 0.008, "d2": 20, "d3": 20, "label2": "Receiver"}
    records = Dataset(np.outer(felt, sent).reshape(4, 1, 1, 1) * wave, **keys)
    result = psdecomp(records, vp=vp, vs=vs, rho=rho, free=False).data
    assert error(result, [0 * wave, 0 * wave, wave, 0 * wave]) < -35


@pytest.mark.slow
@pytest.mark.parametrize("spread", [{"nh": 41, "ns": 12, "ds": 40}, {"nh": 21, "h0": 0}])
def test_a_rolling_line_whatever_the_memory(spread):
    keys = {"nt": 130, "dt": 0.008, "freq": 10, "dh": 20, "ns": 24} | spread
    result = psdecomp(land(**keys), **SURFACE)
    assert errors(result, land(**keys, wavefield="ps")).max() < -18  # a spread this short is all edge
    assert error(psdecomp(land(**keys), **SURFACE, memsize=12), result) < -80


@pytest.mark.parametrize(("spread", "floor"), [({"h0": 0, "nh": 61}, -28), ({"h0": -892.5, "nh": 120}, -25)])
def test_one_sided_gathers_and_a_source_between_geophones(spread, floor):
    result, waves = psdecomp(land(**spread), **SURFACE), land(**spread, wavefield="ps")
    assert errors(result.data[INNER], waves.data[INNER]).max() < floor


@pytest.mark.parametrize(("spacing", "floor"), [(12, -18), (18, -13)])
def test_ground_roll_neither_stays_nor_rings(spacing, floor):
    """At 18 m it is aliased above 28 Hz."""
    keys = {"dh": spacing, "nh": 101}
    records, waves = land(**keys, direct=True), land(**keys, wavefield="ps")
    assert error(records, land(**keys)) > 12
    result = psdecomp(records, **SURFACE).data
    times, distance = records.axis(1).values, np.abs(records.axis(2).values[:, None])
    behind = times > distance / 950 + 0.2
    assert errors(result * behind, waves.data * behind).max() < floor
    within = (np.abs(times - distance / 1015) < 0.05) & (distance > 200)
    assert error(result[0] * within, waves.data[0] * within) < -10


@pytest.mark.parametrize("line", [{}, {"ns": 2, "nt": 200, "nh": 61}])
def test_aliased_s_waves_are_known_by_their_direction(line):
    keys = {"dh": 25, "nh": 81} | line  # S is aliased above 22 Hz
    assert errors(psdecomp(land(**keys), **SURFACE), land(**keys, wavefield="ps")).max() < -20


def test_noise_is_not_magnified():
    assert errors(psdecomp(land(snr=15), **SURFACE), land(wavefield="ps")).max() < -11


@cache
def sea_floor(**keys):
    return layermod(**SEA, **GATHER, zs=8, zr=200, direct=True, **keys)


def test_the_sea_floor_gives_the_waves_that_arrive_from_below():
    sensors, floor = sea_floor(component="all"), {"vp": 2100, "vs": 900, "rho": 1900}
    result = psdecomp(sensors, **floor)
    assert errors(result.data[INNER], sea_floor(wavefield="ps").data[INNER]).max() < -25
    p, vz, vx = (Dataset(each, sensors.axes[:2]) for each in sensors.data)
    assert np.array_equal(psdecomp(p, vz=vz, vx=vx, **floor).data, result.data)


def test_the_geophones_of_one_force_alone():
    records = land()
    geophones = Dataset(records.data[::2], records.axes[:2])
    waves = psdecomp(geophones, **SURFACE)
    assert waves.axis(3).label == "P S" and error(psdecomp(waves, **SURFACE, inv=True), geophones) < -20
    first = np.s_[:, 45:76, 25:52]  # the first PP reflection, before any S wave

    def share_of_second(pair):
        return 10 * np.log10(np.sum(pair[1] ** 2) / np.sum(pair[0] ** 2))

    assert share_of_second(waves.data[first]) < -25 and share_of_second(geophones.data[first]) > -15


def test_units_origin_order_and_scale_change_nothing():
    records = land()
    expected = psdecomp(records, **SURFACE).data
    axes = Axis(290, -60, 6, "Time", "ms"), Axis(121, 0.9, -0.015, "Offset", "km")
    other = Dataset(np.pad(records.data[:, ::-1], ((0, 0), (0, 0), (10, 0))) * 1e-6, axes)
    result = psdecomp(other, vp=2, vs=1.1, rho=1.9).data[:, ::-1, 10:]
    assert error(result * 1e12, expected) < -40
    traces, tfile, order = as_traces(records)
    assert error(psdecomp(traces, tfile=tfile, **SURFACE).data, expected[:, order]) < -80


def test_a_dead_geophone_is_filled_and_a_dead_station_stays_dead():
    records = land().like(land().data.copy())
    records.data[:2, 40] = records.data[:, 75] = 0
    result, waves = psdecomp(records, **SURFACE).data, land(wavefield="ps").data.copy()
    waves[:, 75] = 0
    assert not result[:, 75].any() and errors(result, waves).max() < -25


def test_vertical_waves_need_only_the_impedances():
    keys = {"nh": 1, "dh": None}
    assert error(psdecomp(land(**keys), **SURFACE), land(**keys, wavefield="ps")) < -40


@given(st.floats(-3, 3), st.integers(2, 40))
def test_a_plane_wave_is_continued(wavenumber, count):
    wave = np.exp(1j * wavenumber * np.arange(count + 20)).astype(np.complex64)
    assert np.abs(continued(wave[None, None, :count], 20) - wave[count:]).max() < 0.02


@pytest.mark.slow
def test_the_commands(shell, failure):
    shell(
        "sflayermod z=300 vp=2000,2600 vs=1100,1500 nt=150 freq=12 nh=61 dh=15 > r.rsf;"
        "sfpsdecomp < r.rsf vp=2000 vs=1100 | sfpsdecomp vp=2000 vs=1100 inv=y > back.rsf"
    )
    assert error(demultiple.read("back.rsf"), demultiple.read("r.rsf")) < -15
    assert "too large for vp" in failure("sfpsdecomp < r.rsf vp=2000 vs=1900 > a.rsf")


def changed(count=4, label="", zero=None):
    data = land().data[:count].copy()
    if zero is not None:
        data[zero] = 0
    return Dataset(data, land().axes[:2], label3=label)


def one(**keys):
    return Dataset(land().data[0], land().axes[:2], **keys)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: {"vs": 1800}, "vs=1800 is too large for vp=2000"),
        (lambda: {"vs": 0}, "fluid"),
        (lambda: {"rho": -1900}, "rho=-1900"),
        (lambda: {"vp": 2, "vs": 1.1}, "in the unit of these data"),
        (lambda: {"inv": True}, "leave inv=y out"),
        (lambda: {"data": land(wavefield="ps")}, "add inv=y"),
        (lambda: {"data": one()}, "components are missing"),
        (lambda: {"data": changed(label="Shot")}, "components are missing"),
        (lambda: {"data": changed(3, "zz zx xz xx")}, "has 3 records"),
        (lambda: {"data": changed(3), "rho": None}, "rho= is missing"),
        (lambda: {"data": changed(zero=3)}, "xx is all zero"),
        (lambda: {"data": one(), "vz": one()}, "vx= is missing"),
        (lambda: {"data": one(), "vz": one(), "vx": one(d1=0.004)}, "vx= is sampled differently.*d1=0.004"),
        (lambda: {"data": one(), "vz": one(o2=0), "vx": one()}, "vz= is sampled differently.*o2=0"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(DemultipleError, match=cause):
        psdecomp(**{"data": land()} | SURFACE | make())
