"""Install into a Madagascar installation, and out of it again.

The package and its dependencies get an environment of their own in ``$RSFROOT/share/demultiple``.
All else is links into that folder, which is how `uninstall` tells ours from Madagascar's.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from SCons.Errors import UserError

CHECKOUT = Path(__file__).resolve().parents[1]
HOME = Path("share", "demultiple")


def find(given: str | None) -> Path:
    root = given or os.environ.get("RSFROOT")
    if not root or not (Path(root) / "bin" / "sfin").exists():
        raise UserError(
            f"RSFROOT={root or ''} names no Madagascar; source its env.sh, or give RSFROOT=folder"
        )
    if not os.access(Path(root) / "bin", os.W_OK):
        raise UserError(f"{root} cannot be written; run as its owner, or use pip install instead")
    return Path(root).resolve()


def install(root: Path, extras: str | None) -> None:
    home = root / HOME
    for place in _places(root):
        if os.path.lexists(place) and not _is_ours(place, root):
            raise UserError(f"{place} exists and is not from this installer; remove it first")
    with tempfile.TemporaryDirectory() as scratch:
        # From a copy, so that pip leaves no build folder in the checkout.
        for name in ("api", "user"):
            shutil.copytree(CHECKOUT / name, Path(scratch, name), ignore=shutil.ignore_patterns("*.egg-info"))
        for name in ("pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(CHECKOUT / name, scratch)
        pip = [home / "bin" / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        is_new = not home.exists()
        # Madagascar's PYTHONPATH would show pip an older copy of this package.
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        for command in (
            [sys.executable, "-m", "venv", home],
            [*pip, scratch + (f"[{extras}]" if extras else "")],
        ):
            if subprocess.call(command, env=environment):
                if is_new:
                    shutil.rmtree(home, ignore_errors=True)
                raise UserError("the package could not be installed; see the message above")
    link(root, next(home.glob("lib/python*/site-packages/demultiple")))
    print(f"Installed into {root}. ./sconsw uninstall undoes it.")


def link(root: Path, package: Path) -> None:
    """Show the commands and the package where Madagascar's PATH and PYTHONPATH look."""
    _unlink(root)
    for place in _places(root):
        place.symlink_to(package if place.name == "demultiple" else root / HOME / "bin" / place.name)


def uninstall(root: Path) -> None:
    _unlink(root)
    if (root / HOME).exists():
        shutil.rmtree(root / HOME)
        print(f"Removed from {root}.")


def _sites(root: Path) -> list[Path]:
    return sorted({path.parent.resolve() for path in root.glob("lib*/python*/*-packages/rsf")})


def _places(root: Path) -> list[Path]:
    commands = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["scripts"]
    return [*(root / "bin" / name for name in commands), *(site / "demultiple" for site in _sites(root))]


def _is_ours(place: Path, root: Path) -> bool:
    return place.is_symlink() and place.readlink().is_relative_to(root / HOME)


def _unlink(root: Path) -> None:
    for folder in (root / "bin", *_sites(root)):
        for place in folder.iterdir():
            if _is_ours(place, root):
                place.unlink()
