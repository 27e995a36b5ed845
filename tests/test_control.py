"""Control over sfprimaries: trial shots, a spared target, parameters of steps, saved fits, several lines."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import segyio
from surveys import difference, headers, removal

import demultiple
from demultiple import Dataset, DemultipleError, layermod, primaries, segyload, segysave
from demultiple.io.segy_text import stamp

SPREAD = {"nh": 24, "dh": 20, "h0": 0, "nt": 150, "dt": 0.008, "freq": 14}
EARTH = {"vp": [1500, 1900, 2400], "rho": [1000, 2000, 2300]}
SAVED = Path(__file__).parent / "fit-version-1.json"
SRME = {"steps": "srme", "screen": False}


@cache
def gather(floor=150, free=True):
    return layermod(z=[floor, 400], **EARTH, **SPREAD, free=free)


@cache
def plain():
    return primaries(gather(), **SRME).data


def test_nothing_changes_before_tmin_or_around_a_target():
    data, time = gather(), gather().axis(1).values
    result = primaries(data, tmin=0.45, target=0.8, vtarget=1500, wtarget=0.05, **SRME).data
    distance = np.abs(time - np.hypot(0.8, data.axis(2).values[:, None] / 1500))
    is_spared, is_free = (time <= 0.45) | (distance <= 0.05), (time > 0.55) & (distance > 0.15)
    assert np.array_equal(result[is_spared], data.data[is_spared]) and np.array_equal(
        result[is_free], plain()[is_free]
    )
    assert difference(plain()[distance <= 0.05], data.data[distance <= 0.05]) > 0.5


@pytest.mark.parametrize("has_headers", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_trial_shots_change_alone_and_have_the_help_of_their_neighbours(has_headers, capsys):
    line = Dataset(np.tile(gather().data[:14, :100], (70, 1, 1)), d1=0.008, d2=20, d3=20)
    source, offset = (
        each.ravel() for each in np.meshgrid(20.0 * np.arange(70), 20.0 * np.arange(14), indexing="ij")
    )
    data, keys = (
        (Dataset(line.data.reshape(-1, 100), d1=0.008), {"tfile": headers(source, source + offset)})
        if has_headers
        else (line, {})
    )
    result = primaries(data, shots=[40], report="qc.html", **SRME, **keys).data.reshape(line.shape)
    assert np.flatnonzero((result != line.data).any(axis=(1, 2))).tolist() == [40]
    assert removal(line.data[40], gather(free=False).data[:14, :100], result[40]) > 5
    assert "27 gathers" in Path("qc.html").read_text() and "without shots=" in capsys.readouterr().err


def test_the_program_passes_parameters_on_and_writes_multiples_a_summary_and_a_stamp(shell):
    segysave(gather(), "in.sgy")
    demultiple.write("v.rsf", Dataset(np.full(150, 1900, "f4"), d1=0.008))
    words = (
        "steps=mwd,radmult mwd.depth=150 mwd.surface=n radmult.velocity=v.rsf srme.niter=2 source=line verb=n"
    )
    said = shell(
        f"sfprimaries tape=in.sgy save=out.sgy multiples=m.sgy summary=s.json stamp=y {words}"
    ).stderr
    assert "surface=n depth=150" in said and "velocity=v.rsf" in said and "srme.niter= was not used" in said
    data, result, removed = (segyload(f"{name}.sgy").data for name in ("in", "out", "m"))
    np.testing.assert_allclose(result + removed, data, atol=1e-6 * np.abs(data).max())
    (line,) = json.loads(Path("s.json").read_text())["lines"]
    assert line["steps"] == ["mwd", "radmult"] and line["removed"] and "srme.niter=" in line["warnings"][-1]
    assert line["energy_removed"] == pytest.approx(np.sum(removed**2) / np.sum(data**2), rel=0.01)
    with segyio.open("out.sgy", ignore_geometry=True) as file:
        assert b"C38 STEPS MWD,RADMULT. PRIMARIES KEEP" in file.text[0] and b"SFSEGYSAVE" in file.text[0]


def test_a_full_text_header_is_left_as_it_is():
    Path("a.sgy").write_bytes(text := b"C 1 full".ljust(80) * 37 + b" " * 240)
    assert not stamp("a.sgy", ["one", "two"]) and Path("a.sgy").read_bytes() == text


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("step", ["srme", "mwd", "epsi", "bimg", "mme"])
def test_saved_fits_give_the_same_result_again(step):
    data = gather() if step in ("srme", "mwd", "epsi") else gather(free=False)
    first = primaries(data, steps=step, fitout="fit.json")
    again = primaries(data, fit="fit.json")
    assert again.keys["steps"] == step and difference(again.data, first.data) < 1e-4
    assert len(json.loads(Path("fit.json").read_text())["steps"][0]["fits"]) > 4


def test_a_file_of_version_1_serves_another_line_with_no_new_fit(monkeypatch):
    monkeypatch.setattr("demultiple.methods.srme.estimation._fit", lambda *_: pytest.fail("fitted again"))
    assert removal(gather(190).data, gather(190, False).data, primaries(gather(190), fit=SAVED).data) > 10


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 9', "later version"),
        ("}]}", "", "not a whole file"),
        ('"Spectrum"', '"system"', "not a whole file"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(old, new, message):
    Path("fit.json").write_text(SAVED.read_text().replace(old, new))
    with pytest.raises(DemultipleError, match=message):
        primaries(gather(), fit="fit.json")


def test_several_lines_give_one_table_and_a_bad_one_costs_no_other(capsys):
    Path("raw").mkdir()
    segysave(gather(), "raw/2 <b>.sgy")
    segysave(layermod(z=[150], vp=[1500, 1900], **SPREAD, free=False), "raw/10.sgy")
    Path("raw/3.sgy").write_bytes(b"short")
    with pytest.raises(DemultipleError, match=r"1 of 3 lines failed, first 3\.sgy"):
        primaries(
            lines="raw", save="done", report="index.html", summary="s.json", source="line", internal=False
        )
    lines = json.loads(Path("s.json").read_text())["lines"]
    assert [(each["name"], each["removed"], bool(each["error"])) for each in lines] == [
        ("2 <b>.sgy", True, False),
        ("3.sgy", False, True),
        ("10.sgy", False, False),
    ]
    assert removal(gather().data, gather(free=False).data, segyload("done/2 <b>.sgy").data) > 10
    index = Path("index.html").read_text()
    assert 'href="./2%20%3Cb%3E.sgy.html">2 &lt;b&gt;' in index and Path("2 <b>.sgy.html").exists()
    assert "Primaries kept" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mwd.deep": 80}, "no parameter of that step"),
        ({"radon.margin": 0.1}, "radon is no step"),
        ({"srme.output": "multiples"}, "no parameter of that step"),
        ({"target": 0.8}, "vtarget="),
        ({"target": 800, "vtarget": 1500}, "outside the record"),
        ({"target": Dataset(np.full(5, 0.8)), "vtarget": 1500}, "has 5 times"),
        ({"tmin": 9}, "after the record's end"),
        ({"tmin": 0.5, "sconstruct": "SConstruct"}, "leave out sconstruct="),
        ({"shots": [3]}, "no gather's number"),
        ({"steps": "srme", "fit": SAVED}, "both name the steps"),
        ({"stamp": True}, "give save="),
        ({"lines": "a.sgy"}, "for one line"),
    ],
)
def test_a_wrong_wish_is_refused(keys, message):
    with pytest.raises(DemultipleError, match=message):
        primaries(gather(), **keys)


def test_lines_are_not_written_over_themselves():
    segysave(gather(), "a.sgy")
    with pytest.raises(DemultipleError, match="save="):
        primaries(lines="a.sgy", save=".")
