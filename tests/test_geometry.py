"""Where the traces are: from axes and from headers, and on the grid. No samples are processed here."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0
from surveys import KEYS, UTM, headers, spread, table, trace_list, turned

from demultiple import Dataset, DemultipleError
from demultiple.engine import Sampler
from demultiple.engine.gathers import EMPTY
from demultiple.geometry.grid import grid_for
from demultiple.geometry.layout import lay_out
from demultiple.operators.spreading import cylindrical_spreading
from demultiple.survey import receiver_spacing, survey_of

SOURCE, OFFSET = spread(25 * np.arange(40), 100 + 12.5 * np.arange(48))
COUNT = len(SOURCE)


def cube(shape=(3, 4, 10), **keys):
    return Dataset(np.ones(shape, "f"), **{"d1": 0.004, **keys})


def surveyed(tfile, samples=None, unit2="", **keys):
    samples = np.ones((len(tfile.data), 8), "f") if samples is None else samples
    return survey_of(trace_list(samples, 0.004, unit2=unit2), tfile=tfile, **keys)


def places(survey):
    """Sources and offsets in the input's order."""
    back = np.argsort(survey.order)
    return survey.source[back], survey.offset[back]


def changed(tfile, traces=slice(None), **keys):
    columns = tfile.data.copy()
    for key, value in keys.items():
        columns[traces, KEYS[key]] = value
    return Dataset(columns)


LINE = headers(turned(SOURCE, 30), turned(SOURCE + OFFSET, 30))


@pytest.mark.parametrize(
    ("keys", "dt", "t0"),
    [
        ({"d1": 0.004, "o1": -0.012}, 0.004, -0.012),
        ({"d1": 2, "o1": 100, "unit1": "ms"}, 0.002, 0.1),
        ({"d1": 2, "label1": "Time (msec)"}, 0.002, 0),
        ({"d1": 250, "label1": "Two-way time [µs]"}, 0.00025, 0),
        ({"d1": 0.004, "unit1": "Seconds", "label1": "Time (ms)"}, 0.004, 0),
    ],
)
def test_time_is_read_in_seconds(keys, dt, t0):
    sampling = survey_of(cube((10,), **keys)).sampling
    assert (sampling.dt, sampling.t0) == pytest.approx((dt, t0))


@pytest.mark.parametrize(
    ("keys", "options", "shots", "offsets"),
    [
        ({"o2": 100, "d2": 10, "o3": 500, "d3": 20}, {}, (500, 520, 540), (100, 110, 120, 130)),
        ({"o2": 0.1, "d2": 0.01, "o3": 0.5, "d3": 0.02}, {}, (500, 520, 540), (100, 110, 120, 130)),
        ({"d2": 0.5, "unit2": "m", "d3": 0.5, "unit3": "m"}, {}, (0, 0.5, 1), (0, 0.5, 1, 1.5)),
        ({"d2": 0.01, "label2": "offset (km)", "d3": 20, "unit3": "m"}, {}, (0, 20, 40), (0, 10, 20, 30)),
        ({"d2": 100, "unit2": "ft", "d3": 200}, {}, (0, 60.96, 121.92), (0, 30.48, 60.96, 91.44)),
        ({"o2": 50, "d2": 5, "d3": 20}, {"half": True}, (0, 20, 40), (100, 110, 120, 130)),
        ({"o2": -100, "d2": -10, "o3": 40, "d3": -20}, {}, (40, 20, 0), (-100, -110, -120, -130)),
        ({"d2": 10, "label2": "Receiver offset", "d3": 20}, {}, (0, 20, 40), (0, 10, 20, 30)),
        ({"d2": 10, "label2": "Receiver", "d3": 20}, {"absoff": False}, (0, 20, 40), (0, 10, 20, 30)),
        ({"d2": 12.5, "label2": "Trace", "d3": 25}, {}, (0, 25, 50), (0, 12.5, 25, 37.5)),
    ],
)
def test_shots_and_offsets_are_read_in_metres(keys, options, shots, offsets):
    survey = survey_of(cube(**keys), **options)
    np.testing.assert_allclose(places(survey), spread(shots, offsets), atol=1e-9)
    assert survey.dim == 2 and survey.gather_count == 3
    assert np.all(np.diff(survey.source) >= 0) and np.all(np.diff(survey.offset.reshape(3, 4)) > 0)


@pytest.mark.parametrize(
    ("labels", "options", "expected"),
    [
        (("Receiver position", "Shot"), {}, lambda two, three: (three, two - three)),
        (("“Receiver", "'Shot'"), {}, lambda two, three: (three, two - three)),
        (("", ""), {"absoff": True}, lambda two, three: (three, two - three)),
        (("Offset", "Midpoint"), {}, lambda two, three: (three - two / 2, two)),
        (("Half offset", "CMP"), {"half": True}, lambda two, three: (three - two, 2 * two)),
        (("Offset", "Receiver"), {}, lambda two, three: (three - two, two)),
        (("Shot", "Receiver"), {}, lambda two, three: (three, two - three)),  # by reciprocity
    ],
)
def test_labels_say_what_the_axes_are(labels, options, expected):
    data = cube(o2=100, d2=10, o3=60, d3=20, label2=labels[0], label3=labels[1])
    three, two = spread((60, 80, 100), (100, 110, 120, 130))
    np.testing.assert_allclose(places(survey_of(data, **options)), expected(two, three))


@pytest.mark.parametrize("d3", [6.25, 10, 10.3, 12.5, 25])
def test_a_cmp_cube_has_the_spacing_of_its_offsets_whatever_that_of_its_midpoints(d3):
    assert receiver_spacing(survey_of(cube((60, 24, 4), o2=100, d2=25, d3=d3, label3="CMP"))) == 25


def test_the_rank_gives_the_dimension(capsys):
    shapes = [(10,), (4, 10), (3, 4, 10), (3, 1, 10), (2, 1, 4, 10)]
    assert [survey_of(cube(shape, d2=10, d3=10)).dim for shape in shapes] == [1, 1.5, 2, 1, 1.5]
    assert not capsys.readouterr().err
    survey_of(cube((4, 10), d2=10, label2="Half-offset"))
    assert "half=y" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"d1": 0}, {}, "d1=0; set d1="),
        ({"d1": -0.004}, {}, "d1=-0.004; set d1="),
        ({"d1": 4}, {}, "correct d1= or unit1="),
        ({"d1": 0.01, "unit1": "km"}, {}, "put time on axis 1"),
        ({"o1": 100}, {}, "correct o1="),
        ({"d2": 0}, {}, "d2=0 puts all traces in one place"),
        ({"d3": 0}, {}, "d3=0 puts all traces in one place"),
        ({"d2": 1, "label2": "Trace"}, {}, r"counts traces \(d2=1 label2=Trace\).*give tfile="),
        ({"d2": 2, "label2": "tracf"}, {}, "counts traces.*set d2="),
        ({"d3": 1, "label3": "CDP"}, {}, "axis 3 counts"),
        ({"d3": 1}, {}, "shot count; set d3="),
        ({"unit2": "km"}, {}, "is 12500 m.*correct d2= or unit2="),
        ({"unit2": "degrees"}, {}, "not a length"),
        ({"label2": "CMP"}, {}, "as in a section.*dim=1"),
        ({"label2": "Midpoint", "label3": "Offset"}, {}, "swap axes 2 and 3"),
        ({}, {"half": True, "absoff": True}, "drop absoff=y or half=y"),
        ({}, {"dim": 0}, "use 1 or 1.5 or 2"),
    ],
)
def test_axes_that_cannot_be_meant_are_refused(keys, options, message):
    with pytest.raises(DemultipleError, match=message):
        survey_of(cube(**{"d2": 12.5, "d3": 25, **keys}), **options)


@given(
    degrees=st.floats(0, 360),
    scalco=st.sampled_from([-100, -10, 0, 1]),
    step=st.sampled_from([6.25, 12.5, 25, 30]),
    ratio=st.integers(1, 4),
    near=st.sampled_from([-12, 0, 3, 8.5]),
    missing=st.sampled_from([0, 0.1, 0.3]),
    seed=st.integers(0, 99),
)
def test_a_regular_line_is_found_again_from_rounded_coordinates(
    degrees, scalco, step, ratio, near, missing, seed
):
    random = np.random.default_rng(seed)
    source, offset = spread(ratio * step * np.arange(20), step * (near + np.arange(25)))
    kept = random.permutation(len(source))[: round(len(source) * (1 - missing))]
    source, offset = source[kept], offset[kept]
    ends = turned(source, degrees), turned(source + offset, degrees)
    survey = surveyed(headers(*ends, scalco, fldr=source / step))
    found = places(survey)
    np.testing.assert_allclose(found[0] - found[0].min(), source, atol=0.02)
    np.testing.assert_allclose(found[1], offset, atol=0.02 if scalco < 0 else 0.7)
    assert (survey.dim, survey.gather_count, receiver_spacing(survey)) == (2, 20, pytest.approx(step))


@pytest.mark.parametrize("compass", [1, 1j])
@pytest.mark.parametrize("sense", [1, -1])
def test_distances_along_an_axis_are_its_coordinates(compass, sense):
    source = 7000 + SOURCE
    survey = surveyed(headers((source + 300j) * compass, (source + sense * OFFSET + 300j) * compass))
    assert survey.track.is_reversed == (sense < 0)
    np.testing.assert_allclose(places(survey), (sense * source, OFFSET), atol=1e-6)


def test_a_second_survey_is_measured_along_the_track_of_the_first():
    first = surveyed(LINE)
    source, nodes = np.tile(25.0 * np.arange(10, 30), 2), np.repeat([400, 500], 20)
    second = surveyed(headers(turned(source, 30), turned(nodes, 30)), dim=2, track=first.track)
    np.testing.assert_allclose(places(second), (first.source.min() + source, nodes - source), atol=0.02)


def wandering(x, swing, length):
    """The point at the distance x along a road that swings to both sides."""
    fine = np.arange(-2000.0, 40000)
    road = np.cumsum(np.exp(1j * swing * np.sin(2 * np.pi * fine / length)))
    return turned(np.interp(x, fine, road), 75)


@pytest.mark.parametrize(("swing", "length", "shots"), [(0.15, 2000, 40), (0.4, 5000, 600)])
def test_a_crooked_line_is_measured_along_its_bends(swing, length, shots):
    source, offset = spread(50 * np.arange(shots), 50 * np.arange(-16, 17))
    ends = wandering(source, swing, length), wandering(source + offset, swing, length)
    found = places(surveyed(headers(*ends, fldr=source)))
    np.testing.assert_allclose(np.diff(found[0][::33]), 50, rtol=0.02)
    np.testing.assert_allclose(found[1], offset, rtol=0.02)


RANDOM = np.random.default_rng(1)
SHOT_NOISE = np.repeat(RANDOM.normal(size=40), 48)
LEGITIMATE = {
    "feathered": (SOURCE, SOURCE + OFFSET * np.exp(0.2j)),
    "feathering that changes": (SOURCE, SOURCE + OFFSET * np.exp(0.1j * np.sin(SOURCE / 200))),
    "two guns abreast": (SOURCE + 25j * (-1) ** (SOURCE // 25), SOURCE + OFFSET),
    "shots beside a land line": (SOURCE + 15j * SHOT_NOISE, SOURCE + OFFSET),
    "uneven shots": (SOURCE + 4 * SHOT_NOISE, SOURCE + 4 * SHOT_NOISE + OFFSET),
    "a hole in the line": (SOURCE + 1500 * (SOURCE > 500), SOURCE + 1500 * (SOURCE > 500) + OFFSET),
    "sources worked out for each trace": (SOURCE + RANDOM.uniform(-0.5, 0.5, COUNT), SOURCE + OFFSET),
}


@pytest.mark.parametrize("name", LEGITIMATE)
def test_a_legitimate_line_is_not_refused(name):
    shots, receivers = LEGITIMATE[name]
    survey = surveyed(headers(turned(shots, 200), turned(receivers, 200), scalco=1))
    assert (survey.dim, survey.gather_count) == (2, 40)
    assert receiver_spacing(survey) == pytest.approx(12.5, rel=0.02)
    np.testing.assert_allclose(places(survey)[1], np.abs(receivers - shots), atol=2)


def test_the_offset_key_may_be_scaled_negative_or_blank():
    for key in (100 * OFFSET, -OFFSET, 0):
        np.testing.assert_allclose(places(surveyed(changed(LINE, offset=key)))[1], OFFSET)


@pytest.mark.parametrize(
    "keys",
    [
        {"trid": 2, "sx": 0, "sy": 0, "gx": 0, "gy": 0, "offset": 0},
        {"trid": 3, "gx": 2**31 - 1, "delrt": 7, "dt": 1},
        {"trid": 8, "gx": 0, "gy": 0},  # a water break
        {"trid": 0, "sx": 0, "sy": 0, "gx": 0, "gy": 0, "offset": 0},  # padding, known by its zeros
    ],
)
def test_dead_traces_may_have_any_header(keys):
    dead = np.arange(COUNT) % 11 == 0
    survey = surveyed(changed(LINE, dead, **keys), samples=np.outer(~dead, np.ones(8)))
    np.testing.assert_array_equal(survey.live, ~dead[survey.order])
    np.testing.assert_allclose(places(survey)[1][~dead], OFFSET[~dead])
    assert len(set(survey.gather[survey.live])) == 40
    assert grid_for(survey, 12.5).count == grid_for(surveyed(LINE), 12.5).count


NEAR = OFFSET[:48]
TRIPLE = np.repeat([1, 2, 3], 48), np.tile(NEAR, 3)


@pytest.mark.parametrize(
    ("tfile", "dim", "gathers", "offsets"),
    [
        (table(48, offset=NEAR, fldr=np.arange(48), cdp=5), None, 1, NEAR),
        (table(48, offset=-NEAR, sx=9000), None, 1, -NEAR),
        (table(48, offset=NEAR, sx=9000, gx=9000), None, 1, NEAR),
        (table(96, offset=np.tile(NEAR, 2)), None, 1, np.tile(NEAR, 2)),
        (table(144, fldr=TRIPLE[0], offset=TRIPLE[1]), 1.5, 3, TRIPLE[1]),
        (table(144, cdp=TRIPLE[0], offset=TRIPLE[1], fldr=np.arange(144)), 1.5, 3, TRIPLE[1]),
        (headers(0 * NEAR, NEAR), None, 1, NEAR),
        (headers(-NEAR, 0 * NEAR), None, 1, NEAR),
        (headers(UTM - NEAR / 2, UTM + NEAR / 2), None, 1, NEAR),
        (headers(999 * TRIPLE[0] - TRIPLE[1] / 2, 999 * TRIPLE[0] + TRIPLE[1] / 2), None, 3, TRIPLE[1]),
    ],
)
def test_gathers_without_a_line(tfile, dim, gathers, offsets):
    survey = surveyed(tfile, dim=dim)
    assert (survey.dim, survey.gather_count) == (1.5, gathers)
    np.testing.assert_allclose(places(survey)[1], offsets, atol=0.1)


def test_keys_are_in_feet_or_metres_but_never_km():
    for unit, metres, size in (("ft", 0.3048, 0.3048), ("km", 1000, 1), ("", 1, 1)):
        survey = surveyed(LINE, unit2=unit)
        assert survey.metres == metres
        np.testing.assert_allclose(places(survey)[1], size * OFFSET, atol=0.01)


ABREAST = np.arange(COUNT) % 2 * 1j
NEXT_LINE = 200j * (SOURCE // 25 % 2)
REFUSED = {
    "all zero and the offsets all alike; set sx and gx": table(COUNT),
    "all zero, so the gathers have no places; set sx and gx": table(COUNT, offset=OFFSET, fldr=SOURCE),
    "incomplete, so the gathers have no places": table(COUNT, offset=OFFSET, sx=9000 + SOURCE),
    "describes 1919 traces and the input has 1920; window": table(COUNT - 1),
    "not SEG-Y's 91 keys; give the tfile": Dataset(np.zeros((COUNT, 3))),
    "as in a stack; .* or use dim=1": headers(SOURCE, SOURCE),
    "as in a 3-D survey; select": headers(SOURCE, SOURCE + OFFSET // 25 * 25 + 50 * ABREAST),
    "3-D survey; select one sail line": headers(SOURCE + NEXT_LINE, SOURCE + 5 * OFFSET + NEXT_LINE),
    "to the side of any one line": headers(1j * SOURCE, OFFSET + 500j),
    "intervals disagree: d1 is 0.004 s and tfile= has 0.002 s": changed(LINE, dt=2000, ns=8),
    "0.002 and 0.004 s; load again": changed(changed(LINE, dt=4000), 5, dt=2000),
    "different times .*; shift": changed(LINE, 5, delrt=100),
    "every trace as dead": changed(LINE, trid=2),
    "times the distance .*; correct scalco": changed(LINE, scalco=1),
    "source of trace 8 has the wild coordinates .*; correct": changed(LINE, 7, sx=2**31 - 1),
    "receiver of trace 8 has the wild coordinates": changed(LINE, 7, gx=0, gy=0),
    "coordinates of trace 8 are 1000 m apart": changed(headers(SOURCE, SOURCE + OFFSET), 7, gx=100_000),
    "trace 8 has a wild offset of 3000 m": changed(headers(SOURCE, SOURCE + OFFSET, offset=0), 7, gx=300_000),
}


@pytest.mark.parametrize("message", REFUSED)
def test_headers_that_cannot_be_meant_are_refused(message):
    with pytest.raises(DemultipleError, match=message):
        surveyed(REFUSED[message], samples=np.ones((COUNT, 8)))


@given(
    st.integers(0, COUNT - 1), st.sampled_from(list(KEYS)), st.integers(-(2**31), 2**31 - 1), st.booleans()
)
def test_one_wild_key_never_makes_a_large_grid(trace, key, value, has_offsets):
    tfile = changed(LINE if has_offsets else changed(LINE, offset=0), trace, **{key: value})
    try:
        survey = surveyed(tfile)
    except DemultipleError as error:
        assert ";" in str(error)
    else:
        grid = grid_for(survey, receiver_spacing(survey))
        assert grid.count * grid.width < 100 * COUNT


def test_a_spacing_or_an_origin_in_another_unit_makes_no_grid(capsys):
    gather = survey_of(cube((48, 8), o2=100, d2=12.5))
    for survey, spacing, message in (
        (gather, 0.0125, "would need a grid"),
        (gather, 12500, "as long as the spread"),
        (survey_of(cube((48, 8), o2=512_000, d2=12.5)), 12.5, "absoff=y"),
    ):
        with pytest.raises(DemultipleError, match=message):
            grid_for(survey, spacing)
    grid_for(survey_of(cube((3, 48, 8), d2=12.5, d3=50)), 12.5)
    assert not capsys.readouterr().err
    grid_for(survey_of(cube((3, 48, 8), d2=12.5, d3=500)), 12.5)
    assert "dim=1.5" in capsys.readouterr().err


@given(
    st.integers(2, 30), st.integers(2, 12), st.integers(-14, 5), st.integers(1, 4), st.sampled_from([1, -1])
)
def test_each_cell_holds_the_trace_between_its_two_stations(shots, channels, near, ratio, sense):
    survey = survey_of(cube((shots, channels, 2), o2=10 * near * sense, d2=10 * sense, d3=10 * ratio, o3=3))
    grid = grid_for(survey, 10)
    cells, stations = lay_out(grid, survey).cells, np.arange(grid.count)
    source = grid.x0 + grid.dx * stations[:, None]
    receiver = source + grid.dx * grid.steps(stations)
    at = {(round(s), round(r)): c for s, r, c in np.broadcast(source, receiver, cells)}
    ends = zip(survey.source.round(), (survey.source + survey.offset).round(), strict=True)
    recorded = {pair: trace for trace, pair in enumerate(ends)}
    for (s, r), trace in recorded.items():
        assert at[s, r] == trace and at[r, s] == recorded.get((r, s), trace)
    on_line = (receiver > source[0] - 1) & (receiver < source[-1] + 1)
    assert np.all(cells[on_line & (np.abs(receiver - source) < 10 * grid.reach + 1)] != EMPTY)


@given(st.floats(0, 10), st.floats(0, 10))
def test_traces_off_the_grid_are_sampled_from_it(shift, near):
    def wave(source, offset):
        return (1 + source / 100) * np.cos(offset / 15)

    survey = survey_of(cube((6, 40, 1), o2=near - 200, d2=10, o3=shift, d3=13))
    grid, traces = grid_for(survey, 10), np.flatnonzero(np.abs(survey.offset) < 150)
    sampler = Sampler(grid, survey, traces)
    gathers = wave(grid.x0 + grid.dx * sampler.shots[:, None], grid.offsets(sampler.shots))[..., None]
    np.testing.assert_allclose(sampler(gathers)[:, 0], wave(survey.source, survey.offset)[traces], atol=0.04)


def test_cylindrical_spreading_agrees_with_a_row_of_points():
    x, y = 10.0 * np.arange(-90, 91), np.arange(-900.0, 900)

    def point(r):
        return np.exp(-((r / 150) ** 2)) * j0(r / 12)

    row = point(np.hypot(x[:, None], y)).sum(axis=1)
    spreading = cylindrical_spreading(90, 60, 10)
    np.testing.assert_allclose(spreading.forward(point(x)[None, :, None]).ravel(), row, atol=1e-3 * row.max())
    np.testing.assert_allclose(spreading.inverse(row[None, :, None]).ravel(), point(x), atol=1e-3)


@pytest.mark.parametrize(("key", "shift", "cause"), [("gx", 10**8, "wild coord"), ("offset", 600, "apart")])
def test_a_false_header_is_named_by_its_place_among_dead_traces(key, shift, cause):
    tfile = changed(changed(LINE, slice(0, 100, 2), trid=2), 500, **{key: LINE.data[500, KEYS[key]] + shift})
    with pytest.raises(DemultipleError, match=f"trace 501 .*{cause}"):
        surveyed(tfile)


def test_a_long_line_is_placed_and_checked_to_its_end():
    source, offset = spread(25 * np.arange(700), 100 + 12.5 * np.arange(48))  # several blocks of traces
    shuffled = np.random.default_rng(0).permutation(len(source))
    source, offset = source[shuffled], offset[shuffled]
    found = places(surveyed(headers(turned(source, 30), turned(source + offset, 30))))
    np.testing.assert_allclose([found[0] - found[0].min(), found[1]], [source, offset], atol=0.02)
    # After the first 5 km, every other receiver is on a second cable.
    beside = (20j - 12.5) * (source > 5000) * (offset % 25 > 0)
    with pytest.raises(DemultipleError, match="3-D"):
        surveyed(headers(turned(source, 30), turned(source + offset + beside, 30)))
