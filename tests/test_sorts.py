"""One line in every sort, and with coordinates that scatter: the same geometry, and the same result."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from surveys import KEYS, difference, headers, spread, trace_list, turned

import demultiple
from demultiple import Dataset, DemultipleError
from demultiple.survey import receiver_spacing, survey_of

SHOTS, CHANNELS, NT = 14, 24, 110
SHOT, CHANNEL = np.indices((SHOTS, CHANNELS))
SOURCE, OFFSET = spread(30 * np.arange(SHOTS), 45 + 15 * np.arange(CHANNELS))


@cache
def line():
    earth = {"z": [150, 330], "vp": [1500, 2000, 2600], "rho": [1000, 1900, 2200]}
    return demultiple.layermod(**earth, nh=CHANNELS, dh=15, h0=45, nt=NT, dt=0.008, freq=15, ns=SHOTS, ds=30)


@cache
def prediction():
    return demultiple.srme(line(), output="prediction").data


def cube_of(traces, rows, slots, **keys):
    samples = np.zeros((rows.max() + 1, slots.max() + 1, traces.shape[-1]), "f")
    samples[rows, slots] = traces
    return Dataset(samples, d1=0.008, unit2="m", **keys)


MIDPOINT = {"o2": 45, "o3": 22.5, "d3": 7.5, "label3": "Midpoint"}
SORTS = {
    "binned": (4 * SHOT + CHANNEL, CHANNEL, MIDPOINT | {"d2": 15}),
    "binned finely": (4 * SHOT + CHANNEL, 3 * CHANNEL, MIDPOINT | {"d2": 5}),
    "staggered": (4 * SHOT + CHANNEL, CHANNEL // 4, MIDPOINT | {"d2": 60}),
    "by receiver": (
        2 * SHOT + CHANNEL,
        CHANNEL,
        {"o2": 45, "d2": 15, "o3": 45, "d3": 15, "label3": "Receiver"},
    ),
    "receiver gathers": (
        2 * SHOT + CHANNEL,
        SHOT,
        {"d2": 30, "label2": "Shot", "o3": 45, "d3": 15, "label3": "Receiver"},
    ),
    "on stations": (SHOT, 2 * SHOT + CHANNEL, {"o2": 45, "d2": 15, "label2": "Receiver", "d3": 30}),
}


@pytest.mark.parametrize("name", SORTS)
def test_every_sort_gives_the_prediction_of_the_shots_and_leaves_its_empty_slots_empty(name):
    rows, slots, keys = SORTS[name]
    result = demultiple.srme(cube_of(line().data, rows, slots, **keys), output="prediction").data.copy()
    assert difference(result[rows, slots], prediction()) < 0.02
    result[rows, slots] = 0
    assert not result.any()


def test_a_binned_cube_is_regularised_and_separated_as_its_shots_are():
    rows, slots, keys = SORTS["binned"]
    cube = cube_of(line().data, rows, slots, **keys)
    regular, expected = demultiple.regshot(cube), demultiple.regshot(line())
    assert regular.axes[1:] == expected.axes[1:] and difference(regular.data, expected.data) < 0.02
    up, expected = (demultiple.updown(each, zs=6, zr=8).data for each in (cube, line()))
    assert difference(up[rows, slots], expected) < 0.02


def test_a_binned_table_has_blank_headers_in_its_empty_bins():
    rows, slots, keys = SORTS["binned"]
    cube, table = cube_of(line().data, rows, slots, **keys), np.zeros((rows.max() + 1, CHANNELS, 91), "i4")
    table[rows, slots] = headers(1000 + SOURCE, 1000 + SOURCE + OFFSET).data.reshape(SHOTS, CHANNELS, 91)
    assert np.diff(survey_of(cube, tfile=Dataset(table)).starts).max() == CHANNELS
    result = demultiple.srme(cube, tfile=Dataset(table), output="prediction").data
    assert difference(result[rows, slots], prediction()) < 0.02


def reflections(midpoint, offset, dip, noise, seed):
    times = np.hypot((0.4 + dip * (midpoint - midpoint.mean())), offset / 1600)
    phase = (np.pi * 20 * (0.004 * np.arange(250) - times[..., None])) ** 2
    wave = (1 - 2 * phase) * np.exp(-phase)
    return (wave + noise * wave.std() * np.random.default_rng(seed).normal(size=wave.shape)).astype("f")


@given(
    period=st.sampled_from([2, 3, 4, 8]),
    first=st.integers(0, 7),
    is_staggered=st.booleans(),
    dip=st.sampled_from([0, 1e-4, -2e-4]),
    noise=st.sampled_from([0, 0.5]),
    senses=st.tuples(*[st.sampled_from([1, -1])] * 2),
    half=st.booleans(),
)
def test_the_traces_tell_whether_offsets_are_staggered(period, first, is_staggered, dip, noise, senses, half):
    row, slot = np.indices((100, 48 // period))
    midpoint, offset = 6.25 * row, 100 + 12.5 * (period * slot + is_staggered * ((row + first) % period))
    turn = (slice(None, None, senses[0]), slice(None, None, senses[1]))
    along, across = (6.25 * row[turn][:, 0], (100 + 12.5 * period * slot[turn][0]) / (1 + half))
    axes = {"o2": across[0], "d2": across[1] - across[0], "o3": along[0], "d3": along[1] - along[0]}
    data = Dataset(reflections(midpoint, offset, dip, noise, first)[turn], d1=0.004, label3="CMP", **axes)
    survey = survey_of(data, half=half)
    np.testing.assert_allclose(survey.offset[np.argsort(survey.order)], offset[turn].ravel())


@pytest.mark.parametrize("period", [2, 3, 4])
def test_a_cube_that_was_sorted_as_half_offsets_is_not_taken_for_full_ones(period, capsys):
    row, slot = np.indices((60, 48 // period))
    traces = reflections(6.25 * row, 100 + 12.5 * (period * slot + row % period), 1e-4, 0.2, 0)
    survey_of(Dataset(traces, d1=0.004, o2=100, d2=12.5 * period, d3=12.5, label3="Midpoint"))
    assert "add half=y if it is" in capsys.readouterr().err


def test_the_header_can_state_the_stagger_where_the_traces_do_not_tell():
    def offsets(history="", **keys):
        data = Dataset(np.ones((4, 2, 8), "f"), d1=0.004, d2=50, d3=12.5, label3="Midpoint", **keys)
        data.history = history
        return survey_of(data, 1.5).offset.tolist()

    staggered, plain, sorted_by = [0, 50, 25, 75] * 2, [0, 50] * 4, "4.3\tsfshot2cmp\ta/b:\tme@here"
    assert offsets() == offsets(sorted_by, CDPtype=1) == plain
    assert offsets(sorted_by) == offsets(CDPtype=2) == staggered
    with pytest.raises(DemultipleError, match="CDPtype=0"):
        offsets(CDPtype=0)


@given(
    scatter=st.sampled_from([0.02, 0.3, 1.0]),
    receivers=st.sampled_from(["exact", "from the source", "scattered"]),
    numbers=st.sampled_from([SOURCE / 30, 0, np.arange(len(SOURCE))]),
    degrees=st.floats(0, 360),
    scalco=st.sampled_from([-100, -10]),
    seed=st.integers(0, 99),
)
def test_sources_that_scatter_within_a_shot_are_one_shot(scatter, receivers, numbers, degrees, scalco, seed):
    random = np.random.default_rng(seed)
    errors = scatter * (random.normal(size=(2, len(SOURCE), 2)) @ [1, 1j]) / np.sqrt(2)
    other = {"exact": 0, "from the source": errors[0], "scattered": errors[1]}[receivers]
    tfile = headers(turned(SOURCE + errors[0], degrees), turned(SOURCE + OFFSET + other, degrees), scalco)
    tfile.data[:, KEYS["fldr"]] = numbers
    order = random.permutation(len(SOURCE))
    survey = survey_of(trace_list(np.ones((len(SOURCE), 8), "f"), 0.004), tfile=Dataset(tfile.data[order]))
    assert (survey.dim, survey.gather_count) == (2, SHOTS)
    assert receiver_spacing(survey) == pytest.approx(15)
    np.testing.assert_allclose(survey.source - survey.source[0], SOURCE, atol=0.01)
    np.testing.assert_allclose(survey.offset, OFFSET, atol=0.3)


def test_shots_that_are_close_or_share_a_number_stay_apart():
    for shots, numbers in ((3.0 * np.arange(SHOTS), 0), (30.0 * np.arange(SHOTS), SHOT.ravel() // 2)):
        source, offset = spread(shots, 45 + 15 * np.arange(CHANNELS))
        tfile = headers(1000 + source, 1000 + source + offset, fldr=numbers)
        survey = survey_of(trace_list(np.ones((len(source), 8), "f"), 0.004), tfile=tfile)
        np.testing.assert_allclose(survey.source, 1000 + source, atol=0.01)


def test_scatter_does_not_hide_a_second_cable():
    errors = 0.3 * np.random.default_rng(0).normal(size=len(SOURCE))
    beside = (20j - 15) * (CHANNEL.ravel() % 2)
    tfile = headers(turned(SOURCE + errors, 30), turned(SOURCE + OFFSET + beside, 30), fldr=SHOT.ravel())
    with pytest.raises(DemultipleError, match="3-D"):
        survey_of(trace_list(np.ones((len(SOURCE), 8), "f"), 0.004), tfile=tfile)
