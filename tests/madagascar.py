"""Access to a real Madagascar, for the tests that need one."""

import os
from pathlib import Path

import pytest


def use_madagascar(monkeypatch):
    """Set the environment as its env.sh would, or skip. Returns its root."""
    root = Path(os.environ.get("RSFROOT", ""))
    if "RSFROOT" not in os.environ or not (root / "bin" / "sfin").exists():
        pytest.skip("RSFROOT does not name a Madagascar installation")
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}{os.pathsep}{root / 'bin'}")
    # This checkout comes before any copy of the package that is installed there.
    folders = (
        Path(__file__).resolve().parents[1] / "api",
        next(root.glob("lib*/python*/*-packages/rsf")).parent,
    )
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, folders)))
    return root
