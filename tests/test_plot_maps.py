"""sfmultplot: maps, time slices, and gathers out of a list of traces."""

from pathlib import Path

import numpy as np
import pytest
from surveys import headers, table, turned

import demultiple
from demultiple import Dataset, DemultipleError, multplot

# Three sail lines of 24 shots, with two cables of 12 channels: fold 6 in bins of 12.5 by 50 m.
LINE, SHOT, CABLE, CHANNEL = (each.ravel() for each in np.indices((3, 24, 2, 12)))
BOAT = 25 * SHOT + 100j * LINE
SOURCES, RECEIVERS = turned(BOAT, 33), turned(BOAT - 100 - 25 * CHANNEL + 100j * (CABLE - 0.5), 33)
MIDPOINTS, ORDER = (SOURCES + RECEIVERS) / 2, np.random.default_rng(0).permutation(len(LINE))
KEYS = headers(SOURCES[ORDER], RECEIVERS[ORDER], fldr=(101 + 24 * LINE + SHOT)[ORDER])
KEYS.data[:, 3] = (1 + 12 * CABLE + CHANNEL)[ORDER]


def traces(values):
    """Each grows with time from its value."""
    return Dataset(values[ORDER, None] * np.arange(1.0, 6), d1=0.1, label1="Time", unit1="s")


def drawn(axes):
    """The centres on the map of the bins that are not empty, and their values."""
    image = axes.images[0]
    values, (left, right, low, high) = image.get_array(), image.get_extent()
    rows, columns = np.nonzero(~np.ma.getmaskarray(values))
    x, y = (
        left + (columns + 0.5) * (right - left) / values.shape[1],
        low + (rows + 0.5) * (high - low) / len(values),
    )
    return (image.get_transform() - axes.transData).transform(np.c_[x, y]) @ [1, 1j], values.compressed()


def test_the_map_has_the_stations_and_the_nominal_fold():
    stations, cover, _ = multplot(tfile=KEYS, shot=103).axes
    receivers, sources, marked, _ = (line.get_xydata() @ [1, 1j] for line in stations.lines)
    for found, expected in ((receivers, RECEIVERS), (sources, SOURCES), (marked, RECEIVERS[48:72])):
        distances = np.abs(found[:, None] - expected)
        assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1
    centres, fold = drawn(cover)
    assert cover.get_title() == "Fold in bins of 12.5 by 50 m" and fold.max() == 6
    assert np.array_equal(fold, np.sum(np.abs(centres[:, None] - MIDPOINTS) < 1, axis=1))
    assert fold.sum() == len(LINE)


@pytest.mark.parametrize(("offset", "channel"), [(None, 0), (255, 6)])
def test_a_time_slice_puts_the_traces_of_one_offset_at_their_midpoints(offset, channel):
    values = MIDPOINTS.real - 512000 + 1e4 * CHANNEL
    figure = multplot(traces(values), traces(values / 4), tfile=KEYS, time=0.21, offset=offset, diff=True)
    for axes, share in zip(figure.axes, (1, 0.25, 0.75), strict=False):
        centres, found = drawn(axes)
        assert len(found) == 3 * 24 * 2
        assert found / (3 * share) == pytest.approx(centres.real - 512000 + 1e4 * channel, abs=1)
    assert figure.get_suptitle().startswith("Time 0.2 s, offsets")


def test_a_shot_and_a_section_come_out_of_a_shuffled_list():
    numbers = np.arange(len(LINE)) - 5.0
    gather = multplot(traces(numbers), tfile=KEYS, shot=103).axes[0].images[0].get_array()
    assert np.array_equal(gather[0], numbers[48:72])
    section = multplot(traces(100.0 * (24 * LINE + SHOT) - CHANNEL), tfile=KEYS, offset=255)
    assert np.array_equal(section.axes[0].images[0].get_array()[0], 100 * np.arange(72) - 6)


def test_the_time_slice_of_a_cube_has_axis_3_upwards():
    samples = np.random.default_rng(0).standard_normal((4, 6, 9))
    cube = Dataset(samples, d1=4, unit1="ms", d2=10, label2="x", o3=100, d3=20, label3="y")
    (axes,) = multplot(cube, time=0.012).axes
    assert np.array_equal(axes.images[0].get_array(), samples[..., 3])
    assert (axes.get_xlim(), axes.get_ylim(), axes.get_ylabel()) == ((-5, 55), (90, 170), "y")
    assert axes.images[0].get_extent()[3] == 90  # the first row


@pytest.mark.slow
def test_the_command_draws_a_table_that_is_its_input(shell):
    demultiple.write("keys.rsf", KEYS)
    shell("sfmultplot < keys.rsf map=y bin=25,50 dpi=40 > map.png")
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"shot": 5}, "from 101 to 172"),
        ({"offset": 900, "time": 0.1}, "give 111.8 to 378.3"),
        ({"time": 9}, "give 0 to 0.4"),
        ({"time": 0.1, "tmax": 1}, "leave out tmax="),
        ({"time": 0.1, "bin": 0.01}, "raise it"),
        ({"time": 0.1, "map": True}, "leave out time="),
        ({"time": 0.1, "tfile": None}, "add tfile="),
        ({"bin": 25}, "bin= is for maps"),
        ({"tfile": table(3, offset=50)}, "describes 3 traces"),
        ({"tfile": table(len(LINE), offset=50), "map": True}, "no coordinates"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(DemultipleError, match=message):
        multplot(traces(1.0 * SHOT), **{"tfile": KEYS} | given)
