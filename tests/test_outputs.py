"""No output takes the place of an input, or of another output; and cures are those of the program."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import demultiple
from demultiple import Dataset
from demultiple.cli import Input, InputPath, Inputs, Output, OutputPath
from demultiple.cli.cures import fitted
from demultiple.cli.declaration import all_programs
from demultiple.cli.run import Run

PROGRAMS = {program.name: program for program in all_programs()}
EARTH = "z=100 vp=1500,2000 nt=60"


@pytest.fixture
def inputs():
    """Some files of each kind. They must be the same afterwards."""
    data = Dataset(np.random.default_rng(0).standard_normal((8, 60)), d1=0.004, d2=10)
    for name in ("a.rsf", "w.rsf"):
        demultiple.write(name, data)
    demultiple.segysave(data, "a.sgy")
    demultiple.segyload("a.sgy", hfile="h", bfile="b")
    Path("keys.par").write_text(EARTH)
    Path("link").symlink_to("a.sgy")
    Path("hard").hardlink_to("a.sgy")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    yield
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize("name", PROGRAMS)
def test_no_declared_output_may_be_a_declared_input(name):
    Path("x").touch()
    program = PROGRAMS[name]
    needed = [f"{each.name}=1" for each in program.parameters if each.required]
    sources = [p.name for p in program.parameters if isinstance(p, Input | Inputs | InputPath)]
    for output in (p.name for p in program.parameters if isinstance(p, Output | OutputPath)):
        for source in ("par", *sources):
            with pytest.raises(demultiple.DemultipleError, match=f"{output}=./x would overwrite an input"):
                Run(program, [*needed, f"{source}=x", f"{output}=./x"])
    # A path that is declared as mere text would escape these checks.
    texts = {p.name for p in program.parameters if type(p).__name__ == "Text"}
    assert texts <= {"scheduler", "resume", "title", "titles", "color", "steps", "bytes"}


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    "command",
    [
        "sflayermod par=keys.par --out=keys.par > o.rsf",
        "sfsegyload tape=a.sgy --out=link > o.rsf",
        "sfsegyload hfile=hard < a.sgy > o.rsf",
        "sfsegyload tape=a.sgy >> a.sgy",
        "sfsegyload tape=a.sgy hfile=x bfile=x > o.rsf",
        "sfsegyload tape=a.sgy tfile=x --out=x > o.rsf",
        "sfsegyload tape=a.sgy hfile=o.rsf > o.rsf",
        "sfsegysave < a.rsf hfile=h tape=h",
        "cat a.rsf | sfsegysave tape=a.rsf@",
        "sfsegysave < a.rsf >> a.rsf@",
        "sfmme < a.rsf wavelet=w.rsf wavout=w.rsf@ > o.rsf",
        "sfadsub < a.rsf mult=w.rsf --dryrun=y --out=w.rsf@ > o.rsf",
        "sfmultplot a.rsf w.rsf < /dev/null >> w.rsf",
    ],
)
def test_a_clash_is_refused_and_costs_nothing(command, inputs, failure):
    assert re.search("overwrite an input|goes to the input|another output", failure(command))


def test_a_binary_gives_way_to_an_input_or_an_output_of_its_name(shell):
    Path("m.rsf@").write_text(EARTH)
    shell("sflayermod par=m.rsf@ model=m.rsf wavout=w.rsf --out=w.rsf@ > o.rsf")
    assert Path("m.rsf@").read_text() == EARTH
    assert demultiple.read("m.rsf").data[:, 1].tolist() == [1500, 2000]
    expected = demultiple.layermod(z=100, vp=[1500, 2000], nt=60, wavout=True)
    assert np.array_equal(demultiple.read("w.rsf").data, expected.extras["wavout"].data)
    assert np.array_equal(demultiple.read("o.rsf").data, expected.data)


def test_an_input_that_the_shell_has_emptied_is_named_and_keeps_its_binary(failure):
    demultiple.write("a.rsf", np.ones(50), d1=0.004)
    assert "the shell has emptied it" in failure("sfsrme < a.rsf > a.rsf")
    assert np.fromfile("a.rsf@", "f4").tolist() == [1] * 50


def test_the_functions_keep_their_inputs_too(inputs):
    with pytest.raises(demultiple.DemultipleError, match="overwrite"):
        demultiple.segysave(demultiple.read("a.rsf"), "b", bfile="b")
    with open("a.sgy", "rb") as tape, pytest.raises(demultiple.DemultipleError, match="overwrite"):
        demultiple.segyload(tape, hfile="link")


def test_a_failure_keeps_what_it_was_to_append_to():
    demultiple.write("a.rsf", np.full(50, np.nan), d1=0.004)
    Path("all.su").write_bytes(b"earlier traces")
    assert subprocess.run("sfsegysave su=y < a.rsf >> all.su", shell=True, capture_output=True).returncode
    assert Path("all.su").read_bytes() == b"earlier traces"


@pytest.mark.parametrize(
    ("name", "cures"),
    [("sfsrme", "give gathers, or use dim=1, or set d2="), ("sfregshot", "give gathers, or set d2=")],
)
def test_a_program_offers_only_the_cures_that_it_accepts(name, cures):
    message = "dim=1; x; give gathers, or use dim=1, or set d2="
    assert fitted(message, PROGRAMS[name].parameters) == f"dim=1; x; {cures}"


@pytest.mark.slow
def test_a_section_is_refused_without_advice_that_would_be_refused(failure):
    demultiple.write("a.rsf", np.ones((8, 60)), d1=0.004, d2=10, label2="CMP")
    assert "dim=1" in failure("sfsrme < a.rsf > o.rsf")
    assert "dim=" not in failure("sfregshot < a.rsf > o.rsf") + failure("sfmultqc hmax=9 data=a.rsf < a.rsf")
