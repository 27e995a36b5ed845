"""What every program shares: parameters, pipes, data paths, failures and help."""

import inspect
import os
import pty
import signal
import subprocess
import sys
import termios
import tomllib
import typing
from pathlib import Path

import numpy as np
import pytest

import demultiple
from demultiple import Axis, Dataset, DemultipleError, read, write
from demultiple.cli import Output, Run
from demultiple.cli.declaration import all_programs
from demultiple.cli.manual import reference_page

ROOT = Path(__file__).resolve().parents[1]
PROGRAMS = {program.name: program for program in all_programs()}
GATHER = np.random.default_rng(0).normal(size=(8, 100)).astype("f")
# The quickest program that reads and writes: it mirrors this gather.
MIRRORED = np.concatenate([GATHER[:0:-1], GATHER])
COPY = "sfregshot spacing=10"


@pytest.fixture
def gather():
    write("in.rsf", GATHER, d1=0.004, d2=10)
    before = [Path(name).read_bytes() for name in ("in.rsf", "in.rsf@")]
    yield
    assert before == [Path(name).read_bytes() for name in ("in.rsf", "in.rsf@")]


def values(name, *words):
    return Run(PROGRAMS[name], words).values


def test_the_reference_page_is_up_to_date():
    assert (ROOT / "docs/reference.md").read_text() == reference_page(), (
        "run python -m demultiple.cli.manual > docs/reference.md"
    )


def test_every_program_is_a_script_and_every_folder_a_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert project["project"]["scripts"] == {
        name: f"demultiple.programs.M{name[2:]}:main" for name in PROGRAMS
    }
    folders = {".".join(path.parent.relative_to(ROOT / "api").parts) for path in ROOT.glob("api/**/*.py")}
    assert set(project["tool"]["setuptools"]["packages"]) == folders | {"demultiple.programs"}


@pytest.mark.parametrize("name", PROGRAMS)
def test_parameters_and_defaults_are_those_of_the_python_function(name):
    program, function = PROGRAMS[name], inspect.unwrap(getattr(demultiple, name[2:]))
    own, shared = dict(inspect.signature(function).parameters), set()
    for position, (key, keyword) in enumerate(list(own.items())):
        if keyword.kind == keyword.VAR_KEYWORD:
            shared = set(typing.get_args(typing.get_type_hints(function)[key])[0].__annotations__)
        is_input = position == 0 and program.reads.endswith(".rsf")
        if is_input or keyword.kind in (keyword.VAR_KEYWORD, keyword.VAR_POSITIONAL):
            del own[key]
    declared = {parameter.name: parameter for parameter in program.parameters}
    assert len(declared) == len(program.parameters)
    if name == "sfmultplot":  # the function is given a file's name, whose ending tells the format
        del declared["format"], own["file"]
    assert set(declared) == set(own) | shared
    for key, keyword in own.items():
        parameter = declared[key]
        if keyword.default is keyword.empty:
            assert parameter.required or key == "tape", key  # a program has its standard streams
        elif not isinstance(parameter, Output):
            default = None if keyword.default in ((), "") else keyword.default
            assert (default, False) == (parameter.default, parameter.required), key


def test_help_names_every_parameter_and_needs_no_numpy(shell):
    for program in PROGRAMS.values():
        assert all(f"  {parameter.name}=" in program.help_text() for parameter in program.parameters)
    assert "sfsegyload < in.sgy" in shell("sfsegyload --help").stdout
    assert "sflayermod [key=value ...] > out.rsf" in shell("sflayermod").stdout
    code = "import sys, demultiple.cli.manual as m; m.all_programs(); print('numpy' in sys.modules)"
    assert shell(f'"{sys.executable}" -c "{code}"').stdout == "False\n"


def test_values_as_people_type_them():
    words = [
        "nt=5",
        "nt=1e2",
        "z=2x300,−7.5",
        "free=No",
        "direct=true",
        'events="all"',
        "dim=1.50",
        "--readwrite=y",
    ]
    expected = {"nt": 100, "z": [300, 300, -7.5], "free": False, "direct": True, "events": "all", "dim": 1.5}
    assert values("sflayermod", *words) == expected


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("nitre=3", "did you mean niter="),
        ("--method=series", "did you mean method="),
        ("niter=3.9", "not a whole number"),
        ("fmax=60Hz", "with no unit"),
        ("fmax=nan", "not a number"),
        ("r0=-0,9", "not a number"),
        ("half=maybe", "use y or n"),
        ("dim=4", "use 1 or 1.5 or 2 or 3"),
        ("out=multiples", "did you mean output=multiples"),
        ("shots.rsf", "give the input with <"),
        ("par=absent", "cannot open par=absent"),
    ],
)
def test_a_mistyped_word_is_refused(word, message):
    with pytest.raises(DemultipleError, match=message):
        values("sfsrme", word)


def test_optional_outputs_are_checked_before_the_work():
    for words, message in (
        (["b1=absent/b.rsf"], "cannot write"),
        (["b1=a.rsf", "prob=./a.rsf"], "another output"),
    ):
        with pytest.raises(DemultipleError, match=message):
            values("sfissimp", *words)
    with pytest.raises(DemultipleError, match="mult= is missing"):
        values("sfadsub")


@pytest.mark.parametrize("code", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_parameter_file_is_read_in_its_place(code):
    Path("p").write_bytes(
        'nt=7 dt=0.002 # für später\r\n#nh=9\r\n\r\nsome words\r\nlas="a b.las"'.encode(code)
    )
    assert values("sflayermod", "nt=1", "par=p", "dt=0.001") == {"nt": 7, "dt": 0.001, "las": "a b.las"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nt = 7", "space beside the ="),
        ("nt= 7", "space beside the ="),
        ("nt: 7", "write nt=7"),
        ("z=300 700", "join them with commas"),
        ("# nt=7", "no comment to Madagascar"),
        ("tn=7", "unknown parameter tn="),
        ("par=q", "cannot be nested"),
    ],
)
def test_an_ambiguous_parameter_file_is_refused_with_its_line(line, message):
    Path("p").write_text(f"dt=0.002\n{line}\n")
    with pytest.raises(DemultipleError, match=message) as caught:
        values("sflayermod", "par=p")
    assert "line 2 of p" in str(caught.value)


@pytest.mark.slow
def test_files_pipes_and_data_paths(gather, shell):
    os.mkdir("sub")
    done = shell(
        f"{COPY} < in.rsf > a.rsf; cat in.rsf | {COPY} | cat > piped.rsf;"
        f"{COPY} < piped.rsf --out=stdout > b.rsf; DATAPATH=sub/x_ {COPY} < a.rsf > c.rsf;"
        f"{COPY} --out=sub/d.bin < a.rsf > d.rsf; {COPY} < a.rsf > sub/e.rsf"
    )
    assert not done.stderr
    for name in ("a", "piped", "b", "c", "d", "sub/e"):
        np.testing.assert_allclose(read(f"{name}.rsf").data, MIRRORED, rtol=1e-6)
    assert {"a.rsf@", "in.rsf@"} == {path.name for path in Path().glob("*@")}
    assert {"x_c.rsf@", "d.bin"} < set(os.listdir("sub"))


def test_the_binary_of_an_input_is_never_replaced(gather, shell, failure):
    shell(
        f"cp in.rsf kept; cp in.rsf copy.rsf; {COPY} < copy.rsf > in.rsf; mv in.rsf out.rsf; mv kept in.rsf"
    )
    assert read("out.rsf").shape == MIRRORED.shape
    assert "would overwrite an input" in failure(f"{COPY} --out=in.rsf@ < in.rsf > a.rsf")
    assert "would overwrite an input" in failure("sfsegysave tape=in.rsf@ < in.rsf")


def test_a_dry_run_writes_the_header_alone(gather, shell):
    shell("sfsrme --dryrun=y < in.rsf > a.rsf; sfsegysave --dryrun=y tape=a.sgy < in.rsf")
    assert os.path.getsize("a.rsf@") == 0 and not os.path.exists("a.sgy")
    os.truncate("a.rsf@", GATHER.nbytes)
    assert read("a.rsf").axes == read("in.rsf").axes


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("head -c 100 in.rsf@ > short; (cat in.rsf; echo in=short) | sfsrme", "too short"),
        ("(cat in.rsf; echo in=gone) | sfsrme", "is missing"),
        ("true | sfsrme", "is empty"),
        ("sfsrme <&-", "is empty"),
        ("sfsrme < in.rsf@", "not RSF"),
        ("sfsrme < nan.rsf", "NaN or infinite samples in 1 of its traces, first in trace 3"),
        ("(cat in.rsf; echo d2=0) | sfsrme", "d2=0"),
        ("(cat in.rsf; echo n1=50 data_format=native_complex) | sfsrme", "complex64"),
        ("(cat in.rsf; echo n2=2000000000 n3=2000000000) | sfsrme", "correct the header's sizes"),
        (f"ulimit -f 2; {COPY} < in.rsf", "File too large"),
        (f"ulimit -f 2; PYTHONUNBUFFERED=1 {COPY} --out=stdout < in.rsf", "File too large"),
        (f"{COPY} --out=/dev/full < in.rsf", "No space left"),
        (f"({COPY} < in.rsf > /dev/full)", "No space left"),
        (f"{COPY} datapath=absent/ < in.rsf", "cannot write absent/out.rsf@"),
    ],
)
def test_a_failure_is_one_line_and_leaves_no_output(command, message, gather, failure):
    write("nan.rsf", np.where(GATHER[2, 5] == GATHER, np.nan, GATHER), d1=0.004, d2=10, out="stdout")
    assert message in failure(f"{command} > out.rsf")
    assert [path.stat().st_size for path in Path().glob("out*")] == [0]


def test_a_closed_pipe_ends_a_program_quietly():
    write("in.rsf", np.tile(GATHER, 50), d1=0.004, d2=10)
    line = f"{COPY} screen=n < in.rsf | head -c 1; exit ${{PIPESTATUS[0]}}"
    done = subprocess.run(["bash", "-c", line], capture_output=True)
    assert (done.returncode, done.stderr) == (128 + signal.SIGPIPE, b"")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_no_traceback_and_no_output(number):
    def as_on_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "preexec_fn": as_on_a_terminal}
    with open("out.rsf", "wb") as output, subprocess.Popen(["sfsrme"], stdout=output, **pipes) as process:
        process.stdin.write(b"words\n" * 100_000)  # more than a pipe holds, so it has begun to read
        process.stdin.flush()
        process.send_signal(number)
        assert (process.wait(20), process.stderr.read()) == (-number, b"")
    assert os.listdir() == ["out.rsf"] and not os.path.getsize("out.rsf")


def on_a_terminal(command):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    shown = b""
    with subprocess.Popen(["bash", "-c", command], stdin=terminal, stdout=terminal, stderr=terminal):
        os.close(terminal)
        try:
            while text := os.read(screen, 4096):
                shown += text
        except OSError:  # how Linux tells that the other end has closed
            pass
    os.close(screen)
    return shown.decode()


def test_a_terminal_gets_progress_and_help_but_never_data(gather):
    assert "sfregshot: collecting:   0%" in on_a_terminal(f"{COPY} < in.rsf > out.rsf")
    assert "Parameters:" in on_a_terminal("sfsrme")
    assert "add > out.rsf" in on_a_terminal("sfsrme < in.rsf")
    assert "add < in.rsf" in on_a_terminal("sfsrme dim=1 > out.rsf")


def _as_components(data):
    return data.like(np.stack([data.data] * 4), (*data.axes, Axis(4)))


TINY_CALLS = {
    "srme": lambda data: demultiple.srme(data, source="point"),
    "epsi": lambda data: demultiple.epsi(data),
    "mwd": lambda data: demultiple.mwd(data, surface=True),
    "adsub": lambda data: demultiple.adsub(data, data),
    "issimp": lambda data: demultiple.issimp(data, output="primaries"),
    "virtual": lambda data: demultiple.virtual(data, t0=[0.08]),
    "bimg": lambda data: demultiple.bimg(data),
    "mme": lambda data: demultiple.mme(data),
    "regshot": lambda data: demultiple.regshot(data, mute=True),
    "mdd": lambda data: demultiple.mdd(data, vz=data),
    "updown": lambda data: demultiple.updown(data, vz=data),
    "psdecomp": lambda data: demultiple.psdecomp(_as_components(data), vp=2000, vs=1000),
    "virtimg": lambda data: demultiple.virtimg(data),
}


@pytest.mark.slow(after=12)
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", TINY_CALLS)
@pytest.mark.parametrize("spike", [0, 1])
def test_tiny_inputs_give_a_sane_result_or_a_message(name, spike):
    for shape in [(1,), (40,), (2, 1), (2, 40), (2, 2, 1), (2, 2, 40), (13, 40)]:
        samples = np.zeros(shape, "f")
        samples.flat[shape[-1] // 3] = spike
        spacings = {f"d{i}": 12.5 for i in range(2, len(shape) + 1)}
        try:
            result = TINY_CALLS[name](Dataset(samples, d1=0.004, **spacings)).data
        except DemultipleError as error:
            assert ";" in str(error), shape
        else:
            assert np.isfinite(result).all() and (spike or not result.any()), shape
            if name in ("srme", "epsi", "mwd", "issimp", "bimg", "mme"):
                assert np.abs(result).max() <= 1.01 * spike, shape
