"""A large result is built in the file that becomes the output's binary."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

import demultiple

# Runs sfsrme with every result counted as large. It fails if the samples are copied, unless they may be.
PROGRAM = """
import sys
from demultiple.runtime import storage, workspace
from demultiple.io import rsf
from demultiple.programs.Msrme import main
workspace._SMALL_RESULT = workspace._LARGE_RESULT = storage._LONG_RUN = 0
storage._MILESTONE = 9000
if sys.argv[1] == "moved":
    del rsf._write_samples
if __name__ == "__main__":
    main(sys.argv[2:])
"""
RUN = f"{sys.executable} program.py"


@pytest.fixture
def line(shell):
    earth = {"z": [110, 230], "vp": [1500, 1700, 1900], "rho": [1000, 2400, 1100]}
    line = demultiple.layermod(**earth, nt=120, dt=0.008, freq=15, nh=16, dh=-20, h0=340, ns=12, ds=20)
    demultiple.write("line.rsf", line, out="stdout")
    Path("program.py").write_text(PROGRAM)
    return line


def files():
    return {str(path) for path in Path().rglob("*") if path.is_file()} - {"line.rsf", "program.py"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "binary"),
    [
        ("moved", "out.rsf@"),
        ("moved datapath=bin/", "bin/out.rsf@"),
        ("moved out=bin/named", "bin/named"),
        ("moved resume=kept", "out.rsf@"),
        ("copied out=stdout", "out.rsf"),
        ("copied | cat", "out.rsf"),
    ],
)
def test_the_output_is_whole_and_nothing_else_is_left(line, shell, words, binary):
    shell(f"mkdir bin; < line.rsf {RUN} {words} > out.rsf")
    assert files() == {"out.rsf", binary}
    assert os.stat(binary).st_mode == os.stat("line.rsf").st_mode
    np.testing.assert_allclose(demultiple.read("out.rsf"), demultiple.srme(line), atol=1e-4 * line.data.max())


def test_a_failure_leaves_the_older_binary_and_no_part(line, shell, failure):
    demultiple.write("weak.rsf", demultiple.Dataset([1e-6, 0, 0], d1=0.008), out="stdout")
    Path("out.rsf@").write_text("older")
    words = "method=series order=30 wavelet=weak.rsf"
    assert "diverged" in failure(f"{RUN} moved {words} < line.rsf > out.rsf")
    assert files() == {"weak.rsf", "out.rsf", "out.rsf@"}
    assert Path("out.rsf@").read_text() == "older"
