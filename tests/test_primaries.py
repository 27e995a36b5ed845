"""The whole sequence: what it chooses, what it keeps, and that its parts share their work."""

import os
import shlex
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from marine import GATHER, air_gun, shallow, thin_beds
from surveys import difference, removal
from swaths import flat, keys_of, towed

import demultiple
from demultiple import Dataset, DemultipleError, layermod, primaries
from demultiple.methods.step import Call, Program, Step
from demultiple.prepare import start
from demultiple.runtime.workspace import Workspace
from demultiple.sequence.chain import commands, files_named, sconstruct_text, shell_lines

SMALL = {"nh": 40, "dh": 20, "h0": 60, "nt": 230, "dt": 0.008, "freq": 14}
DEEP = {"z": (450, 820), "vp": (1500, 2000, 2600), "rho": (1000, 1900, 2200)}
STRONG = {"z": (300, 520, 900), "vp": (1800, 2300, 2000, 2500), "rho": (1000, 3000, 1100, 4000)}


@cache
def deep(**keys):
    return layermod(**DEEP, **SMALL, **keys)


def test_deep_water_gets_srme_and_shallow_water_its_model():
    result = primaries(deep())
    assert result.keys["steps"] == "srme" and removal(deep().data, deep(free=False).data, result.data) > 18
    assert float(result.keys["energy_removed"]) == pytest.approx(
        difference(result.data, deep().data) ** 2, 0.01
    )
    data, answer = shallow(70, 100, nh=32, dh=20, nt=130, dt=0.008, freq=15)
    result = primaries(data, source="point", internal=False)
    assert result.keys["steps"] == "mwd" and removal(data.data, answer, result.data) > 8


@pytest.mark.slow
def test_a_long_line_has_its_methods_compared_on_a_stretch(monkeypatch):
    gather, answer = shallow(70, 100, nh=16, dh=25, nt=90, dt=0.008, freq=15)
    data, sizes, run = Dataset(np.tile(gather.data, (64, 1, 1)), gather.axes, d3=50), [], Program.run
    monkeypatch.setattr(
        Program,
        "run",
        lambda step, call, now: sizes.append((step.name, now.data.data.size)) or run(step, call, now),
    )
    result = primaries(data, source="point", internal=False)
    assert [name for name, size in sizes if size < data.data.size / 3] == ["srme", "epsi", "mwd"]
    assert sizes[3] == (result.keys["steps"].split(",")[0], data.data.size)
    assert removal(gather.data, answer, result.data[32]) > 5


def test_radon_is_not_begun_on_a_line_in_which_srme_has_left_nothing(monkeypatch, capsys):
    monkeypatch.setattr("demultiple.methods.radon.radmult.VelocityField", None)
    result = primaries(layermod(**DEEP, **SMALL | {"h0": 0, "nh": 30}, ns=40, ds=20), verb=True)
    assert result.keys["steps"] == "srme" and "so little is left" in capsys.readouterr().err


def test_internal_multiples_go_unless_they_are_to_stay():
    data, answer = (layermod(**STRONG, **SMALL, free=False, events=each) for each in ("all", "primaries"))
    result = primaries(data)
    assert result.keys["steps"] == "bimg" and removal(data.data, answer.data, result.data) > 12
    np.testing.assert_array_equal(primaries(data, internal=False).data, data.data)


@pytest.mark.parametrize("step", ["issimp", "mme"])
def test_a_forced_step_gives_the_primaries(step):
    data, answer = (layermod(**STRONG, **SMALL, free=False, events=each) for each in ("all", "primaries"))
    assert removal(data.data, answer.data, primaries(data, steps=step, c0=1800).data) > 5


@pytest.mark.slow
def test_data_without_multiples_stay_as_they_are(capsys):
    data = layermod(**thin_beds(11), **GATHER, wavelet=air_gun(), free=False, events="primaries", snr=25)
    result = primaries(data)
    np.testing.assert_array_equal(result.data, data.data)
    assert result.keys["steps"] == "none" and "no method found multiples" in capsys.readouterr().err


def test_given_steps_share_one_look_and_one_warning(monkeypatch, capsys):
    data, calls, screened = deep().like(deep().data.copy()), [], start.screened
    data.data[12] *= -1
    monkeypatch.setattr(start, "screened", lambda *given: calls.append(1) or screened(*given))
    result = primaries(data, steps="sfsrme,radmult", flags=True)
    assert len(calls) == 1 and capsys.readouterr().err.count("reversed polarity in trace 13") == 1
    assert np.flatnonzero(result.extras["flags"].data).tolist() == [12]
    one_by_one = demultiple.radmult(demultiple.srme(data), before=data)
    assert len(calls) == 3 and difference(result.data, one_by_one.data) < 2e-3


def test_a_killed_run_goes_on_after_its_finished_steps(monkeypatch, capsys):
    run = Workspace.run

    def dying(self, label, *given, **keys):
        if label == "separating":
            raise KeyboardInterrupt
        run(self, label, *given, **keys)

    keys = {"steps": ["srme", "radmult"], "save": "out.sgy", "keep": 0}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Workspace, "run", dying)
        primaries(deep(), **keys, resume="kept")
    assert not Path("out.sgy").exists()
    resumed = primaries(deep(), **keys, resume="kept", verb=True)
    assert "subtracting: 1 of 1 were finished before" in capsys.readouterr().err and not os.listdir("kept")
    assert difference(resumed.data, primaries(deep(), **keys, memsize=20).data) < 1e-4


def test_seg_y_keeps_every_header_byte_and_the_sconstruct_file_repeats_the_run(shell):
    name, data = "it's `touch x` $HOME | a.sgy", deep(source="point")
    demultiple.segysave(data, "plain.sgy", format=1)
    raw, size = np.fromfile("plain.sgy", "u1"), 240 + 4 * SMALL["nt"]
    raw[3600:].reshape(-1, size)[:, 232:240] = np.random.default_rng(0).integers(0, 256, (40, 8))
    raw.tofile(name)
    os.mkdir("flow")
    done = shell(f"sfprimaries tape={shlex.quote(name)} save=out.sgy steps=srme sconstruct=flow/SConstruct")
    saved = np.fromfile("out.sgy", "u1")
    assert not done.stdout and "source=point" in done.stderr and (saved[:3600] == raw[:3600]).all()
    assert (saved[3600:].reshape(-1, size)[:, :240] == raw[3600:].reshape(-1, size)[:, :240]).all()
    ours = demultiple.segyload("out.sgy").data
    assert removal(data.data, deep(source="point", free=False).data, ours) > 15
    shell(f"cd flow && {sys.executable} -m SCons -Q")
    assert difference(demultiple.segyload("flow/primaries.sgy").data, ours) < 1e-5
    assert not list(Path().rglob("x"))


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_report_that_fails_does_not_cost_the_result():
    demultiple.write("in.rsf", deep())
    command = "sfprimaries steps=radmult report=/dev/full < in.rsf > out.rsf"
    done = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert done.returncode == 1 and "the result is written, but not its report" in done.stderr
    assert demultiple.read("out.rsf").keys["steps"] == "radmult"


def test_the_chain_quotes_names_and_overwrites_no_file():
    Path("step1-srme.rsf").touch()
    steps = [Call(Step.named("srme")), Call(Step.named("radmult"), looks_back=True)]
    with files_named({"input": "my shots.rsf", "output": "out.rsf", "wavelet": "w.rsf"}):
        chain = commands(steps, {"wavelet": 1, "half": True, "c0": 1480.0, "resume": "kept"}, None, None)
    assert shell_lines(chain) == [
        "sfsrme < 'my shots.rsf' wavelet=w.rsf half=y c0=1480 > step1-srme_.rsf",
        "sfradmult < step1-srme_.rsf before='my shots.rsf' half=y c0=1480 > out.rsf",
    ]
    assert "project.Depends(['out.rsf'], './my shots.rsf')" in sconstruct_text(chain)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"steps": "srme,radon"}, "radon is no step"),
        ({"steps": ""}, "an empty name"),
        ({"steps": "mme", "internal": False}, "although internal=n"),
        ({"tape": "a.sgy"}, "two inputs"),
        ({"save": "a.sgy", "report": "./a.sgy"}, "also another output"),
        ({"report": "nowhere/qc.html"}, "cannot write report="),
        ({"data": None, "tape": __file__, "save": __file__}, "would overwrite an input"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_work(keys, message):
    with pytest.raises(DemultipleError, match=message):
        primaries(**{"data": Dataset(np.full((2, 2), np.nan))} | keys)


@pytest.mark.slow
def test_a_survey_of_several_cables_goes_through_every_step(capsys):
    table = keys_of(*towed(lines=1, shots=12, cables=2, channels=16, step=40, near=40, apart=60))
    data, answer = flat(table, z=[400], vp=[1500, 1900], nt=120, dt=0.012, freq=10)
    result = primaries(data, tfile=table, source="point", report="qc.html", verb=True)
    said = capsys.readouterr().err
    assert "dim=3" in said and "sfradmult is " in said and "Midpoint gather" in Path("qc.html").read_text()
    assert result.keys["steps"] == "srme" and removal(data, answer, result) > 6
