"""Geometry that is elsewhere, in angles, rounded or wrong."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tapes import tape

import demultiple
from demultiple import DemultipleError, segyload, segysave
from demultiple.io.navigation import read_navigation
from demultiple.prepare import start_job
from demultiple.survey import survey_of
from demultiple.survey.angles import in_plane

SHOT, CHANNEL = np.divmod(np.arange(60), 12)
OFFSET, SOURCE = 100 + 12.5 * CHANNEL, 25 * SHOT
NUMBERS = {"fldr": 101 + SHOT, "tracf": 1 + CHANNEL}
ONES = np.ones((60, 8))
POINTS = 450000.5 + 6500000j + (20 + 15j) * np.arange(5)
GROUPS = (POINTS[SHOT] - (0.8 + 0.6j) * OFFSET).reshape(5, 12)


def check_line(data, within=0.01):
    """It is the line above, and saving it gives the file back."""
    survey = survey_of(data, tfile=data.extras["tfile"])
    order = np.argsort(survey.order)
    assert survey.dim == 2
    np.testing.assert_allclose(survey.offset[order], OFFSET, atol=within)
    np.testing.assert_allclose(np.abs(survey.source[order] - survey.source[order][0]), SOURCE, atol=within)
    demultiple.write("keys.rsf", data.extras["tfile"])
    segysave(data, "b.sgy", tfile=demultiple.read("keys.rsf"))
    assert Path("b.sgy").read_bytes() == Path("a.sgy").read_bytes()


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize(("kind", "name", "scalar"), [("i", "", -10), ("f", ":f4", 0), ("d", ":f8", -10)])
def test_keys_are_read_from_other_bytes(kind, name, scalar, order):
    sx, gx = (np.array([5000 + SOURCE, 5000 + SOURCE - OFFSET]) * (-scalar or 1)).tolist()
    tape(
        ONES,
        order=order,
        moved={"sx": (181, kind), "gx": (201, kind)},
        sx=sx,
        gx=gx,
        scalco=scalar,
        **NUMBERS,
    )
    check_line(segyload("a.sgy", bytes=f"sx:181{name},gx:201{name}"))


def test_floats_in_the_usual_bytes_are_named_with_a_cure_that_works():
    tape(
        ONES,
        moved={"sx": (73, "f"), "gx": (81, "f")},
        sx=45e4 + SOURCE,
        gx=45e4 + SOURCE - OFFSET,
        offset=OFFSET,
    )
    with pytest.raises(DemultipleError, match="floats") as error:
        check_line(segyload("a.sgy"))
    check_line(segyload("a.sgy", bytes=str(error.value).rpartition("bytes=")[2]))


def test_a_nominal_streamer():
    check_line(segyload(tape(ONES, **NUMBERS), ds=25, h0=100, dh=12.5))
    check_line(segyload(tape(ONES, fldr=101 + SHOT, tracf=12 - CHANNEL), ds=25, h0=237.5, dh=-12.5))
    check_line(segyload(tape(ONES, sx=7000 - SOURCE, **NUMBERS), h0=100, dh=12.5))
    check_line(segyload(tape(ONES, offset=-OFFSET, **NUMBERS), ds=25))


@pytest.mark.parametrize(
    ("keys", "options", "cause"),
    [
        (NUMBERS, {"h0": 100}, "give both"),
        (NUMBERS, {"ds": 25}, "no offsets"),
        ({"fldr": SHOT}, {"ds": 25, "h0": 100, "dh": 25}, "do not tell the traces apart"),
        ({}, {"bytes": "sx:239"}, "outside"),
        ({}, {"bytes": "x:9"}, "cannot move x"),
        ({}, {"bytes": "sx=9"}, "as in bytes="),
        ({"fldr": SHOT}, {"nav": "nav"}, "shots 101 to 105, and the traces 0 to 4"),
    ],
)
def test_a_geometry_that_cannot_be_laid_out_is_refused(keys, options, cause):
    Path("nav").write_text("101 0 0\n105 100 0")
    with pytest.raises(DemultipleError, match=cause):
        segyload(tape(ONES, **keys), **options)


@given(
    st.sampled_from(
        [
            (",", ".", ""),
            (";", ",", ""),
            (";", ",", "."),
            ("\t", ",", "\xa0"),
            (",", ".", ","),
            ("  ", ".", ""),
        ]
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.permutations(range(4)),
)
def test_a_table_is_read_however_it_was_saved(marks, encoding, end, columns):
    separator, point, thousands = marks
    rows = [["FFID", "Easting (m)", "Northing (m)", "Depth"]]
    for shot, place in enumerate(POINTS, 101):
        x, y = (f"{each:,.1f}".translate({44: thousands, 46: point}) for each in (place.real, place.imag))
        rows.append([str(shot), *(f'"{each}"' if separator in each else each for each in (x, y)), "80"])
    lines = ["Møre, line 7", "", *(separator.join(row[i] for i in columns) for row in rows), separator * 3]
    Path("nav").write_bytes(end.join(lines).encode(encoding))
    assert read_navigation(["nav"]).shots == dict(enumerate(POINTS, 101))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("SP;X;Y\n1;450,000;650,000", "decimals or thousands"),
        ("SP,X,Y\n1,450,5,650,5", "line 2 .* 5 cells"),
        ("SP,X,Y\n1,450,n/a", "line 2 .* n/a for northing"),
        ("SP,X,Y\n1,4,6\n1,5,6", "shot 1 in two places"),
        ("A,B,C\n1,4,6", "give it the titles"),
    ],
)
def test_a_doubtful_table_is_refused(text, cause):
    Path("nav").write_text(text)
    with pytest.raises(DemultipleError, match=cause):
        read_navigation(["nav"])


def test_the_streamer_trails_the_navigated_shots(capsys):
    Path("nav").write_text("".join(f"{101 + i} {POINTS[i].real} {POINTS[i].imag}\n" for i in (0, 1, 4)))
    data = segyload(tape(ONES, **NUMBERS), nav="nav", h0=100, dh=12.5)
    check_line(data)
    keys = data.headers
    np.testing.assert_allclose((keys["gx"] + 1j * keys["gy"]) / -keys["scalco"], GROUPS.ravel(), 0, 0.01)
    assert "lacks 2 of the shots" in capsys.readouterr().err


def test_an_axis_along_an_oblique_line_may_be_a_coordinate(capsys):
    Path("nav").write_text("".join(f"{101 + i} {at.real} {at.imag}\n" for i, at in enumerate(POINTS)))
    data = segyload(tape(ONES, **NUMBERS), nav="nav", h0=100, dh=12.5)
    survey = survey_of(data, tfile=data.extras["tfile"])
    for label, wanted in ("CDP X", POINTS.real), ("Northing (m)", POINTS.imag):
        found = survey.positions_on(demultiple.Axis(5, 0, 20, label), survey.source)
        np.testing.assert_allclose(found, wanted[SHOT[survey.order]], 0, 0.01)
    for step, is_short in (25, False), (20, True):
        survey.positions_on(demultiple.Axis(5, 0, step, "Midpoint"), survey.source)
        assert ("oblique" in capsys.readouterr().err) == is_short


def test_p1_90_places_shots_and_groups():
    lines = ["H0100 SURVEY AREA".ljust(32) + "North Sea"]
    for shot, (place, groups) in enumerate(zip(POINTS, GROUPS, strict=True), 101):
        for kind, at in ("V", place + 90), ("S", place):
            lines.append(f"{kind}{'L7':15}11 {shot:6}583812.34N0020812.34E{at.real:9.1f}{at.imag:9.1f}  80.0")
        fields = [f"{i:4}{at.real:9.1f}{at.imag:9.1f} 8.0" for i, at in enumerate(groups, 1)]
        lines += ["R" + "".join(fields[i : i + 3]) + "1" for i in range(0, 12, 3)]
    Path("nav").write_text("\n".join(lines))
    check_line(segyload(tape(ONES, **NUMBERS), nav="nav"), 0.1)


@pytest.mark.parametrize("is_new", [False, True])
def test_sps_places_shots_and_receivers_by_its_relations(is_new):
    def point(kind, number, at):
        start = f"{7:10.2f}{number:10.2f}  1G1" if is_new else f"{'L7':16}{number:8}1G1"
        return f"{kind}{start:45}{at.real:9.1f}{at.imag:10.1f}   0.0\n"

    def relation(i):
        if is_new:
            spread = f"{7:10.2f}{50 + 2 * i:10.2f}{39 + 2 * i:10.2f}"
            return f"X     1{101 + i:8}11{7:10.2f}{500 + i:10.2f}1{1:5}{12:5}1{spread}1\n"
        return (
            f"X     1{101 + i:4}11{'L7':16}{500 + i:8}1{1:4}{12:4}1{'L7':16}{50 + 2 * i:8}{39 + 2 * i:8}1\n"
        )

    header = "H00 SPS format version num.\n"
    Path("l.s").write_text(header + "".join(point("S", 500 + i, at) for i, at in enumerate(POINTS)))
    Path("l.r").write_text("".join(point("R", 50 + i, GROUPS[0, 0] + (10 + 7.5j) * i) for i in range(-11, 9)))
    Path("l.x").write_text(header + "".join(map(relation, range(5))))
    check_line(segyload(tape(ONES, **NUMBERS), nav="l.*"), 0.1)


def test_a_degree_has_its_tabulated_length():
    """At 45 degrees on WGS 84: 78,847 m of longitude and 111,132 m of latitude."""
    west, east, south, north = in_plane(179.999 + 45j + 0.005 * np.array([-1, 1, -1j, 1j]), 3)
    np.testing.assert_allclose(np.abs([east - west, north - south]), [788.47, 1111.32], 2e-5)


@pytest.mark.parametrize(
    ("counit", "second", "scalar", "said"),
    [
        (2, 1, 1000, ""),
        (1, 1, 1000, "seconds of arc"),
        (4, 1, 1000, ""),
        (3, None, 10, "lengths"),
        (2, None, 10, "lengths"),
    ],
)
def test_angles_are_projected_and_metres_are_not(counit, second, scalar, said, capsys):
    east, north = (100000, 450000) if counit == 4 else (36000, 162000)  # 10 and 45 degrees
    sx, gx = (
        scalar * (east + (300 + x) / (78847 / 3600 if second else 1)) for x in (SOURCE, SOURCE - OFFSET)
    )
    keys = {"sx": sx, "gx": gx, "sy": scalar * north, "gy": scalar * north, "offset": OFFSET}
    check_line(segyload(tape(ONES, counit=counit, scalco=-scalar, **keys, **NUMBERS)), 0.03)
    warning = capsys.readouterr().err
    assert f"taken as {said}" in warning if said else not warning


@settings(max_examples=15)
@given(st.sampled_from([1.5625, 3.125, 6.25, 12.5, 2.5]), st.integers(1, 30), st.sampled_from([None, 5, 20]))
def test_rounded_offsets_are_put_back_on_their_spacing(step, first, missing):
    offsets = step * (first + np.delete(np.arange(48), missing or []))
    data = segyload(tape(ONES[: len(offsets)], offset=offsets))
    np.testing.assert_allclose(survey_of(data, tfile=data.extras["tfile"]).offset, offsets, atol=0.05 * step)


@cache
def gather(direct):
    earth = {"z": [300, 520], "vp": [1500, 1800, 2100], "zs": 6, "zr": 8, "source": "point"}
    return demultiple.layermod(nh=40, dh=25, h0=100, nt=300, freq=20, direct=direct, **earth).data


SPREAD = 100 + 25 * np.arange(40)


def start(traces, **keys):
    data = segyload(tape(traces, **{"offset": SPREAD} | keys))
    with start_job(data, {"tfile": data.extras["tfile"]}, grid=None):
        pass


@pytest.mark.parametrize("direct", [False, True])
@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"swdep": 3000, "scalel": -10, "gelev": -80}, ""),
        ({"offset": SPREAD[::-1]}, "wrong way round"),
        ({"offset": SPREAD / 0.3048}, "in feet, not metres"),
        ({"binary": [(3255, "h", 2)]}, "in metres, not feet"),
        ({"offset": SPREAD * 100}, "100 times"),
        ({"swdep": 3000}, "water depth of 3000 m"),
        ({"gelev": 3 * np.arange(40)}, "levels of the sources or receivers vary"),
        ({"tstat": 40}, "statics of about 40 ms"),
    ],
)
def test_the_data_check_their_headers(keys, said, direct, capsys):
    start(gather(direct), **keys)
    warnings = capsys.readouterr().err.splitlines()
    assert [said in line for line in warnings] == [True] * bool(said)


def test_once_the_cause_is_named_nothing_else_is_blamed(capsys):
    demultiple.srme(segyload(tape(gather(False), offset=SPREAD[::-1])))
    said = capsys.readouterr().err
    assert "wrong way round" in said and "the warning about the input" in said and "moveout" not in said


@pytest.mark.parametrize(("factor", "said"), [(1, False), (2, True)])
def test_doubled_velocities_are_named(factor, said, capsys):
    velocity = demultiple.Dataset(factor * np.interp(np.arange(300), (100, 300), (1500, 1900)), d1=0.004)
    traces = demultiple.Dataset(gather(False)[:24], d1=0.004, o2=100, d2=25)
    demultiple.radmult(traces, velocity=velocity, output="prediction")
    assert ("velocity= is twice" in capsys.readouterr().err) == said


def test_zeros_and_an_interval_in_ms_are_named(capsys):
    start(0 * gather(False))
    assert capsys.readouterr().err.startswith("demultiple: all samples are zero")
    with pytest.raises(DemultipleError, match=r"given in ms; load the file with dt=0\.004"):
        start(gather(False), dt=4, binary=[(3217, "H", 4)])
