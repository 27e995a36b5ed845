"""Well logs as they come."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import demultiple
from demultiple.io.las import read_log

DEPTH = np.arange(200, 400.1, 0.5)
VELOCITY = np.where(DEPTH < 300, 2000.0, 3000.0)
DENSITY = np.where(DEPTH < 300, 2100.0, 2400.0)
CLEAN = {"DEPT.M": DEPTH, "DT.US/M": 1e6 / VELOCITY, "RHOB.KG/M3": DENSITY}


def text(curves, separator=" "):
    rows = [separator.join(f"{x:.4f}" for x in row) for row in zip(*curves.values(), strict=True)]
    head = ["~Version", "VERS. 2.0 :", "WRAP. NO :", "~Well", "NULL. -999.25 :", "~Curve"]
    return "\n".join([*head, *(f"{name} :" for name in curves), "~ASCII", *rows, ""])


def model(content, encoding="utf-8", **options):
    Path("well.las").write_bytes(content.encode(encoding))
    return demultiple.layermod(las="well.las", block=20, nt=200, model=True, **options).extras["model"].data


def spoiled(values, junk):
    values = values.copy()
    values[10:300:60] = junk
    return values


def test_blocks_hang_under_a_gradient():
    top, vp, rho = model(text(CLEAN), z=100, vp=1600).T
    assert top[top >= 200] == pytest.approx(np.arange(200, 400, 20))
    assert vp[top >= 200] == pytest.approx([2000] * 5 + [3000] * 5)
    assert rho[top >= 200] == pytest.approx([2100] * 5 + [2400] * 5)
    assert vp[top < 200] == pytest.approx([1600, *(1600 + 4 * np.arange(2.5, 100, 5))])


def test_blocking_keeps_the_travel_time():
    slowness = 400 + 40 * np.sin(DEPTH / 3)
    top, vp, _ = model(text(CLEAN | {"DT.US/M": slowness})).T
    time = np.sum(np.diff(top, append=400)[top >= 200] / vp[top >= 200])
    assert time == pytest.approx(slowness[:-1].sum() * 0.5e-6)


@pytest.mark.parametrize(
    "content",
    [
        text({"DEPTH.FT": DEPTH / 0.3048, "DTCO.US/F": 304800 / VELOCITY, "ZDEN.G/CC": DENSITY / 1000}),
        text({"MD.M": DEPTH, "DTS.US/M": 2e6 / VELOCITY, "ac.µs/m": 1e6 / VELOCITY, "DEN. KG/M": DENSITY}),
        text({"DEPT.M": DEPTH, "VP.KM/S": VELOCITY / 1000, "RHOB.": DENSITY}),
        text({"DEPT.M": DEPTH, "DT.US/M": 0 * DEPTH - 999.25, "DT_2.": 1e6 / VELOCITY, "RHOB.K/M3": DENSITY}),
        text({name: values[::-1] for name, values in CLEAN.items()}),
        text(CLEAN | {"DT.US/M": spoiled(1e6 / VELOCITY, [-9999, 999.25, 0, 1500, 150])}),
        text(CLEAN | {"RHOB.KG/M3": spoiled(DENSITY, [np.nan, -999, 1e30, 1100, 9999])}),
        text(CLEAN, ","),
        text(CLEAN, ";").replace(".0000", ",0000").replace(".5000", ",5000").replace("\n", "\r\n"),
        text(CLEAN, "\n").replace("WRAP. NO", "WRAP. YES"),
    ],
    ids=[
        "feet",
        "names",
        "velocity",
        "second run",
        "reversed",
        "sonic",
        "density",
        "csv",
        "commas",
        "wrapped",
    ],
)
def test_other_spellings_give_the_same_earth(content):
    assert model(content) == pytest.approx(model(text(CLEAN)), rel=3e-3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(encoding):
    assert model(text(CLEAN).replace("US/M", "µs/m"), encoding) == pytest.approx(model(text(CLEAN)))


def test_missing_density_follows_gardner(capsys):
    assert model(text({"DEPT.M": DEPTH, "DT.US/M": 1e6 / VELOCITY}))[-1, 2] == pytest.approx(310 * 3000**0.25)
    assert "Gardner" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text({"DEPT.M": DEPTH, "GR.API": DENSITY}), "no sonic"),
        (text({"DEPT.M": DEPTH, "DT.": 0 * DEPTH + 170}), "do not settle"),
        (text({"DEPT.M": DEPTH, "DT.US/M": 0 * DEPTH + 60}), "no rock"),
        (text({"DEPT.": DEPTH, "DT.US/M": 1e6 / VELOCITY}), "has the unit"),
        (text(CLEAN).replace("201.0000 500.0000", "201.0000"), "does not have 3 values"),
        ("depth,dt\n1,2\n", "not a LAS file"),
    ],
    ids=["no sonic", "no unit", "wrong unit", "depth unit", "short row", "csv"],
)
def test_what_cannot_be_read_is_named(content, cause):
    with pytest.raises(demultiple.DemultipleError, match=cause):
        model(content)


@given(st.integers(0, 200), st.integers(0, 30), st.text("~.:# \n-,AC0", max_size=6))
def test_a_damaged_file_is_read_or_refused(start, length, junk):
    whole = text({name: values[:8] for name, values in CLEAN.items()})
    Path("well.las").write_text(whole[:start] + junk + whole[start + length :])
    try:
        assert (np.diff(read_log("well.las").depth) > 0).all()
    except demultiple.DemultipleError as error:
        assert ";" in str(error)


@pytest.mark.parametrize(
    ("name", "depth", "slowness", "density"),
    [
        ("logs/1409.las", 218.0, 344.25, 2046.25),
        ("logs/F03-2_logs.las", 30.15, 524.9269, 2048.8999),
        ("logs/alberta_well.las", 208.0, 363.814, 2237.7891),
        ("formats/las/sample_3.0.las", 1670.0, 123.45, 2550.0),
        ("formats/las/comma_decimal_mark.las", 1670.0, 123.45, 2550.0),
    ],
)
def test_real_logs(shared, name, depth, slowness, density):
    log = read_log(str(shared / "data" / name))
    row = np.abs(log.depth - depth).argmin()
    assert (log.slowness[row] * 1e6, log.density[row]) == pytest.approx((slowness, density))


def test_casing_at_the_top_is_left_out(capsys):
    steel = 187 + 4 * np.sin(DEPTH * 7)  # 57 us/ft
    cased = CLEAN | {"DT.US/M": np.where(DEPTH < 240, steel, 1e6 / VELOCITY)}
    cased["DT.US/M"][[0, 30, 31, 32]] = 300
    assert model(text(cased)) == pytest.approx(model(text({k: v[DEPTH >= 240] for k, v in CLEAN.items()})))
    assert "from 200 to 240 m, which is taken for casing" in capsys.readouterr().err


@pytest.mark.parametrize(
    "slowness", [np.where(DEPTH < 240, 187, 170), np.where(abs(DEPTH - 300) < 30, 187, 400)]
)
def test_fast_rock_is_no_casing(slowness, capsys):
    assert model(text(CLEAN | {"DT.US/M": slowness}))[:, 1].max() > 5300 and not capsys.readouterr().err


@pytest.mark.parametrize("shift", [0, 1500])
def test_heights_are_turned_into_depths(shift, capsys):
    logs = {name: values for name, values in CLEAN.items() if name != "DEPT.M"}
    heights = -DEPTH - shift
    heights[100] = -999.25
    expected = model(text({"DEPT.M": DEPTH + shift} | logs))
    assert model(text({"TVDSS.M": heights} | logs)) == pytest.approx(expected)
    assert "negative" in capsys.readouterr().err


def test_a_log_may_begin_above_its_datum(capsys):
    top, vp, _ = model(text(CLEAN | {"DEPT.M": DEPTH - 230})).T
    assert vp[top == 50] == pytest.approx(2000) and vp[top == 70] == pytest.approx(3000)
    assert not capsys.readouterr().err


@pytest.mark.parametrize("index", ["TIME.MS", "TWT.S", "ETIM.", "DEPT.MS"])
def test_a_log_in_time_is_refused_as_that_unless_it_has_depths_too(index):
    with pytest.raises(demultiple.DemultipleError, match=r"indexed by time.*export the log against depth"):
        model(text({index: DEPTH, "DT.US/M": 1e6 / VELOCITY}))
    assert model(text({"TIME.MS": 2 * DEPTH} | CLEAN)) == pytest.approx(model(text(CLEAN)))


@pytest.mark.parametrize(
    ("options", "top"),
    [
        ({}, [1500, 1000]),
        ({"vp": 1480}, [1480, 1000]),
        ({"vp": 1900}, [1900, 2100]),
        ({"rho": 1800}, [1500, 1800]),
    ],
)
def test_a_top_layer_of_water_has_its_density(options, top):
    assert model(text(CLEAN), **options)[0, 1:] == pytest.approx(top)
