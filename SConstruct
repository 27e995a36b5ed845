"""./sconsw              model a field-like line, run sfprimaries on it, plot and score
./sconsw book         remake every example and check its scores; only=TEXT picks folders by name
./sconsw test         run the tests; slow=y adds those that take several seconds each
./sconsw docs         build the manual as a site, in build/site
./sconsw bench        run the benchmarks
./sconsw install      install into $RSFROOT; extras=model adds Devito
./sconsw uninstall    undo that
./sconsw -c [book]    remove what the examples made
"""

import subprocess
import sys
from pathlib import Path

import rsfroot

FIRST = Path("book/demultiple/primaries/line")
BOOK = [
    script.parent
    for script in sorted(Path("book/demultiple").glob("*/*/SConstruct"))
    if ARGUMENTS.get("only", "") in str(script.parent)
]

DefaultEnvironment(tools=[])
Help(__doc__)


def python(*arguments, folder="."):
    return subprocess.call([sys.executable, *arguments], cwd=folder)


def remake(folders, *options):
    """Each example is a project of its own, as in Madagascar's book."""
    failed = []
    for folder in folders:
        print(f"== {folder}", flush=True)
        if python("-m", "SCons", "-Q", f"-j{GetOption('num_jobs')}", *options, folder=folder):
            failed.append(str(folder))
    if failed or not folders:
        print(f"failed: {' '.join(failed) or 'no example matches only='}", file=sys.stderr)
        return 1
    return 0


def first():
    status = remake([FIRST])
    if not status:
        print(f"{(FIRST / 'score.txt').read_text()}Before and after: {FIRST / 'Fig' / 'primaries.png'}")
        print(f"The report: {FIRST / 'qc.html'}")
    return status


def book():
    status = remake(BOOK, "--keep-going")
    for figure in (path for folder in BOOK for path in sorted(folder.glob("*.txt"))):
        print(f"{figure.parent.relative_to('book/demultiple')} {figure.read_text().strip()}")
    return status


def task(name, function):
    AlwaysBuild(Alias(name, [], Action(lambda target, source, env: function(), None)))


task("first", first)
task("book", book)
SLOW = ["--slow"] * (ARGUMENTS.get("slow") == "y")
task(
    "test",
    lambda: python("-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal", *SLOW),
)
task("docs", lambda: python("-m", "mkdocs", "build", "--strict"))
task("bench", lambda: python("benchmarks/run.py"))
task("install", lambda: rsfroot.install(rsfroot.find(ARGUMENTS.get("RSFROOT")), ARGUMENTS.get("extras")))
task("uninstall", lambda: rsfroot.uninstall(rsfroot.find(ARGUMENTS.get("RSFROOT"))))
Default("first")

if GetOption("clean"):
    if "install" in COMMAND_LINE_TARGETS:
        rsfroot.uninstall(rsfroot.find(ARGUMENTS.get("RSFROOT")))
    else:
        Exit(remake(BOOK if "book" in COMMAND_LINE_TARGETS else [FIRST], "-c"))
