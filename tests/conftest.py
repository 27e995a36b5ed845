import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    """``slow(after=N)`` marks the cases of a test after its first N."""
    seen, quick, slow = Counter(), [], []
    for item in items:
        mark, name = item.get_closest_marker("slow"), (item.path, item.originalname)
        seen[name] += 1
        (slow if mark and seen[name] > mark.kwargs.get("after", 0) else quick).append(item)
    if not config.getoption("slow"):
        config.hook.pytest_deselected(items=slow)
        items[:] = quick


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data, which is not part of the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the reference data in ../shared are absent")
    return SHARED


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test works in an empty folder, whatever data path its user has set."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for variable in ("DATAPATH", "TMPDATAPATH", "RSFMEMSIZE"):
        monkeypatch.delenv(variable, raising=False)


@pytest.fixture
def shell():
    """Run a command line, which must succeed."""

    def run(command):
        done = subprocess.run(["bash", "-o", "pipefail", "-c", command], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    return run


@pytest.fixture
def failure():
    """Run a command line, which must fail as the conventions say. Returns the message."""

    def run(command):
        done = subprocess.run(["bash", "-c", command], capture_output=True, text=True)
        assert done.returncode == 1, done.stderr
        assert done.stderr.startswith("sf") and done.stderr.count("\n") == 1, done.stderr
        assert ";" in done.stderr and "internal error" not in done.stderr, done.stderr
        return done.stderr

    return run
