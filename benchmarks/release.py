"""The programs of the last release, from this clone's history, to compare with."""

import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASE, COMMIT = "0.3.0", "0a56685"
_START = "import runpy, sys; sys.exit(runpy.run_path(sys.argv.pop(1))['main']())"


def released_source():
    """A folder with api/ and user/."""
    if not (folder := ROOT / "build" / "scores" / COMMIT).is_dir():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    return folder


def command_of(source, command):
    """For the shell: this command, with its program taken from that source."""
    program, _, words = command.partition(" ")
    script = source / "user" / "demultiple" / f"M{program.removeprefix('sf')}.py"
    start = shlex.join([sys.executable, "-c", _START, str(script)])
    return f"PYTHONPATH={shlex.quote(str(source / 'api'))} {start} {words}"
