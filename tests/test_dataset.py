"""A dataset's indexing, trace headers, figures and labelled arrays, and the table that goes with it."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
import segyio
import xarray
from surveys import headers, spread

import demultiple
from demultiple import Axis, Dataset, DemultipleError

TIME, OFFSET = Axis(8, 0.1, 0.004, "Time", "s"), Axis(4, 100, 12.5, "Offset", "m")
SHOT = Axis(5, 500, 25, "Shot", "m")
SAVED = Path(__file__).parent / "released/0.3.0/saved.sgy"


@pytest.fixture
def cube():
    data = Dataset(np.arange(160.0).reshape(5, 4, 8), [TIME, OFFSET, SHOT], line="Møre 7", kept=0.97)
    shots, offsets = spread(SHOT.values, OFFSET.values)
    data.extras["tfile"] = headers(shots, shots + offsets, fldr=np.arange(20) // 4)
    return data


@pytest.mark.parametrize(
    "index",
    [
        2,
        -1,
        np.s_[1:4],
        np.s_[::-2, 1::2, 3:],
        np.s_[:, 1],
        np.s_[..., 2:6],
        np.s_[3, 2],
        np.s_[[0, 2, 4], :3],
    ],
    ids=str,
)
def test_a_part_has_the_samples_axes_and_headers_of_that_part(cube, index):
    part = cube[index]
    np.testing.assert_array_equal(part.data, cube.data[index])
    shots, offsets, times = np.meshgrid(SHOT.values, OFFSET.values, TIME.values, indexing="ij")
    for axis in part.axes:
        values = {"Shot": shots, "Offset": offsets, "Time": times}[axis.label][index]
        np.testing.assert_allclose(axis.values, list(dict.fromkeys(values.ravel())))
    np.testing.assert_array_equal(part.headers["gx"], 100 * (shots + offsets)[index][..., 0])
    assert part.keys == cube.keys


def test_what_an_index_keeps(cube):
    assert cube[2].axes == (TIME, OFFSET, Axis(1, 550, 25, "Shot", "m")) and cube[:, 0].axes == (TIME, SHOT)
    assert cube[1, 2, 3] == 51 and [each.axis(3).o for each in cube] == list(SHOT.values)
    assert np.shares_memory(cube[1:, ::2].data, cube.data) and "tfile" not in cube[..., 0].extras
    uneven = cube[SHOT.values != 550, [0, 3]]
    np.testing.assert_array_equal(uneven.data, cube.data[np.ix_([0, 1, 3, 4], [0, 3])])
    assert not uneven.axis(3).has_spacing and uneven.axis(2).d == 37.5 and cube[5:].shape == (0, 4, 8)
    cube.keys["head"] = "keys.rsf"
    assert (cube[..., :4].keys["head"], cube[:2].keys["head"]) == ("keys.rsf", "")


@pytest.mark.parametrize(
    "index", [5, (0, 0, 0, 0), 0.5, None, "sx", np.ones((5, 4), bool), (..., ...)], ids=repr
)
def test_a_wrong_index_is_an_index_error(cube, index):
    with pytest.raises(IndexError):
        cube[index]


def test_headers_have_their_names_and_can_be_changed():
    data = demultiple.segyload(SAVED)
    fields = {"ep": 17, "cdp": 21, "sdepth": 49, "gwdep": 65, "gy": 85, "tstat": 103, "muts": 111, "day": 159}
    fields |= {"cdpx": 181, "iline": 189, "xline": 193, "shnum": 197, "unass2": 237}
    for name, byte in fields.items():
        data.headers[name][:] = byte + np.arange(6)
    demultiple.segysave(data[data.headers["ep"] != 19], "some.sgy")
    with segyio.open("some.sgy", ignore_geometry=True) as file:
        assert b"LINE 7" in file.text[0] and len(data.headers) == 91
        for byte in fields.values():
            assert [header[byte] - byte for header in file.header] == [0, 1, 3, 4, 5]
    with pytest.raises(DemultipleError, match="have no headers; use segyload"):
        Dataset(data.data).headers["sx"]
    data.extras["tfile"] = data.extras["tfile"][:3]
    with pytest.raises(DemultipleError, match="describes 3 traces and the data have 6; window"):
        data.headers["sx"]


def test_figures_are_numbers_and_keys_stay_text(cube):
    demultiple.write("cube.rsf", cube, steps="srme", misfit="1e-3")
    stored = demultiple.read("cube.rsf")
    assert stored.figures == {"kept": 0.97, "misfit": 0.001} and stored.keys["kept"] == "0.97"


def assert_same(found, expected):
    np.testing.assert_array_equal(found.data, expected.data)
    assert (found.axes, found.keys) == (expected.axes, expected.keys)
    assert [each.has_spacing for each in found.axes] == [each.has_spacing for each in expected.axes]
    assert found.extras.keys() == expected.extras.keys()
    if found.extras:
        np.testing.assert_array_equal(*(each.extras["tfile"].data for each in (found, expected)))
        assert found.extras["tfile"].keys == expected.extras["tfile"].keys


def test_xarray_gives_back_what_it_was_given(cube):
    twins = Dataset(np.zeros((2, 2, 3)), label2="X", label3="X", d2=5)
    for data in (cube, cube[2], cube[1, 1], cube[:1], Dataset(cube.data), twins, demultiple.segyload(SAVED)):
        assert_same(Dataset.from_xarray(data.to_xarray()), data)
    demultiple.segysave(Dataset.from_xarray(data.to_xarray()), "again.sgy")
    assert Path("again.sgy").read_bytes() == SAVED.read_bytes()


def test_xarray_selects_as_an_index_does(cube):
    array = cube.to_xarray()
    assert array.dims == ("Shot", "Offset", "Time") and array.Offset.units == "m" and array.line == "Møre 7"
    assert array.sel(Shot=525, Offset=125).gx == 65000 and np.shares_memory(array.values, cube.data)
    assert_same(Dataset.from_xarray(array.sel(Shot=550)), cube[2])
    assert_same(Dataset.from_xarray(array[::2, 1:].transpose("Time", ...)), cube[::2, 1:])
    assert_same(Dataset.from_xarray(array.isel(Shot=[0, 1, 4])), cube[[0, 1, 4]])


def test_a_users_own_labelled_array():
    times = np.arange(3) * np.timedelta64(4, "ms")
    array = xarray.DataArray(
        np.ones((3, 2, 4)), {"time": times, "shot": [10.0, 35]}, ("time", "shot", "channel")
    )
    data = Dataset.from_xarray(array)
    assert data.axes == (Axis(3, 0, 0.004, "time", "s"), Axis(4, label="channel"), Axis(2, 10, 25, "shot"))
    assert not data.extras and not data.axis(2).has_spacing
    placed = Dataset.from_xarray(array.assign_coords(sx=array.shot, gx=array.channel * 12.5 + array.shot))
    assert placed.headers["gx"][1, 3] == 72.5 and placed.headers["sx"][1, 3] == 35
    with pytest.raises(DemultipleError, match="channel is no evenly spaced number; interpolate"):
        Dataset.from_xarray(array.assign_coords(channel=[0, 1, 2, 7]))
    with pytest.raises(DemultipleError, match=r"no xarray\.DataArray; give one variable"):
        Dataset.from_xarray(array.to_dataset(name="pressure"))


def test_without_xarray_the_cure_is_named(cube, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(DemultipleError, match="; run pip install xarray"):
        cube.to_xarray()


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    keys = {"nt": 100, "dt": 0.008, "freq": 14, "nh": 24, "dh": 25, "h0": 0}
    path = tmp_path_factory.mktemp("tape") / "gather.sgy"
    demultiple.segysave(demultiple.layermod(z=[150, 330], vp=[1500, 1700, 2000], **keys), path)
    return path


METHODS = {name: {} for name in ("srme", "epsi", "mwd", "radmult", "issimp", "bimg", "mme", "signature")}
METHODS |= {"virtual": {"t0": 0.3}, "regshot": {}, "updown": {"zr": 8}, "primaries": {"steps": "srme"}}


@pytest.mark.parametrize("name", METHODS)
def test_a_method_takes_the_attached_table_and_passes_it_on(loaded, name):
    data, method = demultiple.segyload(loaded), getattr(demultiple, name)
    table, result = data.extras["tfile"], method(data, **METHODS[name])
    expected = method(demultiple.segyload(loaded, tfile=False), tfile=table, **METHODS[name])
    np.testing.assert_array_equal(result.data, expected.data)
    assert result.extras.get("tfile") is (None if name in ("signature", "regshot") else table)
    assert not expected.extras and pickle.loads(pickle.dumps(method)) is method


def test_every_function_that_takes_traces_and_their_table_takes_the_attached_one():
    wrapped = {name for name in demultiple.__all__ if getattr(demultiple, name).__module__ == "demultiple"}
    assert wrapped >= {*METHODS, "adsub", "psdecomp", "virtimg", "multqc", "multreport", "convolution"}


def test_a_given_table_or_offsets_on_the_axes_overrule_the_attached_one(loaded):
    data = demultiple.segyload(loaded)
    right, expected = data.extras["tfile"], demultiple.srme(data).data
    data.extras["tfile"] = right.like(0 * right.data)
    with pytest.raises(DemultipleError, match="tfile="):
        demultiple.srme(data)
    assert demultiple.srme(data, tfile=right).extras["tfile"] is right
    data.axes = data.axis(1), Axis(24, 0, 25)
    np.testing.assert_allclose(demultiple.srme(data).data, expected, atol=1e-4 * np.abs(expected).max())
