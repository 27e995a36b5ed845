"""What was released keeps working: commands, the Python API, and the files that each version wrote."""

from pathlib import Path

import numpy as np
import pytest
import segyio
from interface import interface

import demultiple
from demultiple import Axis, segyload, segysave

pytestmark = pytest.mark.parametrize(
    "release", sorted((Path(__file__).parent / "released").iterdir()), ids=lambda folder: folder.name
)
SAMPLES = (np.arange(48).reshape(6, 8) - 20) / 4
TIME = Axis(8, 0.1, 0.004, "Time", "s")
SOURCES = 500 + 25 * (np.arange(6) // 3)
RECEIVERS = SOURCES + 100 + 12.5 * (np.arange(6) % 3)


def test_every_parameter_and_argument_is_still_there_with_its_default(release):
    released = (release / "interface.txt").read_text(encoding="utf-8").splitlines()
    assert len(released) > 500 and sorted(set(released) - set(interface())) == []


def test_a_cube_opens_whole(release):
    cube = demultiple.read(release / "cube.rsf")
    np.testing.assert_array_equal(cube.data, SAMPLES.reshape(2, 3, 8))
    assert cube.axes == (TIME, Axis(3, 100, 12.5, "Offset", "m"), Axis(2, 500, 25, "Shot", "m"))
    assert cube.keys["line"] == "Møre 7"


@pytest.mark.parametrize("name", ["ibm.sgy", "saved.sgy", "traces.su"])
def test_seg_y_and_su_open_whole(release, name):
    traces = segyload(release / name)
    np.testing.assert_array_equal(traces.data, SAMPLES)
    assert traces.axis(1) == TIME
    keys = traces.extras["tfile"].data
    scale = np.where(keys[:, 20] < 0, 1 / np.abs(keys[:, 20]), keys[:, 20])
    np.testing.assert_allclose(keys[:, [21, 23]].T * scale, [SOURCES, RECEIVERS])


def test_a_header_table_still_holds_its_seg_y_headers(release):
    segysave(demultiple.read(release / "traces.rsf"), "out.sgy", tfile=demultiple.read(release / "keys.rsf"))
    assert Path("out.sgy").read_bytes() == (release / "saved.sgy").read_bytes()
    with segyio.open("out.sgy", ignore_geometry=True) as file:
        assert b"LINE 7, CABLE 2" in file.text[0] and file.bin[segyio.BinField.JobID] == 77
        assert [header[237] for header in file.header] == list(range(12345, 12351))
