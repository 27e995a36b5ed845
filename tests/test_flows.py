"""demultiple.proj, on plain SCons and on Madagascar's rsf.proj."""

import os
import shutil
from pathlib import Path

import pytest
from madagascar import use_madagascar

import demultiple

SCONS = "python -m SCons -Q"
MODEL = "layermod z=200 vp=1500,2500 nt=200"
CHECKOUT = Path(__file__).resolve().parents[1]


@pytest.fixture(params=["plain", "madagascar"])
def backend(request, monkeypatch):
    if request.param == "madagascar":
        use_madagascar(monkeypatch)
    else:
        monkeypatch.delenv("RSFROOT", raising=False)
        monkeypatch.delenv("PYTHONPATH", raising=False)
    return request.param


def write_flows(text):
    Path("SConstruct").write_text(f"from demultiple.proj import *\n{text}\nEnd()\n", encoding="utf-8")


def test_a_project_builds_once_scores_and_cleans_up(backend, shell, monkeypatch):
    Path("data").mkdir()
    monkeypatch.setenv("DATAPATH", f"{Path.cwd()}/data/")
    flows = f"""
print(type(project).__module__)
Flow("shots wavelet", None, "{MODEL} wavout=${{TARGETS[1]}}")
Flow("sub/answer", None, "sf{MODEL} free=n")
Compute("result", "shots sub/answer", lambda d, a: d.like(0.1 * d.data + 0.9 * a.data))
Flow("qc.out", "result shots", "multqc data=${{SOURCES[1]}}")
Score("score", "result", "shots", "sub/answer", floor=19)
"""
    write_flows(flows)
    said = shell(SCONS).stdout
    assert "score: 20.0 dB (floor 19)" in said and ("rsf.proj" in said) == (backend == "madagascar")
    assert "up to date" in (again := shell(SCONS).stdout) and ">" not in again

    write_flows(flows.replace("floor=19", "floor=21"))
    done = shell(f"! {SCONS} -k")
    assert "20.0 dB (floor 21) is out of bounds" in done.stderr and "Traceback" not in done.stderr
    assert "sfmultqc" not in done.stdout  # the result was computed again, but is the same

    shell(f"{SCONS} -c")
    assert [p.name for p in Path().rglob("*") if p.is_file() and p.name[0] != "."] == ["SConstruct"]


@pytest.mark.parametrize("folder", ["project", "."], ids=["own", "home"])
def test_plain_flows_keep_binaries_where_a_datapath_file_says(folder, shell, monkeypatch):
    for variable in ("RSFROOT", "PYTHONPATH"):
        monkeypatch.delenv(variable, raising=False)
    data = Path("data").absolute()
    data.mkdir()
    Path("project").mkdir()
    Path(folder, ".datapath").write_text(f"datapath={data}/\n")
    monkeypatch.chdir("project")
    write_flows(f'Flow("shots", None, "{MODEL}")')
    shell(SCONS)
    assert len(list(data.rglob("shots.rsf@"))) == 1
    shell(f"{SCONS} -c")
    assert not list(data.rglob("shots.rsf@"))


def test_text_reaches_a_program_as_it_was_written(backend, shell):
    name = "a|b && window  n1=5 > x 'é' $HOME matplotlib;.las"
    rows = "".join(f"{depth} 500 2000\n" for depth in range(100, 110))
    Path(name).write_text(f"~V\nVERS. 2.0:\n~C\nDEPT.M:\nDT.US/M:\nRHOB.K/M3:\n~A\n{rows}")
    write_flows(
        f'Flow(["my shots n1=5"], None, "layermod nt=50 las=" + quote({name!r}))\n'
        f'Result("picture", ["my shots n1=5"], "multplot title=" + quote({name!r}))'
    )
    shell(SCONS)
    assert demultiple.read("my shots n1=5.rsf").shape == (50,)
    assert os.listdir("Fig") == ["picture.png"]


@pytest.mark.slow
def test_editing_a_program_rebuilds_its_targets(backend, shell, monkeypatch):
    shutil.copytree(CHECKOUT / "api/demultiple", "copy/demultiple")
    shutil.copytree(CHECKOUT / "user/demultiple", "copy/demultiple/programs")
    monkeypatch.setenv("PYTHONPATH", str(Path("copy").resolve()), prepend=os.pathsep)
    write_flows(f'Flow("shots", None, "{MODEL}")')
    shell(SCONS)
    for name, rebuilds in [
        ("programs/Mmultqc.py", 0),
        ("programs/Mlayermod.py", 1),
        ("modelling/layers.py", 1),
    ]:
        with open(f"copy/demultiple/{name}", "a") as file:
            file.write("# edited\n")
        assert shell(f"{SCONS} -n").stdout.count("sflayermod") == rebuilds, name
        if name == "programs/Mlayermod.py":
            assert "sflayermod" in shell(SCONS).stdout
