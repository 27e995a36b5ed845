"""The manual says what the programs do."""

import re
import sys
from pathlib import Path

from demultiple.cli.declaration import all_programs

ROOT = Path(__file__).resolve().parents[1]


def test_the_tutorial_runs_as_it_is_written(shell):
    text = (ROOT / "docs/tutorial.md").read_text()
    printed = ""
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
        if language == "text":
            assert code in printed
        else:
            Path("step").write_text(code)
            done = shell(f"{'bash -e' if language == 'sh' else sys.executable} step")
            printed += done.stdout + done.stderr
    promised, found = (
        re.search(r"more than (\d+) dB", text),
        re.search(r"multiple removal: (\d+) dB", printed),
    )
    assert int(found[1]) > int(promised[1]) and Path("qc.html").read_text().count("<img") > 20


def test_the_readme_names_every_program():
    named = set(re.findall(r"`(sf\w+)`", (ROOT / "README.md").read_text()))
    assert {program.name for program in all_programs()} - named == set()
